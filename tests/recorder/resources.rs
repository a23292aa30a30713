//! The recorder's own memory, and what is not the program's fault.

use std::process::Output;

use crate::support::{BINARY, Workspace, assert_has, run, text};

/// Explores with 1 GiB of address space.
fn explore_in_little_room(workspace: &Workspace, line: &str) -> Output {
    let script = format!("ulimit -v {}; exec \"$0\" explore --out out --timeout 0 {line}", 1 << 20);
    run(workspace.command("bash").args(["-c", &script, BINARY]))
}

#[test]
fn memory_is_given_back_and_a_late_use_of_it_is_still_found() {
    let workspace = Workspace::with_program("gcc", "resources.c", "-O1");
    for (case, failure) in [("backlog", "use after return"), ("quarantine", "use after free")] {
        assert_has(&text(&explore_in_little_room(&workspace, &format!("-- ./program {case}"))), "Verdict: exhausted");
        assert_has(&text(&explore_in_little_room(&workspace, &format!("-- ./program {case} broken"))), failure);
    }
}

#[test]
fn a_lack_of_memory_is_an_error_and_the_session_goes_on_with_more() {
    let workspace = Workspace::with_program("gcc", "resources.c", "-O1");
    for flags in ["", "--no-link"] {
        let done = explore_in_little_room(&workspace, &format!("--session s {flags} -- ./program many_blocks"));
        assert_eq!(done.status.code(), Some(2), "{}", text(&done));
        assert_has(&text(&done), "the recorder is out of memory");
    }
    assert_eq!(workspace.explore_with("--session s -- ./program many_blocks", &[])["verdict"], "exhausted");
}
