//! Short timeouts, watchdogs, loops that retry, and spurious wake-ups.

use std::fs;

use serde_json::json;

use crate::primitives::{Case, DEADLOCKS, FAILS, check};
use crate::support::{BINARY, Workspace, assert_has, fixture, line_of, run, succeed, text};

/// A broken watchdog case never gets what it waits for.
const TIMEOUTS: &[Case] = &[
    // The signal comes before the wait or during it.
    ("condition", 2, 0, FAILS),
    ("own_clock", 2, 0, FAILS),
    ("outslept", 4, 0, FAILS),
    // Before, during and after the other's critical section.
    ("mutex", 3, 0, FAILS),
    ("reader", 4, 0, FAILS),
    ("semaphore", 2, 0, FAILS),
    ("join", 1, 0, FAILS),
    ("futex", 3, 0, FAILS),
    ("in_order_of_deadlines", 2, 0, FAILS),
    ("after_main", 1, 0, FAILS),
    ("retries_watchdog", 2, 0, DEADLOCKS),
    // The post is seen in one of eight rounds, or never.
    ("counts", 9, 0, FAILS),
];

/// How many rounds it takes to know a loop for a spin depends on the compiler.
fn check_verdicts(workspace: &Workspace, cases: &[(&str, &str)]) {
    for (case, outcome) in cases {
        let explore =
            |ending| workspace.explore_with(&format!("--max-executions 2000 -- ./program {case}{ending}"), &[]);
        let (correct, broken) = (explore(""), explore(" broken"));
        assert_eq!(correct["verdict"], "exhausted", "{case}: {correct}");
        assert_eq!(broken["bugs"][0]["outcome"], *outcome, "{case}: {broken}");
    }
}

#[test]
fn a_watchdog_expires_only_when_no_task_can_step() {
    for (compiler, level) in [("gcc", "-O0"), ("clang", "-O2")] {
        let workspace = Workspace::with_program(compiler, "timeouts.c", level);
        check(&workspace, TIMEOUTS);
        check_verdicts(
            &workspace,
            &[
                ("retries", "deadlock"),
                ("retries_semaphore", "deadlock"),
                ("gives_up", "failed"),
                ("ends_a_spin", "failed"),
            ],
        );
        // Its assertion holds in every real run, but not if the watchdog expires before the other thread has ended.
        let report = workspace.explore("in_a_message broken");
        assert_eq!((&report["verdict"], &report["unchecked"]), (&"exhausted".into(), &json!({})), "{report}");
    }
}

#[test]
fn the_waits_of_the_cxx_library_end() {
    let workspace = Workspace::with_program("g++", "waiting.cpp", "-std=c++20");
    let deadlocks = ["retries", "retries_with_predicate", "retries_on_local", "polls_future", "atomic_wait", "barrier"];
    let deadlocks = deadlocks.map(|case| (case, "deadlock"));
    let failures = ["future_watchdog", "latch", "static_made_while_main_exits"].map(|case| (case, "failed"));
    check_verdicts(&workspace, &[&deadlocks[..], &failures].concat());
}

#[test]
fn the_waits_of_libcxx_end() {
    let workspace = Workspace::new("clang++");
    let options = ["c++", "-std=c++20", "-stdlib=libc++", "-o", "program"];
    succeed(workspace.command(BINARY).args(options).arg(fixture("waiting.cpp")));
    let deadlocks = ["retries", "atomic_wait", "barrier"].map(|case| (case, "deadlock"));
    check_verdicts(&workspace, &[&deadlocks[..], &[("latch", "failed")]].concat());
}

#[test]
fn a_bug_names_its_timeout_and_a_lower_horizon_rules_it_out() {
    let workspace = Workspace::with_program("gcc", "timeouts.c", "-O1");
    let report = workspace.explore("short_timeout");
    let need = &report["bugs"][0]["needs"][0];
    assert_has(need["text"].as_str().unwrap(), "a timeout of 250ms; with a --timeout-horizon below that");
    assert_has(need["site"].as_str().unwrap(), &line_of("timeouts.c", "expects"));
    let printed = text(&run(workspace.command(BINARY).args(["explore", "--", "./program", "short_timeout"])));
    assert_has(&printed, "a timeout of 250ms");

    let with_horizon =
        |horizon, case| workspace.explore_with(&format!("--timeout-horizon {horizon} -- ./program {case}"), &[]);
    assert_eq!(with_horizon("249ms", "short_timeout")["verdict"], "exhausted");
    assert_eq!(with_horizon("0", "short_timeout")["verdict"], "exhausted");
    assert_has(with_horizon("2h", "condition")["bugs"][0]["replay"].as_str().unwrap(), "--timeout-horizon 7200 ");
    assert_eq!(workspace.explore("counts broken")["bugs"][0]["needs"].as_array().map(Vec::len), Some(1));

    let report = workspace.explore("ends_a_spin broken");
    let trace = fs::read(workspace.path(report["bugs"][0]["trace"].as_str().unwrap())).unwrap();
    assert!(trace.starts_with(b"edpor-trace 2") || trace[8] == 2, "a `timeout` step needs version 2");
    let schedule = report["bugs"][0]["schedule"].as_str().unwrap();
    let replay = run(workspace.command(BINARY).args(["replay", schedule, "--", "./program", "ends_a_spin", "broken"]));
    assert_has(&text(&replay), "outcome: failed");
}

#[test]
fn spurious_wakeups_and_failures_are_explored_on_request() {
    let [gcc, clang] = ["gcc", "clang"].map(|compiler| Workspace::with_program(compiler, "timeouts.c", "-O1"));
    for workspace in [&gcc, &clang] {
        let report = workspace.explore_with("--spurious-wakeups -- ./program strong_swap", &[]);
        assert_eq!((&report["verdict"], &report["executions"]), (&"exhausted".into(), &1.into()));
    }
    let weak = "a weak compare-and-swap";
    for (workspace, case, need) in [
        (&gcc, "spurious_wakeup", "a spurious wake-up"),
        (&gcc, "weak_swap", weak),
        (&clang, "weak_swap", weak),
        (&clang, "weak_builtin", weak),
    ] {
        let explore = |ending| workspace.explore_with(&format!("--spurious-wakeups -- ./program {case}{ending}"), &[]);
        assert_eq!(workspace.explore(&format!("{case} broken"))["verdict"], "exhausted");
        assert_eq!(explore("")["verdict"], "exhausted");
        let bug = &explore(" broken")["bugs"][0];
        assert_has(bug["needs"][0]["text"].as_str().unwrap(), need);
        assert_has(bug["replay"].as_str().unwrap(), "replay --spurious-wakeups ");
    }
}
