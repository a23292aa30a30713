//! A session goes on after anything, with no run lost or counted twice.

use rustix::process::Signal;

use crate::common::{BINARY, Place, assert_refused, json, result, send, wait_until, words};

#[test]
fn a_search_that_is_killed_at_random_moments_ends_with_the_exact_count() {
    let mut random = fastrand::Rng::with_seed(1);
    for (flags, classes) in [
        ("-- writers:5", 120),
        ("-- writers:4 files", 24),
        ("--strategy wakeup-tree -- writers:5", 120),
        ("--seed 5 -- writers:5", 120),
        ("--jobs 2 -- writers:5", 120),
    ] {
        let (place, mut kills) = (Place::new(), 0);
        let done = loop {
            let moment = place.logged("run") + random.usize(..=classes / 4);
            // However slow this thread is, the search does not get far past the moment.
            place.write("stall", (moment + 10).to_string());
            let mut explorer = place.start(&format!("explore --format json --timeout 0 --session s {flags}"));
            wait_until("some runs are made", || {
                place.logged("run") >= moment || explorer.try_wait().unwrap().is_some()
            });
            std::thread::sleep(std::time::Duration::from_micros(random.u64(..3000)));
            explorer.kill().unwrap();
            match explorer.wait_with_output().unwrap() {
                done if done.status.code().is_some() => break done,
                _ => kills += 1,
            }
        };
        let report = json(&done, 0);
        let ((verdict, runs), jobs) = (result(&report), 1 + usize::from(flags.contains("--jobs")));
        let repeats = if jobs > 1 { report["repeats"].as_u64().unwrap() } else { 0 };
        assert_eq!(
            (verdict, runs - repeats, &report["handed_over"]),
            ("exhausted", classes as u64, &false.into()),
            "{flags}"
        );
        assert!(
            kills > 0 && place.logged("run") <= runs as usize + kills * jobs,
            "{flags}: finished runs were made again"
        );
    }
}

#[test]
fn a_full_disk_is_an_error_that_loses_nothing() {
    let place = Place::new();
    let mut limited = place.program("sh");
    limited.args(["-c", r#"trap '' XFSZ; ulimit -f 16; exec "$@""#, "sh", BINARY]);
    let done = limited.args(words("explore --format json --session s -- writers:4")).output().unwrap();
    assert_refused(&done, "cannot write s/session.journal");
    let (saved, made) = (place.status("s")["executions"].as_u64().unwrap(), place.logged("run"));
    assert!(saved > 0 && saved as usize == made - 1);
    assert_eq!(result(&place.explore("--session s -- writers:4", 0)), ("exhausted", 24));
    assert_eq!(place.logged("run"), 25);
}

#[test]
fn a_second_process_is_kept_out_and_status_is_not() {
    let place = Place::new();
    let first = place.start("explore --session s --timeout 0 -- hang");
    wait_until("the program hangs", || place.path("pids").exists());
    let (status, second, step) =
        (place.status("s"), place.run("explore --session s -- hang"), place.run("step --session s"));
    send(&first, Signal::TERM);
    first.wait_with_output().unwrap();
    assert_eq!(
        (&status["running"], &status["executions"], status["verdict"].is_null()),
        (&true.into(), &1.into(), true)
    );
    assert_refused(&second, "another process is using this session");
    assert_refused(&step, "another process is using this session");
    assert_eq!(place.status("s")["running"], false);
    assert_refused(&place.run("status nowhere"), "there is no session here");
}

#[test]
fn a_session_keeps_its_bugs_and_makes_no_run_to_show_them() {
    let place = Place::new();
    let line = "--session s --out out -- late-failure";
    let (first, again) = (place.explore(line, 1), place.explore(line, 1));
    assert_eq!((&first["bugs"], &first["races"], place.logged("run")), (&again["bugs"], &again["races"], 2));
    let status = place.status("s");
    assert_eq!((&status["verdict"], &status["bugs"]), (&"bug".into(), &1.into()));
}

#[test]
fn a_session_remembers_its_settings_and_refuses_others() {
    let place = Place::new();
    place.explore("--session s --strategy wakeup-tree --inject-signal TERM --max-executions 2 -- writers:3", 3);
    assert_eq!(place.explore("--session s --max-executions 3 -- writers:3", 3)["strategy"], "wakeup-tree");
    assert_refused(&place.run("explore --session s -- writers:4"), "another command");
    assert_refused(&place.run("explore --session s --inject-signal HUP -- writers:3"), "--inject-signal TERM");
    assert_eq!(result(&place.explore("--session s --strategy coverage -- writers:3", 0)), ("exhausted", 6));
    assert_refused(&place.run("explore --session s --strategy wakeup-tree -- writers:3"), "the session uses coverage");

    place.explore("--session t --inject-signal TERM --max-memory 1 -- signals", 3);
    assert_eq!(place.explore("--session t -- signals", 1)["bugs"][0]["events"][0]["target"], "got TERM");

    place.write("runtime.py", place.read("runtime.py") + "# mended\n");
    assert_refused(&place.run("explore --session s -- writers:3"), "the program has changed");
}

#[test]
fn captured_traces_seed_a_search_once() {
    let place = Place::new();
    place.write("a", place.record("writers:3", None));
    place.write("b", place.record("writers:3", Some(".task w main 3\nmain 3\nw 1\n")));
    assert!(place.run("convert b b.bin").status.success());
    let line = "--session s --captured a --captured b.bin --captured a";
    assert_eq!(result(&place.explore(&format!("{line} --max-executions 3 -- writers:3"), 3)), ("budget", 3));
    assert_eq!(result(&place.explore(&format!("{line} -- writers:3"), 0)), ("exhausted", 6));
    assert_eq!(place.logged("run"), 6);

    let stale = place.explore("--captured a --captured b --audit 6 -- writers:2", 3);
    assert!(stale["warnings"][0].as_str().unwrap().contains("2 captured runs on trust"));
    assert!(stale["audit"]["differed"].as_u64() >= Some(2));

    place.write("half", "edpor-trace 1\nmain read x\n");
    assert_refused(&place.run("explore --session s --captured half -- writers:3"), "must be complete");
}
