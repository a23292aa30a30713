//! The line for each case of a test suite, and their summary.

use std::io::{self, Write};

use anstyle::Style;

use super::style::{ALARM, CALM, DOUBT, FAINT, STRONG};
use crate::findings::words::{Number, counted, shown};
use crate::findings::{SKIPPED, TestResult, Verdict};

pub fn write_line(test: &TestResult, out: &mut dyn Write) -> io::Result<()> {
    let (style, keyword) = (style_of(test), test.keyword());
    let mut notes = vec![counted(test.executions, "run"), format!("{:.1} s", test.elapsed.as_secs_f64())];
    for reason in &test.reasons {
        match reason.allowed {
            true => notes.push(format!("{} allowed", shown(&reason.name))),
            false if reason.name == keyword => {}
            false => notes.push(shown(&reason.name).into_owned()),
        }
    }
    writeln!(out, "{style}{keyword:<10}{style:#}  {}  {FAINT}({}){FAINT:#}", shown(&test.name), notes.join(", "))
}

pub fn write_summary(tests: &[TestResult], out: &mut dyn Write) -> io::Result<()> {
    let verdicts = [Verdict::Bug, Verdict::Budget, Verdict::Incomplete, Verdict::Exhausted].map(Verdict::keyword);
    let counts = verdicts.into_iter().chain([SKIPPED]).filter_map(|keyword| {
        let count = tests.iter().filter(|test| test.keyword() == keyword).count();
        (count > 0).then(|| format!("{} {keyword}", Number(count as u64)))
    });
    writeln!(out, "\n{STRONG}{}:{STRONG:#} {}", counted(tests.len(), "case"), counts.collect::<Vec<_>>().join(", "))
}

fn style_of(test: &TestResult) -> Style {
    match test.verdict {
        Verdict::Bug => ALARM,
        Verdict::Budget | Verdict::Incomplete => DOUBT,
        Verdict::Exhausted | Verdict::Unconfirmed => CALM,
    }
}
