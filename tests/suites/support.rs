use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_edpor-analyze");
pub const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/suites");

/// A source file of fixtures/suites, which is built when a test first needs it.
pub struct Fixture {
    pub source: &'static str,
    libraries: &'static [&'static str],
    built: OnceLock<String>,
}

pub static GOOGLETEST: Fixture = Fixture::new("googletest.cpp", &["-lgtest_main", "-lgtest"]);
pub static CATCH2: Fixture = Fixture::new("catch2.cpp", &["-lCatch2WithMain"]);
pub static DOCTEST: Fixture = Fixture::new("doctest.cpp", &[]);
pub static BOOST: Fixture = Fixture::new("boost.cpp", &["-lboost_unit_test_framework"]);

impl Fixture {
    const fn new(source: &'static str, libraries: &'static [&'static str]) -> Self {
        Self { source, libraries, built: OnceLock::new() }
    }

    pub fn binary(&self) -> &str {
        self.built.get_or_init(|| {
            let binary = format!("{}/suite-{}", env!("CARGO_TARGET_TMPDIR"), self.source.replace('.', "-"));
            let source = format!("{FIXTURES}/{}", self.source);
            Place::new().succeed(BINARY, &[&["c++", &source, "-o", &binary], self.libraries].concat());
            binary
        })
    }

    /// The number of the line that ends in this comment.
    pub fn line(&self, comment: &str) -> usize {
        let source = fs::read_to_string(Path::new(FIXTURES).join(self.source)).unwrap();
        source.lines().position(|line| line.ends_with(&format!("// {comment}"))).unwrap() + 1
    }
}

/// A working directory of its own.
pub struct Place(TempDir);

pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Place {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: &str) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn run(&self, program: &str, arguments: &[&str]) -> Ran {
        let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.0.path()).stdin(Stdio::null()).env("PATH", path);
        command.env("EDPOR_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("runtime"));
        let output = command.output().unwrap_or_else(|error| panic!("cannot run {program}; install it: {error}"));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Ran { status: output.status.code().unwrap(), out: text(&output.stdout), err: text(&output.stderr) }
    }

    #[track_caller]
    pub fn succeed(&self, program: &str, arguments: &[&str]) -> String {
        let ran = self.run(program, arguments);
        assert_eq!(ran.status, 0, "{program} {arguments:?}\n{}{}", ran.out, ran.err);
        ran.out
    }

    /// `options` are separated by spaces.
    pub fn test(&self, options: &str, command: &[&str]) -> Ran {
        let options: Vec<&str> = options.split_whitespace().collect();
        self.run(BINARY, &[&["test"], &options[..], &["--"], command].concat())
    }

    /// The report and the exit status.
    #[track_caller]
    pub fn json(&self, options: &str, command: &[&str]) -> (Value, i32) {
        let ran = self.test(&format!("--format json {options}"), command);
        (serde_json::from_str(&ran.out).unwrap_or_else(|_| panic!("{}", ran.err)), ran.status)
    }
}

/// The name and the verdict of each case, with `skipped` for a verdict that is so.
pub fn verdicts(report: &Value) -> Vec<(&str, &str)> {
    let tests = report["tests"].as_array().unwrap().iter();
    let word = |test| if is_skipped(test) { "skipped" } else { text(test, "verdict") };
    tests.map(|test| (text(test, "name"), word(test))).collect()
}

fn is_skipped(test: &Value) -> bool {
    test["skipped"] == true && test["verdict"] == "incomplete"
}

#[track_caller]
pub fn text<'a>(object: &'a Value, field: &str) -> &'a str {
    object[field].as_str().unwrap_or_else(|| panic!("no {field} in {object:#}"))
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
