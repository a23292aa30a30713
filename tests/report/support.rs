use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const MIXED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/report/mixed.trace");
pub const LOST_UPDATE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/lost-update.trace");

/// Markup, a link, quotes, a way up the tree, and controls of seven and eight bits.
pub const HOSTILE: &str = "../<b>[x](y){0}\"'\u{1b}[31m\u{9b}\u{202e}\n/z";

/// A working directory of its own.
pub struct Scratch(TempDir);

pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn file(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// `events` are separated by `;`.
    pub fn trace(&self, name: &str, events: &str) {
        self.file(name, format!("edpor-trace 1\n{}\n.outcome ok\n", events.replace(';', "\n")));
    }

    /// A failing run with a race, in which every name is [`HOSTILE`].
    pub fn hostile_trace(&self, name: &str) {
        let word = |suffix: &str| Value::from(format!("{HOSTILE}{suffix}")).to_string();
        let (thread, message, other, site) = (word("t"), word("m"), word(""), word(":3"));
        let events = format!(
            ".caveat {other};.unchecked {other} {other};{thread} post {message} {other} @ {site};.label {message} {other};\
             {message} begin;{message} write {other} = {other} @ {site};{message} end;\
             {thread} read {other} @ {site};{thread} fail {other}"
        );
        self.trace(name, &events);
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_edpor-analyze"));
        command.args(args).current_dir(self.0.path()).env_remove("CLICOLOR_FORCE").env_remove("NO_COLOR");
        command
    }

    pub fn run(&self, args: &[&str]) -> Ran {
        let output = self.command(args).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran { status: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
    }

    #[track_caller]
    pub fn text(&self, args: &[&str]) -> String {
        let ran = self.run(args);
        assert_eq!(ran.status, 0, "{}", ran.err);
        ran.out
    }

    #[track_caller]
    pub fn json(&self, args: &[&str]) -> Value {
        serde_json::from_str(&self.text(&[args, &["--format", "json"]].concat())).unwrap()
    }

    #[track_caller]
    pub fn refusal(&self, args: &[&str]) -> String {
        let ran = self.run(args);
        assert_eq!((ran.status, ran.out.as_str()), (2, ""), "{}", ran.err);
        ran.err
    }
}

pub fn races(report: &Value) -> &[Value] {
    report["races"].as_array().unwrap()
}

/// One text field of each race.
pub fn column<'a>(report: &'a Value, field: &str) -> Vec<&'a str> {
    races(report).iter().map(|race| race[field].as_str().unwrap()).collect()
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
