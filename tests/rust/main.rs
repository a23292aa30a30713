//! `cargo edpor`, on the projects in examples/rust and fixtures/rust. They share one build of tokio.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/rust");
const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/fixtures/rust");
const KEPT: &str = env!("CARGO_TARGET_TMPDIR");

/// With the commands of this build first on its PATH.
fn command(program: &str, folder: impl AsRef<Path>) -> Command {
    let built = Path::new(env!("CARGO_BIN_EXE_cargo-edpor")).parent().unwrap();
    let mut command = Command::new(program);
    command.current_dir(folder).env("PATH", format!("{}:{}", built.display(), std::env::var("PATH").unwrap()));
    command.env("EDPOR_CACHE", format!("{KEPT}/runtime")).env("CARGO_TARGET_DIR", format!("{KEPT}/rust"));
    command
}

/// `words` are separated by spaces.
fn edpor(folder: impl AsRef<Path>, words: &str, out: &TempDir) -> Output {
    let (subcommand, rest) = words.split_once(' ').unwrap_or((words, ""));
    let mut cargo = command("cargo", folder);
    cargo.args(["edpor", subcommand, "--out"]).arg(out.path()).args(rest.split_whitespace()).output().unwrap()
}

fn said(output: &Output) -> String {
    [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes)).concat()
}

#[track_caller]
fn report(folder: &str, options: &str, out: &TempDir) -> Value {
    let output = edpor(folder, &format!("test --locked --format json --max-time 0 {options}"), out);
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", said(&output)))
}

fn items<'a>(report: &'a Value, list: &str) -> impl Iterator<Item = &'a Value> {
    report[list].as_array().unwrap().iter()
}

fn text<'a>(object: &'a Value, field: &str) -> &'a str {
    object[field].as_str().unwrap_or_else(|| panic!("no {field} in {object:#}"))
}

#[track_caller]
fn named<'a>(report: &'a Value, list: &str, field: &str, end: &str) -> &'a Value {
    items(report, list).find(|item| text(item, field).ends_with(end)).unwrap_or_else(|| panic!("no {end} in {list}"))
}

/// Each test's module names its verdict. `runs` and `titles` go by the end of a test's name.
fn check_fixture(target: &str, runs: &[(&str, u64)], titles: &[(&str, &str)]) -> Value {
    let report = report(FIXTURES, &format!("--test {target}"), &TempDir::new().unwrap());
    for test in items(&report, "tests") {
        assert_eq!(Some(text(test, "verdict")), text(test, "name").split("::").nth(1), "{test:#}");
    }
    for &(name, runs) in runs {
        assert_eq!(named(&report, "tests", "name", name)["executions"], runs, "{name}");
    }
    assert_eq!(items(&report, "bugs").count(), titles.len());
    for &(name, part) in titles {
        let title = text(named(&report, "bugs", "test", name), "title");
        assert!(title.contains(part), "{name}: {title}");
    }
    report
}

#[test]
fn threads_and_their_locks_and_channels() {
    let runs = [("three_threads_share_a_mutex", 6), ("only_print_and_hash", 1), ("a_stream_of_messages", 1)];
    let titles = [
        ("a_lost_update", "an update is lost"),
        ("a_joined_panic", "panic: in the thread"),
        ("a_detached_panic", "not joined: in the thread"),
        ("may_not_come", "did not panic"),
        ("an_error", "returned an error"),
        ("a_short_timeout", "Timeout"),
        ("a_waiting_writer", "wait for ever"),
        ("the_environment", "not set yet"),
        ("a_use_after_free", "use after free"),
    ];
    let report = check_fixture("threads", &runs, &titles);
    let source = fs::read_to_string(format!("{FIXTURES}/tests/threads.rs")).unwrap();
    let line = source.lines().position(|line| line.contains("an update is lost")).unwrap() + 1;
    let bug = named(&report, "bugs", "test", "a_lost_update").to_string();
    assert!(bug.contains(&format!("tests/threads.rs:{line}")) && bug.contains("threads::bug::a_lost_update"), "{bug}");
}

#[test]
fn tokios_tasks_timers_and_sockets() {
    let runs = [("independent_tasks_on_one_thread", 4), ("independent_tasks_on_many_threads", 1)];
    let titles = [
        ("threads_overlap", "an update is lost"),
        ("in_any_order", "Some(2)"),
        ("lets_no_task_run", "not run yet"),
        ("local_tasks_overtake", "left: 21"),
        ("a_local_panic", "not joined: in the local task"),
        ("has_not_ended", "not ended"),
        ("only_worker_is_blocked", "wait for ever"),
        ("a_stall_past_a_timeout", "unwrap_err"),
        ("any_ready_branch", "the third branch"),
        ("a_detached_panic", "not joined: in the task"),
        ("a_short_timeout", "Elapsed"),
        ("never_comes", "wait for ever"),
        ("arrive_apart", "a short read"),
    ];
    let report = check_fixture("tasks", &runs, &titles);

    let needing = |part: &str| -> Vec<&str> {
        let bugs = items(&report, "bugs").filter(|bug| bug["needs"].to_string().contains(part));
        let mut names: Vec<_> = bugs.map(|bug| text(bug, "test").trim_start_matches("tasks::bug::")).collect();
        names.sort_unstable();
        names
    };
    let unlike_today = [
        "a_short_timeout",
        "a_wake_up_that_never_comes",
        "a_yield_lets_no_task_run",
        "local_tasks_overtake",
        "ready_tasks_run_in_any_order",
    ];
    assert_eq!(needing("today's scheduler"), unlike_today);
    assert_eq!(needing("a stall"), ["a_stall_past_a_timeout"]);

    // The name of such a test starts with the reason.
    for test in items(&report, "tests").filter(|test| test["verdict"] == "incomplete") {
        let name = text(test, "name").trim_start_matches("tasks::incomplete::").replace('_', "-");
        assert!(items(test, "reasons").any(|reason| name.starts_with(text(reason, "name"))), "{test:#}");
    }
}

#[test]
fn fifo_keeps_only_the_order_that_todays_tokio_keeps() {
    let names = "ready_tasks_run_in_any_order threads_overlap any_ready_branch end_with_their_runtime an_abort_drops";
    let report = report(FIXTURES, &format!("--fifo --test tasks {names}"), &TempDir::new().unwrap());
    let verdicts: Vec<_> = items(&report, "tests").map(|test| text(test, "verdict")).collect();
    assert_eq!(verdicts, ["bug", "exhausted", "bug", "exhausted", "exhausted"]);
    assert!(items(&report, "bugs").all(|bug| text(bug, "replay").contains("EDPOR_TOKIO_FIFO=1")));
}

#[test]
fn loops_and_readings_of_the_clock() {
    let runs = [("timers_in_two_threads_add_no_runs", 1)];
    let titles = [
        ("a_hang_beside_a_heartbeat", "wait for ever"),
        ("a_yield_loop_that_nothing_ends", "waits for ever"),
        ("a_poller_sees_a_passing_state", "half done"),
        ("a_poller_sees_what_follows_a_long_timeout", "half done"),
        ("let_a_poller_go_on", "not seen yet"),
        ("outlast_another", "not seen yet"),
        ("a_loop_counts_its_rounds", "the third round"),
        ("a_loop_looks_at_its_ticks", "too late"),
        ("a_timestamp_outside_the_lock", "out of order"),
        ("timestamps_of_two_tasks", "out of order"),
    ];
    let report = check_fixture("time", &runs, &titles);
    for name in ["let_a_poller_go_on", "outlast_another"] {
        assert!(named(&report, "bugs", "test", name)["needs"].to_string().contains("a stall"), "{name}");
    }
    let counter = named(&report, "tests", "name", "a_heartbeat_that_counts");
    let reason = text(named(counter, "reasons", "name", "loop-bound"), "text");
    assert!(reason.starts_with("The task from tests/time.rs:") && reason.contains("keeps sleeping"), "{reason}");
}

#[test]
fn reports_speak_of_the_program_and_not_of_the_models() {
    let words = "test --locked bug::a_wake_up tasks::bug::a_detached a_waiting_writer";
    let text = said(&edpor(FIXTURES, words, &TempDir::new().unwrap()));
    for inside in ["/edpor/std", "/edpor/tokio", "::edpor::", "/rustc/", "for flag", ".gate", ".state.", "ArcInner"] {
        assert!(!text.contains(inside), "{inside}: {text}");
    }
    let source = fs::read_to_string(format!("{FIXTURES}/tests/tasks.rs")).unwrap();
    let line = source.lines().position(|line| line.contains("waiter.notified().await")).unwrap() + 1;
    assert!(text.contains(&format!("waits at tasks.rs:{line} for a wake-up")), "{text}");
    assert!(text.contains("for an RwLock that a writer holds or waits for"), "{text}");
}

#[test]
fn each_example_is_found_and_replayed_and_its_fix_is_exhausted() {
    let out = TempDir::new().unwrap();
    let found = report(EXAMPLES, "", &out);
    let examples = fs::read_dir(format!("{EXAMPLES}/tests")).unwrap().count();
    assert_eq!(items(&found, "bugs").map(|bug| text(bug, "test")).collect::<BTreeSet<_>>().len(), examples);
    for bug in items(&found, "bugs") {
        let replayed = command("sh", EXAMPLES).args(["-c", text(bug, "replay")]).output().unwrap();
        assert!(
            replayed.status.code() == Some(1) && said(&replayed).contains(text(bug, "title")),
            "{}",
            said(&replayed)
        );
    }
    let fixed = report(EXAMPLES, "--features fixed", &TempDir::new().unwrap());
    assert_eq!(
        items(&fixed, "tests").map(|test| text(test, "verdict")).collect::<Vec<_>>(),
        vec!["exhausted"; examples]
    );
}

#[test]
fn the_search_runs_each_order_that_ordinary_runs_show() {
    let folder = TempDir::new().unwrap();
    for scenario in ["threads", "current-thread", "multi-thread"] {
        let [searched, ordinary] =
            ["searched", "ordinary"].map(|name| folder.path().join(format!("{name}-{scenario}")));
        let words = format!("run --locked --allow files -- {scenario} {}", searched.display());
        let output = edpor(FIXTURES, &words, &folder);
        assert!(output.status.success(), "{}", said(&output));
        let mut cargo = command("cargo", FIXTURES);
        let output = cargo.args(["run", "--locked", "--", scenario]).arg(&ordinary).arg("300").output().unwrap();
        assert!(output.status.success(), "{}", said(&output));

        let [searched, ordinary] = [searched, ordinary].map(|file| fs::read_to_string(file).unwrap());
        let [searched, ordinary] = [&searched, &ordinary].map(|text| text.lines().collect::<BTreeSet<_>>());
        assert!(ordinary.len() > 1 && ordinary.is_subset(&searched), "{scenario}: {ordinary:?} against {searched:?}");
    }
}

fn write_project(folder: &Path, name: &str, rest_of_manifest: &str, files: &[(&str, &str)]) {
    let manifest = format!("[package]\nname = {name:?}\nversion = \"0.1.2\"\nedition = \"2021\"\n{rest_of_manifest}");
    for (file, text) in files.iter().copied().chain([("Cargo.toml", manifest.as_str())]) {
        fs::create_dir_all(folder.join(file).parent().unwrap()).unwrap();
        fs::write(folder.join(file), text).unwrap();
    }
}

#[test]
fn a_tokio_that_cannot_be_hooked_is_refused_by_name() {
    let folder = TempDir::new().unwrap();
    write_project(&folder.path().join("tokio"), "tokio", "", &[("src/lib.rs", "")]);
    let manifest = "[dependencies]\ntokio.path = \"tokio\"\n[workspace]";
    write_project(folder.path(), "user", manifest, &[("src/lib.rs", "#[test] fn passes() {}")]);
    let output = edpor(&folder, "test", &folder);
    assert!(output.status.code() == Some(2) && said(&output).contains("cannot hook tokio 0.1.2"), "{}", said(&output));
}

#[test]
fn a_project_is_built_again_only_when_it_or_the_recorder_changes() {
    let (parent, out) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let folder = parent.path().join("my project");
    let manifest = "[[test]]\nname = \"own\"\nharness = false\n[profile.dev]\nlto = true\n[workspace]";
    let files = [
        ("build.rs", "fn main() { println!(\"cargo::rustc-env=BUILT=1\") }"),
        ("src/lib.rs", "#[test] fn checks() { assert!(cfg!(debug_assertions) && std::env::var(\"BUILT\").is_ok()) }"),
        ("tests/none.rs", "#![cfg(windows)]\n#[test] fn elsewhere() {}"),
        (
            "tests/own.rs",
            "fn main() { std::fs::metadata(\"build.rs\").unwrap(); assert_eq!(std::env::var(\"CARGO_PKG_NAME\").unwrap(), \"rebuilt\") }",
        ),
    ];
    write_project(&folder, "rebuilt", manifest, &files);
    let cache = parent.path().join("same cache");
    std::os::unix::fs::symlink(format!("{KEPT}/runtime"), &cache).unwrap();
    let compiles = |output: Output| {
        let text = said(&output);
        assert!(output.status.success() && text.contains("2 cases: 2 exhausted"), "{text}");
        assert!(text.contains("documentation tests are left out"), "{text}");
        text.contains("Compiling rebuilt")
    };
    assert!(compiles(edpor(&folder, "test", &out)));
    assert!(!compiles(edpor(&folder, "test", &out)));
    // The recorder's files then have other paths, as those of another version would.
    let mut elsewhere = command("cargo", &parent);
    elsewhere.args(["edpor", "test", "--manifest-path", "my project/Cargo.toml"]).env("EDPOR_CACHE", cache);
    assert!(compiles(elsewhere.output().unwrap()));
}
