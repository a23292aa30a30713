//! Corners of libuv's source, order races between callbacks, and the network.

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

#[test]
fn handles_have_the_delays_and_faults_of_the_kernels_model() {
    let program = Program::recorded(&fixture("network"), &["-luv"]);
    for case in ["one_sender", "polls_a_pipe", "reply"] {
        program.explore("", case).expect("exhausted");
    }
    program.explore("", "two_senders").expect_bug("failed", "order");
    program.explore("", "polls_for_ever").expect_bug("deadlock", "");
    program.explore("", "reply_within_200_ms").expect_bug("failed", "timer");
    program.explore("--faults short-io", "reply").expect_bug("failed", "size == 4");
}
