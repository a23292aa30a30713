//! What a compiler command line asks for.

use std::ffi::OsString;
use std::fs;

use super::Error;

/// Options whose value is the next word, which is therefore no input file.
#[rustfmt::skip]
const TAKE_A_VALUE: &[&str] = &[
    "-o", "-x", "-I", "-L", "-D", "-U", "-B", "-T", "-u", "-z", "-MF", "-MT", "-MQ", "-include", "-imacros", "-isystem",
    "-iquote", "-idirafter", "-isysroot", "--sysroot", "--param", "-target", "-mllvm", "-Xclang", "-Xassembler",
    "-Xpreprocessor",
];

/// With these the compiler does not link.
const STOP_EARLY: &[&str] = &["-c", "-S", "-E", "-M", "-MM", "-fsyntax-only"];
const LINK_OTHERWISE: &[&str] = &["-r", "-shared", "--shared"];

/// A response file may name others.
const DEEPEST_RESPONSE_FILE: u32 = 8;

#[derive(Debug)]
pub(super) struct Invocation {
    /// What to pass on to the compiler.
    pub arguments: Vec<OsString>,
    /// The same with response files read, for looking at.
    pub words: Vec<String>,
}

impl Invocation {
    pub fn new(given: &[OsString]) -> Result<Self, Error> {
        let mut words = Vec::new();
        for argument in given {
            expand(&argument.to_string_lossy(), DEEPEST_RESPONSE_FILE, &mut words);
        }
        if let Some((option, reason)) = words.iter().find_map(|word| Some((word, refusal(word)?))) {
            return Err(Error::Unsupported { option: option.clone(), reason });
        }
        let is_shared = words.iter().any(|word| word == "-shared");
        let arguments = given.iter().flat_map(|argument| passed_on(argument, is_shared)).collect();
        Ok(Self { arguments, words })
    }

    /// Whether it asks for checks of undefined behaviour, the only sanitizers that are neither refused nor ours.
    pub fn checks_undefined_behaviour(&self) -> bool {
        self.words.iter().flat_map(|word| sanitizers(word)).any(|name| name != "thread")
    }

    /// False for a question such as `--version`.
    pub fn has_input(&self) -> bool {
        self.inputs().next().is_some()
    }

    /// Files, `-` and libraries with their `-l`.
    pub fn inputs(&self) -> impl Iterator<Item = &str> {
        let mut is_value = false;
        self.words.iter().map(String::as_str).filter(move |&word| {
            let was_value = is_value;
            is_value = !was_value && TAKE_A_VALUE.contains(&word);
            !was_value && (word == "-" || !word.starts_with('-') || word.starts_with("-l"))
        })
    }

    /// Of an option such as `-L`, whether or not a space follows it.
    pub fn values_of(&self, option: &'static str) -> impl Iterator<Item = &str> {
        self.words.iter().enumerate().filter_map(move |(at, word)| match word.strip_prefix(option)? {
            "" => self.words.get(at + 1).map(String::as_str),
            value => Some(value),
        })
    }

    pub fn links_executable(&self) -> bool {
        self.links() && !self.words.iter().any(|word| LINK_OTHERWISE.contains(&word.as_str()))
    }

    pub fn links(&self) -> bool {
        let is_header = |word: &String| word.ends_with("-header") || word.ends_with(".h") || word.ends_with(".hpp");
        let is_object = |word: &String| [".c", ".cc", ".cpp", ".cxx", ".o"].iter().any(|end| word.ends_with(end));
        let precompiles = self.words.iter().any(is_header) && !self.words.iter().any(is_object);
        self.has_input() && !precompiles && !self.words.iter().any(|word| STOP_EARLY.contains(&word.as_str()))
    }
}

fn expand(word: &str, depth: u32, words: &mut Vec<String>) {
    let file = word.strip_prefix('@').filter(|_| depth > 0).and_then(|path| fs::read_to_string(path).ok());
    match file.and_then(|text| shlex::split(&text.replace('\r', "\n"))) {
        Some(inner) => inner.iter().for_each(|word| expand(word, depth - 1, words)),
        None => words.push(word.to_owned()),
    }
}

/// An argument without what is dropped. A response file that holds any of that gives way to its words.
fn passed_on(argument: &OsString, is_shared: bool) -> Vec<OsString> {
    let mut words = Vec::new();
    expand(&argument.to_string_lossy(), DEEPEST_RESPONSE_FILE, &mut words);
    let kept: Vec<String> = words.iter().filter_map(|word| kept_of(word, is_shared)).collect();
    if kept == words { vec![argument.clone()] } else { kept.into_iter().map(OsString::from).collect() }
}

fn kept_of(word: &str, is_shared: bool) -> Option<String> {
    if sanitizers(word).any(|name| name == "thread") {
        let others: Vec<&str> = sanitizers(word).filter(|&name| name != "thread").collect();
        return (!others.is_empty()).then(|| format!("-fsanitize={}", others.join(",")));
    }
    (!is_dropped(word, is_shared)).then(|| word.to_owned())
}

fn sanitizers(word: &str) -> impl Iterator<Item = &str> {
    word.strip_prefix("-fsanitize=").into_iter().flat_map(|list| list.split(','))
}

fn refusal(word: &str) -> Option<&'static str> {
    match word {
        "-static" | "--static" | "-static-pie" => Some("it takes over functions of the shared C library"),
        "-m32" | "-mx32" => Some("it supports only 64-bit programs"),
        "-fopenmp" => Some("the OpenMP library synchronizes in code that the recorder cannot see"),
        _ if sanitizers(word).any(|name| ["address", "memory", "leak"].contains(&name)) => {
            Some("that sanitizer takes over the same functions")
        }
        _ => None,
    }
}

/// Options that would undo the wrapper's own, and whose absence does not change what the program does.
fn is_dropped(word: &str, is_shared: bool) -> bool {
    // A shared library finds the hooks in the executable.
    let forbids_undefined = matches!(word, "-Wl,--no-undefined" | "-Wl,-z,defs");
    matches!(word, "-static-libstdc++" | "-static-libgcc") || (is_shared && forbids_undefined)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(line: &str) -> Result<Invocation, Error> {
        Invocation::new(&line.split(' ').map(OsString::from).collect::<Vec<_>>())
    }

    #[test]
    fn only_an_executable_gets_the_runtime() {
        for line in ["a.c", "-O2 a.o b.a -o a", "-x c - -o a", "-include a.h a.c", "-MD -MF a.d a.c"] {
            assert!(parse(line).unwrap().links_executable(), "{line}");
        }
        for line in ["-c a.c", "-E a.c", "-shared a.o", "--version", "-v", "-I a -o b", "a.h -o a.gch", "-r a.o"] {
            assert!(!parse(line).unwrap().links_executable(), "{line}");
        }
    }

    #[test]
    fn options_that_defeat_the_recorder_are_refused() {
        for line in ["-static a.c", "-fsanitize=undefined,address a.c", "-m32 a.c"] {
            assert!(matches!(parse(line), Err(Error::Unsupported { .. })), "{line}");
        }
        assert_eq!(parse("-fsanitize=thread -fsanitize=undefined").unwrap().arguments, ["-fsanitize=undefined"]);
        assert_eq!(parse("-fsanitize=thread,undefined").unwrap().arguments, ["-fsanitize=undefined"]);
    }

    #[test]
    fn a_response_file_is_opened_only_for_what_is_dropped() {
        let folder = tempfile::tempdir().unwrap();
        let file = |name: &str, text: &str| {
            fs::write(folder.path().join(name), text).unwrap();
            format!("@{}", folder.path().join(name).display())
        };
        let (plain, inner) = (file("plain", "-O2 b.o"), file("inner", "-fsanitize=thread\r\n-static-libstdc++ -g"));
        let outer = file("outer", &format!("'a b.c' {inner}"));
        assert_eq!(parse(&format!("{outer} {plain}")).unwrap().arguments, ["a b.c", "-g", &plain]);
    }
}
