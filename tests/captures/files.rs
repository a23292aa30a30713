//! The file: its limit, its end, damage, and the stored version.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::server::{Client, Recording, built, expect_status, instrument, kill, path};
use crate::support::{Workspace, assert_has};

const MAIL: &str = "examples/server/mail.c";

#[test]
fn a_capture_outlasts_its_limit_and_a_kill() {
    let workspace = built(MAIL);
    fs::write(workspace.path("capture"), "readable by all").unwrap();
    let mut recording = Recording::start(&workspace, "--max-size 4K -- ./plain");
    let mut client = Client::to(recording.port());
    (0..200).for_each(|_| assert_eq!(client.ask("LOGIN ann\n"), "ok\n"));
    assert_has(&recording.stop(), "stops at its size limit");
    let file = fs::metadata(workspace.path("capture")).unwrap();
    assert!((3000..=4096).contains(&file.len()) && file.permissions().mode() & 0o777 == 0o600, "{file:?}");
    assert_has(&expect_status(&workspace, "replay --inputs capture -- ./program", 0), "replies: as recorded");

    let mut recording = Recording::start(&workspace, "-- ./plain");
    let mut client = Client::to(recording.port());
    client.ask("LOGIN ann\n");
    client.leave();
    let start = expect_status(&workspace, "show --events 0 capture", 0);
    recording.signal("KILL");
    kill("KILL", start.split_once("process ").unwrap().1.split_once(':').unwrap().0);
    recording.finish();
    let replayed = expect_status(&workspace, "replay --inputs capture -- ./program", 0);
    assert!(replayed.contains("was cut short") && replayed.contains("replies: as recorded"), "{replayed}");
    assert_has(&expect_status(&workspace, "explore --inputs capture -- ./program", 0), "Verdict: exhausted");
}

#[test]
fn version_1_still_replays_and_damage_is_told_with_its_place() {
    let workspace = Workspace::new("gcc");
    instrument(&workspace, MAIL, "-oprogram");
    let mut bytes = fs::read(path("fixtures/formats/version-1.capture")).unwrap();
    fs::write(workspace.path("capture"), &bytes).unwrap();
    assert_has(&expect_status(&workspace, "show capture", 0), r#"reads from connection 2 10 bytes: "REPLY yes\n""#);
    assert_has(&expect_status(&workspace, "replay --inputs capture -- ./program", 0), "replies: as recorded");
    assert_has(&expect_status(&workspace, "capture", 2), "this is a capture, not a trace");

    instrument(&workspace, "fixtures/captures/workers.c", "-oother");
    for command in ["confirm", "explore --inputs"] {
        let message = expect_status(&workspace, &format!("{command} capture -- ./other"), 2);
        assert_has(&message, r#"request   "LOGIN bob\n" on connection 2"#);
        assert_has(&message, r#"recorded  "ok\n""#);
    }
    // The other program takes each LOGIN for a lease, so the second waits for ever.
    let allowed =
        expect_status(&workspace, "explore --inputs capture --allow replies --max-executions 1 -- ./other", 1);
    assert_has(&allowed, "wait for ever");

    let place = bytes.windows(5).position(|bytes| bytes == b"REPLY").unwrap();
    bytes[place] = b'r';
    fs::write(workspace.path("capture"), &bytes).unwrap();
    let message = expect_status(&workspace, "confirm capture -- ./program", 2);
    assert_has(&message, &format!("byte {}: the capture is damaged", place - 24));
}

#[test]
fn a_command_that_cannot_start_leaves_the_older_capture() {
    let workspace = Workspace::new("gcc");
    fs::write(workspace.path("capture"), "older").unwrap();
    assert_has(&expect_status(&workspace, "record --out capture -- ./absent", 2), "cannot run ./absent");
    assert_eq!(fs::read_to_string(workspace.path("capture")).unwrap(), "older");
    assert_has(&expect_status(&workspace, "record --out . -- true", 2), "not a regular file");
}
