use crate::support::succeed;
use crate::{build, check_twins};

#[test]
fn bugs_are_found_and_their_fixes_exhausted() {
    let failed = |case, mention| (case, "failed", mention);
    let stuck = |case| (case, "deadlock", "");
    let cases = [
        failed("blocking_read", "shared"),
        failed("pieces", "recv"),
        stuck("full_pipe"),
        stuck("close_under_reader"),
        stuck("edge_triggered"),
        failed("one_shot", "read"),
        failed("order_in_batch", "others[0]"),
        stuck("nested_pollers"),
        stuck("counter"),
        failed("timers_keep_order", "count == 1"),
        failed("timer_or_reply", "ends[0]"),
        failed("reply_after_timeout", "is_readable"),
        failed("receive_timeout", "read"),
        failed("connections_overtake", "is_readable"),
        failed("reset_by_close", "read"),
        failed("datagrams", "get"),
        failed("named_socket", "connect"),
        stuck("stream_on_pipe"),
        stuck("poll_until_done"),
        failed("buffer_of_blocked_read", "use after free"),
    ];
    check_twins(&build("descriptors", &["-O1"]), "", &cases);
}

#[test]
fn what_does_not_meet_adds_no_runs_and_what_is_missing_is_named() {
    let program = build("descriptors", &["-O1"]);
    for case in ["independent", "blocking_read"] {
        assert_eq!(program.explore("", case).expect("exhausted").classes(), 1, "{case}");
    }
    program.explore("--instant-network", "connections_overtake broken").expect("exhausted");
    program.explore("", "lonely_listener").expect_unchecked("sockets", "waits for peers");
    for case in ["many_datagrams", "many_connections"] {
        program.explore("", case).expect("exhausted");
        program.explore("", &format!("{case} broken")).expect_unchecked("full-queues", "may be full");
    }
    program.explore("", "use_after_close").expect_unchecked("closed-descriptors", "descriptors.c");
}

#[test]
fn a_thread_that_waits_for_descriptors_is_a_handler() {
    let program = build("descriptors", &["-O1"]);
    succeed(program.alone().arg("edge_triggered").env("EDPOR_TRACE", "run.bin"));
    assert!(program.tool("convert run.bin run.trace").status.success());
    let trace = std::fs::read_to_string(program.path("run.trace")).unwrap();
    let post = trace.lines().find(|line| line.starts_with("main post")).unwrap();
    let turn = post.split(' ').nth(2).unwrap();
    assert!(post.contains("event loop") && trace.contains(&format!("{turn} write")), "{trace}");
}

#[test]
fn a_library_without_an_adapter_is_searched() {
    let cases = [("late_reply", "failed", "use after free"), ("no_reply", "deadlock", "")];
    check_twins(&build("libev", &["-O1", "-fno-strict-aliasing", "-lev"]), "", &cases);
}

#[test]
fn a_bug_is_replayed_under_the_debugger() {
    let program = build("descriptors", &["-O0"]);
    program.explore("--out bugs", "reset_by_close broken").expect("bug");
    let mut debugger = program.in_folder("gdb");
    debugger.env("EDPOR_SCHEDULE", "bugs/bug-1.schedule");
    debugger.args([
        "-batch",
        "-nx",
        "-ex",
        "run",
        "-ex",
        "backtrace",
        "--args",
        "./program",
        "reset_by_close",
        "broken",
    ]);
    let shown = succeed(&mut debugger);
    assert!(shown.contains("SIGTRAP") && shown.contains("in reset_by_close"), "{shown}");
}
