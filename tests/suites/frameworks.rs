//! What each framework's cases, failures and skips come to.

use crate::support::{BOOST, CATCH2, DOCTEST, Fixture, GOOGLETEST, Place, assert_has, text, verdicts};

const HOSTILE_NAME: &str = r#"-named a,b [c] \ "d" ~<e>*"#;

/// `joint` stands between the two words of a name, and `says` is the text of the failure.
fn three_cases_add_up(fixture: &Fixture, joint: char, says: &str) {
    let (place, line) = (Place::new(), fixture.line("fails"));
    let (report, status) = place.json("--filter orders --keep-going --junit report.xml", &[fixture.binary()]);
    let [first, second, third] = ["first", "second", "third"].map(|name| format!("orders{joint}{name}"));
    assert_eq!(verdicts(&report), [(&*first, "exhausted"), (&second, "bug"), (&third, "exhausted")]);
    let runs = report["tests"].as_array().unwrap().iter().map(|test| test["executions"].as_u64().unwrap());
    assert_eq!((runs.collect::<Vec<_>>(), &report["executions"], status), (vec![6, 6, 6], &18.into(), 1));

    let [bug] = &report["bugs"].as_array().unwrap()[..] else { panic!("{report:#}") };
    assert_eq!(text(bug, "test"), second);
    assert_has(text(bug, "title"), says);
    assert!(text(&bug["events"][0], "site").ends_with(&format!("{}:{line}", fixture.source)), "{bug:#}");
    let replayed = place.run("sh", &["-c", text(bug, "replay")]);
    assert_eq!(replayed.status, 1, "{}{}", replayed.out, replayed.err);
    assert_has(&replayed.out, "321");

    let xml = place.read("report.xml");
    let junit = roxmltree::Document::parse(&xml).unwrap();
    let [failure] = junit.descendants().filter(|node| node.has_tag_name("failure")).collect::<Vec<_>>()[..] else {
        panic!("{xml}")
    };
    let case = failure.parent().unwrap();
    assert_eq!([case.attribute("name"), case.attribute("line")], [Some(&*second), Some(&*line.to_string())]);
    assert_has(failure.attribute("message").unwrap(), &format!("{}:{line}: {}", fixture.source, text(bug, "title")));
    assert_eq!(junit.root_element().attribute("tests"), Some("3"));
}

/// `expected` has the verdict of each case but those of `orders`.
fn odd_cases_are_told_apart(fixture: &Fixture, expected: &[(&str, &str)]) {
    let (report, _) = Place::new().json("--exclude orders --exclude twins --exclude large", &[fixture.binary()]);
    assert_eq!(verdicts(&report), expected);
    let bug_of =
        |case| report["bugs"].as_array().unwrap().iter().find(|bug| text(bug, "test").ends_with(case)).unwrap();
    assert_has(text(bug_of("throws"), "title"), "<wrong> order");
    // In the order 321, the first thread comes last.
    let fail = &bug_of("in_thread")["events"][0];
    assert_eq!(text(fail, "task"), "main.1");
    assert_has(&fail["stack"].to_string(), fixture.source);
    assert!(text(fail, "site").ends_with(&format!(":{}", fixture.line("fails in a thread"))), "{fail:#}");
}

/// The names of the cases that the binary's own arguments select.
fn selected(fixture: &Fixture, arguments: &[&str]) -> Vec<String> {
    let (report, _) = Place::new().json("", &[&[fixture.binary()], arguments].concat());
    assert!(verdicts(&report).iter().all(|&(_, verdict)| verdict == "exhausted"), "{report:#}");
    assert_eq!(report["executions"], 6 * verdicts(&report).len());
    verdicts(&report).into_iter().map(|(name, _)| name.to_owned()).collect()
}

#[test]
fn googletest() {
    three_cases_add_up(&GOOGLETEST, '.', "Expected: (finishing_order()) != (321), actual: 321 vs 321");
    odd_cases_are_told_apart(
        &GOOGLETEST,
        &[
            ("odd.in_thread", "bug"),
            ("odd.throws", "bug"),
            ("odd.skipped", "skipped"),
            ("odd.DISABLED_broken", "skipped"),
            ("odd.leaves", "incomplete"),
            ("odd.environment", "bug"),
        ],
    );
    let arguments = ["--gtest_filter=orders.*-*second", "--gtest_repeat=3", "--gtest_color=yes", "--gtest_output=xml"];
    assert_eq!(selected(&GOOGLETEST, &arguments), ["orders.first", "orders.third"]);
}

#[test]
fn catch2() {
    three_cases_add_up(&CATCH2, ' ', "CHECK( finishing_order() != 321 ) with expansion: 321");
    odd_cases_are_told_apart(
        &CATCH2,
        &[
            ("odd in_thread", "bug"),
            ("odd throws", "bug"),
            ("odd may_fail", "exhausted"),
            (HOSTILE_NAME, "exhausted"),
            ("#named first", "exhausted"),
        ],
    );
    let arguments = ["-s", "orders first,orders third", "--order", "lex", "-r", "junit"];
    assert_eq!(selected(&CATCH2, &arguments), ["orders first", "orders third"]);
}

#[test]
fn doctest() {
    three_cases_add_up(&DOCTEST, '/', "CHECK( finishing_order() != 321 ) is NOT correct! values: CHECK( 321 != 321 )");
    odd_cases_are_told_apart(
        &DOCTEST,
        &[
            ("odd in_thread", "bug"),
            ("odd throws", "bug"),
            ("odd may_fail", "exhausted"),
            ("odd skipped", "skipped"),
            (HOSTILE_NAME, "exhausted"),
        ],
    );
    assert_eq!(selected(&DOCTEST, &["-tc=first,third", "--reporters=junit"]), ["orders/first", "orders/third"]);
}

#[test]
fn boost() {
    three_cases_add_up(&BOOST, '/', "check finishing_order() != 321 has failed [321 == 321]");
    odd_cases_are_told_apart(
        &BOOST,
        &[("odd/in_thread", "bug"), ("odd/throws", "bug"), ("odd/skipped", "skipped"), ("odd/disabled", "skipped")],
    );
    let arguments = ["-t", "orders", "--run_test=!*/sec*", "--log_format=XML", "--report_level", "no"];
    assert_eq!(selected(&BOOST, &arguments), ["orders/first", "orders/third"]);
}

#[test]
fn a_failure_counts_even_if_the_exit_status_hides_it() {
    let (report, status) = Place::new().json("--filter second", &[DOCTEST.binary(), "--no-exitcode"]);
    assert_eq!((verdicts(&report), status), (vec![("orders/second", "bug")], 1));
}

#[test]
fn a_script_needs_its_framework_named() {
    let place = Place::new();
    place.write("run.sh", &format!("#!/bin/sh\nexec '{}' \"$@\"\n", GOOGLETEST.binary()));
    place.succeed("chmod", &["+x", "run.sh"]);
    let refused = place.test("", &["./run.sh"]);
    assert_eq!(refused.status, 2);
    assert_has(&refused.err, "give --framework");
    let (report, _) = place.json("--framework googletest --filter first", &["./run.sh"]);
    assert_eq!(verdicts(&report), [("orders.first", "exhausted")]);
    assert_has(&place.test("--framework doctest", &["./run.sh", "--gtest_filter=none"]).err, "lists no doctest case");
}
