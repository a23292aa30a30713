//! Corners of libuv's source, and order races between callbacks.

use crate::support::{Program, fixture};

#[test]
fn the_model_follows_the_source_of_its_version() {
    let program = Program::recorded(&fixture("details"), &["-luv"]);
    for case in ["closed_timer", "due_timers", "file_requests_on_a_pipe", "copies_a_file"] {
        program.explore("", case).expect("exhausted");
    }
    assert!(!program.path("copy").exists());
    let pretending = |version| Program::recorded(&fixture("details"), &[version, "-luv"]);
    pretending("-DPRETEND=0x013000").explore("", "due_timers").expect("exhausted");
    let refusal = pretending("-DPRETEND=0x011200").tool("explore -- ./program due_timers");
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("libuv 1.18 is too old"), "{refusal:?}");
}

#[test]
fn callbacks_that_come_in_both_orders_race() {
    let program = Program::recorded(&fixture("details"), &["-luv"]);
    let search = program.explore("--fail-on order", "callbacks_race");
    assert!(search.expect("bug").report["races"].to_string().contains("statuses"), "{:#}", search.report);
    for case in ["callbacks_share_nothing", "callbacks_keep_their_order"] {
        program.explore("--fail-on order", case).expect("exhausted");
    }
}
