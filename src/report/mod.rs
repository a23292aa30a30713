//! What was found, as one model, and the formats that show it.
//!
//! [`analyze`] makes [`Findings`] from one trace and a [`Collector`] from the runs of a search.
//! [`render`] writes them. Whatever comes from a trace is the user's text: each format escapes it.

mod analysis;
mod bug;
mod collector;
mod exploration;
mod findings;
mod policy;
mod selector;

use std::io::{self, Write};

pub use analysis::analyze;
pub use bug::{Bug, Separation};
pub use collector::Collector;
pub use exploration::{Audit, Diverged, Exploration, Mismatch, Reason, Verdict};
pub use findings::{Findings, Group, Run, Status, Summary};
pub use policy::Policy;
pub use selector::{Finding, RaceSelector};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For people
    #[default]
    Text,
    /// For scripts; formats/report.schema.json describes it
    Json,
    /// SARIF 2.1.0, for code scanning
    Sarif,
}

/// Text carries ANSI styles, which the caller's stream strips where they are not wanted.
pub fn render(_findings: &Findings, _format: Format, _out: &mut dyn Write) -> io::Result<()> {
    todo!()
}
