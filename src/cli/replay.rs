//! The `replay` command.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use clap::ValueHint;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::searching::{PROGRAM, ProgramArgs, duration};
use super::{convert, unless_unread};
use crate::explore;
use crate::format::{printable, read_schedule};

const UNFINISHED: u8 = 3;

/// Runs a program once, in the order of a schedule
///
/// The program has the terminal, so COMMAND may be a debugger: `replay bug-1.schedule -- gdb ./server`.
///
/// The exit status is 1 if the run failed, crashed or deadlocked, 3 if it left the schedule or was
/// not complete, 2 for an error, and otherwise 0.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The schedule, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    schedule: PathBuf,
    /// Saves the run's trace: as binary if FILE ends in .bin, else as text
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    trace: Option<PathBuf>,
    /// Ends the run if it takes longer than this, with all that it started
    #[arg(long, value_name = "TIME", value_parser = duration, help_heading = PROGRAM)]
    timeout: Option<Duration>,
    #[command(flatten)]
    program: ProgramArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let schedule = read_schedule(&args.schedule)?;
    let program = args.program.program(args.timeout.unwrap_or_default())?;
    let stop = Arc::default();
    // On a terminal, Ctrl-C reaches the command by itself, and a debugger uses it to pause.
    let on_ctrl_c = if io::stdin().is_terminal() { Arc::default() } else { Arc::clone(&stop) };
    signal_hook::flag::register(SIGINT, on_ctrl_c).context("cannot handle Ctrl-C")?;
    signal_hook::flag::register(SIGTERM, Arc::clone(&stop)).context("cannot handle SIGTERM")?;

    let Some(replayed) = explore::replay(&schedule, &program, &stop)? else { return Ok(UNFINISHED.into()) };
    for line in &replayed.lines {
        // If nobody reads this, the exit status still tells.
        let _ = writeln!(io::stdout(), "{}", printable(line));
    }
    if let Some(path) = &args.trace {
        convert::save(&replayed.run.trace, path).or_else(unless_unread)?;
    }
    Ok(replayed.exit_status.into())
}
