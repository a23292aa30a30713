//! What a picture shows and leaves out, read from the data of the page.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde_json::Value;

use crate::common::{command, list, page_data, stdout, stories, two_chains, write_trace};

/// Each step as `TASK OP TARGET`.
fn lines(timeline: &Value) -> Vec<String> {
    let line = |step: &Value| {
        let words = [&task_of(timeline, step)["name"], &step["op"], &step["target"]];
        words.map(|word| word.as_str().unwrap()).join(" ").trim_end().to_owned()
    };
    list(&timeline["steps"]).iter().map(line).collect()
}

fn task_of<'a>(timeline: &'a Value, step: &Value) -> &'a Value {
    &timeline["tasks"][step["task"].as_u64().unwrap() as usize]
}

#[test]
fn long_chains_are_bridged_and_gaps_add_up() {
    let [short, long] = [100, 1500].map(|length| stories(&two_chains(length), &[]).remove(0));
    assert_eq!(lines(&short["timelines"][0]).len(), lines(&long["timelines"][0]).len());
    let recorded = &long["timelines"][0];
    assert!(lines(recorded).len() < 40);
    let bridges = list(&recorded["arrows"]).iter().map(|arrow| arrow["through"].as_u64().unwrap());
    assert_eq!(bridges.filter(|&through| through > 0).collect::<Vec<_>>(), [1497, 1497]);
    let mut position = 0;
    for step in list(&recorded["steps"]) {
        position += step["skipped"].as_u64().unwrap();
        assert_eq!(step["event"], position);
        position += 1;
    }
}

#[test]
fn a_long_task_shows_its_locks_and_its_other_accesses_to_the_location() {
    let noise = "a write own\n".repeat(20);
    let events = format!(
        "a lock old\na unlock old\n{noise}a lock m\n{noise}a read x\n{noise}a write x\n{noise}a unlock m\n{noise}a end\n\
         b write x\nb end"
    );
    let story = stories(&events, &[]).remove(0);
    assert_eq!(lines(&story["timelines"][0]), ["a lock m", "a read x", "a write x", "a unlock m", "b write x"]);
}

#[test]
fn a_reversed_read_does_not_keep_its_recorded_value() {
    let story = stories("a write x = 7\na end\nb read x = 7\nb end", &[]).remove(0);
    let steps = list(&story["timelines"][1]["steps"]);
    assert_eq!((&steps[0]["op"], &steps[0]["value"]), (&"read".into(), &"?".into()));
    assert_eq!((&steps[1]["value"], &steps[1]["position"]), (&"7".into(), &Value::Null));
}

#[test]
fn an_irreversible_race_has_no_reversed_order() {
    let events = ".handler h fifo\nmain post a h\nmain post b h\nmain end\n\
                  a begin\na write x\na end\nb begin\nb write x\nb end";
    let story = stories(events, &["--all"]).remove(0);
    assert_eq!(story["status"], "fifo-ordered");
    assert_eq!(list(&story["timelines"]).len(), 1);
}

/// A seeded run of two threads and the messages that they and those messages post to two handlers.
fn random_run(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut events = ".handler h0 fifo\n".to_owned();
    let mut running: [Option<String>; 4] = [None, None, Some("t0".into()), Some("t1".into())];
    let mut waiting = [Vec::new(), Vec::new()];
    for number in 0.. {
        let (lane, closing) = (random.usize(..4), number > 120);
        match running[lane].clone() {
            None if lane < 2 && !waiting[lane].is_empty() => {
                let pick = if lane == 0 { 0 } else { random.usize(..waiting[lane].len()) };
                let message: String = waiting[lane].remove(pick);
                writeln!(events, "{message} begin").unwrap();
                running[lane] = Some(message);
            }
            None if running.iter().all(Option::is_none) && waiting.iter().all(Vec::is_empty) => break,
            None => {}
            Some(task) if closing || (lane < 2 && random.u8(..3) == 0) => {
                writeln!(events, "{task} end").unwrap();
                running[lane] = None;
            }
            Some(task) if random.u8(..4) == 0 => {
                let handler = random.usize(..2);
                writeln!(events, "{task} post m{number} h{handler}").unwrap();
                waiting[handler].push(format!("m{number}"));
            }
            Some(task) => {
                let op = if random.bool() { "read" } else { "write" };
                writeln!(events, "{task} {op} v{} @ s:{number}", random.u8(..12)).unwrap();
            }
        }
    }
    events
}

/// The task of each step of a schedule.
fn scheduled_tasks(schedule: &str) -> Vec<&str> {
    let strides = schedule.lines().skip(1).filter(|line| !line.starts_with(['.', '#']) && !line.is_empty());
    let strides = strides.map(|line| line.split_whitespace().collect::<Vec<_>>());
    strides.flat_map(|words| vec![words[0]; words[1].parse().unwrap()]).collect()
}

#[test]
fn the_reversed_order_is_the_one_in_the_schedule_file() {
    let mut compared = 0;
    for seed in 0..25 {
        let (folder, events) = (tempfile::tempdir().unwrap(), random_run(seed));
        let mut events_of: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
        for (number, line) in events.lines().skip(1).enumerate() {
            events_of.entry(line.split(' ').next().unwrap()).or_default().push(number);
        }
        let trace = write_trace(folder.path(), &events);
        let page = stdout(command().arg(trace).args(["--format", "html", "--out"]).arg(folder.path().join("out")));
        for story in list(&page_data(&page)["stories"]) {
            let schedule = std::fs::read_to_string(story["files"][0][1].as_str().unwrap()).unwrap();
            let mut remaining: BTreeMap<_, _> = events_of.iter().map(|(&task, all)| (task, all.iter())).collect();
            let tasks = scheduled_tasks(&schedule).into_iter();
            let order: Vec<usize> = tasks.map(|task| *remaining.get_mut(task).unwrap().next().unwrap()).collect();
            for step in list(&story["timelines"][1]["steps"]) {
                let position = order.iter().position(|&event| step["event"] == event);
                assert_eq!(step["position"].as_u64(), position.map(|at| at as u64), "seed {seed}: {step}");
                match step["mark"].as_str() {
                    Some("first") => assert_eq!(position, None),
                    Some("second") => assert_eq!(position, Some(order.len() - 1)),
                    _ => {}
                }
            }
            compared += 1;
        }
    }
    assert!(compared > 100, "only {compared} races");
}

#[test]
fn tasks_go_by_their_labels_unless_two_share_one() {
    let events = ".label a tick\n.label b tick\n.label main setup\n\
                  main spawn a\nmain spawn b\nmain end\na write x\na end\nb write x\nb end";
    let lines = lines(&stories(events, &[])[0]["timelines"][0]);
    assert_eq!(lines[..2], ["setup spawn tick (a)", "setup spawn tick (b)"]);
}
