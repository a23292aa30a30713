//! The report for a person with a bug to find: a summary, the bugs, the races, then what was left out.

mod bug;
mod event;
mod race;
mod search;
mod style;
mod summary;

use std::io::{self, Write};

use crate::findings::{Findings, Focus};

pub fn write(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    summary::write_head(findings, out)?;
    for (index, entry) in findings.bugs.iter().enumerate() {
        if findings.focus.is_none_or(|focus| focus == Focus::Bug(index)) {
            bug::write(index + 1, entry, findings, out)?;
        }
    }
    if !matches!(findings.focus, Some(Focus::Bug(_))) {
        race::write_all(findings, out)?;
    }
    if findings.focus.is_none() {
        summary::write_unlisted(findings, out)?;
    }
    summary::write_limits(findings, out)?;
    // A search ends with its verdict, which is what stays on the screen.
    findings.exploration.as_ref().map_or(Ok(()), |exploration| search::write(exploration, findings, out))
}
