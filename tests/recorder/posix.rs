//! Corners of POSIX threads, against the real C library too, and the same run on every start.

use crate::support::{BINARY, Workspace, assert_has, fixture, run, succeed, text};

/// A case of the fixture, and a part of its bug's title when it is broken.
const CASES: &[(&str, Option<&str>)] = &[
    ("destroyed_condition", Some("use of a condition variable that was destroyed")),
    ("destroyed_semaphore", Some("use of a semaphore that was destroyed")),
    ("destroyed_rwlock", Some("use of a reader-writer lock that was destroyed")),
    ("destroyed_spin_lock", Some("spin lock that")),
    ("destroyed_barrier", Some("use of a barrier that was destroyed")),
    ("destroyed_c11_mutex", Some("use of a mutex that was destroyed")),
    ("late_mutex_init", Some("initialization of a lock that another task holds")),
    ("late_rwlock_init", Some("unlock of a lock that")),
    ("late_semaphore_init", Some("for ever")),
    ("late_barrier_init", Some("use of a barrier that has not been initialized")),
    ("destroyed_after_broadcast", Some("destruction of a condition variable on which a task waits")),
    ("abandoned_and_initialized", Some("for ever")),
    ("robust", Some("EOWNERDEAD")),
    ("writer_preference", Some("pthread_rwlock_tryrdlock")),
    ("reader_behind_writers", Some("for ever")),
    ("detached", None),
    ("joined_while_detaching", Some("pthread_join")),
    ("try_join", Some("for ever")),
    ("deleted_key", Some("total == 0")),
    ("futex_counts", Some("for ever")),
    ("names", Some("is_named")),
    ("attributes", None),
    ("thread_local_after_end", Some("use of a thread-local variable of a thread that has ended")),
    ("registered_while_main_exits", Some("!word")),
    ("exit_in_thread", Some("!word")),
    ("exit_with_status_handler", Some("!word")),
    ("quick_exit_in_thread", Some("!word")),
    ("two_exits", None),
    ("exit_after_last_thread", Some("total == 1")),
    ("order_of_registration", Some("!word")),
    ("stream_lock", Some("monitor.count == 2")),
    ("copied_while_held", Some("a copy of a mutex that was held")),
    ("unmapped_page", Some("use of memory that was unmapped")),
    ("protected_page", Some("SIGSEGV")),
    ("sealed_page", Some("SIGSEGV")),
    ("remapped_page", Some("SIGSEGV")),
    ("inherited_rounding", None),
    ("replaced_page", Some("*page == 7")),
    ("reused_for_semaphore", Some("*page == 7")),
    ("pointer_through_epoll", None),
    ("set_up_beside_others", None),
    ("left_locked", None),
    ("cleared_while_held", Some("overwritten while it was held")),
    ("semaphore_in_returned_frame", Some("use after return")),
];

#[test]
fn a_correct_use_passes_as_on_real_threads_and_a_wrong_one_is_found() {
    let workspace = Workspace::with_program("gcc", "posix.c", "-O1");
    for (case, title) in CASES {
        succeed(&mut workspace.program(case));
        let explore = |line: String| workspace.explore_with(&format!("--max-executions 2000 {line}"), &[]);
        let report = explore(format!("--audit 3 -- ./program {case}"));
        assert_eq!(report["verdict"], "exhausted", "{case}: {report}");
        if let Some(title) = title {
            let report = explore(format!("-- ./program {case} broken"));
            assert_has(report["bugs"][0]["title"].as_str().unwrap_or(&report.to_string()), title);
        }
    }
}

#[test]
fn overwritten_locks_and_unrecorded_memory_leave_the_search_incomplete() {
    let workspace = Workspace::with_program("gcc", "posix.c", "-O1");
    for (case, reason) in [("lent_errno", "unseen-accesses"), ("own_stream_buffer", "library-state")] {
        assert_eq!(workspace.explore(case)["reasons"][0]["name"], reason, "{case}");
    }
    for case in ["cleared_mutex", "cleared_condition", "cleared_semaphore", "copied_member", "copied_variable"] {
        assert_eq!(workspace.explore(case)["verdict"], "exhausted", "{case}");
        for strategy in ["coverage", "reads-from"] {
            let report = workspace.explore_with(&format!("--strategy {strategy} -- ./program {case} broken"), &[]);
            assert_eq!(report["verdict"], "incomplete", "{case}: {report}");
            assert_has(&report["reasons"].to_string(), "overwritten-locks");
        }
    }
}

#[test]
fn a_shared_librarys_statics_are_destroyed_under_a_thread_that_outlives_main() {
    let workspace = Workspace::new("gcc");
    let build = |options: &[&str]| succeed(workspace.command(BINARY).arg("cc").arg(fixture("table.c")).args(options));
    build(&["-DLIBRARY", "-fPIC", "-shared", "-o", "libtable.so"]);
    build(&["./libtable.so", "-o", "program"]);
    assert_eq!(workspace.explore("joined")["verdict"], "exhausted");
    assert_has(workspace.explore("joined broken")["bugs"][0]["title"].as_str().unwrap(), "use after free");
}

#[test]
fn every_start_has_the_same_arguments_environment_and_auxiliary_data() {
    let workspace = Workspace::with_program("gcc", "posix.c", "-O1");
    let explore =
        |options| workspace.explore_with(&format!("--strategy coverage {options} -- ./program start_data"), &[]);
    assert_eq!(explore("--session session --max-executions 3")["verdict"], "budget");
    for options in ["--no-link", "--no-link --jobs 2", "--jobs 2", "--session session"] {
        let report = explore(options);
        assert_eq!(report["verdict"], "exhausted", "{options}: {report}");
    }
}

#[test]
fn a_recording_that_cuts_the_program_short_does_not_exit_with_0() {
    let workspace = Workspace::with_program("gcc", "blocking.c", "-O1");
    let record =
        |case, variable, value| run(workspace.program(case).env("EDPOR_TRACE", "trace.bin").env(variable, value));
    assert_eq!(record("mutex", "EDPOR_MAX_STEPS", "1000").status.code(), Some(0));
    assert_eq!(record("mutex", "EDPOR_MAX_STEPS", "5").status.code(), Some(1));

    let workspace = Workspace::with_program("gcc", "failures.c", "-O1");
    let output = run(workspace.program("processes").env("EDPOR_TRACE", "trace.bin"));
    assert_has(&text(&output), "the recording ended before the program did");
    assert_eq!(output.status.code(), Some(1));
}
