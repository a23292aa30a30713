//! What release 0.1 stored opens whole. fixtures/release-0.1/README.md says how each file was made.

use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const STRATEGIES: [&str; 2] = ["coverage", "wakeup-tree"];
const CLASSES: usize = 6;
const STORED_RUNS: usize = 4;

/// A copy of the fixtures, since a search adds to its session.
struct Stored(TempDir);

impl Stored {
    fn new() -> Self {
        let copy = TempDir::new().unwrap();
        let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/release-0.1/.");
        assert!(Command::new("cp").arg("-R").arg(fixtures).arg(copy.path()).status().unwrap().success());
        Self(copy)
    }

    fn run(&self, line: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_edpor-analyze"));
        command.args(line.split(' ')).current_dir(&self.0).output().unwrap()
    }

    fn json(&self, line: &str, status: i32) -> Value {
        let output = self.run(line);
        assert_eq!(output.status.code(), Some(status), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// Runs the program as a harness around `step` does, into the file `recorded`.
    fn record(&self, schedule: &[u8]) {
        fs::write(self.0.path().join("next"), schedule).unwrap();
        let mut program = Command::new("sh");
        program.arg("program").env("EDPOR_SCHEDULE", "next").env("EDPOR_TRACE", "recorded").current_dir(&self.0);
        assert!(program.status().unwrap().success());
    }

    fn new_runs(&self) -> usize {
        self.read("runs.log").lines().count()
    }
}

#[test]
fn both_traces_hold_the_same_failing_run() {
    let stored = Stored::new();
    for trace in ["bug.trace", "bug.bin"] {
        let report = stored.json(&format!("{trace} --format json"), 0);
        assert_eq!(report["events"], 16);
        assert_eq!(report["bugs"][0]["title"], "nothing to clear");
        assert_eq!(report["summary"]["order"]["groups"]["reversible"], 2);
        assert!(stored.run(&format!("convert {trace} again.trace")).status.success());
        assert_eq!(stored.read("again.trace"), stored.read("bug.trace"));
    }
}

#[test]
fn the_schedule_leads_to_its_bug() {
    let replayed = Stored::new().run("replay bug.schedule -- ./program");
    let said = String::from_utf8([replayed.stdout, replayed.stderr].concat()).unwrap();
    assert_eq!(replayed.status.code(), Some(1), "{said}");
    assert!(said.contains("nothing to clear"), "{said}");
}

#[test]
fn sessions_of_explore_go_on_where_they_stopped() {
    for strategy in STRATEGIES {
        let stored = Stored::new();
        let status = stored.json(&format!("status --format json explore-{strategy}"), 0);
        assert_eq!((&status["strategy"], &status["executions"]), (&strategy.into(), &STORED_RUNS.into()));

        let report =
            stored.json(&format!("explore --keep-going --format json --session explore-{strategy} -- ./program"), 1);
        assert_eq!((&report["strategy"], &report["handed_over"]), (&strategy.into(), &false.into()));
        assert_eq!((&report["executions"], &report["repeats"]), (&CLASSES.into(), &0.into()));
        assert_eq!(report["bugs"][0]["count"], 2);
    }
}

#[test]
fn sessions_of_step_go_on_where_they_stopped() {
    for strategy in STRATEGIES {
        let stored = Stored::new();
        let ask = format!("step --keep-going --session step-{strategy}");
        let mut answer = stored.run(&ask);
        for _ in STORED_RUNS..CLASSES {
            stored.record(&answer.stdout);
            answer = stored.run(&format!("{ask} recorded"));
        }
        assert_eq!(String::from_utf8_lossy(&answer.stdout), ".done bug\n");
        let status = stored.json(&format!("status --format json step-{strategy}"), 0);
        assert_eq!((&status["strategy"], &status["handed_over"]), (&strategy.into(), &false.into()));
        assert_eq!(status["executions"], CLASSES);
        assert_eq!(stored.new_runs(), CLASSES - STORED_RUNS);
    }
}

#[test]
fn both_baselines_excuse_every_finding() {
    let stored = Stored::new();
    assert_eq!(stored.run("bug.trace --fail-on order").status.code(), Some(1));
    for baseline in ["baseline.json", "baseline.sarif"] {
        let report = stored.json(&format!("bug.trace --fail-on order --format json --baseline {baseline}"), 0);
        let findings = [&report["bugs"][0], &report["races"][0], &report["races"][1]];
        assert!(findings.iter().all(|finding| finding["known"] == true), "{report}");
    }
}

#[test]
fn the_suppressions_match_the_same_races() {
    let report = Stored::new().json("explore --keep-going --format json --suppressions suppressions -- ./program", 1);
    let listed: Vec<_> = report["races"].as_array().unwrap().iter().map(|race| &race["fingerprint"]).collect();
    assert_eq!(listed, ["1968e1a38ba25824"]);
}
