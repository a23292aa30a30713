//! Each kind of access that no hook announces: a correct program with its number of classes, and a broken one.

use std::fs;

use crate::support::{BINARY, Workspace, assert_has, fixture, line_of, run, succeed, text};

const KINDS: &str = "../accesses/kinds.c";
const PREBUILT: &str = "../accesses/prebuilt.c";

/// When correct, these take turns, and so need one run.
#[rustfmt::skip]
const IN_TURN: &[&str] = &[
    "returned_structure", "passed_structure", "streaming_store", "bit_fields", "wide_atomic", "assembly", "unlocked_add",
    "c_library", "wide_text", "search_tree", "memory_stream", "counted_output", "static_result", "torn_copy",
    "prebuilt", "prebuilt_thread", "prebuilt_local", "after_callback", "long_jump",
    "file_status", "system_name", "resource_limit", "working_folder", "stream_position",
];

/// A case, its runs, and how it ends when broken.
const CONCURRENT: &[(&str, u64, Option<&str>)] = &[
    // The reader looks before or after the pointer is published.
    ("own_frame", 2, Some("failed")),
    ("returned_frame", 2, Some("failed")),
    // As for the same loops in the program itself.
    ("prebuilt_spin", 4, Some("deadlock")),
    ("prebuilt_spin_lock", 8, Some("deadlock")),
    // The flag is seen in one of twelve rounds, or never.
    ("prebuilt_counted_loop", 13, Some("failed")),
    // The orders of one update.
    ("private_state", 2, None),
    ("one_event_for_a_write", 2, None),
    ("long_private_loop", 1, None),
    ("pointer_in_a_pipe", 1, None),
];

fn line_in(file: &str, comment: &str) -> String {
    line_of(file, comment).replace("../", "")
}

/// `library` is the name of the prebuilt code: an object file, or a shared library.
fn build(compiler: &'static str, level: &str, library: &str) -> Workspace {
    let workspace = Workspace::new(compiler);
    let kind = if library.ends_with(".o") { "-c" } else { "-shared" };
    succeed(workspace.command("gcc").args(["-g", "-O2", "-fPIC", kind, "-o", library]).arg(fixture(PREBUILT)));
    let mut compile = workspace.command(BINARY);
    succeed(compile.args(["cc", "-w", level, "-o", "program"]).arg(fixture(KINDS)).args([library, "-latomic"]));
    workspace
}

fn check(workspace: &Workspace) {
    let in_turn = IN_TURN.iter().map(|&name| (name, 1, Some("failed")));
    for (name, runs, bug) in in_turn.chain(CONCURRENT.iter().copied()) {
        let report = workspace.explore_with(&format!("--strategy coverage --audit 3 -- ./program {name}"), &[]);
        assert_eq!(
            (&report["verdict"], &report["executions"]),
            (&"exhausted".into(), &runs.into()),
            "{name}: {report}"
        );
        if let Some(outcome) = bug {
            let report = workspace.explore(&format!("{name} broken"));
            assert_eq!(report["bugs"][0]["outcome"], outcome, "{name}: {report}");
        }
    }
    assert_has(&workspace.explore("returned_frame broken")["bugs"].to_string(), "use after return");
}

#[test]
fn with_gcc_and_a_shared_library() {
    let workspace = build("gcc", "-O0", "./libprebuilt.so");
    check(&workspace);
    assert_has(&workspace.explore("file_name broken")["races"].to_string(), "\"text");
    let crash = workspace.explore("crash")["bugs"].to_string();
    ["SIGFPE", &line_in(PREBUILT, "divides")].iter().for_each(|part| assert_has(&crash, part));

    for (name, sentence) in [
        ("masked_move", "`maskmovdqu` at program+0x"),
        ("generated_code", "instructions that are in no module"),
        ("disguised_pointer", "has not been seen to pass on its address"),
        ("disguised_then_shared", "has not been seen to get that address"),
        ("packed_then_shared", "but another task uses it too"),
    ] {
        let report = workspace.explore(name);
        assert_eq!(report["verdict"], "incomplete", "{name}: {report}");
        assert_has(&report["unchecked"]["unseen-accesses"].to_string(), sentence);
    }
}

#[test]
fn with_clang_and_an_object_file() {
    check(&build("clang", "-O2", "prebuilt.o"));
}

fn debug(workspace: &Workspace, case: &str, commands: &[&str]) -> String {
    let mut gdb = workspace.command("gdb");
    gdb.args(["-nx", "-batch"]).args(commands.iter().flat_map(|command| ["-ex", command]));
    text(&run(gdb.args(["--args", "./program", case]).env("EDPOR_TRACE", "debugged.bin").env_remove("DEBUGINFOD_URLS")))
}

#[test]
fn the_debugger_breaks_steps_and_unwinds_through_a_library() {
    let workspace = build("gcc", "-O0", "./libprebuilt.so");
    let output =
        debug(&workspace, "callback", &["break stop_here", "run", "backtrace", "next", "next", "next", "step"]);
    let parts = ["Breakpoint 1, stop_here (left=0x", "in prebuilt_each", "in callback ()", "in main (argc=2"];
    parts.iter().for_each(|part| assert_has(&output, part));
    assert_has(&output, &line_in(KINDS, "calls library"));
    assert_has(&output, "/* compares */");
    assert_has(&output, "make_range (low=7)");

    // Breakpoints, even one in the library, change nothing in the run.
    let commands = ["break always_later", "ignore 1 9", "start", "break prebuilt_each", "continue", "backtrace 2"];
    let output = debug(&workspace, "after_callback", &[&commands[..], &["delete 3", "continue"]].concat());
    ["in edp_breakpoint_in_caller", "in prebuilt_each"].iter().for_each(|part| assert_has(&output, part));
    succeed(workspace.program("after_callback").env("EDPOR_TRACE", "alone.bin"));
    let steps = |trace: &str| {
        workspace.analyze(&format!("convert {trace} trace.txt"));
        let text = fs::read_to_string(workspace.path("trace.txt")).unwrap();
        text.lines().map(|line| line.split(" = ").next().unwrap_or(line).to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(steps("debugged.bin"), steps("alone.bin"));
}
