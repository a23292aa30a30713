//! The report for a person with a bug to find: the bugs, a summary, the races, then what was left out.

mod bug;
mod confirmation;
mod event;
mod race;
mod search;
mod style;
pub mod suite;
mod summary;

use std::io::{self, Write};

pub use self::bug::write as write_bug;
pub use self::confirmation::{write_difference, write_reversal};
pub use self::race::write_group;
use self::style::STRONG;
pub use self::summary::ending;
use crate::findings::{Findings, Focus};

pub fn write(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    if let (Some(confirmation), Some(search)) = (&findings.confirmation, &findings.exploration) {
        return confirmation::write(confirmation, search, findings, out);
    }
    summary::write_source(findings, out)?;
    let mut bugs = findings.bugs.iter().enumerate().collect::<Vec<_>>();
    bugs.retain(|&(index, _)| findings.focus.is_none_or(|focus| focus == Focus::Bug(index)));
    for &(index, entry) in &bugs {
        bug::write(index + 1, entry, findings, out)?;
    }
    if !bugs.is_empty() {
        writeln!(out, "\n{STRONG}Summary{STRONG:#}")?;
    }
    summary::write_counts(findings, out)?;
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
