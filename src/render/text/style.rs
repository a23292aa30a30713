//! The styles and the margin of the text report.

use std::fmt::Display;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

pub const STRONG: Style = Style::new().bold();
pub const FAINT: Style = Style::new().dimmed();
pub const ALARM: Style = AnsiColor::Red.on_default().bold();
pub const DOUBT: Style = AnsiColor::Yellow.on_default().bold();
pub const CALM: Style = AnsiColor::Green.on_default().bold();
pub const PLACE: Style = AnsiColor::Cyan.on_default();

/// A line of a finding, with its label in the margin.
pub fn field(out: &mut dyn Write, label: &str, text: impl Display) -> io::Result<()> {
    writeln!(out, "  {label:<9} {text}")
}
