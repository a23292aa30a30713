//! Each example's bug is found and replayed, and its fix is exhausted.

use crate::support::{Program, source};

fn check(name: &str, options: &str, mention: &str) {
    let source = source(&format!("examples/libuv/{name}.c"));
    let program = Program::recorded(&source, &["-luv"]);
    let search = program.explore(options, "");
    search.expect_bug("failed", mention);
    let schedule = search.report["bugs"][0]["schedule"].as_str().unwrap();
    for _ in 0..10 {
        let replayed = program.tool(&format!("replay {schedule} {options} -- ./program"));
        assert!(String::from_utf8_lossy(&replayed.stdout).contains(mention), "{replayed:?}");
        assert_eq!(replayed.status.code(), Some(1));
    }

    let fixed = Program::recorded(&source, &["-DFIXED", "-O2", "-luv"]);
    for strategy in ["coverage", "wakeup-tree"] {
        let options = format!("{options} --strategy {strategy} --fail-on data --audit 20");
        assert!(fixed.explore(&options, "").expect("exhausted").classes() > 1);
    }
}

#[test]
fn work_completes_after_close() {
    check("work-after-close", "", "after free");
}

#[test]
fn a_cause_is_told_by_the_programs_own_accesses() {
    let program = Program::recorded(&source("examples/libuv/work-after-close.c"), &["-luv"]);
    let order = program.explore("", "").report["bugs"][0]["passing_order"].clone();
    let labels = [0, 1].map(|side| order[side]["label"].as_str().unwrap().to_owned());
    assert_eq!(labels, ["completion callback on_hashed", "close callback on_closed"]);
}

#[test]
fn async_send_races_with_close() {
    check("async-send-close", "", "after free");
}

#[test]
fn timer_fires_after_its_owner_is_freed() {
    check("timer-after-free", "", "after free");
}

#[test]
fn cancel_races_with_completion() {
    check("cancel-completion", "", "free");
}

#[test]
fn write_callback_follows_shutdown() {
    check("write-after-shutdown", "--inject-signal TERM", "after free");
}

#[test]
fn completions_come_out_of_order() {
    check("completion-order", "", "quota > 0");
}
