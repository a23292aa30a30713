//! For each primitive, a correct program with its exact number of classes, and a broken one whose bug is found.

use crate::support::Workspace;

/// A case of a fixture, its runs, how many of those are pruned, and how it ends when broken.
pub type Case = (&'static str, u64, u64, Option<&'static str>);

pub const FAILS: Option<&str> = Some("failed");
pub const DEADLOCKS: Option<&str> = Some("deadlock");

const MEMORY: &[Case] = &[
    // The orders of three writes, or of three updates.
    ("plain", 6, 0, FAILS),
    ("atomics", 6, 0, FAILS),
    ("compare_exchange", 2, 0, FAILS),
    ("bytes", 2, 0, FAILS),
    ("strings", 2, 0, FAILS),
    ("formats", 2, 0, FAILS),
    ("thread_locals", 1, 0, FAILS),
    ("handler_locals", 2, 0, FAILS),
    ("errno_is_private", 1, 0, None),
    // The two destructors update one counter.
    ("keys", 2, 0, FAILS),
    ("fifo", 1, 0, FAILS),
    ("wait_for_message", 1, 0, FAILS),
    ("assume", 2, 1, FAILS),
    ("qthread_prelude", 1, 0, FAILS),
    ("after_main", 2, 0, FAILS),
    ("exit_handlers", 1, 0, FAILS),
    ("fresh_state", 6, 0, None),
];

const BLOCKING: &[Case] = &[
    ("threads", 1, 0, FAILS),
    ("mutex", 6, 0, DEADLOCKS),
    // Before, during and after the other's critical section.
    ("trylock", 3, 0, FAILS),
    ("timedlock", 3, 0, FAILS),
    ("recursive", 2, 0, FAILS),
    ("error_checking", 1, 0, None),
    ("readers", 1, 0, FAILS),
    // Either is first, and the other arrives during or after it.
    ("reader_and_writer", 4, 0, None),
    ("condition", 2, 0, DEADLOCKS),
    ("any_waiter", 2, 0, DEADLOCKS),
    // No wait; woken; timed out between the signal's two steps; timed out before, and either locks first.
    ("timed_wait", 5, 0, FAILS),
    ("semaphore", 2, 0, FAILS),
    ("timed_semaphore", 2, 0, FAILS),
    // Two orders of arrival, twice.
    ("barrier", 4, 0, FAILS),
    // Either is first, and the other looks before or after its claim.
    ("once", 4, 0, FAILS),
    ("sleeps", 1, 0, FAILS),
    // Up to two vain rounds. The third is pruned.
    ("spin", 4, 1, FAILS),
    ("spin_with_lock", 4, 1, DEADLOCKS),
    // The same for either loser.
    ("test_and_set", 8, 2, FAILS),
    // The flag is seen in one of nine rounds, or never.
    ("counting_loop", 10, 0, FAILS),
    ("c11", 2, 0, FAILS),
];

const LIBRARY: &[Case] = &[
    ("sorting", 1, 0, FAILS),
    ("scanning", 1, 0, FAILS),
    ("scanning_freed", 1, 0, FAILS),
    ("scanning_stream", 1, 0, FAILS),
    ("seeds", 1, 0, FAILS),
    ("environment", 1, 0, FAILS),
    ("clocks", 1, 0, FAILS),
    ("calendar", 1, 0, FAILS),
    ("time_text", 1, 0, FAILS),
    ("time_format", 1, 0, FAILS),
    ("lines", 1, 0, FAILS),
    ("closed_stream", 1, 0, FAILS),
    ("position", 1, 0, FAILS),
    ("closed_descriptor", 1, 0, FAILS),
    ("destroyed_mutex", 1, 0, FAILS),
    ("conversions", 1, 0, None),
    ("own_stack", 1, 0, None),
    // The orders of two updates. The second run starts as the first did.
    ("own_files", 2, 0, None),
    ("fresh_signals", 2, 0, None),
    ("fresh_signals pending", 2, 0, None),
    ("fresh_limits", 2, 0, None),
];

const STANDARD: &[Case] = &[
    ("thread", 1, 0, FAILS),
    ("mutex", 2, 0, FAILS),
    ("atomic", 2, 0, FAILS),
    ("condition_variable", 2, 0, DEADLOCKS),
    ("wait_for", 5, 0, FAILS),
    // The setter's exchange falls before the getter's first load or its mark of waiting. Or it falls
    // after that mark: before the futex compares, with the wake-up before or after that, or once the getter sleeps.
    ("future", 5, 0, FAILS),
    // get() joins the thread first.
    ("async", 1, 0, FAILS),
    // Either is first, and the other looks before or after it is done.
    ("statics", 4, 0, FAILS),
    ("throwing_once", 4, 0, None),
    ("exceptions", 2, 0, None),
    ("thread_local_destructors", 2, 0, None),
    ("map", 2, 0, FAILS),
    ("list", 2, 0, FAILS),
    ("string", 2, 0, FAILS),
    ("output", 2, 0, None),
    ("virtual_calls", 2, 0, None),
    ("string_stream", 2, 0, FAILS),
    ("spin", 4, 1, DEADLOCKS),
];

pub fn check(workspace: &Workspace, cases: &[Case]) {
    for &(name, runs, pruned, bug) in cases {
        let report = workspace.explore_with(&format!("--strategy coverage --audit 5 -- ./program {name}"), &[]);
        let found = (report["verdict"].as_str(), report["executions"].as_u64(), report["pruned"].as_u64());
        assert_eq!(found, (Some("exhausted"), Some(runs), Some(pruned)), "{name}: {report}");
        if let Some(outcome) = bug {
            let report = workspace.explore(&format!("{name} broken"));
            assert_eq!(report["bugs"][0]["outcome"], outcome, "{name}: {report}");
        }
    }
}

fn check_c(compiler: &'static str, level: &str) {
    check(&Workspace::with_program(compiler, "memory.c", level), MEMORY);
    check(&Workspace::with_program(compiler, "blocking.c", level), BLOCKING);
    check(&Workspace::with_program(compiler, "library.c", level), LIBRARY);
}

fn check_cxx(compiler: &'static str, level: &str) {
    let workspace = Workspace::with_program(compiler, "standard.cpp", level);
    check(&workspace, STANDARD);
    crate::failures::check_cxx(&workspace);
    let with_service = |arguments| workspace.explore_with(arguments, &[("SERVICE", "1")]);
    assert_eq!(with_service("--strategy coverage -- ./program global_constructor")["executions"], 2);
    assert_eq!(with_service("-- ./program global_constructor broken")["verdict"], "bug");
}

#[test]
fn gcc_unoptimized() {
    check_c("gcc", "-O0");
}

#[test]
fn gcc_optimized() {
    check_c("gcc", "-O2");
}

#[test]
fn clang_unoptimized() {
    check_c("clang", "-O0");
}

#[test]
fn clang_optimized() {
    check_c("clang", "-O2");
}

#[test]
fn cxx_with_gcc() {
    check_cxx("g++", "-O0");
}

#[test]
fn cxx_with_clang() {
    check_cxx("clang++", "-O2");
}

#[test]
fn tasks_have_no_cap() {
    let workspace = Workspace::with_program("gcc", "memory.c", "-O1");
    for (name, tasks) in [("many_threads", 301), ("many_messages", 20001)] {
        let report = workspace.explore(name);
        assert_eq!((report["verdict"].as_str(), report["tasks"].as_u64()), (Some("exhausted"), Some(tasks)));
    }
}

#[test]
fn a_loop_that_never_repeats_its_state_is_cut_and_named() {
    let workspace = Workspace::with_program("gcc", "blocking.c", "-O1");
    let report = workspace.explore_with("-- ./program unbounded_loop", &[("EDPOR_LOOP_BOUND", "1")]);
    assert_eq!(report["verdict"], "incomplete");
    assert_eq!(report["reasons"][0]["name"], "loop-bound");
    let allowed =
        workspace.explore_with("--allow loop-bound -- ./program unbounded_loop", &[("EDPOR_LOOP_BOUND", "1")]);
    assert_eq!(allowed["reasons"][0]["allowed"], true);
}

#[test]
fn a_signal_from_outside_is_named_and_is_no_deadlock() {
    let workspace = Workspace::with_program("gcc", "library.c", "-O1");
    for line in ["-- ./program await_signal", "--inject-signal TERM -- ./program seeds"] {
        let report = workspace.explore_with(line, &[]);
        assert!(report["verdict"] == "incomplete" && report["unchecked"]["signals"].is_string(), "{report}");
    }
    assert_eq!(workspace.explore("await_signal broken")["bugs"][0]["outcome"], "deadlock");
}
