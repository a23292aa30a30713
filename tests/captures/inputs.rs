//! Each kind of input comes again in a replay, and what cannot is named.

use std::io::{Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::LazyLock;

use crate::server::{Recording, built, expect_status};
use crate::support::{Workspace, assert_has};

/// A folder of its own, with the programs of one build.
fn workspace() -> Workspace {
    static PROGRAMS: LazyLock<[(&str, Vec<u8>); 2]> = LazyLock::new(|| {
        let workspace = built("fixtures/captures/inputs.c");
        ["plain", "program"].map(|name| (name, std::fs::read(workspace.path(name)).unwrap()))
    });
    let workspace = Workspace::new("gcc");
    for (name, bytes) in &*PROGRAMS {
        // A file that this process has written could still be open in another test's child.
        std::fs::write(workspace.path("copy"), bytes).unwrap();
        crate::support::succeed(workspace.command("install").args(["copy", name]));
    }
    workspace
}

fn replayed(workspace: &Workspace, case: &str) -> String {
    expect_status(workspace, &format!("replay --inputs capture -- ./program {case}"), 0)
}

#[test]
fn standard_input_clocks_randomness_and_ids_are_those_of_the_capture() {
    let workspace = workspace();
    let mut recording = Recording::start(&workspace, "-- ./plain surroundings");
    recording.child.stdin.as_mut().unwrap().write_all(b"one\ntwo\n").unwrap();
    let (status, printed, _) = recording.finish();
    assert_eq!((status, printed.lines().count()), (Some(0), 4), "{printed}");
    assert_has(&replayed(&workspace, "surroundings"), &printed);
    expect_status(&workspace, "confirm capture -- ./program surroundings", 0);
    let first_line = printed.lines().next().unwrap();
    assert_has(
        &expect_status(&workspace, "confirm capture -- ./program deaf", 2),
        &format!("recorded  {first_line:?}"),
    );
}

#[test]
fn signals_come_again_and_the_exit_status_after_them_is_no_failure() {
    let workspace = workspace();
    let mut recording = Recording::start(&workspace, "-- ./plain signals");
    assert_eq!(recording.line(), "ready\n");
    recording.signal("HUP");
    assert_eq!(recording.line(), "read 1\n");
    recording.signal("TERM");
    let (status, printed, _) = recording.finish();
    assert_eq!((status, printed.as_str()), (Some(7), "caught 15\n"));
    assert_has(&replayed(&workspace, "signals"), "ready\nread 1\ncaught 15\n");
}

#[test]
fn a_back_end_is_replayed_too_and_a_stale_socket_file_is_no_obstacle() {
    let workspace = workspace();
    let listener = UnixListener::bind(workspace.path("back")).unwrap();
    let recording = Recording::start(&workspace, "-- ./plain proxy");
    let (mut back, _) = listener.accept().unwrap();
    let (mut front, mut reply) = (UnixStream::connect(workspace.path("front")).unwrap(), [0; 8]);
    front.write_all(b"ping").unwrap();
    back.read_exact(&mut [0; 4]).unwrap();
    back.write_all(b"pong").unwrap();
    front.read_exact(&mut reply).unwrap();
    assert_eq!(&reply, b"via pong");
    drop((front, listener));
    assert_has(&recording.finish().2, "2 requests on 2 connections");
    assert_has(&replayed(&workspace, "proxy"), "replies: as recorded");

    let message = expect_status(&workspace, "confirm capture -- ./program surroundings", 2);
    assert_has(&message, "does not listen or connect as the recorded one did");
    assert_has(&message, "of `./plain proxy`");
}

#[test]
fn what_is_not_recorded_is_named() {
    let workspace = workspace();
    for (case, cause) in [
        ("fork", "starts another process (fork)"),
        ("system", "starts another process (system)"),
        ("shared", "uses shared memory"),
        ("segment", "uses shared memory"),
        ("ring", "uses io_uring"),
        ("datagram", "exchanges datagrams (UDP)"),
    ] {
        assert_has(&Recording::start(&workspace, &format!("-- ./plain {case}")).finish().2, cause);
        for command in ["confirm", "replay --inputs", "explore --inputs"] {
            assert_has(&expect_status(&workspace, &format!("{command} capture -- ./program {case}"), 2), cause);
        }
    }
}
