//! `auto` and `hunt`, what a search that is cut short says, and the shrinking of a bug's schedule.

use std::fs;

use serde_json::Value;

use crate::support::{BINARY, Workspace, assert_has, line_of, run, text};

const BEHAVIOURS_OF_TICKETS: u64 = 1_680;

fn workspace() -> Workspace {
    Workspace::with_program("gcc", "large.c", "-O1")
}

fn runs(report: &Value) -> u64 {
    report["executions"].as_u64().unwrap()
}

#[test]
fn a_rare_bug_is_found_early_whatever_the_seed() {
    let workspace = workspace();
    let search = |options: &str| workspace.explore_with(&format!("{options} -- ./program opening broken"), &[]);
    assert_eq!(search("--strategy coverage --max-executions 100")["verdict"], "budget");
    for options in ["--strategy hunt --seed 1", "--strategy hunt --seed 2", "--seed 3", "--jobs 1"] {
        assert_eq!(search(&format!("{options} --max-executions 100"))["verdict"], "bug", "{options}");
    }
}

#[test]
fn the_hunt_repeats_itself_for_a_seed_and_never_ends() {
    let workspace = workspace();
    let hunt = |seed: u64| {
        let line = format!("--strategy hunt --stats --seed {seed} --max-executions 60 -- ./program tickets");
        let report = workspace.explore_with(&line, &[]);
        assert_eq!((&report["verdict"], runs(&report)), (&"budget".into(), 60));
        assert_eq!(report["divergences"], serde_json::json!([]));
        (report["races"][0]["count"].clone(), report["worth"].clone())
    };
    assert_eq!(hunt(1), hunt(1));
    assert_ne!(hunt(1), hunt(2));
}

#[test]
fn auto_shares_a_long_search_with_the_hunt_and_ends_with_the_exact_one() {
    let report = workspace().explore_with("--stats -- ./program tickets", &[]);
    assert_eq!((&report["strategy"], &report["verdict"]), (&"auto".into(), &"exhausted".into()));
    let hunted = report["stats"]["auto: runs of the hunt"].as_u64().unwrap();
    assert_eq!(runs(&report) - hunted, BEHAVIOURS_OF_TICKETS);
    assert!(hunted.abs_diff(BEHAVIOURS_OF_TICKETS - 1_000) <= 1, "{hunted}");
    assert_eq!(report["worth"], Value::Null);
}

#[test]
fn a_search_that_is_cut_short_says_what_it_was_worth() {
    let workspace = workspace();
    let line = "--strategy coverage --max-executions 400 -- ./program tickets";
    let worth = &workspace.explore_with(line, &[])["worth"];
    assert_eq!((&worth["site_pairs"], &worth["site_pairs_in_both_orders"]), (&1.into(), &1.into()));
    let estimate = worth["runs_left"].as_u64().unwrap();
    assert!((BEHAVIOURS_OF_TICKETS / 10..BEHAVIOURS_OF_TICKETS * 10).contains(&estimate), "{estimate}");
    let draws = line_of("large.c", "draws");
    assert_has(worth["multipliers"][0]["site"].as_str().unwrap(), &draws);

    let printed = text(&run(workspace.command(BINARY).arg("explore").args(line.split(' '))));
    assert_has(&printed, "1 of 1 pair of racing sites in both orders");
    assert_has(printed.split_once("most runs").unwrap().1, &draws);
}

#[test]
fn a_bugs_schedule_has_only_the_switches_that_it_needs() {
    /// Main starts the threads, the first is interrupted by the second and goes on, and main joins them.
    const NEEDED_STRIDES: usize = 5;
    let workspace = workspace();
    for seed in 1..=3 {
        let line = format!("--strategy hunt --seed {seed} -- ./program lost_update");
        let schedule = workspace.explore_with(&line, &[])["bugs"][0]["schedule"].as_str().unwrap().to_owned();
        let steps = fs::read_to_string(workspace.path(&schedule)).unwrap();
        let strides = steps.lines().skip(1).filter(|line| !line.starts_with('.')).count();
        assert!(strides <= NEEDED_STRIDES, "{steps}");
        let replay = run(workspace.command(BINARY).args(["replay", &schedule, "--", "./program", "lost_update"]));
        assert_has(&text(&replay), "outcome: failed");
    }
}

#[test]
fn an_order_race_that_auto_leaves_hidden_is_neither_denied_nor_new_against_its_baseline() {
    let workspace = workspace();
    let search = |options: &str| workspace.explore_with(&format!("{options} -- ./program hidden_order_race"), &[]);
    let baseline = search("--keep-going");
    assert_eq!(baseline["by_behaviours"], true);
    fs::write(workspace.path("baseline"), baseline.to_string()).unwrap();
    assert_eq!(search("--baseline baseline")["verdict"], "exhausted");
    assert_eq!(search("--baseline baseline --fail-on order")["verdict"], "bug");
    assert_has(&workspace.analyze("explore -- ./program hidden_order_race"), "--fail-on order tries all orders");
}

#[test]
fn a_write_that_never_happens_is_not_said_to_come_late() {
    let report = workspace().explore("skipped_work");
    let cause = report["bugs"][0]["synopsis"][1].as_str().unwrap();
    assert!(cause.contains("work_unless_open") && !cause.contains("handle"), "{cause}");
}

#[test]
fn a_run_with_too_many_sources_for_its_reads_is_left_to_coverage() {
    let report = workspace().explore("long_line");
    assert_eq!((&report["verdict"], &report["handed_over"], runs(&report)), (&"exhausted".into(), &true.into(), 1));
}
