//! Each kind of bug has its text and its line, and each call outside the runtime's control its name.

use std::collections::BTreeMap;
use std::fs;

use serde_json::Value;

use crate::support::{BINARY, Workspace, assert_has, line_of, run, succeed, text};

const SOURCE: &str = "failures.c";

/// The outcome, target and site of the first bug's first event.
fn bug_in(report: &Value) -> String {
    let (bug, event) = (&report["bugs"][0], &report["bugs"][0]["events"][0]);
    assert_eq!(report["verdict"], "bug", "{report}");
    [&bug["outcome"], &event["target"], &event["site"]].map(|part| part.as_str().unwrap_or("nowhere")).join(" | ")
}

#[test]
fn bugs_are_told_with_their_places() {
    for (compiler, level) in [("gcc", "-O0"), ("clang", "-O1")] {
        let workspace = Workspace::with_program(compiler, SOURCE, level);
        for (name, start, comments) in [
            ("assertion", "failed | assertion failed: store.shelves[2]", &["checks"][..]),
            ("aborts", "failed | abort", &["aborts"]),
            ("exits", "failed | exit with status 3", &["exits"]),
            ("library_exit", "failed | exit with status 4", &[]),
            ("no_such_case", "failed | main returned 2", &[]),
            ("null_pointer", "failed | SIGSEGV: use of a null pointer", &["crashes"]),
            ("division", "failed | SIGFPE", &[]),
            ("stack_overflow", "failed | SIGSEGV: stack overflow", &[]),
            ("raises", "failed | SIGABRT", &[]),
            ("use_after_free", "failed | use after free (read", &["allocates", "frees", "uses"]),
            ("use_after_realloc", "failed | use after free (read", &["uses"]),
            ("lock_after_free", "failed | use after free", &["frees"]),
            ("double_free", "failed | double free", &["frees"]),
            ("invalid_free", "failed | free of a pointer that malloc", &["frees"]),
            ("heap_overflow", "failed | heap overflow (read of 4 bytes at offset 0 of a block of 2", &["uses"]),
            ("use_after_return", "failed | use after return", &["uses"]),
            ("foreign_unlock", "failed | unlock of a lock that this thread does not hold", &[]),
            ("relock", "deadlock | store.lock", &["blocks"]),
            ("blocked_message", "deadlock | store.lock", &["blocks"]),
            ("spin_for_ever", "deadlock | a change that would end its loop", &["spins"]),
        ] {
            let bug = bug_in(&workspace.explore(name));
            assert!(bug.starts_with(start), "{compiler} {name}: {bug}");
            comments.iter().for_each(|comment| assert_has(&bug, &line_of(SOURCE, comment)));
        }
    }
}

#[test]
fn a_baseline_does_not_excuse_another_caller_of_the_same_helper() {
    for (compiler, option) in [("gcc", "-O0"), ("gcc", "-DEXITS"), ("clang", "-O0")] {
        let workspace = Workspace::with_program(compiler, "helper.c", option);
        let mut baseline = workspace.explore_with("--keep-going -- ./program", &[]);
        let known = |baseline: &Value, program: &str| {
            fs::write(workspace.path("base"), baseline.to_string()).unwrap();
            let report = workspace.explore_with(&format!("--baseline base --keep-going -- {program}"), &[]);
            let bugs = report["bugs"].as_array().unwrap().iter();
            let caller =
                |bug: &Value| bug["events"][0]["value"].as_str().unwrap().rsplit('/').next().unwrap().to_owned();
            BTreeMap::from_iter(bugs.map(|bug| (caller(bug), bug["known"] == true)))
        };
        let [first, second] = ["first", "second"].map(|comment| line_of("helper.c", comment));
        assert_eq!(known(&baseline, "./program both"), [(first.clone(), true), (second.clone(), false)].into());
        workspace.analyze("out/bug-1.trace --baseline base");

        // An older baseline has no callers, so it stands for them all.
        let trace = fs::read_to_string(workspace.path("out/bug-1.trace")).unwrap();
        let (before, after) = trace.split_once(" = \"called from").unwrap();
        fs::write(workspace.path("older"), [before, after.split_once('"').unwrap().1].concat()).unwrap();
        baseline = serde_json::from_str(&workspace.analyze("older --format json")).unwrap();
        assert_eq!(known(&baseline, "./program both"), [(first, true), (second, true)].into());
    }
}

#[test]
fn a_files_name_does_not_steer_the_terminal() {
    let workspace = Workspace::new("gcc");
    fs::write(workspace.path("a\x1b[2J.c"), "#include <assert.h>\nint main(void) { assert(0); }").unwrap();
    succeed(workspace.command(BINARY).args(["cc", "a\x1b[2J.c", "-o", "program"]));
    assert_has(&text(&run(workspace.program("").env("EDPOR_SEED", "1"))), "edpor: a?[2J.c:2: main: assertion");
}

pub fn check_cxx(workspace: &Workspace) {
    let uncaught = bug_in(&workspace.explore("uncaught"));
    assert_has(&uncaught, "uncaught exception of type std::out_of_range: no such row");
    assert_has(&uncaught, &line_of("standard.cpp", "throws"));
    let deleted = bug_in(&workspace.explore("delete_while_used"));
    assert_has(&deleted, &format!("{} and freed at", line_of("standard.cpp", "allocates")));
    assert_has(&deleted, &format!("{})", line_of("standard.cpp", "deletes")));
    // These happen inside the library's headers, and in the library itself.
    let atomic = workspace.explore("atomic broken");
    assert_has(&atomic["bugs"][0].to_string(), &line_of("standard.cpp", "draws"));
    assert_has(&bug_in(&workspace.explore("condition_variable broken")), &line_of("standard.cpp", "joins"));
}

#[test]
fn a_data_race_fails_the_search_on_request() {
    let workspace = Workspace::with_program("gcc", SOURCE, "-O1");
    assert_eq!(workspace.explore("data_race")["verdict"], "exhausted");
    assert_eq!(workspace.explore_with("--fail-on data -- ./program data_race", &[])["verdict"], "bug");
}

#[test]
fn calls_outside_are_named_and_never_hang() {
    let workspace = Workspace::with_program("gcc", SOURCE, "-O1");
    let same = ["pipes", "sockets", "polling", "processes", "randomness", "files", "signals", "cancellation"];
    let others = [("reads_stdin", "stdin"), ("hidden_loop_state", "loop-state")];
    for (case, name) in same.map(|name| (name, name)).into_iter().chain(others) {
        let report = workspace.explore(case);
        assert_eq!(report["verdict"], "incomplete", "{report}");
        assert_has(&report["unchecked"][name].to_string(), SOURCE);
    }
    let harmless = workspace.explore_with("--strategy coverage -- ./program harmless", &[]);
    assert_eq!((harmless["verdict"].as_str(), harmless["executions"].as_u64()), (Some("exhausted"), Some(2)));
    let endless = workspace.explore_with("-- ./program endless", &[("EDPOR_MAX_STEPS", "5000")]);
    assert_eq!((endless["reasons"][0]["name"].as_str(), endless["events"].as_u64()), (Some("limit"), Some(5000)));
}
