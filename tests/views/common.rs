//! Runs the command and reads its pictures.

use std::fmt::Write;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use serde_json::Value;

pub const VIEWER: &str = "fixtures/views/viewer.trace";
pub const FAILED: &str = "fixtures/views/viewer-failed.trace";
pub const DEADLOCK: &str = "fixtures/views/deadlock.trace";
pub const HOSTILE: &str = "fixtures/views/hostile.trace";

pub fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_edpor-analyze"));
    command.current_dir(env!("CARGO_MANIFEST_DIR")).env("COLUMNS", "100").env_remove("CLICOLOR_FORCE");
    command
}

pub fn stdout(command: &mut Command) -> String {
    String::from_utf8(command.assert().success().get_output().stdout.clone()).unwrap()
}

pub fn run(args: &[&str]) -> String {
    stdout(command().args(args))
}

/// `events` are the lines between the header and the outcome.
pub fn trace(events: &str) -> String {
    format!("edpor-trace 1\n{events}\n.outcome ok\n")
}

pub fn write_trace(folder: &Path, events: &str) -> PathBuf {
    let path = folder.join("run.trace");
    std::fs::write(&path, trace(events)).unwrap();
    path
}

/// The findings that a page holds.
pub fn page_data(page: &str) -> Value {
    let (_, rest) = page.split_once(r#"<script id="report" type="application/json">"#).unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

pub fn stories(events: &str, options: &[&str]) -> Vec<Value> {
    let page = stdout(command().args(["-", "--format", "html"]).args(options).write_stdin(trace(events)));
    list(&page_data(&page)["stories"]).to_vec()
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// Two chains of `length` messages, each posted by the one before it. Their last messages race on `x`.
pub fn two_chains(length: usize) -> String {
    let mut events = "main post a0 left\nmain post b0 right\nmain end\n".to_owned();
    for link in 0..length {
        for (chain, handler) in [("a", "left"), ("b", "right")] {
            let action =
                if link + 1 < length { format!("post {chain}{} {handler}", link + 1) } else { "write x".into() };
            for step in ["begin", &format!("write own-{chain}{link}"), &action, "end"] {
                writeln!(events, "{chain}{link} {step}").unwrap();
            }
        }
    }
    events
}
