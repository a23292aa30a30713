//! Reversals, and what is reported of them.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::Value;

use crate::server::{
    Client, Recording, built, confirm, expect_status, field, instrument, path, record_requests, results,
};
use crate::support::{Workspace, assert_has, run, succeed, text};

const MAIL: &str = "examples/server/mail.c";
const WORKERS: &str = "fixtures/captures/workers.c";

/// The first reversal's schedule repeats it with the whole capture, and so does that of the small one.
fn check_replays(workspace: &Workspace, report: &Value, status: i32, mention: &str) {
    let found = &report["reversals"][0];
    for (capture, schedule) in [("capture", "/schedule"), (field(found, "/capture"), "/capture_schedule")] {
        let line = format!("replay --inputs {capture} {} -- ./program", field(found, schedule));
        assert_has(&expect_status(workspace, &line, status), mention);
        expect_status(workspace, &format!("replay --inputs {capture} -- ./program"), 0);
    }
}

#[test]
fn the_example_has_a_bug_that_its_clients_do_not_hit_and_the_fixed_one_has_none() {
    let workspace = built(MAIL);
    let mut recording = Recording::start(&workspace, "-- ./plain");
    let port = recording.port().to_string();
    assert_has(&text(&succeed(workspace.command("python3").arg(path("examples/server/clients")).arg(port))), "yes: ok");
    assert_has(&recording.stop(), "7 requests on 3 connections");

    let report = confirm(&workspace, "capture -- ./program", 1);
    assert_eq!((field(&report, "/verdict"), results(&report)[0]), ("bug", "crash"));
    assert_has(field(&report, "/reversals/0/reversed/0/first/what"), "REPLY yes");
    assert_has(field(&report, "/reversals/0/reversed/0/second/what"), "the end of connection 1");
    check_replays(&workspace, &report, 1, "use after free");
    let small = field(&report, "/reversals/0/capture");
    let listing = expect_status(&workspace, &format!("show {small}"), 0);
    assert!(listing.contains("LOGIN ann") && listing.contains("LOGIN bob") && !listing.contains("eve"), "{listing}");
    assert_eq!(fs::metadata(workspace.path(small)).unwrap().permissions().mode() & 0o777, 0o600);
    let explored = expect_status(&workspace, &format!("explore --inputs {small} --out explored -- ./program"), 1);
    assert_has(&explored, "use after free");

    let schedule = field(&report, "/reversals/0/schedule");
    let debugged = format!("replay --inputs capture {schedule} -- gdb -batch -nx -ex run -ex bt ./program");
    assert_has(&text(&crate::server::analyzer(&workspace, &debugged)), "serve (user=");
    for (format, mention) in
        [("text", "now first"), ("sarif", "\"failed\""), ("junit", "<failure"), ("html", "use after")]
    {
        let line = format!("confirm --max-time 10m --out out --format {format} capture -- ./program");
        assert_has(&expect_status(&workspace, &line, 1), mention);
    }

    instrument(&workspace, MAIL, "-DFIXED -ofixed");
    let report = confirm(&workspace, "capture -- ./fixed", 0);
    assert_eq!((field(&report, "/verdict"), &report["queued"]), ("unconfirmed", &Value::from(0)));
    let mut kinds = results(&report);
    kinds.dedup();
    assert_eq!(kinds, ["differs", "same"]);
    fs::write(workspace.path("report.json"), report.to_string()).unwrap();
    let mut validator = workspace.command("python3");
    validator.arg(path("tests/report/validate.py")).arg(path("formats/report.schema.json")).arg("report.json");
    let validated = run(&mut validator);
    assert!(validated.status.success(), "{}", text(&validated));
}

#[test]
fn a_reply_that_differs_is_shown_beside_the_recorded_one_and_fails_on_request() {
    let workspace = built(MAIL);
    let mut recording = Recording::start(&workspace, "-- ./plain");
    let port = recording.port();
    let (mut ann, mut bob) = (Client::to(port), Client::to(port));
    ann.ask("LOGIN ann\n");
    bob.ask("SEND ann hello\n");
    bob.leave();
    recording.stop();

    let report = confirm(&workspace, "--fail-on differs capture -- ./program", 1);
    assert_has(field(&report, "/reversals/0/difference/replayed"), r#""no such user\n""#);
    check_replays(&workspace, &report, 0, r#"is "no such user\n""#);
    for format in ["text", "sarif", "junit", "html", "dot", "perfetto"] {
        for (option, status) in [("--fail-on differs", 1), ("--top all", 0)] {
            let line = format!("confirm {option} --out out --format {format} capture -- ./program");
            let shown = expect_status(&workspace, &line, status);
            assert!(shown.contains(r"no such user\") && shown.contains(r"ok\"), "{line}: {shown}");
            let fails = shown.contains("<failure") || shown.contains(r#""error""#);
            assert_eq!(fails, status == 1 && ["sarif", "junit"].contains(&format), "{line}: {shown}");
        }
    }
    fs::write(workspace.path("rules"), "site mail.c site mail.c\n").unwrap();
    let report = confirm(&workspace, "--fail-on differs --suppressions rules capture -- ./program", 0);
    assert!(report["summary"]["suppressed"].as_u64() > Some(0), "{report:#}");

    expect_status(&workspace, "replay --inputs capture --trace run.bin -- ./program", 0);
    assert_has(&expect_status(&workspace, "run.bin", 0), "events");
}

#[test]
fn threads_take_their_locks_in_the_captured_order() {
    let workspace = built(WORKERS);
    let mut recording = Recording::start(&workspace, "-- ./plain");
    let mut clients = [recording.port(); 4].map(Client::to);
    for _ in 0..200 {
        clients.iter_mut().for_each(|client| client.send("n"));
        clients.iter_mut().for_each(|client| _ = client.reply());
    }
    clients.into_iter().for_each(Client::leave);
    recording.stop();
    assert_has(&expect_status(&workspace, "replay --inputs capture -- ./program", 0), "replies: as recorded");
}

/// The delete must come between two steps of the get, whichever of them was first.
#[test]
fn one_request_is_put_into_the_middle_of_another() {
    let workspace = built(WORKERS);
    for order in ["0s 1g 2d", "0s 1d 2g"] {
        record_requests(&workspace, order);
        let report = confirm(&workspace, "capture -- ./program", 1);
        assert_eq!(results(&report)[0], "crash", "{order:?}");
        check_replays(&workspace, &report, 1, "SIGSEGV");
    }
    for requests in ["0P 1M", "0T 1T"] {
        record_requests(&workspace, requests);
        assert_eq!(results(&confirm(&workspace, "capture -- ./program", 1))[0], "crash", "{requests}");
    }
}

#[test]
fn a_lost_wake_up_is_a_hang() {
    let workspace = built(WORKERS);
    let mut recording = Recording::start(&workspace, "-- ./plain");
    let [mut waiter, mut filler] = [recording.port(); 2].map(Client::to);
    waiter.send("w");
    assert_eq!(recording.line(), "waiting\n");
    filler.ask("f");
    waiter.reply();
    [waiter, filler].into_iter().for_each(Client::leave);
    recording.stop();
    let report = confirm(&workspace, "capture -- ./program", 1);
    assert_eq!(results(&report)[0], "hang");
    assert_has(field(&report, "/bugs/0/title"), r#"no reply to "w""#);
    check_replays(&workspace, &report, 1, "outcome: deadlock");
}

#[test]
fn a_libuv_server_keeps_its_timers_in_their_places_and_has_its_requests_swapped() {
    let workspace = built("fixtures/captures/libuv.c -luv");
    let mut recording = Recording::start(&workspace, "-- ./plain");
    let mut clients = [recording.port(); 2].map(Client::to);
    std::thread::sleep(std::time::Duration::from_millis(30));
    clients.iter_mut().for_each(|client| _ = client.ask("n"));
    clients.into_iter().for_each(Client::leave);
    recording.stop();
    let report = confirm(&workspace, "--fail-on differs capture -- ./program", 1);
    assert_eq!((results(&report)[0], &report["bugs"]), ("differs", &Value::Array(Vec::new())), "{report:#}");
}

#[test]
fn a_libuv_job_ends_in_its_captured_place_and_is_overtaken_by_a_reversal() {
    let workspace = built("fixtures/captures/libuv.c -luv");
    let mut recording = Recording::start(&workspace, "-- ./plain");
    let [mut slow, mut quick] = [recording.port(); 2].map(Client::to);
    slow.send("j");
    assert_eq!(recording.line(), "working\n");
    assert_eq!(quick.ask("n"), "1\n");
    fs::write(workspace.path("go"), "").unwrap();
    assert_eq!(slow.reply(), "2\n");
    quick.ask("d");
    [slow, quick].into_iter().for_each(Client::leave);
    recording.stop();
    let report = confirm(&workspace, "capture -- ./program", 1);
    assert_has(field(&report, "/reversals/0/reversed/0/first/what"), r#"the completion of "j""#);
    check_replays(&workspace, &report, 1, "use after free");
}

#[test]
fn a_libuv_timer_changes_places_with_a_request_and_two_requests_come_in_one_batch() {
    let workspace = built("fixtures/captures/libuv.c -luv");
    let mut recording = Recording::start(&workspace, "-- ./plain");
    let [mut early, mut late] = [recording.port(); 2].map(Client::to);
    early.ask("t");
    late.ask("d");
    [early, late].into_iter().for_each(Client::leave);
    recording.stop();
    let report = confirm(&workspace, "--keep-going capture -- ./program", 1);
    check_replays(&workspace, &report, 1, "use after free");
    let crashes = report["reversals"].as_array().unwrap().iter().filter(|reversal| reversal["result"] == "crash");
    let pairs: Vec<&Value> = crashes.map(|reversal| &reversal["reversed"][0]).collect();
    assert!(pairs.iter().any(|pair| field(pair, "/first/what").contains("timer callback")), "{report:#}");
    assert!(pairs.iter().any(|pair| pair["in_one_batch"] == true), "{report:#}");
}

#[test]
fn an_ordinary_build_is_refused_however_it_is_started() {
    let workspace = built(WORKERS);
    record_requests(&workspace, "0n");
    fs::write(workspace.path("start"), "./$1\n").unwrap();
    for command in ["confirm", "replay --inputs", "explore --inputs"] {
        for program in ["./plain", "sh start plain"] {
            let said = expect_status(&workspace, &format!("{command} capture -- {program}"), 2);
            assert_has(&said, "plain is an ordinary build");
        }
        expect_status(&workspace, &format!("{command} capture -- sh start program"), 0);
    }
}
