//! State that the C library or a model uses on the program's behalf, and copies that tear.

use crate::support::{Workspace, assert_has};

const STATE: &str = "../accesses/state.c";

fn assert_unchecked(workspace: &Workspace, case: &str, reason: &str, sentence: &str) {
    let report = workspace.explore(case);
    assert_eq!((&report["verdict"], &report["reasons"][0]["name"]), (&"incomplete".into(), &reason.into()), "{report}");
    assert_has(report["reasons"][0]["text"].as_str().unwrap(), sentence);
}

#[test]
fn a_race_on_it_is_a_bug_or_leaves_the_search_incomplete() {
    let workspace = Workspace::with_program("gcc", STATE, "-O0");
    let arguments = ["sleep_time", "wait_time", "attributes", "semaphore_value", "expected_value"];
    let recorded = [&arguments[..], &["result_text", "short_copy"]].concat();
    for case in recorded.iter().chain(&["locale_name", "locale_use", "time_zone", "variable_list"]) {
        let report = workspace.explore(&format!("{case} broken"));
        assert_eq!(report["bugs"][0]["outcome"], "failed", "{case}: {report}");
    }
    let harmless = ["same_locale broken", "locale_after_joins", "within_a_piece", "pointer_in_a_copy"];
    for case in recorded.iter().chain(&harmless) {
        let report = workspace.explore(case);
        assert_eq!(report["verdict"], "exhausted", "{case}: {report}");
    }

    assert_unchecked(&workspace, "locale_use", "library-state", "changes the locale at");
    assert_unchecked(&workspace, "time_zone", "library-state", "changes the time zone");
    assert_unchecked(&workspace, "user_list broken", "library-state", "changes the position in a database");
    assert_unchecked(&workspace, "pointer_in_a_copy broken", "unseen-accesses", "another task uses it too");
    assert_unchecked(&workspace, "within_a_piece broken", "torn-copies", "write frame");

    let finer = workspace.explore_with("--copy-pieces 16 -- ./program within_a_piece broken", &[]);
    assert_has(finer["bugs"][0]["replay"].as_str().unwrap(), "--copy-pieces 16 ");
}
