//! How races are grouped, decided, ranked and given schedules.

#[path = "../../benches/scale/shapes.rs"]
mod shapes;

use std::collections::BTreeMap;
use std::fs;

use clap::ValueEnum;
use serde_json::{Value, json};

use crate::support::{MIXED, Scratch, assert_has, column, races};

#[test]
fn groups_rank_by_use() {
    let report = Scratch::new().json(&[MIXED]);
    assert_eq!(column(&report, "location"), ["size", "socket", "pool.size", "config", "result", "table"]);
    assert_eq!(column(&report, "kind"), ["data", "order", "data", "order", "order", "sync"]);
    assert_eq!(column(&report, "status")[2..], ["reversible", "fifo-ordered", "irreversible", "reversible"]);
    assert_eq!(races(&report).iter().map(|race| &race["count"]).collect::<Vec<_>>(), [2, 1, 3, 1, 1, 1]);
}

#[test]
fn only_tasks_that_ran_are_counted() {
    let scratch = Scratch::new();
    scratch
        .trace("t", "main spawn idle;main post late h;main post m h;m begin;m load x;m write x;main blocked join late");
    let report = scratch.json(&["t"]);
    assert_eq!(["events", "accesses", "tasks", "messages"].map(|field| &report[field]), [7, 2, 2, 1]);
}

#[test]
fn without_sites_races_group_by_location() {
    let scratch = Scratch::new();
    scratch.trace("t", "a write x;b write x;c write x;d write y[0..4];e write y[0..4];f write y[4..8];g write y[4..8]");
    assert_eq!(column(&scratch.json(&["t"]), "location"), ["x", "y[0..4]", "y[4..8]"]);
}

#[test]
fn equal_writes_and_repeats_of_a_pair_of_tasks_rank_lower() {
    let scratch = Scratch::new();
    scratch.trace("t", "p write same = 1;q write same = 1;a write x;b read x;a write y;b read y;c write z;d read z");
    assert_eq!(column(&scratch.json(&["t"]), "location"), ["x", "z", "y", "same"]);
}

#[test]
fn a_distant_reversible_race_speaks_for_its_group() {
    let scratch = Scratch::new();
    let message = |name: &str, access: &str| format!("{name} begin;{name} {access} @ s:1;{name} end;");
    let ordered = format!("main post a ui;main post b ui;{}{}", message("a", "write x"), message("b", "write x"));
    let (early, late) = (message("c", "write y"), message("d", "write y"));
    scratch.trace("t", &format!(".handler ui fifo;one post c ui;{early}{ordered}two post d ui;{late}"));
    let report = scratch.json(&["t"]);
    assert_eq!((column(&report, "location"), column(&report, "status")), (vec!["y"], vec!["reversible"]));
    assert_eq!(report["races"][0]["count"], 2);
}

#[test]
fn each_group_has_the_status_of_its_best_race() {
    const BEST_FIRST: [&str; 3] = ["reversible", "fifo-ordered", "irreversible"];
    let scratch = Scratch::new();
    let rank = |race: &Value| BEST_FIRST.iter().position(|&status| race["status"] == status).unwrap();
    for (&shape, seed) in shapes::Shape::value_variants().iter().flat_map(|shape| [(shape, 1), (shape, 2)]) {
        shapes::write(shape, 3000, seed, &mut std::io::BufWriter::new(fs::File::create(scratch.path("t")).unwrap()))
            .unwrap();
        let mut expected: BTreeMap<String, (usize, u64)> = BTreeMap::new();
        for race in races(&scratch.json(&["t", "--all"])) {
            let (best, count) = expected.entry(race["fingerprint"].to_string()).or_insert((usize::MAX, 0));
            (*best, *count) = (rank(race).min(*best), *count + 1);
        }
        let report = scratch.json(&["t"]);
        let found = races(&report)
            .iter()
            .map(|race| (race["fingerprint"].to_string(), (rank(race), race["count"].as_u64().unwrap())));
        assert!(report["events"] == 3000 && !expected.is_empty());
        assert_eq!(found.collect::<BTreeMap<_, _>>(), expected, "{shape:?}, seed {seed}");
    }
}

#[test]
fn schedules_are_written_only_for_what_is_listed() {
    let scratch = Scratch::new();
    scratch.trace("t", &(0..25).map(|n| format!("a{n} write x{n};b{n} read x{n};")).collect::<String>());
    assert_has(&scratch.text(&["t", "--out", "o"]), "5 more groups (--top all)");
    assert_eq!(fs::read_dir(scratch.path("o")).unwrap().count(), 20);
    assert_eq!(scratch.json(&["t"])["races"][0]["schedules"], json!([]));
    let report = scratch.json(&["t", "--out", "p"]);
    assert_eq!(races(&report).len(), 25);
    let schedule = fs::read_to_string(scratch.path(report["races"][24]["schedules"][0].as_str().unwrap())).unwrap();
    assert!(schedule.ends_with("b24 1\n.end\n") && !schedule.contains("a24"), "{schedule}");
}

#[test]
fn all_writes_each_reversal() {
    let scratch = Scratch::new();
    // Without the write of x, neither message can end, so only one of them can have begun.
    let message = |name: &str| format!("{name} begin;{name} write own-{name};{name} wait done;{name} end;");
    scratch.trace(
        "t",
        &format!("main post p h;main post q h;a write x;a signal done;{}{}b read x", message("p"), message("q")),
    );
    let report = scratch.json(&["t", "--all", "--out", "o"]);
    assert_eq!(report["races"][0]["schedules"], json!(["o/race-2-12.schedule", "o/race-2-12.2.schedule"]));
    assert_has(
        &scratch.text(&["t", "--all", "--out", "o"]),
        "2-12 reversible: o/race-2-12.schedule, o/race-2-12.2.schedule",
    );
}

#[test]
fn a_file_in_place_of_the_folder_is_left_alone() {
    let scratch = Scratch::new();
    scratch.file("o", "mine");
    assert_has(&scratch.refusal(&[MIXED, "--out", "o"]), "cannot create the folder o");
    assert_eq!(fs::read_to_string(scratch.path("o")).unwrap(), "mine");
}
