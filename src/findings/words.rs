//! Numbers, commands and the user's text, as every report and message writes them.

use std::borrow::Cow;
use std::fmt::{self, Display};
use std::path::Path;

pub use super::shell::shell_line;
use crate::format::printable;

/// In characters. JSON has the whole text.
const LONGEST_TEXT: usize = 400;

/// The user's text on one line, unable to steer a terminal.
pub fn shown(text: &str) -> Cow<'_, str> {
    match text.char_indices().nth(LONGEST_TEXT) {
        Some((end, _)) => format!("{}…", printable(&text[..end])).into(),
        None => printable(text),
    }
}

pub fn shown_path(path: &Path) -> String {
    printable(&path.to_string_lossy()).into_owned()
}

/// A path that a command will not take for an option.
pub fn path_argument(path: &Path) -> String {
    let path = path.to_string_lossy();
    if path.starts_with('-') && path != "-" { format!("./{path}") } else { path.into_owned() }
}

/// With a comma between thousands.
pub struct Number(pub u64);

impl Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut digits = self.0.to_string();
        for at in (1..digits.len()).rev().skip(2).step_by(3) {
            digits.insert(at, ',');
        }
        out.pad(&digits)
    }
}

/// Such as `1 race` or `1,200 races`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    let count = count.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", Number(count), if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_have_commas_between_thousands() {
        let written = [0, 999, 1000, 123_456, 1_234_567].map(|number| Number(number).to_string());
        assert_eq!(written, ["0", "999", "1,000", "123,456", "1,234,567"]);
    }
}
