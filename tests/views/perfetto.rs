//! The rules of the Trace Event format. web/perfetto.test.js has Perfetto itself read the output.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::common::{DEADLOCK, FAILED, HOSTILE, VIEWER, command, list, run, stdout, trace, two_chains};

fn records(file: &str) -> Vec<Value> {
    list(&serde_json::from_str::<Value>(file).unwrap()["traceEvents"]).to_vec()
}

fn span(record: &Value) -> (u64, u64) {
    let start = record["ts"].as_u64().unwrap();
    (start, start + record["dur"].as_u64().unwrap_or(0))
}

#[test]
fn slices_nest_and_flows_go_forward_between_slices() {
    for fixture in [VIEWER, FAILED, DEADLOCK, HOSTILE] {
        let records = records(&run(&[fixture, "--format", "perfetto"]));
        let slices_beside = |record: &Value| {
            let track = record["tid"].clone();
            records.iter().filter(move |slice| slice["ph"] == "X" && slice["tid"] == track).map(span)
        };
        let mut flows: BTreeMap<u64, Vec<(&str, u64)>> = BTreeMap::new();
        for record in records.iter().filter(|record| record["ph"] != "M") {
            let (start, end) = span(record);
            let straddles = |(from, to): (u64, u64)| from < start && start < to && to < end;
            assert!(!slices_beside(record).any(straddles), "{fixture}: {record}");
            if let Some(id) = record["id"].as_u64() {
                assert!(slices_beside(record).any(|(from, to)| from < start && start < to), "{fixture}: {record}");
                flows.entry(id).or_default().push((record["ph"].as_str().unwrap(), start));
            }
        }
        assert!(!flows.is_empty());
        for ends in flows.values() {
            assert!(matches!(ends[..], [("s", from), ("f", to)] if from < to), "{fixture}: {ends:?}");
        }
    }
}

#[test]
fn a_run_with_too_many_tasks_keeps_only_its_findings() {
    for (length, whole) in [(20, true), (25_001, false)] {
        let file = stdout(command().args(["-", "--format", "perfetto"]).write_stdin(trace(&two_chains(length))));
        let records = records(&file);
        assert_eq!(records.iter().any(|record| record["args"]["name"] == "Whole run"), whole);
        assert!(records.iter().any(|record| record["ph"] == "s" && record["name"] == "race"));
        assert!(records.len() < 1000);
    }
}
