//! Call stacks and the program's own names, in reports of programs that are built with the recorder.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::schemas::assert_fits_report_schema;
use crate::support::{ROOT, Scratch, assert_has};

const NAMES: &str = "fixtures/report/names.cpp";

/// A copy of a source of this repository, built as `./program` in a folder of its own.
pub fn built(source: &str, compiler: &str, options: &str) -> Scratch {
    let (scratch, name) = (Scratch::new(), Path::new(source).file_name().unwrap().to_str().unwrap());
    fs::copy(Path::new(ROOT).join(source), scratch.path(name)).unwrap();
    let mut command = scratch.command(&[if name.ends_with(".cpp") { "c++" } else { "cc" }, name, "-o", "program"]);
    command.args(options.split(' ')).args(source.contains("libuv").then_some("-luv"));
    command.env("EDPOR_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("runtime"));
    command.env("EDPOR_CC", compiler).env("EDPOR_CXX", if compiler == "gcc" { "g++" } else { "clang++" });
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    scratch
}

/// `line` holds options, `--` and the command.
fn explore(scratch: &Scratch, line: &str) -> String {
    let words = ["explore", "--out", "out", "--max-executions", "200"].into_iter().chain(line.split(' '));
    scratch.run(&words.collect::<Vec<_>>()).out
}

fn explore_json(scratch: &Scratch, line: &str) -> Value {
    serde_json::from_str(&explore(scratch, &format!("--format json {line}"))).unwrap()
}

/// `FILE:LINE` of the first line of names.cpp that has this text.
fn line_of(text: &str) -> String {
    let source = fs::read_to_string(Path::new(ROOT).join(NAMES)).unwrap();
    format!("names.cpp:{}", source.lines().position(|line| line.contains(text)).unwrap() + 1)
}

/// An example, and for each side of its bug the function and how the name of the memory ends.
const EXAMPLES: [(&str, [(&str, &str); 2]); 9] = [
    ("c/closed_dialog.cpp", [("Dialog::show_progress", "dialog->percent"), ("lambda@closed_dialog.cpp:", "dialog")]),
    ("c/log_shutdown.c", [("write_entry", "log_is_open"), ("close_log", "log_is_open")]),
    ("c/stale_search.c", [("show_results", "shown_query"), ("show_results", "shown_query")]),
    ("libuv/async-send-close.c", [("download", "progress->handle_queue"), ("on_closed", "*progress")]),
    ("libuv/cancel-completion.c", [("on_rendered", "pixels"), ("give_up", "pixels")]),
    ("libuv/completion-order.c", [("on_loaded", "quota"), ("start_serving", "quota")]),
    ("libuv/timer-after-free.c", [("on_slow", "query->id"), ("on_reply", "*query")]),
    ("libuv/work-after-close.c", [("on_hashed", "session->logged_in"), ("release", "session")]),
    ("libuv/write-after-shutdown.c", [("on_written", "statistics->reports_sent"), ("on_terminate", "*statistics")]),
];

fn assert_examples_are_told_in_their_own_names(compiler: &str, level: &str) {
    for (example, sides) in EXAMPLES {
        let scratch = built(&format!("examples/{example}"), compiler, level);
        let signal =
            if example.contains("shutdown") && example.contains("libuv") { "--inject-signal TERM " } else { "" };
        let bug = &explore_json(&scratch, &format!("{signal}-- ./program"))["bugs"][0];
        let events = match &bug["free"] {
            Value::Null => [&bug["passing_order"][0], &bug["passing_order"][1]],
            free => [&bug["access"], free],
        };
        let context = format!("{example} {compiler} {level}: {}", bug["synopsis"]);
        for (event, (function, name)) in events.into_iter().zip(sides) {
            let named = event["name"]["expression"].as_str().or(event["target"].as_str()).expect(&context);
            assert!(event["function"].as_str().expect(&context).starts_with(function), "{function}: {context}");
            assert!(named.ends_with(name), "{name}: {context}");
            assert!(context.contains(function), "{function}: {context}");
        }
        assert_eq!(bug["synopsis"].as_array().unwrap().len(), 3, "{context}");
        assert!(!context.contains("block from") && !context.contains(".h:"), "{context}");
    }
}

#[test]
fn the_examples_are_told_in_their_own_names_with_gcc() {
    ["-O0", "-O2"].into_iter().for_each(|level| assert_examples_are_told_in_their_own_names("gcc", level));
}

#[test]
fn the_examples_are_told_in_their_own_names_with_clang() {
    ["-O0", "-O2"].into_iter().for_each(|level| assert_examples_are_told_in_their_own_names("clang", level));
}

fn own_functions(stack: &Value) -> Vec<&str> {
    let own = stack.as_array().unwrap().iter().filter(|frame| frame["library"] == false);
    own.map(|frame| frame["function"].as_str().unwrap()).collect()
}

fn assert_memory_is_named(scratch: &Scratch) {
    let race = |case: &str| explore_json(scratch, &format!("-- ./program {case}"))["races"][0].clone();

    let field = race("field");
    let [first, second] = [&field["events"][0], &field["events"][1]];
    let name = json!({"expression": "session->buffer.size", "within": "struct Session", "local_of": null});
    assert_eq!([&first["name"], &second["name"]], [&name, &name]);
    assert!(field["location"].as_str().unwrap().starts_with("block from"), "the recorded name stays");
    let calls = [&["reset"][..], &["descend"; 41], &["field", "main"]].concat();
    assert_eq!(own_functions(&first["stack"]), calls);
    assert_eq!(first["stack"][0]["inlined"], true);
    assert_eq!(second["function"], "grow");
    assert_eq!(own_functions(&second["origin"][0]["stack"]), ["field", "main"]);
    assert_eq!(first["block"]["stack"][0]["site"], line_of("allocates the session"));

    let local = &race("local")["events"][1];
    assert_eq!(local["name"], json!({"expression": "totals.size", "within": "struct Buffer", "local_of": "local"}));
    assert_eq!(local["function"], format!("lambda@{}", line_of("// the worker")));
    assert_eq!(race("element")["events"][0]["name"]["expression"], "current->scores[2]");
    assert_eq!(race("container")["events"][0]["name"]["expression"], "contents of current->cache");

    let returned = &explore_json(scratch, "-- ./program returned")["bugs"][0]["passing_order"];
    assert_eq!(own_functions(&returned[1]["stack"]).first(), Some(&"start_counting"));
    assert_eq!(own_functions(&returned[1]["stack"]).last(), Some(&"main"));

    let deadlock = explore(scratch, "-- ./program mutexes");
    assert_has(&deadlock, "for mutex current->output");
    assert_has(&deadlock, "for mutex current->input");
    let crash = explore_json(scratch, "-- ./program crash");
    assert_eq!(own_functions(&crash["bugs"][0]["events"][0]["stack"])[0], "grow");

    assert_eq!(race("stream")["events"][0]["name"]["expression"], "text");
    assert_has(&explore(scratch, "-- ./program spin"), "in a loop that reads is_ready, and that no task can end");
    assert_has(&explore(scratch, "-- ./program outlives_exit"), "has freed it during the exit");
    let (late, start) = (explore(scratch, "-- ./program late_result"), line_of("starts the job"));
    let synopsis = late.lines().find(|line| line.contains("It happens when")).unwrap_or(&late);
    assert_has(synopsis, &start);
    assert!(!synopsis.contains("/usr/"), "{late}");
}

#[test]
fn fields_locals_elements_and_mutexes_have_names_with_gcc() {
    assert_memory_is_named(&built(NAMES, "gcc", "-O0 -gsplit-dwarf"));
}

#[test]
fn fields_locals_elements_and_mutexes_have_names_with_clang() {
    assert_memory_is_named(&built(NAMES, "clang", "-O2 -gz"));
}

#[test]
fn a_use_after_free_is_told_whole_and_keeps_its_names_when_saved() {
    let scratch = built("examples/c/closed_dialog.cpp", "gcc", "-O0");
    let text = explore(&scratch, "-- ./program");
    assert!(text.starts_with("./program\n\nBug 1: use after free of dialog->percent"), "{text}");
    for part in [
        "freed     free *dialog at closed_dialog.cpp:51",
        "#0 std::__shared_ptr::reset (",
        "report_progress closed_dialog.cpp:34",
        "memory    dialog->percent, of struct Dialog, in a heap block of 24 bytes",
        "main closed_dialog.cpp:41",
    ] {
        assert_has(&text, part);
    }
    assert!(!text.contains("/usr/include"), "{text}");
    assert_fits_report_schema(&scratch, explore(&scratch, "--format json -- ./program"));

    // Rules take the recorded name, which the report shows too.
    assert_has(&text, "recorded as block from closed_dialog.cpp:41 (main#1)");
    scratch.file("rules", "location \"block from closed_dialog.cpp:41 *\"");
    assert!(!explore(&scratch, "--suppressions rules -- ./program").contains("Race 1"));

    fs::remove_file(scratch.path("program")).unwrap();
    let command = text.lines().find_map(|line| line.strip_prefix("  explain   edpor-analyze ")).unwrap();
    let explained = scratch.text(&command.split(' ').collect::<Vec<_>>());
    ["[1] free *dialog", "[2] write dialog->percent", "#0 Dialog::show_progress"].iter().for_each(|part| {
        assert_has(&explained, part);
    });

    fs::copy(scratch.path("out/bug-1.passing.details"), scratch.path("out/bug-1.trace.details")).unwrap();
    let mixed_up = scratch.run(&["out/bug-1.trace"]);
    assert_has(&mixed_up.err, "out/bug-1.trace.details is not used: it tells of another run");
    assert!(!mixed_up.out.contains("dialog->percent"));
}

#[test]
fn a_trace_alone_has_the_callers_that_its_sites_hold() {
    let scratch = built("examples/c/log_shutdown.c", "gcc", "-O0");
    let mut program = std::process::Command::new(scratch.path("program"));
    assert!(program.env("EDPOR_TRACE", scratch.path("run.bin")).output().unwrap().status.success());
    let text = scratch.text(&["run.bin"]);
    assert_has(&text, "#0 request_close log_shutdown.c:38");
    assert_has(&text, "#1 main log_shutdown.c:49");
}

#[test]
fn a_callback_has_one_name_in_both_runs_and_the_runtimes_races_are_only_counted() {
    let scratch = built("examples/libuv/work-after-close.c", "gcc", "-O1");
    let bug = &explore_json(&scratch, "-- ./program")["bugs"][0];
    assert_eq!(bug["passing_order"][0]["task"], bug["access"]["task"]);
    assert_eq!(bug["passing_order"][1]["task"], bug["free"]["task"]);

    let text = explore(&scratch, "-- ./program");
    assert!(!text.contains("uv_loop.poll"), "{text}");
    assert_has(&text, "inside the runtime (--show runtime)");
    assert_has(&explore(&scratch, "--show runtime -- ./program"), "race on uv_loop.poll");
}
