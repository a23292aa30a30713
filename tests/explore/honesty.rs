//! Nothing that leaves part of a program unchecked ends in `exhausted`.

use crate::common::{Place, WAYS, assert_refused, json, reasons, result};

#[test]
fn a_runtime_that_ignores_its_schedule_is_found_out() {
    for way in WAYS {
        let report = Place::new().explore(&format!("-- writers:2 disobey {way}"), 3);
        assert_eq!((result(&report).0, reasons(&report)), ("incomplete", vec!["diverged"]));
        let at = &report["divergences"][0];
        assert!(
            at["expected"].as_str().unwrap().contains("main.2") && at["actual"].as_str().unwrap().contains("main.1")
        );
    }
}

#[test]
fn a_program_that_changes_is_shown_at_its_first_different_step() {
    let report = Place::new().explore("-- fickle", 3);
    let at = &report["divergences"][0];
    assert_eq!(at["step"], 1);
    assert!(at["expected"].as_str().unwrap().contains("first") && at["actual"].as_str().unwrap().contains("later"));
}

#[test]
fn a_search_gives_up_when_run_after_run_diverges() {
    let place = Place::new();
    let races: String = (0..110).map(|i| format!("a{i} write x{i}\nb{i} write x{i}\na{i} end\nb{i} end\n")).collect();
    place.write("fixed", format!("edpor-trace 1\n{races}.outcome ok\n"));
    let report = json(&place.script("", r#"cp fixed "$EDPOR_TRACE""#), 3);
    assert_eq!((result(&report), reasons(&report)), (("incomplete", 101), vec!["gave-up", "diverged"]));
}

#[test]
fn each_kind_of_unfinished_run_is_named() {
    for (lines, reason) in [
        (r"main read x\n", "cut-short"),
        (r"main read x\n.outcome limit\n", "limit"),
        (r"main read x\n.outcome diverged\n", "diverged"),
        (r"main spawn t\nmain end\n.outcome ok\n", "left-running"),
        (r".name task b a\na write x\na end\nb read y\nb end\n.outcome ok\n", "root-names"),
        (r"main halt\n.outcome ok\n", "pruned"),
    ] {
        let script = format!(r#"printf 'edpor-trace 1\n{lines}' > "$EDPOR_TRACE""#);
        let report = json(&Place::new().script(&format!("--allow budget,{reason}"), &script), 3);
        assert_eq!((result(&report), reasons(&report)), (("incomplete", 1), vec![reason]));
        assert_eq!(report["warnings"][0], format!("{reason} is not a reason that --allow accepts"));
    }
}

#[test]
fn root_threads_of_one_name_are_too_much_for_wakeup_tree() {
    let trace = r"edpor-trace 1\n.name task b a\na read y\na read z\na end\nc write x\nc end\nb read x\nb end\n";
    let script = format!(r#"printf '{trace}.outcome ok' > "$EDPOR_TRACE""#);
    let report = json(&Place::new().script("--strategy wakeup-tree", &script), 3);
    assert_eq!(report["handed_over_because"], "two root threads have one name");
    assert!(reasons(&report).contains(&"root-names"));
}

#[test]
fn a_slip_on_the_command_line_gets_a_hint() {
    let place = Place::new();
    place.write("run", place.record("writers:2", None));
    for (words, hint) in [
        (&["explor", "--", "./run"][..], "\"explor\" is neither a file nor a command; the commands are explore,"),
        (&["explore", "--", "run"], "write ./ before a program in this folder"),
        (&["explore", "--", "true"], "compiled and linked with `edpor-analyze cc`"),
        (&["replay", "run", "--", "true"], "this is a trace, not a schedule"),
    ] {
        assert_refused(&place.command("").args(words).output().unwrap(), hint);
    }
}

#[test]
fn some_pruned_runs_are_counted_and_no_fault() {
    let report = Place::new().explore("-- prune", 0);
    assert_eq!((result(&report), report["pruned"].as_u64()), (("exhausted", 2), Some(1)));
}

#[test]
fn what_is_unchecked_must_be_allowed_by_its_name() {
    let place = Place::new();
    for (flags, verdict, status) in [
        ("", "incomplete", 3),
        ("--allow budget,udp", "incomplete", 3),
        ("--allow udp,dns", "exhausted", 0),
        ("--max-executions 1 --allow budget", "budget", 3),
        ("--max-executions 1 --allow budget --allow dns", "budget", 0),
    ] {
        let report = place.explore(&format!("{flags} -- writers:2 files unchecked"), status);
        assert_eq!((result(&report).0, reasons(&report).last()), (verdict, Some(&"dns")));
        let warning = (flags == "--allow budget,udp").then_some("--allow udp names no reason of this search");
        assert_eq!(report["warnings"][0].as_str(), warning);
    }
}

#[test]
fn a_command_without_a_trace_is_an_error_that_shows_what_it_printed() {
    let place = Place::new();
    let silent = place.script("", r"printf 'no \033[2Jconfig\n' >&2; exit 4");
    assert_refused(&silent, "exited with status 4 and wrote no trace");
    assert_refused(&silent, r"| no \u{1b}[2Jconfig");
    let impossible = r#"printf 'edpor-trace 1\nmain unlock m\n.outcome ok\n' > "$EDPOR_TRACE""#;
    assert_refused(&place.script("", impossible), "EDPOR_TRACE:2");
    assert_refused(&place.command("explore").args(["--", "./missing"]).output().unwrap(), "cannot run ./missing");
}

#[test]
fn the_trace_of_an_earlier_run_is_not_taken_for_a_later_one() {
    let script = r#"[ -n "$EDPOR_SCHEDULE" ] ||
        printf 'edpor-trace 1\na write x\na end\nb write x\nb end\n.outcome ok\n' > "$EDPOR_TRACE""#;
    let done = Place::new().script("", script);
    assert_refused(&done, "wrote no trace");
    assert_eq!(result(&json(&done, 2)), ("incomplete", 1));
}

#[test]
fn an_audit_exposes_state_that_is_not_traced() {
    let place = Place::new();
    assert_eq!(result(&place.explore("-- hidden-state", 0)), ("exhausted", 1));
    let report = place.explore("--audit 20 --session s -- hidden-state", 3);
    assert_eq!((result(&report), reasons(&report)), (("incomplete", 1), vec!["audit"]));
    let difference = report["audit"]["mismatches"][0]["text"].as_str().unwrap();
    assert!(difference.contains("write y = 1") && difference.contains("write y = 0"), "{difference}");
    let differed = report["audit"]["differed"].as_u64().unwrap();
    assert!(differed > report["audit"]["mismatches"].as_array().unwrap().len() as u64, "{report}");
    assert_eq!(reasons(&place.explore("--session s -- hidden-state", 3)), ["audit"]);
    let again = String::from_utf8(place.run("explore --session s -- hidden-state").stdout).unwrap();
    assert!(again.contains(&format!("; {differed} differed")), "{again}");
}

#[test]
fn an_audit_of_an_honest_runtime_changes_nothing() {
    for jobs in [1, 3] {
        let place = Place::new();
        let report = place.explore(&format!("--audit 25 --jobs {jobs} -- writers:3"), 0);
        assert_eq!((result(&report).0, report["audit"]["runs"].as_u64()), ("exhausted", Some(25)));
        assert_eq!(place.logged("run") as u64, result(&report).1 + 25);
    }
}
