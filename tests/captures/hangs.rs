//! Which clients without a reply are a bug.

use serde_json::Value;

use crate::server::{Client, Recording, built, confirm, expect_status, field, record_requests, results};
use crate::support::assert_has;

#[test]
fn locks_taken_in_a_cycle_deadlock_unless_another_keeps_the_threads_apart() {
    let workspace = built("fixtures/captures/workers.c");
    for (requests, first_lock) in [("0A 1B", "forks"), ("0B 1C 2D", "forks"), ("0R 1W", "rwlock")] {
        record_requests(&workspace, requests);
        let report = confirm(&workspace, "capture -- ./program", 1);
        assert_eq!(results(&report)[0], "hang", "{requests}");
        assert_has(field(&report, "/reversals/0/reversed/0/location"), first_lock);
        let line = format!("replay --inputs capture {} -- ./program", field(&report, "/reversals/0/schedule"));
        assert_has(&expect_status(&workspace, &line, 1), "outcome: deadlock");
    }
    for requests in ["0a 1b", "0A 0B", "0B 1C", "0L 0U 1L"] {
        record_requests(&workspace, requests);
        confirm(&workspace, "capture -- ./program", 0);
    }
}

/// Either order of the whole requests gives a reply.
#[test]
fn a_wake_up_between_the_look_and_the_wait_is_a_hang() {
    let workspace = built("fixtures/captures/workers.c");
    record_requests(&workspace, "0o 1l");
    let report = confirm(&workspace, "capture -- ./program", 1);
    assert_has(field(&report, "/bugs/0/title"), r#"no reply to "l""#);
}

#[test]
fn a_blocking_pop_may_lose_its_item_but_a_waiter_must_not_be_forgotten() {
    let workspace = built("fixtures/captures/queue.c");
    for requests in ["0p 1b 2t", "0p 1b 2x", "0x 1p 2b"] {
        record_requests(&workspace, requests);
        let report = confirm(&workspace, "capture -- ./program", 0);
        let is_unanswered = |reversal: &Value| reversal.pointer("/difference/replayed") == Some(&Value::Null);
        assert!(report["reversals"].as_array().unwrap().iter().any(is_unanswered), "{requests}: {report:#}");
    }
    let explored = expect_status(&workspace, "explore --inputs capture --out explored -- ./program", 3);
    assert_has(&explored, r#"the reply to "b" on connection 3 is nothing until more traffic comes"#);

    let mut recording = Recording::start(&workspace, "-- ./plain");
    let [mut waiter, mut other] = [recording.port(); 2].map(Client::to);
    waiter.send("n");
    assert_eq!(recording.line(), "waiting\n");
    other.ask("e");
    waiter.reply();
    [waiter, other].into_iter().for_each(Client::leave);
    recording.stop();
    assert_eq!(results(&confirm(&workspace, "capture -- ./program", 0))[0], "differs");

    record_requests(&workspace, "0o 1g");
    let report = confirm(&workspace, "capture -- ./program", 1);
    assert_eq!((results(&report)[0], field(&report, "/reversals/0/reversed/0/location")), ("hang", "is_open"));
    for format in ["text", "sarif", "junit", "html", "dot", "perfetto"] {
        let shown = expect_status(&workspace, &format!("confirm --out out --format {format} capture -- ./program"), 1);
        assert!(shown.contains("no reply to") && shown.contains(r"go\") && !shown.contains("nearest race"), "{shown}");
    }
    expect_status(&workspace, "explore --inputs capture --out explored -- ./program", 1);
}
