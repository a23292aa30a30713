//! What is reported of a bug, and that its schedule brings it back.

use serde_json::Value;

use crate::common::{BINARY, Place, WAYS, assert_refused, json, result, text};

/// Replays the bug whichever way the runtime goes on after the schedule. Returns the schedule.
#[track_caller]
fn replays(place: &Place, bug: &Value, program: &str, says: &str) -> String {
    let path = bug["schedule"].as_str().unwrap();
    for rest in ["", "backwards"] {
        let done = place.run(&format!("replay {path} -- {program} {rest}"));
        assert_eq!(done.status.code(), Some(1), "{}", text(&done.stdout));
        assert!(text(&done.stdout).contains(says), "{}", text(&done.stdout));
    }
    place.read(path)
}

fn has_bystander(schedule: &str) -> bool {
    schedule.lines().any(|line| line.starts_with("main.1 "))
}

#[test]
fn a_failure_comes_with_its_output_its_cause_and_no_needless_step() {
    for way in WAYS {
        let place = Place::new();
        let report = place.explore(&format!("-- late-failure {way}"), 1);
        let bug = &report["bugs"][0];
        assert_eq!(result(&report), ("bug", 2));
        assert_eq!(bug["output"], "the reader saw 1\n");
        assert_eq!([&bug["passing_order"][0]["op"], &bug["passing_order"][1]["op"]], ["read", "write"]);
        assert!(place.read(bug["trace"].as_str().unwrap()).contains("fail"));
        let schedule = replays(&place, bug, "late-failure", "outcome: failed: too late");
        let strides: Vec<_> = schedule.lines().filter(|line| line.starts_with("main")).collect();
        assert_eq!(strides, ["main 3", "main.3 1", "main.2 2"]);
    }
}

#[test]
fn the_suggested_command_explains_that_cause() {
    let place = Place::new();
    let report = text(&place.run("explore --out out -- late-failure").stdout);
    let command = report.lines().find_map(|line| line.strip_prefix("  explain   edpor-analyze ")).unwrap();
    let explained = text(&place.run(command).stdout);
    assert!(explained.contains("In the other order, thread main.2 reads x = 0 first"), "{explained}");

    for (options, cause) in [
        (
            "out/bug-1.trace --passing out/bug-1.passing --race 0-1",
            "events 0 and 1 of out/bug-1.passing do not conflict",
        ),
        ("out/bug-1.trace --passing out/bug-1.passing --race 1-999", "do not conflict"),
        ("out/bug-1.trace --passing out/bug-1.passing --race 1", "two events of that run"),
        ("out/bug-1.trace --passing out/bug-1.trace --race 0-1", "is not a run that passed"),
        (&command.replacen("explain out/bug-1.trace", "out/bug-1.passing", 1), "has no bug"),
    ] {
        assert_refused(&place.run(&format!("explain {options}")), cause);
    }
    let later = place.explore("--out out -- writers:2", 0);
    assert_eq!(later["warnings"][0], "out/bug-1.schedule is left from an earlier search");
}

#[test]
fn a_failure_in_the_first_run_still_gets_a_passing_run_beside_it() {
    let report = Place::new().explore("-- early-failure", 1);
    let order = &report["bugs"][0]["passing_order"];
    assert_eq!(result(&report), ("bug", 1));
    assert_eq!([&order[0]["op"], &order[1]["op"]], ["write", "read"]);
}

#[test]
fn a_deadlock_needs_only_the_steps_that_decide_it() {
    for program in ["two-locks", "lost-signal"] {
        let place = Place::new();
        let report = place.explore(&format!("-- {program}"), 1);
        let schedule = replays(&place, &report["bugs"][0], program, "outcome: deadlock");
        // Main has joined the bystander before it gets stuck, which a cycle of locks does not depend on.
        assert_eq!(has_bystander(&schedule), program == "lost-signal", "{schedule}");
    }
}

#[test]
fn a_crash_and_an_exit_status_are_bugs() {
    for way in WAYS {
        for (program, says) in [
            ("crash", "crashed: the program was killed by SIGKILL"),
            ("status", "failed: the program exited with status 7"),
        ] {
            let place = Place::new();
            let report = place.explore(&format!("-- {program} {way}"), 1);
            assert_eq!(report["bugs"][0]["output"], "the reader saw 1\n");
            assert!(!has_bystander(&replays(&place, &report["bugs"][0], program, says)), "{program} {way}");
        }
    }
}

#[test]
fn a_crash_that_loses_its_trace_keeps_the_schedule_that_it_was_given() {
    let place = Place::new();
    let script = r#"[ -z "$EDPOR_SCHEDULE" ] || { cp "$EDPOR_SCHEDULE" given; kill -KILL $$; }
        printf 'edpor-trace 1\na write x\na end\nb write x\nb end\n.outcome ok\n' > "$EDPOR_TRACE""#;
    let report = json(&place.script("", script), 1);
    assert_eq!(report["bugs"][0]["outcome"], "crashed");
    assert_eq!(report["divergences"], serde_json::json!([]));
    assert_eq!(place.read(report["bugs"][0]["schedule"].as_str().unwrap()), place.read("given"));
}

#[test]
fn runs_that_fail_alike_are_one_bug() {
    let report = Place::new().explore("--keep-going -- two-bugs", 1);
    let counts: Vec<_> = report["bugs"].as_array().unwrap().iter().map(|bug| bug["count"].as_u64()).collect();
    assert_eq!((result(&report), counts), (("bug", 6), vec![Some(2); 2]));
}

#[test]
fn a_folder_is_made_only_for_a_bug_and_is_never_reused() {
    let place = Place::new();
    place.explore("-- writers:2", 0);
    assert!(!place.path("edpor-out").exists());
    let schedule = |flags| place.explore(&format!("{flags} -- late-failure"), 1)["bugs"][0]["schedule"].clone();
    let paths = ["", "", "--out a/b"].map(schedule);
    assert_eq!(paths, ["edpor-out/1/bug-1.schedule", "edpor-out/2/bug-1.schedule", "a/b/bug-1.schedule"]);

    let runs = place.logged("run");
    assert_refused(&place.run("explore --out runtime.py/out -- late-failure"), "cannot make runtime.py/out");
    assert_eq!(place.logged("run"), runs);
}

#[test]
fn the_printed_command_replays_with_the_signals() {
    let place = Place::new();
    let mut explore = place.command("explore --format json --inject-signal sigterm,HUP");
    explore.args(["--out", "it's $here"]).args(crate::common::words("-- signals"));
    let report = json(&explore.output().unwrap(), 1);
    let line = report["bugs"][0]["replay"].as_str().unwrap().replacen("edpor-analyze", "\"$0\"", 1);
    let done = place.program("sh").args(["-c", &line, BINARY]).output().unwrap();
    assert_eq!((done.status.code(), text(&done.stdout).trim()), (Some(1), "outcome: failed: got TERM,HUP"));
}

#[test]
fn a_race_fails_the_search_only_when_asked_and_a_baseline_excuses_a_bug() {
    let place = Place::new();
    let report = place.explore("--fail-on data -- writers:3", 1);
    assert_eq!(result(&report), ("bug", 1));
    assert!(place.path(report["races"][0]["schedules"][0].as_str().unwrap()).exists());

    place.write("known.json", place.explore("--keep-going -- late-failure", 1).to_string());
    let again = place.explore("--baseline known.json -- late-failure", 0);
    assert_eq!((result(&again), &again["bugs"][0]["known"]), (("exhausted", 2), &Value::Bool(true)));
}

#[test]
fn replay_says_whether_the_schedule_was_followed() {
    let place = Place::new();
    place.write("s", "edpor-schedule 1\n.task w main 3\nmain 3\nw 1\n.end\n");
    let followed = place.run("replay s --trace run.trace -- writers:3");
    assert_eq!((followed.status.code(), text(&followed.stdout)), (Some(0), "outcome: ok\n".to_owned()));
    assert_eq!(place.read("run.trace").lines().find(|line| line.contains("write")), Some("main.3 write x = 2"));

    let left = place.run("replay s -- writers:3 disobey");
    assert_eq!(left.status.code(), Some(3));
    assert!(
        text(&left.stdout).contains("after 3 steps, the schedule has a step of \"w\", but the run has `main.1 write")
    );
    place.write("s", "edpor-schedule 1\nmain many\n.end\n");
    assert_refused(&place.run("replay s -- writers:3"), "s:2");
}

#[test]
fn a_baseline_excuses_a_crash_or_a_hang_only_at_its_own_place() {
    let place = Place::new();
    let crash = |site| format!(r#"printf 'edpor-trace 1\na write x @ {site}\n' > "$EDPOR_TRACE"; kill -KILL $$"#);
    let hang = |root| format!(r#"printf 'edpor-trace 1\n{root} blocked wait k\n.outcome ok\n' > "$EDPOR_TRACE""#);
    for [old, new] in [["a.c:1", "b.c:2"].map(crash), ["loader", "saver"].map(hang)] {
        place.write("known.json", json(&place.script("", &old), 1).to_string());
        let known = |script| {
            let report: Value = serde_json::from_slice(&place.script("--baseline known.json", script).stdout).unwrap();
            report["bugs"][0]["known"].as_bool()
        };
        assert_eq!([known(&old), known(&new)], [Some(true), Some(false)], "{new}");
    }
}

#[test]
fn a_closed_pipe_does_not_hide_that_a_replay_failed() {
    let place = Place::new();
    place.write("s", "edpor-schedule 1\n.end\n");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let done = place.command("replay s --trace - -- signals").stdout(writer).output().unwrap();
    assert_eq!((done.status.code(), text(&done.stderr)), (Some(1), String::new()));
}

#[test]
fn a_bug_says_how_to_explain_it_and_keeps_no_output_of_another() {
    let place = Place::new();
    place.explore("--out o -- late-failure", 1);
    let report = text(&place.run("explore --out o -- signals").stdout);
    assert_eq!(place.read("o/bug-1.output"), "");
    let arguments = report.lines().find_map(|line| line.strip_prefix("  explain   edpor-analyze ")).unwrap();
    assert!(text(&place.run(arguments).stdout).contains("got nothing"));
}
