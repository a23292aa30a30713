//! The formats that show [`Findings`]. Whatever comes from a trace is the user's text: each format escapes it.

mod cells;
mod columns;
mod dot;
mod html;
mod json;
mod json_style;
mod junit;
mod perfetto;
mod sarif;
mod stack;
mod story;
mod synopsis;
pub mod terminal;
mod text;

use std::io::{self, Write};

pub use text::suite;

use crate::findings::{Findings, SourceRoot};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// For people
    #[default]
    Text,
    /// For scripts; formats/report.schema.json describes it
    Json,
    /// SARIF 2.1.0, for code scanning
    Sarif,
    /// JUnit XML, for the test pages of CI servers
    Junit,
    /// One web page with a timeline for each race and bug
    Html,
    /// Tracks and flows for ui.perfetto.dev
    Perfetto,
    /// The happens-before graph around one race or bug, for Graphviz
    Dot,
}

/// Text carries ANSI styles, which the caller's stream strips where they are not wanted.
pub fn write(findings: &Findings, format: Format, sources: &SourceRoot, out: &mut dyn Write) -> io::Result<()> {
    match format {
        Format::Text => text::write(findings, out),
        Format::Json => json::write(findings, out),
        Format::Sarif => sarif::write(findings, sources, out),
        Format::Junit => junit::write(findings, out),
        Format::Html => html::write(findings, sources, out),
        Format::Perfetto => perfetto::write(findings, out),
        Format::Dot => dot::write(findings, out),
    }
}
