//! Budgets, orders and jobs.

use std::collections::BTreeSet;

use crate::common::{Place, WAYS, assert_refused, json, reasons, result};

/// Far more classes than any test can run.
const ENDLESS: &str = "writers:14";

#[test]
fn a_limit_on_runs_matters_only_if_it_leaves_work_undone() {
    let place = Place::new();
    assert_eq!(result(&place.explore("--max-executions 5 -- writers:3", 3)), ("budget", 5));
    assert_eq!(result(&place.explore("--max-executions 6 -- writers:3", 0)), ("exhausted", 6));
    assert_eq!(result(&place.explore("--max-executions 5 --allow budget -- writers:3", 0)), ("budget", 5));
    assert_eq!(result(&place.explore("--max-executions 9 --jobs 4 -- writers:4", 3)), ("budget", 9));
    assert_eq!(place.logged("run"), 25);
    place.explore("--max-executions 2 --keep-going --allow budget -- late-failure", 1);
}

#[test]
fn time_and_memory_end_a_search() {
    for (flags, says) in [("--max-time 300ms", "--max-time 300ms"), ("--max-memory 1M", "--max-memory 1.00 MiB")] {
        let report = Place::new().explore(&format!("{flags} -- {ENDLESS}"), 3);
        assert_eq!((result(&report).0, reasons(&report)), ("budget", vec!["budget"]));
        assert!(report["reasons"][0]["text"].as_str().unwrap().contains(says));
    }
    assert_eq!(result(&Place::new().explore("--max-memory 8G --max-time 1h -- writers:3", 0)), ("exhausted", 6));
}

#[test]
fn a_budget_that_no_run_fits_in_is_not_allowed() {
    assert_eq!(result(&json(&Place::new().script("--max-time 100ms --allow budget", "sleep 600"), 3)), ("budget", 0));
}

#[test]
fn a_random_order_depends_on_its_seed_alone_and_misses_nothing() {
    let journal = |seed: u32| {
        let place = Place::new();
        let report = place.explore(&format!("--order random --seed {seed} --session s -- writers:4"), 0);
        assert_eq!(result(&report), ("exhausted", 24));
        let bytes = std::fs::read(place.path("s/session.journal")).unwrap();
        bytes[bytes.len() / 2..].to_vec()
    };
    assert_eq!([1, 1, 2].map(journal).into_iter().collect::<BTreeSet<_>>().len(), 2);
}

#[test]
fn jobs_run_every_class() {
    for way in WAYS {
        let place = Place::new();
        let report = place.explore(&format!("--jobs 3 -- writers:4 {way}"), 0);
        let (verdict, runs) = result(&report);
        assert_eq!((verdict, runs - report["repeats"].as_u64().unwrap()), ("exhausted", 24));
        assert_eq!(place.logged("run") as u64, runs);
    }
    assert_eq!(result(&Place::new().explore("--jobs 3 -- two-bugs", 1)).0, "bug");
}

#[test]
fn options_that_do_not_go_together_are_refused() {
    let place = Place::new();
    for (flags, cause) in [
        ("--strategy wakeup-tree --jobs 2", "--jobs needs --strategy coverage"),
        ("--strategy wakeup-tree --seed 2", "--order random needs --strategy coverage"),
        ("--order deepest --seed 2", "--seed is for --order random"),
        ("--max-executions 0", "--max-executions"),
        ("--timeout soon", "give a time"),
        ("--inject-signal 15", "give a signal's name"),
    ] {
        assert_refused(&place.run(&format!("explore {flags} -- writers:2")), cause);
    }
    assert_eq!(place.logged("process"), 0);
}

#[test]
fn counters_are_shown_on_request() {
    let counters = |flags| Place::new().explore(flags, 0)["stats"].as_object().map_or(0, |stats| stats.len());
    assert_eq!(counters("-- writers:3"), 0);
    assert!(counters("--stats -- writers:3") > 0);
}

/// A script that writes the trace that these `awk` statements print.
fn printing(statements: &str) -> String {
    format!(r#"awk 'BEGIN {{ print "edpor-trace 1"; {statements}; print ".outcome ok" }}' > "$EDPOR_TRACE""#)
}

#[test]
fn a_limit_ends_the_analysis_of_one_run() {
    // Each reader races with each writer, which makes 16 million races.
    let script = printing(
        r#"for (i = 0; i < 4000; i++) print "w" i, "write x[" i ".." i + 1 "]\nw" i, "end"
        for (i = 0; i < 4000; i++) print "r" i, "read x\nr" i, "end""#,
    );
    for flags in ["--max-time 500ms", "--max-memory 60M"] {
        assert_eq!(result(&json(&Place::new().script(flags, &script), 3)), ("budget", 0));
    }
}

#[test]
fn wakeup_tree_hands_over_a_run_with_too_many_reversals() {
    let script = printing(r#"for (i = 0; i < 4000; i++) print "a write x" i "\nb write x" i; print "a end\nb end""#);
    let report = json(&Place::new().script("--strategy wakeup-tree --max-executions 1", &script), 3);
    assert_eq!((result(&report), &report["handed_over"]), (("budget", 1), &true.into()));
}

#[test]
fn a_long_line_from_two_posters_has_all_its_races_queued() {
    let script = printing(
        r#"print ".handler h fifo"
        for (i = 0; i < 3000; i++) print "t" i % 2, "post m" i, "h"
        for (i = 0; i < 3000; i++) print "m" i, "begin\nm" i, "update x\nm" i, "end"
        print "t0 end\nt1 end""#,
    );
    let report = json(&Place::new().script("--strategy coverage --max-executions 1 --fail-on order", &script), 1);
    assert_eq!((result(&report), &report["queued"]), (("bug", 1), &2999.into()));
}
