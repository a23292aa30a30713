//! The `explain` command.

use std::fmt::Write;

use unicode_width::UnicodeWidthStr;

use crate::common::{DEADLOCK, FAILED, HOSTILE, VIEWER, command, run, stdout, trace, two_chains, write_trace};

fn explain(events: &str, columns: usize) -> String {
    stdout(command().args(["explain", "-"]).env("COLUMNS", columns.to_string()).write_stdin(trace(events)))
}

fn assert_in_order(text: &str, parts: &[&str]) {
    let mut rest = text;
    for part in parts {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("{part:?} is missing or out of order in\n{text}")).1;
    }
}

#[test]
fn a_race_is_shown_in_both_orders() {
    assert_eq!(run(&["explain", VIEWER, "--race", "12-15"]), include_str!("../../fixtures/views/viewer.explained"));
}

#[test]
fn the_default_is_the_top_race() {
    assert_eq!(run(&["explain", VIEWER]), run(&["explain", VIEWER, "--race", "1"]));
    assert!(run(&["explain", VIEWER, "--race", "2"]).starts_with("Race 2: "));
    command().args(["explain", VIEWER, "--race", "3"]).assert().code(2);
    assert!(explain("main write x\nmain end", 80).starts_with("No race or bug to show."));
}

#[test]
fn a_failure_comes_first_with_the_race_that_leads_to_it() {
    let failing = ["Failing run", "[1]", "write window_open = 0", "[2]", "read window_open = 0", "[!]", "fail"];
    let reversed =
        ["Reversed order", "post show_picture", "read window_open = ?", "not run yet", "write window_open = 0"];
    let text = run(&["explain", FAILED]);
    assert_in_order(&text, &[&["Bug 1: ", "assert(window_open);"][..], &failing, &reversed].concat());
}

#[test]
fn a_read_that_came_too_early_is_tied_to_the_later_write() {
    let text = explain("a read ready = 0\na fail \"not ready\"\nb write other\nb write ready = 1\nb end", 200);
    assert!(text.contains("In the nearest race, thread a reads ready = 0 before thread b writes ready = 1."), "{text}");
}

#[test]
fn a_failure_is_followed_to_the_tasks_that_wrote_what_it_read() {
    let writers = "a write x = 1\na end\nb write x = 2\nb end";
    let text = explain(&format!("m spawn a\nm spawn b\n{writers}\nm join a\nm join b\nm read x = 2\nm fail oops"), 200);
    assert_in_order(&text, &["thread a writes x = 1 before thread b writes x = 2.", "write x = 2", "read x = 2"]);
}

#[test]
fn a_race_inside_the_runtime_is_not_blamed_for_a_write_that_the_failure_met() {
    let events =
        ".internal q\na update q\nb update q\na write block\na signal f\nb wait f\nb write block\nb fail freed";
    let text = explain(events, 200);
    assert!(!text.contains("nearest race") && text.matches("write block").count() == 2, "{text}");
}

#[test]
fn a_passing_run_must_have_passed_and_is_not_said_to_differ_if_it_does_not() {
    let (folder, events) = (tempfile::tempdir().unwrap(), "a write x\nb write x\na end");
    let failing = write_trace(folder.path(), &format!("{events}\nb fail oops"));
    let beside = |passing: String| {
        let mut command = command();
        command.arg("explain").arg(&failing).args(["--passing", "-", "--race", "0-1"]).write_stdin(passing);
        command
    };
    let passing = trace(&format!("{events}\nb end"));
    assert!(stdout(&mut beside(passing.clone())).contains("A run passes in which, as in this one,"));
    beside(passing.replace("ok", "diverged")).assert().code(2);
}

#[test]
fn a_deadlock_says_who_waits_for_whom() {
    let sentences = [
        "redraw waits for mutex model, which worker holds;",
        "worker waits for the end of confirm,",
        "which cannot begin while redraw has its handler.",
    ];
    assert_in_order(&run(&["explain", DEADLOCK]), &sentences);
}

#[test]
fn a_cycle_is_shown_ahead_of_the_many_tasks_behind_it() {
    let mut events = "a lock m\nb lock n\n".to_owned();
    (0..50).for_each(|number| writeln!(events, "w{number} blocked lock m").unwrap());
    let text = explain(&format!("{events}a blocked lock n\nb blocked lock m"), 100);
    assert_in_order(&text, &["a waits for mutex n, which b holds;", "b waits for mutex m", "50 more tasks"]);
}

#[test]
fn a_crash_is_shown_even_without_events() {
    for (events, expected) in [("main read p = 0\n", "read p = 0"), ("", "Bug 1: ")] {
        let input = format!("edpor-trace 1\n{events}.outcome crashed\n");
        assert!(stdout(command().args(["explain", "-"]).write_stdin(input)).contains(expected));
    }
}

#[test]
fn lines_fit_the_width_and_lose_no_text() {
    let name = "漢字☺\u{fe0f}".repeat(40);
    let events = two_chains(9).replace("write x", &format!("write {name} = 1 @ {}.c:1", "long".repeat(60)));
    for columns in [40, 47, 60, 80, 133, 300] {
        let text = explain(&events, columns);
        assert!(text.lines().all(|line| line.width() <= columns), "{columns} columns:\n{text}");
        let (_, reversed) = text.split_once("Reversed order").unwrap();
        assert_eq!(reversed.split_once("\n\n").unwrap().1.matches('漢').count(), 2 * 40);
    }
}

#[test]
fn only_its_own_styles_reach_the_terminal() {
    let plain = run(&["explain", HOSTILE]);
    assert!(!plain.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{202e}'), "{plain:?}");
    let coloured = run(&["explain", HOSTILE, "--color", "always"]);
    let is_style = |rest: &str| rest.trim_start_matches(|c: char| "[;0123456789".contains(c)).starts_with('m');
    assert!(coloured.contains('\u{1b}') && coloured.split('\u{1b}').skip(1).all(is_style), "{coloured:?}");
}
