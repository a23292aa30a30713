//! Signals, and the things that the model names as unchecked.

use crate::support::{Program, fixture};

#[test]
fn a_signal_comes_at_each_point() {
    let program = Program::recorded(&fixture("outside"), &["-luv"]);
    let inject = "--inject-signal TERM";
    program.explore(inject, "signal_ends_loop").expect("exhausted");
    for case in ["signal_can_come_first", "signal_can_come_last"] {
        program.explore(inject, case).expect_bug("failed", "ssert");
    }
    program.explore(inject, "shutdown_forgets_listener").expect_bug("deadlock", "");
    program.explore("", "raises").expect("exhausted");
    program.explore(inject, "own_handler").expect("exhausted");
}

#[test]
fn a_signal_that_is_not_injected_is_a_caveat() {
    let program = Program::recorded(&fixture("outside"), &["-luv"]);
    let search = program.explore("", "ends_without_signal");
    assert!(search.expect("exhausted").has_caveat("callback was not explored") && search.has_caveat("--inject-signal"));
    assert!(!program.explore("--inject-signal TERM", "ends_without_signal").has_caveat("--inject-signal"));
}

#[test]
fn what_is_not_controlled_is_named_and_can_be_allowed() {
    let program = Program::recorded(&fixture("outside"), &["-luv"]);
    for (case, name) in [
        ("server", "outside-peers"),
        ("signal_ends_loop", "signals"),
        ("child", "child-processes"),
        ("lookup", "name-lookup"),
        ("udp", "udp"),
        ("polls", "uv_poll"),
        ("watches", "file-watching"),
        ("jobs_keep_data", "pool-storage"),
    ] {
        assert_eq!(program.explore("", case).expect("incomplete").report["reasons"][0]["name"], name);
        program.explore(&format!("--allow {name}"), case).expect("exhausted");
    }
    program.explore("", "job_queues_work").expect_unchecked("foreign-request", "outside.c");
    program.explore("", "localhost").expect("exhausted");
    assert!(program.explore("", "embeds").expect("incomplete").report["reasons"].to_string().contains("uv_backend_fd"));
}
