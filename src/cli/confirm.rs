//! The `confirm` command.

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use clap::ValueHint;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::explain::SourceArgs;
use super::ordinary::refusing_ordinary_builds;
use super::output::{self, ColorArgs};
use super::searching::{LIMITS, duration, inputs_option};
use crate::confirm::{Terms, confirm};
use crate::explore::Folder;
use crate::render::Format;
use crate::runner::{AdapterLevel, Program};

const REPORT: &str = "Report";

/// Replays a capture, reverses its races, and shows which of them matter
///
/// CAPTURE is from `record`, and COMMAND runs a build of that program made with `edpor-analyze cc`.
/// Its replay must give the recorded replies. Each reversal is then a `crash`, a `hang`, `differs` or `same`.
///
/// The exit status is 1 for the verdict `bug`, 0 for `unconfirmed`, and 2 for an error.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A file that `record` has written
    #[arg(value_hint = ValueHint::FilePath)]
    capture: PathBuf,
    /// Stops reversing after this long, such as 90s, 10m or 8h
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "60s", help_heading = LIMITS)]
    max_time: Duration,
    /// Stops after N reversals; 0 only checks the replay
    #[arg(long, value_name = "N", help_heading = LIMITS)]
    max_executions: Option<u64>,
    /// Goes on after a bug
    #[arg(long, help_heading = LIMITS)]
    keep_going: bool,
    /// Takes this result for a bug too, besides `crash` and `hang`
    #[arg(long, value_name = "RESULTS", value_delimiter = ',', value_parser = ["crash", "hang", "differs"])]
    #[arg(help_heading = REPORT)]
    fail_on: Vec<String>,
    /// Does not reverse the races that a rule in this file matches, such as `site set.c site get.c`
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = REPORT)]
    suppressions: Vec<PathBuf>,
    /// Writes schedules and captures here [default: a new folder in edpor-out, if there is a finding]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = REPORT)]
    out: Option<PathBuf>,
    /// The format of the report
    #[arg(long, value_enum, default_value_t, ignore_case = true, help_heading = REPORT)]
    format: Format,
    /// Lists at most N replies that differ, or `all`
    #[arg(long, value_name = "N", value_parser = output::top, default_value = "5", help_heading = REPORT)]
    top: usize,
    #[command(flatten)]
    color: ColorArgs,
    #[command(flatten)]
    sources: SourceArgs,
    /// The program and its arguments
    #[arg(last = true, required = true, value_name = "COMMAND", value_hint = ValueHint::CommandName)]
    command: Vec<OsString>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let program = Program {
        command: args.command,
        options: [inputs_option(&args.capture)?].into(),
        adapters: AdapterLevel::default(),
        skips: Default::default(),
        variables: Vec::new(),
        timeout: None,
        folder: None,
        offer_link: false,
        pin: false,
    };
    let stop = Arc::default();
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, Arc::clone(&stop)).context("cannot handle Ctrl-C")?;
    }
    let terms = Terms {
        capture: &args.capture,
        program: &program,
        max_time: args.max_time,
        max_executions: args.max_executions,
        keep_going: args.keep_going,
        fails_on_differences: args.fail_on.iter().any(|result| result == "differs"),
        keeps_all_schedules: args.out.is_some() || args.format == Format::Json,
        top: args.top,
        suppressions: &output::read_suppressions(&args.suppressions)?,
        stop: &stop,
    };
    let folder = args.out.as_deref().map_or_else(|| Ok(Folder::by_default(None)), Folder::at)?;
    let bar = super::explore::spinner();
    let progress = &mut |runs, queued| bar.set_message(format!("reversals {runs}, queue {queued}"));
    let conclusion = refusing_ordinary_builds(&args.capture, &program, || Ok(confirm(&terms, folder, progress)?));
    bar.finish_and_clear();
    let conclusion = conclusion?;
    output::print(&conclusion.findings, args.format, &args.color, &args.sources)?;
    conclusion.failure.map_or(Ok(conclusion.exit_status.into()), |error| Err(error.into()))
}
