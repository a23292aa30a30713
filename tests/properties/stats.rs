//! What wakeup-tree says of its own work, through `step --stream`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use rustc_hash::FxHashSet;
use serde_json::Value;

use crate::at_random;
use crate::model::machine::Machine;
use crate::model::paper;
use crate::model::program::Program;

/// The report of a whole search, and how many of its runs really repeated a class.
fn search(source: &str, seed: u64) -> (Value, usize) {
    let (program, folder) = (Program::parse(source), tempfile::tempdir().unwrap());
    let mut command = Command::new(env!("CARGO_BIN_EXE_edpor-analyze"));
    command.args(["step", "--stream", "--strategy", "wakeup-tree", "--stats", "--out"]).arg(folder.path());
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let (mut rng, mut machine) = (fastrand::Rng::with_seed(seed), Machine::new(&program));
    let (mut classes, mut repeats) = (FxHashSet::default(), 0);
    loop {
        machine.finish(at_random(&mut rng));
        repeats += usize::from(!classes.insert(machine.class));
        child.stdin.as_mut().unwrap().write_all(machine.trace().as_bytes()).unwrap();
        let lines: Vec<String> = answers.by_ref().take_while(|line| line != ".end").collect();
        if lines == [".done exhausted"] {
            break;
        }
        machine = Machine::new(&program);
        machine.follow(&(lines.join("\n") + "\n.end"));
    }
    assert!(child.wait().unwrap().success());
    (serde_json::from_slice(&std::fs::read(folder.path().join("report.json")).unwrap()).unwrap(), repeats)
}

fn counter(report: &Value, name: &str) -> u64 {
    report["stats"][format!("wakeup-tree: {name}")].as_u64().expect(name)
}

#[test]
fn messages_that_all_conflict_need_only_the_cheap_stages() {
    let (report, _) = search(&paper::source("writers", 4), 0);
    assert!(counter(&report, "decided by the happens-before check") > 0);
    assert_eq!(counter(&report, "decided by a witness"), 0);
    assert_eq!(counter(&report, "decided by the decision procedure"), 0);
}

#[test]
fn two_handlers_need_every_stage() {
    let reports: Vec<Value> = (0..8).map(|seed| search(&paper::source("two-handlers", 0), seed).0).collect();
    for stage in ["the simple check", "the happens-before check", "a witness", "the decision procedure"] {
        assert!(reports.iter().any(|report| counter(report, &format!("decided by {stage}")) > 0), "{stage}");
    }
}

#[test]
fn parking_spares_a_hand_over_where_messages_branch() {
    let (report, repeats) = search(&paper::source("prolific", 5), 0);
    assert!(counter(&report, "sequences parked") > 0);
    assert_eq!((&report["executions"], &report["handed_over"], repeats), (&30.into(), &false.into(), 0));
}

#[test]
fn the_repeats_that_branching_causes_are_counted() {
    let source = "spawn {
            post h { post h { update x 1 }; read y; if != 0 { read x; post h { read y; read x } } }
            post h { write y 1 }
        }
        post h { write x 2 }";
    let searches = (0..30).map(|seed| search(source, seed)).filter(|(report, _)| report["handed_over"] == false);
    let repeats: Vec<(Value, usize)> = searches.map(|(report, repeats)| (report["repeats"].clone(), repeats)).collect();
    assert!(repeats.iter().all(|(reported, real)| reported == real), "{repeats:?}");
    assert!(repeats.iter().any(|&(_, real)| real > 0), "{repeats:?}");
}
