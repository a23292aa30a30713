//! `--fail-on`, fingerprints and `--baseline`.

use serde_json::Value;

use crate::support::{MIXED, Scratch, assert_has, column};

#[test]
fn only_reversible_races_that_count_fail() {
    let scratch = Scratch::new();
    scratch.file("rules", "location socket");
    let cases: [(&[&str], i32); 7] = [
        (&[], 0),
        (&["--fail-on", "order"], 1),
        (&["--fail-on", "order", "--top", "0"], 1),
        (&["--fail-on", "sync"], 1),
        (&["--fail-on", "order", "--kind", "data"], 0),
        (&["--fail-on", "order", "--suppressions", "rules"], 0),
        (&["--fail-on", "order", "--suppressions", "rules", "--handler", "ui=any"], 1),
    ];
    for (options, status) in cases {
        assert_eq!(scratch.run(&[&[MIXED], options].concat()).status, status, "{options:?}");
    }
}

#[test]
fn an_undecided_race_does_not_pass() {
    let scratch = Scratch::new();
    let ran = scratch.run(&[MIXED, "--effort", "1e-12", "--fail-on", "order"]);
    assert_eq!(ran.status, 3);
    assert_has(&ran.err, "3 groups of races are undecided");
    assert_has(&ran.out, "the budget ran out on 5 groups");
    assert!(scratch.json(&[MIXED, "--effort", "1e-12"])["races"][0]["reversible"].is_null());
}

#[test]
fn fingerprints_outlast_the_order_the_names_of_tasks_and_the_checkout() {
    let scratch = Scratch::new();
    let folder = scratch.path("").canonicalize().unwrap();
    scratch.trace("one", "a write x @ a.c:1;b read x @ b.c:2");
    scratch.trace("two", &format!("z note hi @ z.c:1;q read y @ ./b.c:2;p write y @ {:?}", folder.join("a.c:1")));
    scratch.trace("moved", "a write x @ a.c:1;b read x @ b.c:3");
    scratch.trace("no-sites", "a write x;b read x;b fail oops");
    let fingerprint = |name| scratch.json(&[name])["races"][0]["fingerprint"].clone();
    assert_eq!(fingerprint("one"), fingerprint("two"));
    assert_ne!(fingerprint("one"), fingerprint("moved"));
    // Users' baselines hold these.
    assert_eq!(fingerprint("one"), "1b2eb6699da8c243");
    assert_eq!(fingerprint("no-sites"), "2c5371b376c96923");
    assert_eq!(scratch.json(&["no-sites"])["bugs"][0]["fingerprint"], "e5bf3ea4b02e7d22");
}

#[test]
fn a_bug_keeps_its_fingerprint_when_only_a_value_changes() {
    let scratch = Scratch::new();
    let [one, same, other] = ["the sum is 3", "the sum is 41", "double free"].map(|text| {
        scratch.trace("t", &format!("a fail {text:?} @ a.c:1"));
        scratch.json(&["t"])["bugs"][0]["fingerprint"].clone()
    });
    assert!(one == same && one != other);
}

#[test]
fn a_baseline_excuses_only_what_it_has() {
    let scratch = Scratch::new();
    scratch.trace("old", "a write x @ a.c:1;b read x @ b.c:2");
    scratch.trace("new", "a write x @ a.c:1;b read x @ b.c:2;c write y @ c.c:3;d read y @ d.c:4");
    for format in ["json", "sarif"] {
        scratch.file("base", scratch.text(&["old", "--format", format]));
        assert_has(&scratch.text(&["old", "--baseline", "base"]), "Baseline: 1 group known, 0 new.");
        let ran = scratch.run(&["new", "--baseline", "base"]);
        assert_eq!(ran.status, 1);
        assert_has(&ran.out, "Race 1: data race on y (reversible, new)");
        assert_has(&ran.out, "Race 2: data race on x (reversible, in the baseline)");
        assert_eq!(scratch.run(&["new", "--baseline", "base", "--fail-on", "order"]).status, 0);
    }
}

/// Each of `lines` is a line of a.c. A trace races on each pair of lines, and then fails at the last line.
fn program(scratch: &Scratch, lines: &[&str], pairs: &[(u32, u32)]) {
    scratch.file("a.c", lines.join("\n"));
    let race = |&(one, other)| format!("a{one} write v{one} @ a.c:{one};b{one} read v{one} @ a.c:{other};");
    scratch.trace("t", &format!("{}z fail oops @ a.c:{}", pairs.iter().map(race).collect::<String>(), lines.len()));
}

#[test]
fn a_baseline_follows_findings_whose_lines_have_moved() {
    let [set_x, set_y, get_x, get_y, check] = ["x = 1;", "y = 1;", "f(x);", "f(y);", "assert(ok);"];
    let new_ones = |scratch: &Scratch, options: &[&str]| {
        let ran = scratch.run(&[&["t", "--baseline", "base", "--format", "json"], options].concat());
        let report: Value = serde_json::from_str(&ran.out).unwrap();
        let count = |list: &str| report[list].as_array().unwrap().iter().filter(|one| one["known"] == false).count();
        (ran.status, count("races"), count("bugs"))
    };
    for format in ["json", "sarif"] {
        let scratch = Scratch::new();
        program(&scratch, &[set_x, set_y, get_x, get_y, check], &[(1, 3), (2, 4)]);
        scratch.file("base", scratch.text(&["t", "--format", format]));

        // The race on x now has the numbers that the one on y had.
        program(&scratch, &["// new", "\tx  =  1;\r", set_y, get_x, get_y, check], &[(2, 4), (3, 5)]);
        assert_eq!(new_ones(&scratch, &[]), (0, 0, 0));
        assert_eq!(new_ones(&scratch, &["--no-source"]), (1, 1, 1));

        // One race is mended and another made.
        program(&scratch, &["", "", "", set_x, "z = 1;", get_x, "f(z);", "assert(fine);"], &[(4, 6), (5, 7)]);
        assert_eq!(new_ones(&scratch, &[]), (1, 1, 1));

        // A new race has the numbers of one that has moved.
        program(&scratch, &["z = 1;", set_x, "f(z);", get_x, check], &[(1, 3), (2, 4)]);
        assert_eq!(new_ones(&scratch, &[]), (1, 1, 0));

        // Lines that read the same are not each other, even where only one pair races.
        program(&scratch, &[set_x, "", get_x, "", set_x, get_x, check], &[(5, 6)]);
        assert_eq!(new_ones(&scratch, &[]), (1, 1, 0));

        // A copy of a known race is new.
        program(&scratch, &[set_x, "", get_x, "", set_x, get_x, check], &[(1, 3), (5, 6)]);
        assert_eq!(new_ones(&scratch, &[]), (1, 1, 0));
    }
}

#[test]
fn a_search_follows_them_too_whichever_it_meets_first() {
    let scratch = Scratch::new();
    let explore = |options: &[&str]| {
        let program = ["--max-executions", "1", "--", "sh", "-c", "cp t \"$EDPOR_TRACE\""];
        scratch.run(&[&["explore", "--format", "json"], options, &program].concat())
    };
    let lines = ["z = 1;", "f(z);", "x = 1;", "f(x);", "assert(ok);"];
    program(&scratch, &lines[2..], &[(1, 2)]);
    scratch.file("base", explore(&[]).out);
    for (pairs, status) in [(&[(3, 4)][..], 3), (&[(1, 2), (3, 4)], 1), (&[(3, 4), (1, 2)], 1)] {
        program(&scratch, &lines, pairs);
        assert_eq!(explore(&["--baseline", "base"]).status, status, "{pairs:?}");
    }
}

#[test]
fn a_race_that_has_become_reversible_is_new() {
    let scratch = Scratch::new();
    scratch.file("base", scratch.text(&[MIXED, "--format", "json"]));
    assert_eq!(column(&scratch.json(&[MIXED, "--baseline", "base"]), "location").len(), 6);
    let ran = scratch.run(&[MIXED, "--baseline", "base", "--handler", "ui=any"]);
    assert_eq!(ran.status, 1);
    assert_has(&ran.out, "Race 1: order race on config (reversible, new)");
}

#[test]
fn other_files_are_no_baseline() {
    let scratch = Scratch::new();
    let cases = [
        ("", "line 1"),
        ("{\"races\": [", "EOF"),
        ("{}", "no `races`"),
        (r#"{"version": "2.1.0", "runs": [{"tool": {"driver": {"name": "other"}}}]}"#, "no run of this tool"),
        (r#"{"version": 2, "races": []}"#, "version 2"),
        (r#"{"races": [{"fingerprint": "x"}]}"#, "hexadecimal"),
    ];
    for (content, cause) in cases {
        scratch.file("base", content);
        let message = scratch.refusal(&[MIXED, "--baseline", "base"]);
        assert_has(&message, "cannot use base as a baseline");
        assert_has(&message, cause);
    }
}

#[test]
fn a_search_fails_on_new_races_and_bugs_only() {
    let scratch = Scratch::new();
    scratch.trace("race", "a write x @ a.c:1;b read x @ b.c:2;a end;b end");
    scratch.trace("bug", "a fail oops @ a.c:1");
    // After its one run, the first still has a reversal to try and the second has nothing left.
    for (trace, status_once_known) in [("race", 3), ("bug", 0)] {
        let explore = |options: &[&str]| {
            let program = ["--max-executions", "1", "--", "sh", "-c", "cp \"$0\" \"$EDPOR_TRACE\"", trace];
            scratch.run(&[&["explore", "--format", "json"], options, &program].concat())
        };
        let first = explore(&["--fail-on", "data"]);
        assert_eq!(first.status, 1, "{}", first.err);
        assert_has(&first.out, ".schedule");
        scratch.file("base", first.out);
        let second = explore(&["--baseline", "base"]);
        assert_eq!(second.status, status_once_known, "{}", second.out);
        assert_has(&second.out, "\"known\": true");
    }
}

#[test]
fn a_race_on_a_runtimes_own_object_does_not_fail() {
    let scratch = Scratch::new();
    for (mark, status) in [("", 1), (".internal queue\n", 0)] {
        scratch.file("run", format!("edpor-trace 1\n{mark}a write queue\na end\nb write queue\nb end\n.outcome ok\n"));
        assert_eq!(scratch.run(&["run", "--fail-on", "data"]).status, status);
    }
}

#[test]
fn a_new_bug_fails_against_a_baseline() {
    let scratch = Scratch::new();
    scratch.trace("old", "a fail oops @ a.c:1");
    scratch.trace("new", "a fail other @ b.c:1");
    scratch.file("base", scratch.text(&["old", "--format", "json"]));
    assert_has(&scratch.text(&["old", "--baseline", "base"]), "1 bug known, 0 new.");
    let ran = scratch.run(&["new", "--baseline", "base"]);
    assert_has(&ran.out, "0 bugs known, 1 new.");
    assert_eq!((ran.status, scratch.run(&["new", "--fail-on", "data"]).status), (1, 0));

    // Only the search knew how this process ended.
    scratch.trace("quiet", "a end");
    let search = ["explore", "--format", "json", "--out", ".", "--", "sh", "-c", "cp quiet \"$EDPOR_TRACE\"; exit 1"];
    scratch.file("base", scratch.run(&search).out);
    assert_eq!(scratch.run(&["bug-1.trace", "--baseline", "base"]).status, 0);
}

#[test]
fn a_baseline_holds_in_the_build_folder_of_another_checkout() {
    let [one, other] = [(); 2].map(|()| {
        let scratch = Scratch::new();
        [".git", "build"].iter().for_each(|folder| std::fs::create_dir(scratch.path(folder)).unwrap());
        scratch.file("a.c", "x = 1;\nf(x);\n");
        let file = scratch.path("a.c").canonicalize().unwrap();
        scratch.trace("build/t", &format!("a write x @ {0}:1;b read x @ {0}:2", file.display()));
        scratch
    });
    other.file("base", one.text(&["build/t", "--format", "sarif"]));
    let output = other.command(&["t", "--baseline", "../base"]).current_dir(other.path("build")).output().unwrap();
    assert_has(&String::from_utf8(output.stdout).unwrap(), "Baseline: 1 group known, 0 new.");
}

#[test]
fn an_option_that_empties_a_check_gets_a_warning() {
    let scratch = Scratch::new();
    scratch.file("rules", "location 'socket'");
    let cases: [(&[&str], &str); 6] = [
        (&["--handler", "iu"], "--handler \"iu\" matches no handler"),
        (&["--location", "sockte"], "--location \"sockte\" matches no location"),
        (&["--site", "none.c"], "--site \"none.c\" matches no site"),
        (&["--kind", "data"], "--kind leaves out every kind"),
        (&["--suppressions", "rules"], "the suppression 'socket' has its quotes"),
        (&["--handler", "ui", "--location", "config", "--site", "*.c", "--kind", "order"], ""),
    ];
    for (options, warning) in cases {
        let ran = scratch.run(&[&[MIXED, "--fail-on", "order"], options].concat());
        assert_has(&ran.err, warning);
        assert_eq!(ran.err.contains("warning"), !warning.is_empty(), "{}", ran.err);
    }
}
