//! The `status` command.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::ValueHint;
use indicatif::HumanBytes;

use crate::explore::{self, SessionStatus};
use crate::format::printable;

#[derive(Clone, Copy, Debug, Default, clap::ValueEnum)]
enum StatusFormat {
    #[default]
    Text,
    Json,
}

/// Shows how far a session is, also while its search runs
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The folder that was given to --session
    #[arg(value_hint = ValueHint::DirPath)]
    dir: PathBuf,
    /// The format of the answer
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    format: StatusFormat,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (status, mut out) = (explore::status(&args.dir)?, io::stdout().lock());
    match args.format {
        StatusFormat::Text => write_text(&status, &mut out)?,
        StatusFormat::Json => writeln!(out, "{}", serde_json::to_string_pretty(&status)?)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn write_text(status: &SessionStatus, out: &mut impl Write) -> io::Result<()> {
    let mut row = |name: &str, value: &str| writeln!(out, "{name:<10}{}", printable(value));
    if let Some(command) = &status.command {
        row("command", command)?;
    }
    row(
        "strategy",
        &format!("{}{}", status.strategy, if status.handed_over { ", handed over to coverage" } else { "" }),
    )?;
    row("state", if status.running { "running" } else { "stopped" })?;
    for (name, count) in
        [("runs", status.executions), ("pruned", status.pruned), ("queued", status.queued), ("bugs", status.bugs)]
    {
        row(name, &count.to_string())?;
    }
    row("journal", &HumanBytes(status.journal_bytes).to_string())?;
    row("verdict", status.verdict.as_deref().unwrap_or("none yet"))
}
