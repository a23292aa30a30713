//! The options that shape a report, shared by the analysis and `explore`.

use crate::report::{self, Findings, Format, Policy};

/// Which races count and which one is meant. `explain` takes these alone.
#[derive(Debug, clap::Args)]
pub struct FilterArgs {
    /// Show only this race: its number in the report, or its events as FIRST-SECOND
    #[arg(long, value_name = "RACE")]
    race: Option<report::RaceSelector>,
}

impl FilterArgs {
    pub fn policy(&self) -> anyhow::Result<Policy> {
        Ok(Policy { race: self.race, ..Policy::default() })
    }
}

#[derive(Debug, clap::Args)]
pub struct ColorArgs {}

impl ColorArgs {
    /// Buffered standard output that drops ANSI styles unless they are wanted. Flush it.
    pub fn stdout(&self) -> impl std::io::Write + use<> {
        std::io::BufWriter::new(anstream::stdout())
    }
}

#[derive(Debug, clap::Args)]
pub struct OutputArgs {
    /// The report's format
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    #[command(flatten)]
    filter: FilterArgs,
    #[command(flatten)]
    color: ColorArgs,
}

impl OutputArgs {
    /// Reads the suppressions and the baseline.
    pub fn policy(&self) -> anyhow::Result<Policy> {
        self.filter.policy()
    }

    /// Writes the report to standard output. A closed pipe is no error, so the exit status still tells.
    pub fn print(&self, findings: &Findings) -> anyhow::Result<()> {
        Ok(report::render(findings, self.format, &mut self.color.stdout())?)
    }
}
