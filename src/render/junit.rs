//! JUnit XML, for the test pages of CI servers. An analysis or a single search is a suite of one case.
//!
//! A bug is a failure. A search that was not finished is an error, unless `--allow` accepts that. Each reply that a
//! reversal changes is a case of its own.

use std::io::{self, Write};

use anstream::adapter::strip_str;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::text;
use crate::findings::words::shown;
use crate::findings::{Difference, Exploration, Findings, Place, Reversal, Status, TestResult, Verdict, describe};
use crate::format::printable;

pub fn write(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let mut suite = TestSuite::new(&*printable(&findings.source));
    let fails_only_on_differences = findings.fails_on_differences() && findings.bugs.is_empty();
    if findings.tests.is_empty() && !(fails_only_on_differences && findings.differences().next().is_some()) {
        suite.add_test_case(case(&whole(findings), None, findings)?);
    }
    for test in &findings.tests {
        suite.add_test_case(case(test, Some(&test.name), findings)?);
    }
    for ((reversal, difference), number) in findings.differences().zip(1..) {
        suite.add_test_case(case_of_difference(number, reversal, difference, findings)?);
    }
    let mut report = Report::new("edpor-analyze");
    if let Some(search) = &findings.exploration {
        suite.set_time(search.elapsed);
        report.set_time(search.elapsed);
    }
    report.add_test_suite(suite);
    let xml = report.to_string().map_err(io::Error::other)?;
    out.write_all(xml.as_bytes())
}

/// The result of findings that are not a suite's.
fn whole(findings: &Findings) -> TestResult {
    let fails = findings.summary.failing > 0 || findings.bugs.iter().any(|bug| !bug.known);
    let verdict = match (fails, findings.summary.unsure) {
        (true, _) => Verdict::Bug,
        (false, 0) => Verdict::Exhausted,
        (false, _) => Verdict::Incomplete,
    };
    let of_analysis = Exploration { verdict, ..Exploration::default() };
    let search = findings.exploration.as_ref().unwrap_or(&of_analysis);
    let is_allowed = !search.reasons.is_empty() && search.reasons.iter().all(|reason| reason.allowed);
    let exit_status = if search.verdict >= Verdict::Exhausted || is_allowed { 0 } else { 3 };
    TestResult::of(findings.source.clone(), search, exit_status)
}

/// `owner` is what its bugs and races have as their test.
fn case(test: &TestResult, owner: Option<&String>, findings: &Findings) -> io::Result<TestCase> {
    let reasons: Vec<String> =
        test.reasons.iter().map(|why| printable(&format!("{}: {}", why.name, why.text)).into_owned()).collect();
    let mut case = TestCase::new(&*printable(&test.name), TestCaseStatus::success());
    if test.verdict == Verdict::Bug {
        describe_failure(&mut case, owner, findings)?;
    } else if test.is_skipped() {
        case.status = TestCaseStatus::skipped();
        case.status.set_message(reasons.join(" "));
    } else if test.exit_status != 0 {
        case.status = TestCaseStatus::non_success(NonSuccessKind::Error);
        case.status.set_type(test.verdict.keyword()).set_message(reasons.join(" "));
    } else if !reasons.is_empty() {
        case.set_system_out(reasons.join("\n"));
    }
    case.set_classname(&*printable(&findings.source));
    if findings.exploration.is_some() {
        case.set_time(test.elapsed);
        case.add_property(("verdict", test.verdict.keyword()));
        case.add_property(("executions".to_owned(), test.executions.to_string()));
    }
    Ok(case)
}

fn case_of_difference(
    number: usize,
    reversal: &Reversal,
    difference: &Difference,
    findings: &Findings,
) -> io::Result<TestCase> {
    let mut report = Vec::new();
    text::write_difference(number, reversal, &mut report)?;
    let mut case =
        TestCase::new(&*printable(&format!("the reply to {}", difference.request)), TestCaseStatus::success());
    if findings.fails_on_differences() {
        case.status = TestCaseStatus::non_success(NonSuccessKind::Failure);
        case.status.set_type(reversal.effect.keyword()).set_message(&*printable(&difference.sentence()));
        case.status.set_description(unstyled(&report));
    } else {
        case.set_system_out(unstyled(&report));
    }
    case.set_classname(&*printable(&findings.source));
    Ok(case)
}

fn unstyled(report: &[u8]) -> String {
    strip_str(String::from_utf8_lossy(report).trim_start()).to_string()
}

/// Its message and place are those of the first bug, and its text is that of the text report.
/// Without a bug, it is `--fail-on` that failed the case.
fn describe_failure(case: &mut TestCase, owner: Option<&String>, findings: &Findings) -> io::Result<()> {
    let (mut headline, mut report) = (None, Vec::new());
    for (bug, number) in findings.bugs.iter().zip(1..).filter(|(bug, _)| bug.test.as_ref() == owner && !bug.known) {
        let site = bug.events().first().and_then(|&id| describe::site(&bug.run.trace, id));
        headline.get_or_insert((bug.outcome.keyword(), bug.headline().to_string(), site));
        text::write_bug(number, bug, findings, &mut report)?;
        let mut reversals = findings.confirmation.iter().flat_map(|all| &all.reversals);
        let own = reversals.find(|reversal| reversal.bug == Some(number - 1));
        own.map_or(Ok(()), |reversal| text::write_reversal(reversal, &mut report))?;
    }
    let has_bug = headline.is_some();
    let races = findings.groups.iter().filter(|group| group.test.as_ref() == owner && !has_bug);
    for group in races.filter(|group| group.status() == Status::Reversible && !group.known && !group.internal) {
        headline.get_or_insert(("race", group.title(), describe::site(&group.run.trace, group.race.first)));
        text::write_group(group, findings, &mut report)?;
    }
    let (kind, title, site) = headline.unwrap_or(("race", "a race of a kind that --fail-on names".to_owned(), None));
    let place = site.map(|site| format!("{}: ", shown(site))).unwrap_or_default();
    case.status = TestCaseStatus::non_success(NonSuccessKind::Failure);
    case.status.set_type(kind).set_message(format!("{place}{}", printable(&title)));
    case.status.set_description(unstyled(&report));
    if let Some(Place { file, line, .. }) = site.and_then(Place::parse) {
        case.extra.insert("file".into(), (&*printable(file)).into());
        case.extra.insert("line".into(), line.to_string().into());
    }
    Ok(())
}
