//! However a run ends, nothing that it started is left.
#![cfg(target_os = "linux")]

use std::fs;

use rustix::process::Signal;

use crate::common::{Place, WAYS, assert_refused, json, reasons, result, send, wait_until};

/// Of the processes in the file `pids`. A zombie does not count.
fn running(place: &Place) -> usize {
    let is_alive =
        |pid: &&str| fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "));
    assert!(!place.read("pids").is_empty());
    place.read("pids").split_whitespace().filter(is_alive).count()
}

fn scratch_folders(place: &Place) -> usize {
    fs::read_dir(place.path("tmp")).unwrap().count()
}

#[test]
fn a_timeout_ends_the_run_and_all_that_it_started() {
    for way in WAYS {
        let place = Place::new();
        let report = place.explore(&format!("--timeout 5s --session s -- hang {way}"), 3);
        assert_eq!((result(&report), reasons(&report)), (("incomplete", 2), vec!["timeout"]));
        assert_eq!((running(&place), scratch_folders(&place)), (0, 0));
        assert_eq!(place.read("s/out/1/timeout.output"), "the reader saw 1\n");

        // The run is made again only when it has more time.
        place.write("awake", "");
        assert_eq!(reasons(&place.explore(&format!("--timeout 5s --session s -- hang {way}"), 3)), ["timeout"]);
        assert_eq!(result(&place.explore(&format!("--session s -- hang {way}"), 0)), ("exhausted", 2));
        assert_eq!(place.status("s")["executions"], 2);
    }
}

#[test]
fn ctrl_c_gives_a_report_and_is_no_budget() {
    for (way, signal) in WAYS.into_iter().zip([Signal::INT, Signal::TERM]) {
        let place = Place::new();
        let line = format!("--timeout 0 --allow budget --session s -- hang {way}");
        let explorer = place.start(&format!("explore --format json {line}"));
        wait_until("the program hangs", || place.path("pids").exists());
        assert_eq!(running(&place), 3);
        send(&explorer, signal);
        let report = json(&explorer.wait_with_output().unwrap(), 3);
        assert_eq!((result(&report), reasons(&report)), (("incomplete", 1), vec!["interrupted"]));
        assert_eq!((running(&place), scratch_folders(&place)), (0, 0));

        place.write("awake", "");
        assert_eq!(result(&place.explore(&line, 0)), ("exhausted", 2));
    }
}

#[test]
fn a_killed_explorer_leaves_no_orphan() {
    for way in WAYS {
        let place = Place::new();
        let mut explorer = place.start(&format!("explore --timeout 0 -- hang {way}"));
        wait_until("the program hangs", || place.path("pids").exists());
        explorer.kill().and_then(|()| explorer.wait()).unwrap();
        wait_until("all is cleared away", || (running(&place), scratch_folders(&place)) == (0, 0));
    }
}

#[test]
fn a_daemon_does_not_outlive_the_run_that_started_it() {
    let place = Place::new();
    let script = r#"setsid sh -c 'echo $$ > pids; exec sleep 600' & until [ -s pids ]; do sleep 0.01; done
        printf 'edpor-trace 1\nmain end\n.outcome ok\n' > "$EDPOR_TRACE""#;
    assert_eq!(result(&json(&place.script("", script), 0)), ("exhausted", 1));
    assert_eq!(running(&place), 0);
}

#[test]
fn a_child_that_the_explorer_inherits_is_left_alone() {
    let place = Place::new();
    let script = r#"cat <&3 >/dev/null 2>&1 & echo $! > pids; exec "$@""#;
    let mut shell = place.program("sh");
    shell.args(["-c", &format!("exec 3<&0; {script}"), "sh", crate::common::BINARY]);
    shell.args(crate::common::words("explore --format json -- writers:2 files")).stdin(std::process::Stdio::piped());
    let mut explorer = shell.spawn().unwrap();
    let _keeps_cat_alive = explorer.stdin.take();
    assert_eq!(result(&json(&explorer.wait_with_output().unwrap(), 0)), ("exhausted", 2));
    assert_eq!(running(&place), 1);
}

#[test]
fn a_pause_of_the_explorer_is_no_timeout() {
    let place = Place::new();
    let script = r#"kill -STOP $PPID; sleep 5; kill -CONT $PPID; sleep 0.1
        printf 'edpor-trace 1\nmain end\n.outcome ok\n' > "$EDPOR_TRACE""#;
    assert_eq!(result(&json(&place.script("--timeout 4s", script), 0)), ("exhausted", 1));
}

#[test]
fn a_replay_can_time_out() {
    let place = Place::new();
    place.write("s", "edpor-schedule 1\n.task w main 3\nmain 3\nw 1\n.end\n");
    assert_eq!(place.run("replay s --timeout 5s -- hang").status.code(), Some(3));
    assert_eq!(running(&place), 0);
}

/// A script that writes a whole trace, after doing `deed` in its first `times` runs.
fn script_that(deed: &str, times: u32) -> String {
    format!(
        r#"echo run >> log; [ $(wc -l < log) -gt {times} ] || {{ {deed}; }}
        printf 'edpor-trace 1\nmain end\n.outcome ok\n' > "$EDPOR_TRACE""#
    )
}

#[test]
fn a_kill_that_does_not_come_again_is_no_bug() {
    for flags in ["", "--no-link"] {
        for deed in ["kill -KILL $$", "kill -TERM $$", "kill -USR1 $$"] {
            let place = Place::new();
            assert_eq!(result(&json(&place.script(flags, &script_that(deed, 2)), 0)), ("exhausted", 1));
            assert_eq!(place.logged("run"), 3);
        }
    }
}

#[test]
fn a_limit_of_the_system_or_of_the_runtime_is_an_error_and_is_not_stored() {
    for (deed, times, cause) in [
        ("kill -XCPU $$", 3, "ulimit -t"),
        ("kill -XFSZ $$", 3, "ulimit -f"),
        ("echo no room; touch $EDPOR_ERROR; kill -ABRT $$", 1, "| no room"),
    ] {
        let (place, script) = (Place::new(), script_that(deed, times));
        assert_refused(&place.script("--session s", &script), cause);
        assert_eq!(result(&json(&place.script("--session s", &script), 0)), ("exhausted", 1));
    }
}
