//! The adapters for libraries' loops and for a program's own queue.

use std::collections::BTreeSet;
use std::fs;

use crate::check_twins;
use crate::support::{Program, TOOL, command, source, succeed};

const ORDER_BUG: &str = r#"strcmp(order, \"210\")"#;
const FEWEST_ORDINARY_RUNS: u32 = 40;
const MOST_ORDINARY_RUNS: u32 = 5000;

/// A fixture with what builds it.
struct Loop {
    file: &'static str,
    options: Vec<String>,
}

impl Loop {
    fn new(file: &'static str, options: &[&str], package: Option<&str>) -> Self {
        let flags = package.map(|name| succeed(command("pkg-config").args(["--cflags", "--libs", name])));
        let flags = flags.iter().flat_map(|flags| flags.split_whitespace());
        Self { file, options: options.iter().copied().chain(flags).map(str::to_owned).collect() }
    }

    fn build(&self) -> Program {
        let (program, language) = (Program::unbuilt(), if self.file.ends_with(".c") { "cc" } else { "c++" });
        let file = source(&format!("fixtures/loops/adapters/{}", self.file));
        succeed(command(TOOL).args([language, "-o"]).arg(program.path("program")).arg(file).args(&self.options));
        program
    }
}

/// The orders that runs have added to the file since the last call.
fn take_orders(program: &Program) -> BTreeSet<String> {
    let text = fs::read_to_string(program.path("orders")).unwrap();
    fs::remove_file(program.path("orders")).unwrap();
    text.lines().map(str::to_owned).collect()
}

/// With no setting the program runs on real threads, with the library's own queue. Those runs have random delays. Each
/// of their orders must have been searched, and they go on until they have shown each order that was.
fn compare_with_the_library(program: &Program, way: &str, seed: u32) {
    let scenario = format!("{way} drawn {seed}");
    program.explore("--allow files --adapters handlers", &scenario).expect("exhausted");
    let (searched, mut seen) = (take_orders(program), BTreeSet::new());
    for delays in 1..=MOST_ORDINARY_RUNS {
        succeed(program.alone().args(scenario.split_whitespace()).arg(delays.to_string()));
        seen.append(&mut take_orders(program));
        if delays >= FEWEST_ORDINARY_RUNS && seen.is_superset(&searched) {
            break;
        }
    }
    assert_eq!(seen, searched, "{scenario}");
}

/// `way` is the fixture's first argument, if it has several ways to post.
fn check_three_posts(program: &Program, way: &str, runs_for_each_order: u64) {
    let explore =
        |options, scenario| program.explore(&format!("--max-executions 100 {options}"), &format!("{way} {scenario}"));
    let independent = explore("--fail-on order,data", "independent");
    assert_eq!(independent.expect("exhausted").classes(), runs_for_each_order, "{:#}", independent.report);
    let ordered = explore("", "ordered");
    assert_eq!(ordered.expect("exhausted").classes(), 6 * runs_for_each_order, "{:#}", ordered.report);
    explore("", "ordered broken").expect_bug("failed", ORDER_BUG);
    assert_eq!(explore("--fail-on order", "ordered").expect("bug").report["races"][0]["kind"], "order");
}

fn check_loop(program: &Program) {
    check_three_posts(program, "", 1);
    (0..3).for_each(|seed| compare_with_the_library(program, "", seed));
}

#[test]
fn libevent_is_a_handler() {
    let program = Loop::new("libevent.c", &[], Some("libevent_pthreads")).build();
    check_loop(&program);
}

#[test]
fn loops_without_an_adapter_have_the_orders_of_ordinary_runs() {
    for options in [&["-lev"][..], &["-DSD_EVENT", "-lsystemd"]] {
        let program = Loop::new("through_a_pipe.c", options, None).build();
        (0..2).for_each(|seed| compare_with_the_library(&program, "", seed));
    }
}

#[test]
fn a_late_loop_finds_two_of_three_timers_due_at_once() {
    let program = Loop::new("libevent_timers.c", &[], Some("libevent")).build();
    check_twins(&program, "", &["deferred", "after_a_thread"].map(|case| (case, "failed", "use after free")));
}

#[test]
fn a_search_begins_again_when_an_adapter_gives_up() {
    let program = Loop::new("libevent.c", &[], Some("libevent_pthreads")).build();
    for options in ["", "--no-link", "--jobs 2"] {
        let search = program.explore(options, "late");
        assert!(search.expect("exhausted").has_caveat("as with --adapters none"), "{options}");
    }
    program.explore("--adapters handlers", "late").expect_unchecked("adapter", "may have ended");
    program.explore("--session kept", "late").expect("exhausted");
}

#[test]
fn a_schedule_of_any_level_replays_with_no_setting() {
    let program = Loop::new("own_queue.cpp", &["-DLINES"], None).build();
    for (case, text) in [("ordered", "210"), ("pool", "finished"), ("late", "done[0]")] {
        let search = program.explore("--out found", &format!("{case} broken"));
        let schedule = search.expect("bug").report["bugs"][0]["schedule"].as_str().unwrap();
        let replay = program.alone().env("EDPOR_SCHEDULE", schedule).args([case, "broken"]).output().unwrap();
        let errors = String::from_utf8_lossy(&replay.stderr);
        assert!(errors.contains(text) && !errors.contains("cannot follow"), "{case}: {errors}");
    }
}

#[test]
fn three_lines_make_a_queue_a_handler_or_a_pool() {
    let program = Loop::new("own_queue.cpp", &["-DLINES"], None).build();
    check_loop(&program);
    check_twins(&program, "", &[("pool", "failed", "finished")]);
    assert!(!program.explore("--adapters none --max-executions 300", "independent").has_caveat("EDPOR_QUEUE_POST"));
}

#[test]
fn the_lines_are_suggested_and_are_nothing_in_an_ordinary_build() {
    let program = Loop::new("own_queue.cpp", &[], None).build();
    assert!(program.explore("--strategy coverage --max-executions 400", "independent").has_caveat("EDPOR_QUEUE_POST"));

    let mut compiler = program.in_folder("c++");
    compiler.args(["-DLINES", "-pthread", "-o", "plain", "-I"]).arg(source("recorder/include"));
    succeed(compiler.arg(source("fixtures/loops/adapters/own_queue.cpp")));
    succeed(program.in_folder(program.path("plain")).arg("pool"));
}

#[test]
fn glib_is_a_handler() {
    let program = Loop::new("glib.c", &[], Some("glib-2.0")).build();
    check_loop(&program);
    check_twins(&program, "", &[("early-quit", "deadlock", ""), ("condition", "failed", "counter == 2")]);
    program.explore("", "clear").expect_bug("failed", "g_mutex_clear");
    let overtaken = program.explore("--max-executions 2000", "priorities");
    assert!(overtaken.expect("exhausted").has_caveat("overtake"));
}

#[test]
fn glib_runs_its_own_loop_for_a_program_that_removes_sources() {
    let program = Loop::new("glib_sources.c", &[], Some("glib-2.0")).build();
    check_twins(&program, "", &[("dispose", "failed", "use after free")]);
    let in_new_processes = program.explore("--no-link --max-executions 4", "dispose");
    assert_eq!(in_new_processes.expect("budget").report["reasons"].as_array().unwrap().len(), 1);
    assert!(program.explore("--max-executions 1", "dispose").has_caveat("The loop of GLib runs its own code"));
}

#[test]
fn asio_runs_its_own_loop_for_a_program_with_timers() {
    let program = Loop::new("asio_timers.cpp", &[], None).build();
    check_twins(&program, "", &[("cancel", "failed", "use after free"), ("handshake", "deadlock", "")]);
    assert!(program.explore("--max-executions 1", "cancel").has_caveat("The loop of Asio runs its own code"));
    program.explore("--fail-on order", "handshake").expect("exhausted");
}

/// Three callbacks of a strand may come in two batches or in three, which `run` tells.
fn check_strands(program: &Program) {
    for way in ["strand", "old_strand"] {
        check_three_posts(program, way, 2);
    }
    compare_with_the_library(program, "mixed", 1);
    let cases =
        [("batches", "failed", "0341"), ("count", "failed", "batches"), ("outlive", "failed", "use after free")];
    check_twins(program, "", &cases);
    for case in ["posted", "deferred", "posted_old"] {
        succeed(program.alone().arg(case));
        check_twins(program, "", &[(case, "failed", "expected")]);
    }
    program.explore("--adapters handlers --fail-on order", "strand independent").expect("exhausted");
    program.explore("--adapters handlers --fail-on order", "strand ordered").expect("bug");

    let search = program.explore("--fail-on order --out found", "strand ordered");
    let schedule = search.report["races"][0]["schedules"][0].as_str().unwrap();
    let replay = program.alone().env("EDPOR_SCHEDULE", schedule).args(["strand", "ordered"]).output().unwrap();
    assert!(
        replay.status.success() && !String::from_utf8_lossy(&replay.stderr).contains("cannot follow"),
        "{replay:?}"
    );
}

fn check_asio(options: &[&str]) {
    let program = Loop::new("asio.cpp", options, None).build();
    check_loop(&program);
    check_twins(&program, "", &[("pool", "failed", "done[0]"), ("threads", "failed", "01")]);
    check_twins(&program, "", &[("throw", "failed", "length == 1")]);
    check_strands(&program);
}

#[test]
fn asio_is_a_handler_or_a_pool() {
    check_asio(&[]);
}

#[test]
fn boost_asio_is_a_handler_or_a_pool() {
    check_asio(&["-DBOOST"]);
}

fn check_qt(package: &str) {
    let program = Loop::new("qt.cpp", &["-fPIC"], Some(package)).build();
    check_loop(&program);
    check_twins(&program, "--fail-on data", &[("event", "failed", "use after free")]);
    check_twins(&program, "", &[("link", "failed", "use after free"), ("disconnect", "failed", "calls")]);
    program.explore("", "delete_receiver").expect("exhausted");
    check_three_posts(&program, "signal", 1);
    compare_with_the_library(&program, "signal", 1);
}

#[test]
fn qt_5_is_a_handler() {
    check_qt("Qt5Core");
}

#[test]
fn qt_6_is_a_handler() {
    check_qt("Qt6Core");
}
