//! An instrumented program without `explore`: traces, schedules, seeds, the debugger, and plain runs.

use std::collections::BTreeSet;
use std::fs;

use crate::support::{BINARY, Workspace, assert_has, fixture, line_of, run, succeed, text};

const CHECKER_FIRST: &str = "edpor-schedule 1\n.task checker main 2\nmain 4\nchecker 2\n.end\n";

#[test]
fn a_trace_names_variables_values_and_lines() {
    for compiler in ["gcc", "clang"] {
        let workspace = Workspace::with_program(compiler, "failures.c", "-O1");
        succeed(workspace.program("assertion").env("EDPOR_TRACE", "trace.bin"));
        let report = workspace.analyze("trace.bin");
        assert_has(&report, "write store.shelves[2].cells[1][2] = -5 at");
        assert_has(&report, &line_of("failures.c", "fills"));
        assert_has(&report, &line_of("failures.c", "checks"));
        assert_has(&workspace.analyze(&format!("show trace.bin --site {}", line_of("failures.c", "fills"))), "= -5");
        workspace.analyze("convert trace.bin trace.txt");
        assert_has(&workspace.analyze("trace.txt"), &line_of("failures.c", "fills"));

        succeed(workspace.program("names").env("EDPOR_TRACE", "trace.bin"));
        let report = workspace.analyze("trace.bin");
        ["session (main#1)", "caf?", "on ui#2"].iter().for_each(|name| assert_has(&report, name));
    }
}

#[test]
fn a_rebuilt_or_missing_program_is_noticed() {
    let workspace = Workspace::with_program("gcc", "failures.c", "-O1");
    succeed(workspace.program("data_race").env("EDPOR_TRACE", "trace.bin"));
    succeed(workspace.command(BINARY).args(["cc", "-o", "program"]).arg(fixture("failures.c")));
    let report = workspace.analyze("trace.bin");
    assert_has(&report, "program has changed since the recording");
    assert!(!report.contains("failures.c:"), "{report}");
    fs::remove_file(workspace.path("program")).unwrap();
    let report = workspace.analyze("trace.bin");
    ["program is gone", "race on store"].iter().for_each(|part| assert_has(&report, part));
}

#[test]
fn a_trace_survives_a_crash_and_an_interrupt() {
    let workspace = Workspace::with_program("gcc", "failures.c", "-O1");
    assert_eq!(run(workspace.program("stack_overflow").env("EDPOR_TRACE", "trace.bin")).status.code(), Some(1));
    assert_has(&text(&run(workspace.command(BINARY).arg("trace.bin"))), "SIGSEGV: stack overflow");
    assert_eq!(run(workspace.program("interrupted").env("EDPOR_TRACE", "trace.bin")).status.code(), None);
    assert_has(&workspace.analyze("trace.bin"), "data race on store");
}

#[test]
fn a_schedule_is_followed_however_it_was_saved() {
    let workspace = Workspace::with_program("gcc", "failures.c", "-O1");
    let fancy = "\u{feff}# saved\r\n\r\nEDPOR-Schedule 1\r\n.TASK \"a \\\"b\\\" \\ud83d\\ude00\" main 2 # it\r\n\
                 \"main\" 4\r\n\"a \\u0022b\\\" \u{1f600}\"\t2\r\n.End";
    let utf16 = |unit: fn(u16) -> [u8; 2]| fancy.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let [little, big] = [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)];
    let (only_cr, from_dos) = (fancy.replace("\r\n", "\r").into(), format!("{fancy}\r\n\x1a").into());
    for bytes in
        [CHECKER_FIRST.into(), fancy.into(), only_cr, from_dos, little[2..].into(), big[2..].into(), little, big]
    {
        fs::write(workspace.path("schedule"), bytes).unwrap();
        let output = run(workspace.program("assertion").env("EDPOR_SCHEDULE", "schedule"));
        assert_has(&text(&output), "main.2 failed: assertion failed");
        assert_eq!(output.status.code(), Some(1));
    }
    for (value, cause) in [("schedule\r", "ends in a carriage return"), ("/dev/zero", "this is not text")] {
        assert_has(&text(&run(workspace.program("assertion").env("EDPOR_SCHEDULE", value))), cause);
    }
}

#[test]
fn bad_settings_are_refused_with_their_place() {
    let workspace = Workspace::with_program("gcc", "failures.c", "-O1");
    for (schedule, status, message) in [
        ("", 2, "schedule:1: the file is empty"),
        ("edpor-trace 1\n", 2, "schedule:1: a schedule starts with"),
        ("edpor-schedule 4\n.end\n", 2, "schedule:1: this is a schedule of version 4"),
        ("edpor-schedule 2\nmain choose 0\n.end\n", 1, "main took a step that is no choice"),
        ("edpor-schedule 1\nmain 1\n", 2, "`.end` is missing"),
        ("edpor-schedule 1\n\nmain many\n.end\n", 2, "schedule:3: \"many\" is not a number"),
        ("edpor-schedule 1\nmain 99999999999\n.end\n", 2, "schedule:2: \"99999999999\" is not a number"),
        ("edpor-schedule 1\n\"main 1\n.end\n", 2, "schedule:2: the quoted name has no end"),
        ("edpor-schedule 1\n.task a main 1\n.task a main 2\n.end\n", 2, "schedule:3: task \"a\" is known"),
        ("edpor-schedule 1\nmain 1\nworker 1\n.end\n", 1, "at step 1: worker does not exist"),
        ("edpor-schedule 1\nmain 99\n.end\n", 1, "main is blocked"),
    ] {
        fs::write(workspace.path("schedule"), schedule).unwrap();
        let output = run(workspace.program("assertion").env("EDPOR_SCHEDULE", "schedule"));
        assert_has(&text(&output), message);
        assert_eq!(output.status.code(), Some(status), "{schedule}");
    }
    for (variable, value, message) in [
        ("EDPOR_SCHEDULE", "absent", "cannot read absent"),
        ("EDPOR_TRACE", "absent/trace.bin", "cannot write absent/trace.bin"),
        ("EDPOR_TRACE", "/dev/full", "No space left"),
        ("EDPOR_POLICY", "fair", "EDPOR_POLICY names no policy"),
        ("EDPOR_SEED", "-1", "EDPOR_SEED must be a whole number"),
    ] {
        let output = run(workspace.program("assertion").env(variable, value));
        assert_has(&text(&output), message);
        assert_eq!(output.status.code(), Some(2));
    }
}

#[test]
fn the_debugger_stops_in_the_failing_task() {
    let workspace = Workspace::with_program("gcc", "failures.c", "-O1");
    fs::write(workspace.path("schedule"), CHECKER_FIRST).unwrap();
    let mut gdb = workspace.command("gdb");
    gdb.args(["-nx", "-batch", "-ex", "run", "-ex", "backtrace", "--args", "./program", "assertion"]);
    let output = text(&run(gdb.env("EDPOR_SCHEDULE", "schedule").env_remove("DEBUGINFOD_URLS")));
    assert_has(&output, "in check_cell ()");
    assert_has(&output, &line_of("failures.c", "checks"));
}

#[test]
fn seeds_vary_the_order_and_nothing_else() {
    let workspace = Workspace::with_program("gcc", "memory.c", "-O1");
    let output = |seed: u32| text(&succeed(workspace.program("addresses").env("EDPOR_SEED", seed.to_string())));
    let outputs: Vec<String> = (0..16).map(output).collect();
    assert_eq!(outputs, (0..16).map(output).collect::<Vec<_>>());
    let distinct = |line| outputs.iter().map(|output| output.lines().nth(line)).collect::<BTreeSet<_>>().len();
    assert_eq!((distinct(0), distinct(2)), (2, 1), "{outputs:?}");
}

#[test]
fn without_variables_or_without_the_wrapper_a_program_just_runs() {
    let wrapped = Workspace::with_program("gcc", "memory.c", "-O1");
    let ordinary = Workspace::new("gcc");
    let headers = format!("-I{}/recorder/include", env!("CARGO_MANIFEST_DIR"));
    succeed(ordinary.command("gcc").args([&headers, "-pthread", "-o", "program"]).arg(fixture("memory.c")));
    for workspace in [&wrapped, &ordinary] {
        for case in ["atomics", "keys", "fifo", "wait_for_message", "qthread_prelude", "exit_handlers", "many_messages"]
        {
            succeed(&mut workspace.program(case));
        }
        // The second message fails, after main has returned.
        assert_has(&text(&run(&mut workspace.program("thread_locals broken"))), "own == 7");
    }
    succeed(&mut Workspace::with_program("gcc", "failures.c", "-O1").program("processes"));
}
