//! The fixtures assert what libuv does. Those that must hold are run on real libuv too.

use crate::support::{Program, fixture, succeed};

/// Returns the program for further cases.
fn check(name: &str, always_hold: &[&str], can_fail: &[&str]) -> Program {
    let (program, real) = (Program::recorded(&fixture(name), &["-luv"]), Program::plain(&fixture(name), &["-luv"]));
    for case in always_hold {
        succeed(real.alone().arg(case));
        program.explore("--fail-on data --audit 20", case).expect("exhausted");
    }
    for case in can_fail {
        program.explore("", case).expect_bug("failed", "ssert");
    }
    program
}

#[test]
fn loops_timers_and_async_handles() {
    let program = check(
        "loops",
        &[
            "phases",
            "modes",
            "deadlines",
            "repeats",
            "close_comes_before_timer",
            "sends_are_not_lost",
            "two_loops",
            "handed_over",
            "refused_handle_needs_no_close",
            "handles_left_open",
        ],
        &["short_timer_can_come_last", "sends_can_coalesce", "sends_can_stay_apart"],
    );
    for case in ["phases", "deadlines", "repeats", "close_comes_before_timer", "handles_left_open"] {
        assert_eq!(program.explore("", case).classes(), 1, "{case}");
    }
    program.explore("", "hangs").expect_bug("deadlock", "");
}

#[test]
fn a_repeating_timer_has_a_stated_bound() {
    let program = Program::recorded(&fixture("loops"), &["-luv"]);
    for rounds in [2, 5] {
        let search = program.explore(&format!("EDPOR_UV_LATENESS=0 EDPOR_UV_ROUNDS={rounds}"), "heartbeat");
        search.expect_unchecked("loop-bound", &format!("after {rounds} rounds of a repeating libuv timer"));
        assert!(search.classes() > rounds);
    }
    program.explore("EDPOR_UV_ROUNDS=3", "spins_until_timer").expect_unchecked("loop-bound", "within 3 rounds");
    for case in ["heartbeat", "spins_until_timer"] {
        program.explore("EDPOR_UV_ROUNDS=3 --allow loop-bound", case).expect("exhausted");
    }
    program.explore("EDPOR_UV_ROUNDS=many", "repeats").expect_unchecked("libuv-settings", "EDPOR_UV_ROUNDS");
}

#[test]
fn a_loop_may_be_late_unless_a_stated_bound_says_otherwise() {
    let program = Program::recorded(&fixture("loops"), &["-luv"]);
    let late = program.explore("", "counts_on_punctuality");
    assert!(late.expect("bug").report["bugs"][0]["needs"].to_string().contains("over 10 ms late"), "{:#}", late.report);
    let punctual = program.explore("EDPOR_UV_LATENESS=10", "counts_on_punctuality");
    assert!(punctual.expect("exhausted").has_caveat("at most 10 ms"));
    program.explore("EDPOR_UV_LATENESS=1000", "counts_on_punctuality").expect_bug("failed", "ssert");
    assert!(!program.explore("EDPOR_UV_LATENESS=10", "repeats").expect("exhausted").has_caveat("EDPOR_UV_LATENESS"));
}

#[test]
fn thread_pool_and_locks() {
    let program = check(
        "pool",
        &[
            "independent",
            "one_thread",
            "two_threads",
            "cancel_queued",
            "cancel_passed",
            "chain",
            "late_work_follows_close",
            "locks",
            "lock_around_run",
        ],
        &["four_threads", "any_thread_frees_up", "early_work_can_precede_close", "lock_around_run_keeps_no_order"],
    );
    for (case, classes) in
        [("independent", 1), ("logged", 6), ("one_thread", 1), ("chain", 1), ("one_too_many", 4), ("two_too_many", 16)]
    {
        assert_eq!(program.explore("", case).expect("exhausted").classes(), classes, "{case}");
    }
    program.explore("", "lost_update").expect_bug("failed", "ssert");
    program.explore("", "starves").expect_bug("deadlock", "");
}

#[test]
fn streams() {
    let cases = [
        "tcp_echo",
        "tcp_echo_between_threads",
        "named_pipe_echo",
        "large_write",
        "close_cancels_writes",
        "broken_pipe",
    ];
    let program = check("streams", &cases, &[]);
    assert_eq!(program.explore("--instant-network", "tcp_echo").classes(), 1);
    program.explore("", "sigpipe").expect_bug("failed", "SIGPIPE");
}

#[test]
fn files() {
    let program = check("files", &["round_trip", "independent_reads", "lists_a_folder"], &["stat_races_with_mkdir"]);
    assert_eq!(program.explore("", "independent_reads").classes(), 1);
    program.explore("", "buffer_freed_early").expect_bug("failed", "after free");
}
