//! A harness that makes the runs itself.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader, Write};
use std::process::{Output, Stdio};

use crate::common::{Place, assert_refused, result, text};

/// The order of the writes, which is the class of a run of `writers`.
fn class(trace: &str) -> Vec<String> {
    trace.lines().filter(|line| line.contains(" write ")).map(str::to_owned).collect()
}

/// Gives traces to `answer` until it has a verdict. Returns that and the traces.
fn search(place: &Place, program: &str, mut answer: impl FnMut(&str) -> String) -> (String, Vec<String>) {
    let mut traces = vec![place.record(program, None)];
    loop {
        match answer(traces.last().unwrap()) {
            done if done.starts_with(".done") => return (done, traces),
            schedule => traces.push(place.record(program, Some(&schedule))),
        }
        assert!(traces.len() < 50);
    }
}

fn step(place: &Place, flags: &str, trace: &str) -> Output {
    place.write("last", trace);
    place.run(&format!("step --session s {flags} last"))
}

fn stream_all(place: &Place, flags: &str, input: &str) -> Output {
    place.write("input", input);
    let input = std::fs::File::open(place.path("input")).unwrap();
    place.command(&format!("step --stream {flags}")).stdin(input).output().unwrap()
}

#[test]
fn a_stream_and_a_session_give_the_same_runs() {
    for strategy in ["--strategy coverage", "--strategy wakeup-tree"] {
        let place = Place::new();
        let mut child = place.command(&format!("step --stream {strategy}")).stdin(Stdio::piped()).spawn().unwrap();
        let (mut input, mut output) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
        let mut binary = false;
        let streamed = search(&place, "writers:3", |trace| {
            binary = !binary;
            assert!(place.run("convert recorded recorded.bin").status.success());
            let bytes = if binary { std::fs::read(place.path("recorded.bin")).unwrap() } else { trace.into() };
            input.write_all(&bytes).unwrap();
            let mut answer = String::new();
            while !answer.ends_with(".end\n") && !answer.starts_with(".done") {
                assert_ne!(output.read_line(&mut answer).unwrap(), 0);
            }
            answer
        });
        assert!(child.wait().unwrap().success());
        assert_eq!((streamed.0.as_str(), streamed.1.len()), (".done exhausted\n", 6));
        assert_eq!(streamed.1.iter().map(|trace| class(trace)).collect::<BTreeSet<_>>().len(), 6);
        assert_eq!(search(&place, "writers:3", |trace| text(&step(&place, strategy, trace).stdout)), streamed);
    }
}

#[test]
fn without_a_trace_the_last_answer_is_given_again() {
    let place = Place::new();
    assert_eq!(text(&place.run("step --session s").stdout), "edpor-schedule 1\n.end\n");
    let (verdict, traces) = search(&place, "writers:3", |trace| {
        let answer = step(&place, "", trace).stdout;
        assert_refused(&step(&place, "", "edpor-trace 1\nmain dances\n"), "last:2");
        assert_eq!(place.run("step --session s").stdout, answer);
        text(&answer)
    });
    assert_eq!((verdict.as_str(), traces.len(), &place.status("s")["executions"]), (".done exhausted\n", 6, &6.into()));
}

#[test]
fn a_session_notices_a_schedule_that_was_not_followed() {
    let (place, mut notes) = (Place::new(), String::new());
    let (verdict, _) = search(&place, "writers:3 disobey", |trace| {
        let done = step(&place, "", trace);
        notes = text(&done.stderr);
        text(&done.stdout)
    });
    assert_eq!(verdict, ".done incomplete\n");
    assert!(notes.contains("did not follow the schedule") && notes.contains("expected `"), "{notes}");
}

#[test]
fn a_captured_trace_takes_the_place_of_a_planned_run_and_explore_goes_on() {
    let place = Place::new();
    let schedule = text(&step(&place, "", &place.record("writers:3", None)).stdout);
    place.write("captured", place.record("writers:3", Some(&schedule)));
    assert_ne!(text(&place.run("step --session s --captured captured").stdout), schedule);
    assert_eq!(result(&place.explore("--session s -- writers:3", 0)), ("exhausted", 6));
}

#[test]
fn a_trace_after_a_verdict_answers_no_schedule() {
    let place = Place::new();
    let first = place.record("writers:3", None);
    assert_eq!(text(&step(&place, "--max-executions 1", &first).stdout), ".done budget\n");
    assert_eq!(search(&place, "writers:3", |trace| text(&step(&place, "", trace).stdout)).0, ".done exhausted\n");
}

#[test]
fn the_end_of_a_stream_is_no_verdict() {
    let place = Place::new();
    let done = stream_all(&place, "", &place.record("writers:2", None));
    assert!(done.status.success() && text(&done.stdout).ends_with(".end\n"));
    assert!(text(&done.stderr).contains("before the search did"));
    assert_refused(&stream_all(&place, "", ""), "no trace");
}

#[test]
fn limits_and_bugs_end_a_stream() {
    let place = Place::new();
    let (passing, failing) = (place.record("writers:2", None), place.record("early-failure", None));
    for (flags, trace, answer, status) in [
        ("--max-executions 1", &passing, ".done budget\n", 3),
        ("--max-executions 1 --allow budget", &passing, ".done budget\n", 0),
        ("--fail-on data", &passing, ".done bug\n", 1),
        ("--out out", &failing, ".done bug\n", 1),
    ] {
        let done = stream_all(&place, flags, trace);
        assert_eq!((text(&done.stdout).as_str(), done.status.code()), (answer, Some(status)));
    }
    assert!(place.read("out/report.json").contains("out/bug-1.schedule") && !place.path("edpor-out").exists());
    assert_eq!(place.run("replay out/bug-1.schedule -- early-failure backwards").status.code(), Some(1));
}
