//! Verdicts, budgets, formats and baselines of a whole suite.

use serde_json::Value;

use crate::support::{BINARY, GOOGLETEST, Place, Ran, assert_has, text, verdicts};

fn test(place: &Place, options: &str) -> Ran {
    place.test(options, &[GOOGLETEST.binary()])
}

#[test]
fn the_exit_status_is_that_of_the_worst_case() {
    for (options, status) in [
        ("--filter first", 0),
        ("--filter first --filter skipped", 3),
        ("--filter first --filter skipped --filter DISABLED --allow skipped", 0),
        ("--filter first --filter leaves --allow skipped", 3),
        ("--filter first --max-executions 2", 3),
        ("--filter first --max-executions 2 --allow budget", 0),
        ("--filter second --filter skipped", 1),
        ("--filter nothing", 2),
        ("--bug 1", 2),
    ] {
        assert_eq!(test(&Place::new(), options).status, status, "{options}");
    }
}

#[test]
fn a_skip_that_is_allowed_is_still_not_exhausted() {
    let (report, _) = Place::new().json("--filter skipped --filter DISABLED --allow skipped", &[GOOGLETEST.binary()]);
    assert_eq!(verdicts(&report), [("odd.skipped", "skipped"), ("odd.DISABLED_broken", "skipped")]);
    assert_eq!(report["verdict"], "incomplete");
}

#[test]
fn text_has_a_line_for_each_case_and_a_summary() {
    let report = test(&Place::new(), "--filter orders --filter skipped").out;
    for part in [
        "exhausted   orders.first  (6 runs, ",
        "bug         orders.second  (",
        "skipped     odd.skipped  (1 run, ",
        "test      orders.second\n",
        "edpor-out/orders.second/1/bug-1.schedule",
    ] {
        assert_has(&report, part);
    }
    assert!(report.ends_with("\n4 cases: 1 bug, 2 exhausted, 1 skipped\n"), "{report}");
}

#[test]
fn jobs_change_neither_results_nor_their_order() {
    let results = |jobs| {
        let (report, _) =
            Place::new().json(&format!("--filter orders --filter twins --jobs {jobs}"), &[GOOGLETEST.binary()]);
        let tests = report["tests"].as_array().unwrap().iter();
        tests.map(|test| format!("{} {} {}", test["name"], test["verdict"], test["executions"])).collect::<Vec<_>>()
    };
    assert_eq!(results(1), results(4));
}

#[test]
fn an_endless_case_leaves_time_for_those_behind_it() {
    let filter = "--gtest_filter=large.*";
    let (report, status) = Place::new().json("--total-time 10s --max-time 0", &[GOOGLETEST.binary(), filter]);
    assert_eq!((verdicts(&report), status), (vec![("large.endless", "budget"), ("large.behind", "exhausted")], 3));
    assert_has(text(&report["tests"][0]["reasons"][0], "text"), "its share of --total-time left");
}

#[test]
fn junit_tells_failures_errors_and_skips_apart() {
    let xml = test(&Place::new(), "--format junit --filter first --filter throws --filter skipped --filter leaves").out;
    let junit = roxmltree::Document::parse(&xml).unwrap();
    let cases = junit.descendants().filter(|node| node.has_tag_name("testcase"));
    let result = |case: roxmltree::Node<'_, '_>| {
        ["failure", "error", "skipped"].into_iter().find(|&tag| case.children().any(|child| child.has_tag_name(tag)))
    };
    assert_eq!(cases.map(result).collect::<Vec<_>>(), [None, Some("failure"), Some("skipped"), Some("error")]);
}

#[test]
fn junit_takes_a_single_analysis_as_one_case() {
    let trace = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/lost-update.trace");
    let report = |more: &[&str]| Place::new().run(BINARY, &[&[trace, "--format", "junit"], more].concat()).out;
    assert_has(&report(&[]), r#"failures="0""#);
    assert_has(&report(&["--fail-on", "order"]), "account.js:6: order race on balance");
}

#[test]
fn every_other_format_shows_the_bug() {
    for format in ["sarif", "html", "perfetto", "dot"] {
        let ran = test(&Place::new(), &format!("--format {format} --filter orders"));
        assert_eq!(ran.status, 1, "{}", ran.err);
        assert_has(&ran.out, "actual: 321 vs 321");
        assert_has(&ran.err, "3 cases: 1 bug, 2 exhausted");
    }
}

#[test]
fn a_baseline_for_one_case_does_not_excuse_its_twin() {
    for format in ["json", "sarif"] {
        let place = Place::new();
        place.write("known", &test(&place, &format!("--format {format} --filter differ/0")).out);
        let (report, status) = place.json("--baseline known --filter twins", &[GOOGLETEST.binary()]);
        let bugs: &[Value] = report["bugs"].as_array().unwrap();
        assert_eq!(bugs[0]["fingerprint"], bugs[1]["fingerprint"], "the two must fail alike");
        let expected = vec![("both/twins.differ/0", "exhausted"), ("both/twins.differ/1", "bug")];
        assert_eq!((verdicts(&report), status), (expected, 1), "{format}");
    }
}

#[test]
fn a_name_chooses_no_path() {
    let place = Place::new();
    test(&place, "--out out --filter twins");
    let folders = std::fs::read_dir(place.path("out")).unwrap().map(|entry| entry.unwrap().path());
    assert_eq!(folders.filter(|folder| folder.join("bug-1.schedule").is_file()).count(), 2);
}
