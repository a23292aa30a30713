//! `--strategy reads-from` on real programs: what the runtime says of frees, adds and loops.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::support::{BINARY, Workspace, assert_has, fixture, line_of, run, succeed, text};

fn explore(workspace: &Workspace, line: &str) -> Value {
    workspace.explore_with(&format!("--strategy reads-from --max-executions 500 {line}"), &[])
}

fn tally(report: &Value) -> String {
    ["verdict", "executions", "pruned", "handed_over_because", "reasons"]
        .map(|field| format!("{field}: {}", report[field]))
        .join(", ")
}

/// Each case has its most runs, and the outcome of its broken twin.
fn check_cases(workspace: &Workspace, cases: &[(&str, u64, &str)]) {
    for &(case, most_runs, outcome) in cases {
        let report = explore(workspace, &format!("--audit 3 -- ./program {case}"));
        let is_whole = report["verdict"] == "exhausted" && report["pruned"] == 0 && report["handed_over"] == false;
        assert!(is_whole && report["executions"].as_u64().unwrap() <= most_runs, "{case}: {}", tally(&report));

        let report = explore(workspace, &format!("-- ./program {case} broken"));
        assert_eq!(report["bugs"][0]["outcome"], outcome, "{case}: {}", tally(&report));
        let schedule = report["bugs"][0]["schedule"].as_str().unwrap();
        let replay = run(workspace.command(BINARY).args(["replay", schedule, "--", "./program", case, "broken"]));
        assert_has(&text(&replay), &format!("outcome: {outcome}"));
    }
}

#[test]
fn spins_wait_and_adds_commute() {
    for (compiler, level) in [("gcc", "-O1"), ("clang", "-O2")] {
        let workspace = Workspace::with_program(compiler, "behaviours.c", level);
        check_cases(
            &workspace,
            &[
                ("gate", 4, "failed"),
                ("polling", 3, "deadlock"),
                ("spin_locks", 4, "deadlock"),
                ("statistics", 1, "failed"),
                ("tickets", 6, "failed"),
                ("references", 3, "failed"),
                ("meeting", 3, "failed"),
                ("destroyed_mutex", 1, "failed"),
                ("swapping", 48, "failed"),
                ("same_arguments", 4, "failed"),
            ],
        );
    }
}

#[test]
fn the_counts_and_retries_of_the_cxx_library_end() {
    let workspace = Workspace::new("g++");
    succeed(
        workspace.command(BINARY).args(["c++", "-std=c++20", "-O1", "-o", "program"]).arg(fixture("behaviours.cpp")),
    );
    check_cases(&workspace, &[("shared_pointers", 1, "failed"), ("latch", 3, "failed"), ("transfers", 60, "failed")]);
}

#[test]
fn what_the_one_run_hides_is_found() {
    let workspace = Workspace::with_program("gcc", "behaviours.c", "-O1");
    let report = explore(&workspace, "--fail-on data -- ./program hidden_race");
    assert!(report["verdict"] == "bug" && report["executions"] == 1, "{report}");
    for comment in ["before the section", "after the section"] {
        assert_has(&report.to_string(), &line_of("behaviours.c", comment));
    }
    let report = explore(&workspace, "-- ./program clock_through_mutex");
    assert!(report["verdict"] == "bug" && report["handed_over"] == true, "{report}");
    let report = explore(&workspace, "--fail-on order -- ./program gate");
    assert!(report["verdict"] == "exhausted" && report["handed_over"] == true, "{report}");
}

#[test]
fn drawn_programs_have_the_results_that_coverage_finds() {
    let workspace = Workspace::with_program("gcc", "drawn.c", "-O1");
    fs::write(workspace.path("keep"), "exec ./program $1 >> results").unwrap();
    let results = |strategy: &str, seed: u32| {
        fs::write(workspace.path("results"), "").unwrap();
        let line = format!("--strategy {strategy} --keep-going --max-executions 300 -- sh keep {seed}");
        let report = workspace.explore_with(&line, &[]);
        let printed: BTreeSet<String> =
            fs::read_to_string(workspace.path("results")).unwrap().lines().map(From::from).collect();
        (report["executions"] != 300).then(|| (printed, report["verdict"].clone()))
    };
    let seeds = std::env::var("PROPTEST_CASES").map_or(20, |count| count.parse().unwrap());
    let mut compared = 0;
    for seed in 0..seeds {
        if let Some(of_coverage) = results("coverage", seed) {
            assert_eq!(results("reads-from", seed), Some(of_coverage), "seed {seed}");
            compared += 1;
        }
    }
    assert!(compared >= seeds / 2, "{compared}");
}
