use std::fs;
use std::time::Duration;

use crate::support::{Program, succeed};
use crate::{build, check_twins};

fn prepared() -> Program {
    let program = build("files", &["-O1"]);
    fs::create_dir(program.path("folder")).unwrap();
    fs::write(program.path("kept"), "old").unwrap();
    program
}

/// Names, modes and contents, and the times of files.
fn state_of(program: &Program) -> String {
    let script =
        "find . -name 'edpor-*' -prune -o -type d -printf '%p %m\\n' -o -printf '%p %m %T@\\n' | sort; cat kept";
    let output = program.in_folder("sh").args(["-c", script]).output().unwrap();
    String::from_utf8(output.stdout).unwrap()
}

#[test]
fn races_on_files_are_found() {
    let program = prepared();
    check_twins(&program, "", &[("replaced_whole", "failed", "holds"), ("lock_file", "failed", "holders")]);
    assert_eq!(program.explore("", "shared_log").expect("exhausted").classes(), 1);
    program.explore("", "shared_log broken").expect_unchecked("files", "several of its tasks");
    program.explore("", "changes_folder").expect("exhausted");
    program.explore("", "changes_folder broken").expect_unchecked("process-settings", "files.c");
}

#[test]
fn files_are_put_back_after_each_run() {
    let program = prepared();
    let before = state_of(&program);
    for options in ["", "--no-link", "--jobs 2"] {
        assert!(program.explore(options, "rearrange").expect("exhausted").classes() > 1);
        assert_eq!(state_of(&program), before, "{options}");
    }

    let killed = program.tool("explore --timeout 2 --max-executions 1 -- ./program rearrange_and_hang");
    assert_eq!(killed.status.code(), Some(3));
    let is_back = |_| {
        std::thread::sleep(Duration::from_millis(50));
        state_of(&program) == before
    };
    assert!((0..600).any(is_back), "{}", state_of(&program));

    program.explore("--allow files --max-executions 1", "replaced_whole");
    assert_eq!(fs::read_to_string(program.path("kept")).unwrap(), "new");

    fs::write(program.path("kept"), "old").unwrap();
    succeed(program.alone().arg("rearrange").env("EDPOR_TRACE", "run.bin"));
    assert_eq!(fs::read_to_string(program.path("kept")).unwrap(), "other");
}
