//! `edpor_choose`, from the program through the link and the files to a replay.

use std::collections::BTreeSet;
use std::fs;

use crate::support::{BINARY, Workspace, assert_has, fixture, run, succeed, text};

#[test]
fn every_way_to_search_tries_each_option_once() {
    let workspace = Workspace::with_program("gcc", "choices.c", "-O1");
    for options in ["--strategy coverage --audit 9", "--strategy coverage --no-link", "--strategy wakeup-tree"] {
        for (case, runs) in [("independent", 6), ("before_any_task", 200)] {
            let report = workspace.explore_with(&format!("{options} -- ./program {case}"), &[]);
            assert!(report["verdict"] == "exhausted" && report["executions"] == runs, "{options} {case}: {report}");
        }
    }
    assert_eq!(workspace.explore("before_any_task broken")["verdict"], "bug");
    let loops = |case: &str| workspace.explore_with(&format!("--max-executions 50 -- ./program {case}"), &[]);
    assert_eq!(loops("retries")["verdict"], "exhausted");
    assert_eq!(loops("retries broken")["bugs"][0]["outcome"], "deadlock");
}

#[test]
fn a_bug_replays_with_its_picks() {
    let workspace = Workspace::with_program("gcc", "choices.c", "-O1");
    let report = workspace.explore("independent broken");
    let path = report["bugs"][0]["schedule"].as_str().unwrap();
    let schedule = fs::read_to_string(workspace.path(path)).unwrap();
    ["edpor-schedule 2\n", "main.1 choose 2\n", "main.2 choose 1\n"]
        .iter()
        .for_each(|line| assert_has(&schedule, line));
    let replay = || run(workspace.command(BINARY).args(["replay", path, "--", "./program", "independent", "broken"]));
    assert_has(&text(&replay()), "outcome: failed");
    fs::write(workspace.path(path), schedule.replace("choose 2", "choose 3")).unwrap();
    assert_has(&text(&replay()), "main.1 has no such option");
}

#[test]
fn a_policy_picks_and_an_ordinary_run_takes_the_first_option() {
    let workspace = Workspace::with_program("gcc", "choices.c", "-O1");
    let picks = |policy: &str, seed: u32| {
        text(&succeed(workspace.program("independent").env("EDPOR_POLICY", policy).env("EDPOR_SEED", seed.to_string())))
    };
    assert_eq!((0..60).map(|seed| picks("random", seed)).collect::<BTreeSet<_>>().len(), 6);
    assert_eq!(picks("oldest", 5), "0 0\n");

    succeed(workspace.program("independent").env("EDPOR_TRACE", "trace.bin"));
    assert_eq!(fs::read(workspace.path("trace.bin")).unwrap()[8], 2, "the version");
    assert_has(&workspace.analyze("show trace.bin"), "main.1 choose 0 of 3");

    let headers = format!("-I{}/recorder/include", env!("CARGO_MANIFEST_DIR"));
    succeed(workspace.command("gcc").args([&headers, "-pthread", "-o", "program"]).arg(fixture("choices.c")));
    assert_eq!(text(&succeed(&mut workspace.program("independent"))), "0 0\n");
}
