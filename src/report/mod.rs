//! What was found, as one model, and the formats that show it.
//!
//! [`analyze`] makes [`Findings`] from one trace and a [`Collector`] from the runs of a search.
//! [`render`] writes them. Whatever comes from a trace is the user's text: each format escapes it.

mod analysis;
mod baseline;
mod bug;
mod cause;
mod collector;
mod decide;
mod describe;
mod exploration;
mod filter;
mod findings;
mod json;
mod json_style;
mod key;
mod listing;
mod policy;
mod recognize;
mod sarif;
mod schedules;
mod selector;
mod site;
mod suppressions;
mod text;
pub mod trouble;
pub mod views;
pub mod words;

use std::io::{self, Write};

pub use analysis::analyze;
pub use baseline::Baseline;
pub use bug::Bug;
pub use cause::Separation;
pub use collector::Collector;
pub use exploration::{Audit, Diverged, Exploration, Mismatch, Reason, Verdict};
pub use filter::{Field, Filter, Pattern};
pub use findings::{Findings, Group, Run, Status, Summary};
pub use policy::{DEFAULT_TOP, Extra, Policy};
pub use recognize::Recognizer;
pub use selector::{Finding, RaceSelector};
pub use suppressions::{Suppression, kind_named};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For people
    #[default]
    Text,
    /// For scripts; formats/report.schema.json describes it
    Json,
    /// SARIF 2.1.0, for code scanning
    Sarif,
    /// One web page with a timeline for each race and bug
    Html,
    /// Tracks and flows for ui.perfetto.dev
    Perfetto,
    /// The happens-before graph around one race or bug, for Graphviz
    Dot,
}

/// Text carries ANSI styles, which the caller's stream strips where they are not wanted.
pub fn render(findings: &Findings, format: Format, sources: &views::SourceRoot, out: &mut dyn Write) -> io::Result<()> {
    match format {
        Format::Text => text::write(findings, out),
        Format::Json => json::write(findings, out),
        Format::Sarif => sarif::write(findings, out),
        Format::Html => views::html::write(findings, sources, out),
        Format::Perfetto => views::perfetto::write(findings, out),
        Format::Dot => views::dot::write(findings, out),
    }
}
