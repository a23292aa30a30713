//! benches/compare at its smallest sizes, in the parts that need no other tool.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use crate::support::{Scratch, all_text, project_file, run, runtime_cache, succeed};

fn compare(binary: &Path, options: &[&str]) -> Command {
    let mut command = Command::new("python3");
    command.env("EDPOR_CACHE", runtime_cache());
    command.arg(project_file("benches/compare")).arg(binary).args(["--shrink", "7"]).args(options);
    command
}

/// Compiles nothing, and answers `explore` with this shell command.
fn with_stand_in(answer: &str, options: &[&str]) -> (Option<i32>, String) {
    let scratch = Scratch::new();
    let (script, binary) = (scratch.path("script"), scratch.path("edpor-analyze"));
    fs::write(&script, format!("#!/bin/sh\n[ \"$1\" = cc ] || {answer}\n")).unwrap();
    fs::set_permissions(&script, fs::Permissions::from_mode(0o755)).unwrap();
    // A file that this process wrote may still be open in another test's child, and then cannot be executed.
    succeed(Command::new("cp").arg(&script).arg(&binary));
    let output = run(&mut compare(&binary, options));
    (output.status.code(), all_text(&output))
}

#[test]
fn prints_a_row_for_each_program() {
    let output = succeed(&mut compare(env!("CARGO_BIN_EXE_edpor-analyze").as_ref(), &["--parts", "jobs"]));
    let table = String::from_utf8(output.stdout).unwrap();
    assert_eq!(
        table.lines().filter(|line| line.contains("(2) |") && line.contains("(no target under")).count(),
        10,
        "{table}"
    );
}

#[test]
fn a_wrong_count_is_an_error() {
    let report = r#"echo '{"verdict": "exhausted", "executions": 1, "repeats": 0}'"#;
    let (status, text) = with_stand_in(report, &["--parts", "jobs"]);
    assert_eq!(status, Some(1), "{text}");
    assert!(text.contains("after 1 runs, for 2 classes"), "{text}");
}

#[test]
fn a_run_past_the_time_limit_decides_nothing() {
    let (status, text) = with_stand_in("sleep 600", &["--parts", "length", "--time-limit", "0.1"]);
    assert_eq!(status, Some(0), "{text}");
    assert!(text.contains("unknown (≤ 150: **undecided**)"), "{text}");
}
