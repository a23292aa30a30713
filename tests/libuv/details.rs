//! Corners of libuv's source, order races between callbacks, and the network.

use crate::support::{Program, fixture, succeed};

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
    let search = program.explore("--fail-on order --out found", "callbacks_race");
    let race = &search.expect("bug").report["races"][0];
    assert!(race["reversible"] == true && race["location"].to_string().contains("statuses"), "{race:#}");
    let schedule = race["schedules"][0].as_str().unwrap();
    let first_run = succeed(program.alone().env("EDPOR_TRACE", "first.bin").arg("callbacks_race"));
    let replay = succeed(program.alone().env("EDPOR_SCHEDULE", schedule).arg("callbacks_race"));
    assert_eq!(replay, first_run, "the race is of a later run, and its schedule has the order of the first");
    for case in ["callbacks_race_on_a_local", "callbacks_race_for_a_log", "callbacks_race_on_many_fields"] {
        assert_eq!(program.explore("--fail-on order", case).expect("bug").report["races"][0]["kind"], "order");
    }
    for case in ["callbacks_share_nothing", "callbacks_keep_their_order", "sends_in_the_order_of_handles"] {
        program.explore("--fail-on order", case).expect("exhausted");
    }
}

#[test]
fn independent_wake_ups_add_no_classes_and_no_order_is_made_up() {
    let program = Program::recorded(&fixture("details"), &["-luv"]);
    for case in ["callbacks_share_nothing", "many_wake_ups"] {
        let search = program.explore("--max-executions 10", case);
        assert_eq!((search.expect("exhausted").classes(), search.has_caveat("began again")), (1, false), "{case}");
    }
    for options in ["", "--adapters handlers", "--no-link", "--jobs 2"] {
        program.explore(options, "sends_in_the_order_of_handles").expect("exhausted");
    }
    let search = program.explore("--out found", "sends_against_the_order_of_handles");
    let schedule = search.expect("bug").report["bugs"][0]["schedule"].as_str().unwrap();
    let replay = program.alone().env("EDPOR_SCHEDULE", schedule).arg("sends_against_the_order_of_handles").output();
    let errors = String::from_utf8(replay.unwrap().stderr).unwrap();
    assert!(errors.contains("ssert") && !errors.contains("cannot follow"), "{errors}");
}

#[test]
fn handles_have_the_delays_and_faults_of_the_kernels_model() {
    let program = Program::recorded(&fixture("network"), &["-luv"]);
    for case in ["one_sender", "polls_a_pipe", "reply", "connect_timeout_fixed"] {
        program.explore("", case).expect("exhausted");
    }
    program.explore("", "connect_timeout").expect_bug("failed", "use after free");
    program.explore("", "two_senders").expect_bug("failed", "order");
    program.explore("", "polls_for_ever").expect_bug("deadlock", "");
    program.explore("", "reply_within_200_ms").expect_bug("failed", "timer");
    program.explore("--faults short-io", "reply").expect_bug("failed", "size == 4");
}
