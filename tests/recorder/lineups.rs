//! Runs that are made several at a time give what they give one by one.

use serde_json::Value;

use crate::support::Workspace;

fn explore(workspace: &Workspace, line: &str) -> Value {
    workspace.explore_with(&format!("--strategy coverage {line}"), &[])
}

#[test]
fn a_run_that_fails_ends_its_process_or_stalls_costs_no_other_run() {
    let workspace = Workspace::with_program("gcc", "lineups.c", "-O1");

    let report = explore(&workspace, "--keep-going -- ./program failing");
    assert_eq!((&report["executions"], &report["repeats"]), (&5040.into(), &0.into()), "{report}");
    let first_line = |bug: &Value| bug["output"].as_str().unwrap().lines().next().unwrap().to_owned();
    let mut outputs = Vec::from_iter(report["bugs"].as_array().unwrap().iter().map(first_line));
    outputs.sort();
    assert_eq!(outputs, ["order 5432106", "order 6501234", "order 6543210"]);

    let report = explore(&workspace, "-- ./program spoiling");
    assert_eq!((&report["executions"], &report["repeats"]), (&5040.into(), &0.into()), "{report}");

    let report = explore(&workspace, "--timeout 2 -- ./program stalling");
    assert_eq!((&report["verdict"], &report["reasons"][0]["name"]), (&"incomplete".into(), &"timeout".into()));
    assert!(report["executions"].as_u64() >= Some(5040), "{report}");
}

#[test]
fn runs_that_go_on_from_a_short_start_see_nothing_of_each_other() {
    let workspace = Workspace::with_program("gcc", "short_start.c", "-O1");
    for jobs in [1, 2] {
        let report = explore(&workspace, &format!("--keep-going --jobs {jobs} -- ./program"));
        let classes = report["executions"].as_u64().unwrap() - report["repeats"].as_u64().unwrap();
        assert_eq!((classes, report["bugs"].as_array().unwrap().len()), (5040, 1), "{report}");
        assert!(report["bugs"][0]["output"].as_str().unwrap().starts_with("order 7654321\n"), "{report}");
    }
}
