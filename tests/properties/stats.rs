//! What wakeup-tree says of its own work, through `step --stream`.

use serde_json::Value;

use crate::model::paper;
use crate::model::program::Program;
use crate::stream;

/// The report of a whole search, and how many of its runs really repeated a class.
fn search(source: &str, seed: u64) -> (Value, usize) {
    let streamed = stream::search(&Program::parse(source), &["--strategy", "wakeup-tree", "--stats"], seed);
    assert_eq!((streamed.verdict.as_str(), streamed.status), ("exhausted", 0));
    (streamed.report, streamed.repeats)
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
