//! Long runs with skips and snapshots show what the same programs show without.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Write;
use std::fs;

use serde_json::Value;

use crate::support::{BINARY, Workspace, assert_has, line_of, run, text};

/// A run with so little work has neither skips nor a snapshot.
const LITTLE: u32 = 2;
const MUCH: u32 = 1500;

fn seed_count() -> usize {
    std::env::var("EDPOR_TEST_SEEDS").map_or(4, |count| count.parse().unwrap())
}

fn build(compiler: &'static str, level: &str) -> Workspace {
    Workspace::with_program(compiler, "long.c", level)
}

/// The verdict, what stands against `exhausted`, and the title of each bug.
fn results(report: &Value) -> (String, String, BTreeSet<String>) {
    let titles = report["bugs"].as_array().unwrap().iter().map(|bug| bug["title"].to_string());
    (report["verdict"].to_string(), report["reasons"].to_string(), titles.collect())
}

fn compare_searches(workspace: &Workspace, seeds: std::ops::Range<usize>) {
    const OPTIONS: [&str; 5] = [
        "--strategy auto",
        "--strategy coverage",
        "--strategy reads-from --jobs 2",
        "--strategy auto",
        "--strategy wakeup-tree",
    ];
    let mut outcomes = 0;
    for seed in seeds.clone() {
        let options = OPTIONS[seed % OPTIONS.len()];
        let search =
            |work| workspace.explore_with(&format!("--keep-going {options} -- ./program drawn {seed} {work}"), &[]);
        let (short, long) = (results(&search(LITTLE)), results(&search(MUCH)));
        assert_eq!(long, short, "seed {seed}, {options}");
        assert_eq!(long.1, "[]");
        assert_has(&fs::read_to_string(workspace.path("out/bug-1.schedule")).unwrap(), " skip ");
        let replay = ["replay", "out/bug-1.schedule", "--", "./program", "drawn", &seed.to_string(), &MUCH.to_string()];
        let replayed = text(&run(workspace.command(BINARY).args(replay)));
        assert!(
            replayed.contains("outcome: failed: main returned") && !replayed.contains("the schedule has"),
            "{replayed}"
        );
        outcomes += long.2.len();
    }
    assert!(outcomes > 2 * seeds.len(), "the programs hardly race");
}

/// The events of a trace as lines. Each is also known by its task and the number of its steps without skips.
struct Recording(Vec<(String, (String, u64))>);

impl Recording {
    fn make(workspace: &Workspace, arguments: &str, variables: &[(&str, &str)], file: &str) -> Self {
        let output = run(workspace.program(arguments).env("EDPOR_TRACE", file).envs(variables.iter().copied()));
        assert!(!text(&output).contains("cannot follow"), "{arguments}: {}", text(&output));
        workspace.analyze(&format!("convert {file} text.trace"));
        let trace = fs::read_to_string(workspace.path("text.trace")).unwrap();
        let mut steps: HashMap<&str, u64> = HashMap::new();
        let lines = trace.lines().skip(1).filter(|line| !line.starts_with('.'));
        let numbered = lines.map(|line| {
            let words: Vec<&str> = line.split(' ').collect();
            let own = steps.entry(words[0]).or_default();
            *own += if words[1] == "skip" { words[2].parse().unwrap() } else { 1 };
            (line.split(" = ").next().unwrap().split(" @ ").next().unwrap().to_owned(), (words[0].to_owned(), *own))
        });
        Self(numbered.collect())
    }

    /// The same run with an event for each access.
    fn schedule_without_skips(&self) -> String {
        let (mut schedule, mut done) = ("edpor-schedule 1\n".to_owned(), HashMap::new());
        for (_, (task, steps)) in &self.0 {
            let before = done.insert(task, *steps);
            if let (None, Some((creator, ordinal))) = (before, task.rsplit_once('.')) {
                writeln!(schedule, ".task {task} {creator} {ordinal}").unwrap();
            }
            if let more @ 1.. = steps - before.unwrap_or(0) {
                writeln!(schedule, "{task} {more}").unwrap();
            }
        }
        schedule + ".end\n"
    }

    fn event(&self, number: &Value) -> &(String, (String, u64)) {
        &self.0[number.as_u64().unwrap() as usize]
    }

    fn describe(&self, races: &[Value]) -> BTreeSet<String> {
        let describe = |race: &Value| {
            format!(
                "{:?} {:?} {} {}",
                self.event(&race["first"]),
                self.event(&race["second"]),
                race["kind"],
                race["reversible"]
            )
        };
        races.iter().map(describe).collect()
    }
}

fn races_of(workspace: &Workspace, file: &str) -> Vec<Value> {
    let output = run(workspace.command(BINARY).args([file, "--all", "--format", "json", "--out", "races"]));
    serde_json::from_slice::<Value>(&output.stdout).unwrap()["races"].as_array().unwrap().clone()
}

fn compare_recordings(workspace: &Workspace, seeds: std::ops::Range<usize>) {
    let mut races_seen = 0;
    for seed in seeds.clone() {
        let arguments = format!("drawn {seed} 30");
        let policy = [("EDPOR_POLICY", ["oldest", "random"][seed / 2 % 2]), ("EDPOR_SEED", &seed.to_string())];
        let skipping =
            Recording::make(workspace, &arguments, &[policy[0], policy[1], ("EDPOR_SKIP", "0")], "skips.bin");
        fs::write(workspace.path("whole.schedule"), skipping.schedule_without_skips()).unwrap();
        let whole = Recording::make(workspace, &arguments, &[("EDPOR_SCHEDULE", "whole.schedule")], "whole.bin");
        assert!(2 * skipping.0.len() < whole.0.len(), "seed {seed}: {} of {}", skipping.0.len(), whole.0.len());
        let expected = whole.describe(&races_of(workspace, "whole.bin"));
        let races = races_of(workspace, "skips.bin");
        assert_eq!(skipping.describe(&races), expected, "seed {seed}");
        races_seen += races.len();

        for race in races.iter().filter(|race| race["reversible"] == true).take(3) {
            let schedule = [("EDPOR_SCHEDULE", race["schedules"][0].as_str().unwrap())];
            let reversed = Recording::make(workspace, &arguments, &schedule, "reversed.bin");
            let place = |wanted: &(String, (String, u64))| reversed.0.iter().position(|event| event == wanted);
            let (first, second) = (place(skipping.event(&race["first"])), place(skipping.event(&race["second"])));
            assert!(second.is_some() && first.is_none_or(|first| Some(first) > second), "seed {seed}: {race}");
        }
    }
    assert!(races_seen > seeds.len(), "the programs hardly race");
}

#[test]
fn a_search_with_skips_and_snapshots_finds_every_result() {
    compare_searches(&build("gcc", "-O1"), 0..seed_count() + 1);
}

#[test]
fn a_recording_with_skips_has_every_race_and_its_schedules_run() {
    compare_recordings(&build("gcc", "-O2"), 0..seed_count());
    compare_recordings(&build("clang", "-O1"), seed_count()..2 * seed_count());
}

#[test]
fn a_bug_in_the_run_that_finds_memory_shared_has_its_race_and_replays() {
    let (workspace, arguments) = (build("gcc", "-O1"), format!("seldom_shared 0 {MUCH}"));
    let report = workspace.explore(&arguments);
    assert_eq!(report["summary"]["data"]["groups"]["reversible"], 1, "{report}");
    assert_has(&text(&run(workspace.command(BINARY).args(replay_line(&arguments)))), "outcome: failed");
}

#[test]
fn spins_frees_and_what_is_under_way_at_a_snapshot_are_as_in_a_short_run() {
    let workspace = build("gcc", "-O1");
    for (case, options, verdict) in [
        ("spin", "--strategy auto", "exhausted"),
        ("free", "--strategy auto", "bug"),
        ("free_first", "--no-link", "bug"),
        ("clock", "--strategy auto", "exhausted"),
        ("clock", "--max-executions 1", "budget"),
        ("poll", "--max-executions 50", "exhausted"),
        ("unmap", "--strategy auto", "bug"),
        ("unmap_alone", "--strategy auto", "bug"),
        ("exit", "--keep-going --strategy coverage", "bug"),
    ] {
        let search = |work| workspace.explore_with(&format!("{options} -- ./program {case} 0 {work}"), &[]);
        let (short, long) = (search(LITTLE), search(MUCH));
        assert_eq!((results(&long), &long["executions"]), (results(&short), &short["executions"]), "{case}");
        assert_eq!(
            (long["verdict"].as_str(), &long["bugs"][0]["output"]),
            (Some(verdict), &short["bugs"][0]["output"])
        );
    }
}

#[test]
fn a_lone_recording_names_a_skipped_free_and_a_skipped_read() {
    let workspace = build("gcc", "-O1");
    for case in ["free", "free_first"] {
        run(workspace.program(&format!("{case} 0 {MUCH}")).env("EDPOR_TRACE", "trace.bin"));
        assert!(fs::metadata(workspace.path("trace.bin")).unwrap().len() < 4 << 20);
        let report = text(&run(workspace.command(BINARY).arg("trace.bin")));
        assert_has(&report, "data race");
        assert_has(&report, &line_of("long.c", "the skipped free"));
        assert_has(&report, &line_of("long.c", "the skipped read"));
    }
}

#[test]
fn a_harness_whose_first_trace_has_skips_is_asked_for_another() {
    let workspace = build("gcc", "-O1");
    run(workspace.program("spin 0 10").env("EDPOR_TRACE", "trace.bin").env("EDPOR_SKIP", "0"));
    assert_eq!(workspace.analyze("step --session session trace.bin"), "edpor-schedule 1\n.end\n");
}

#[test]
fn a_search_starts_from_a_recording_that_has_skips() {
    let workspace = build("gcc", "-O1");
    for (arguments, verdict) in [("spin 0 10", "exhausted"), ("free 0 10", "bug")] {
        run(workspace.program(arguments).env("EDPOR_TRACE", "trace.bin").env("EDPOR_SKIP", "0"));
        assert_has(&workspace.analyze("show trace.bin"), " skip ");
        let report = workspace.explore_with(&format!("--captured trace.bin -- ./program {arguments}"), &[]);
        assert_eq!(report["verdict"], verdict, "{report}");
    }
}

#[test]
fn a_bug_stands_if_the_search_is_stopped_after_it_began_again() {
    let (workspace, arguments) = (build("gcc", "-O1"), format!("seldom_shared 0 {MUCH}"));
    // The second finding of shared memory comes with the bug.
    let script = r#"case $EDPOR_SKIP in *-*)
            echo "$EDPOR_SKIP" >> settings
            [ "$(uniq settings | wc -l)" = 1 ] || { kill -INT $PPID; exec sleep 60; }
        esac
        exec ./program "$@""#;
    fs::write(workspace.path("script"), script).unwrap();
    let report = workspace.explore_with(&format!("-- sh script {arguments}"), &[]);
    assert_eq!((report["verdict"].as_str(), report["executions"].as_u64()), (Some("bug"), Some(0)), "{report}");
    assert_has(&fs::read_to_string(workspace.path("out/bug-1.trace")).unwrap(), " write flag");
    assert_has(&text(&run(workspace.command(BINARY).args(replay_line(&arguments)))), "outcome: failed");
}

fn replay_line(arguments: &str) -> impl Iterator<Item = &str> {
    ["replay", "out/bug-1.schedule", "--", "./program"].into_iter().chain(arguments.split(' '))
}

#[test]
fn a_session_keeps_its_skips_until_it_must_do_without() {
    let (workspace, line) = (build("gcc", "-O1"), format!("--keep-going -- ./program drawn 1 {MUCH}"));
    let whole = workspace.explore_with(&line, &[]);
    let runs = whole["executions"].as_u64().unwrap();
    assert!(runs > 3, "{whole}");
    let in_session = |most| workspace.explore_with(&format!("--session session --max-executions {most} {line}"), &[]);
    for most in [1, runs - 1] {
        assert_eq!(in_session(most)["executions"], most);
    }
    let resumed = in_session(runs + 1);
    assert_eq!((results(&resumed), &resumed["executions"]), (results(&whole), &whole["executions"]));
    assert!(fs::metadata(workspace.path("session/session.journal")).unwrap().len() < 1 << 20);
    assert_eq!(workspace.analyze("step --session session"), "edpor-schedule 1\n.end\n");
}
