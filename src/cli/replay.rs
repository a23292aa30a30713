//! The `replay` command.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use clap::ValueHint;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::ordinary::refusing_ordinary_builds;
use super::searching::{PROGRAM, ProgramArgs, duration};
use super::{convert, unless_unread};
use crate::format::{printable, read_schedule};
use crate::{confirm, explore};

const UNFINISHED: u8 = 3;

/// Runs a program once, in the order of a schedule
///
/// The program has the terminal, so COMMAND may be a debugger: `replay bug-1.schedule -- gdb ./server`.
///
/// The exit status is 1 if the run failed, crashed or deadlocked, 3 if it left the schedule, was
/// not complete, or did not give a capture's replies with no schedule, 2 for an error, and otherwise 0.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The schedule, or - for standard input; with --inputs and no schedule, the run has the captured order
    #[arg(value_hint = ValueHint::FilePath, required_unless_present = "inputs")]
    schedule: Option<PathBuf>,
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
    let schedule = args.schedule.as_deref().map(read_schedule).transpose()?.unwrap_or_default();
    let capture = args.program.inputs.clone();
    let program = args.program.program(args.timeout.unwrap_or_default())?;
    let stop = Arc::default();
    // On a terminal, Ctrl-C reaches the command by itself, and a debugger uses it to pause.
    let on_ctrl_c = if io::stdin().is_terminal() { Arc::default() } else { Arc::clone(&stop) };
    signal_hook::flag::register(SIGINT, on_ctrl_c).context("cannot handle Ctrl-C")?;
    signal_hook::flag::register(SIGTERM, Arc::clone(&stop)).context("cannot handle SIGTERM")?;

    let replay = || Ok(explore::replay(&schedule, &program, &stop)?);
    let replayed = match &capture {
        Some(capture) => refusing_ordinary_builds(capture, &program, replay)?,
        None => replay()?,
    };
    let Some(mut replayed) = replayed else { return Ok(UNFINISHED.into()) };
    if let Some(capture) = capture.as_ref().filter(|_| replayed.trace.declared_outcome().is_some()) {
        let difference = confirm::Inputs::open(capture, &program, &stop)?.difference(&replayed.trace);
        // A schedule may be meant to change a reply.
        if difference.is_some() && args.schedule.is_none() && replayed.exit_status == 0 {
            replayed.exit_status = UNFINISHED;
        }
        let line = difference.map_or("replies: as recorded".to_owned(), |sentence| format!("replies: {sentence}"));
        replayed.lines.insert(0, line);
    }
    for line in &replayed.lines {
        // If nobody reads this, the exit status still tells.
        let _ = writeln!(io::stdout(), "{}", printable(line));
    }
    if let Some(path) = &args.trace {
        convert::save(&replayed.trace, path).or_else(unless_unread)?;
    }
    Ok(replayed.exit_status.into())
}
