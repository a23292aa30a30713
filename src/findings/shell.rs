//! Commands for the user to paste. Each is one printable line that gives a shell exactly the bytes of its words.

use std::ffi::OsStr;
use std::fmt::Write;

use crate::format::printable;

pub fn shell_line(words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
    words.into_iter().map(|word| quoted(word.as_ref())).collect::<Vec<_>>().join(" ")
}

fn quoted(word: &OsStr) -> String {
    let plain = word.to_str().filter(|&text| printable(text) == text).and_then(|text| shlex::try_quote(text).ok());
    plain.map_or_else(|| through_printf(word.as_encoded_bytes()), Into::into)
}

/// Every shell has `printf`. But its last line ends are dropped, so those take `$'…'`, which older `dash` lacks.
fn through_printf(bytes: &[u8]) -> String {
    let line_ends = bytes.iter().rev().take_while(|&&byte| byte == b'\n').count();
    let mut word = String::from("\"$(printf '");
    for &byte in &bytes[..bytes.len() - line_ends] {
        match byte {
            b'\n' => word.push_str("\\n"),
            _ if byte.is_ascii_alphanumeric() || b" ./_=,:".contains(&byte) => word.push(byte.into()),
            _ => _ = write!(word, "\\{byte:03o}"),
        }
    }
    word + "')\"" + &"$'\\n'".repeat(line_ends)
}

#[cfg(all(test, unix))]
mod tests {
    use std::os::unix::ffi::OsStrExt;
    use std::process::Command;

    use super::*;

    #[test]
    fn a_shell_gets_the_same_bytes_from_one_printable_line() {
        let words: [&[u8]; 8] =
            [b"", b"it's $x", b"a\nb", b"-n\t%s\\7'!\"", b"\x1b[2J1", b"caf\xe9", "\u{202e}é".as_bytes(), b"end\n\n"];
        for (shell, words) in [("bash", &words[..]), ("sh", &words[..7])] {
            let line = shell_line(words.iter().map(|word| OsStr::from_bytes(word)));
            assert_eq!(printable(&line), line);
            let printed = Command::new(shell).args(["-c", &format!("printf '%s|' {line}")]).output().unwrap().stdout;
            assert_eq!(printed, [words.join(&b'|'), b"|".to_vec()].concat(), "{line}");
        }
    }
}
