//! The default command: the races of one trace.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Context;
use clap::{ValueEnum, ValueHint};
use indicatif::{ProgressBar, ProgressStyle};

use super::input::InputArgs;
use super::output::OutputArgs;
use crate::findings::trouble::is_told_by_events;
use crate::findings::words::{path_argument, shell_line};
use crate::findings::{self, Bug, Criteria, Findings};
use crate::format::printable;

const FOUND: u8 = 1;
const UNDECIDED: u8 = 3;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A trace or a foreign log, gzipped or not; - is standard input
    #[arg(required = true, value_hint = ValueHint::FilePath)]
    trace: Option<PathBuf>,
    /// Writes into this folder a schedule that reverses each race that is listed
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Lists every race, not one for each group; with --out, writes every reversal of each
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let path = args.trace.as_deref().context("name a trace")?;
    let criteria = Criteria { trace_file: path.to_owned(), ..args.output.analysis_criteria(args.all)? };
    let loaded = args.input.load_with_details(path)?;

    let mut progress = Progress::new();
    let mut findings = findings::analyze(loaded.trace, &criteria, &mut |stage, part| progress.show(stage, part))?;
    if let Some(folder) = &args.out {
        findings.write_analysis_schedules(folder, &criteria, &mut |part| progress.show("writing schedules", part))?;
    }
    drop(progress);

    findings.source =
        if path.as_os_str() == "-" { "standard input".into() } else { path.to_string_lossy().into_owned() };
    let from = args.input.from.and_then(|format| format.to_possible_value());
    let from = from.map_or(Vec::new(), |format| vec!["--from".to_owned(), format.get_name().to_owned()]);
    // A pipe cannot be read again, and a command that named it would wait.
    let is_pipe = path == "-" || path == "/dev/stdin" || path.starts_with("/dev/fd") || !path.is_file();
    let name = if is_pipe { "TRACE".to_owned() } else { path_argument(path) };
    findings.arguments = Some(shell_line([vec![name], from, args.output.filter.model_arguments()].concat()));
    for warning in &findings.warnings {
        let _ = writeln!(io::stderr(), "warning: {}", printable(warning));
    }
    findings.warnings.splice(..0, loaded.warnings);
    args.output.print(&findings)?;

    let status = exit_status(&findings);
    // Freeing a large trace's tables would only delay the exit.
    std::mem::forget(findings);
    Ok(status)
}

fn exit_status(findings: &Findings) -> ExitCode {
    let summary = &findings.summary;
    // A search knows other bugs by how their process ended, which a trace does not say.
    let is_new = |bug: &Bug| !bug.known && is_told_by_events(&bug.run.trace, bug.outcome);
    let has_new_bug = summary.known.is_some() && findings.bugs.iter().any(is_new);
    let groups =
        |count| if count == 1 { "1 group of races is".to_owned() } else { format!("{count} groups of races are") };
    let new = if summary.known.is_some() { "new and " } else { "" };
    let (status, message) = match (summary.failing, summary.unsure) {
        (0, _) if has_new_bug => (FOUND, "check failed: the run has a bug that is new".to_owned()),
        (0, 0) => return ExitCode::SUCCESS,
        (0, unsure) => (UNDECIDED, format!("check incomplete: {} {new}undecided; raise --effort", groups(unsure))),
        (failing, _) => (FOUND, format!("check failed: {} {new}reversible", groups(failing))),
    };
    let _ = writeln!(io::stderr(), "{message}");
    ExitCode::from(status)
}

/// A bar on standard error, if that is a terminal and the work takes long.
pub(super) struct Progress {
    due: Option<Instant>,
    bar: Option<ProgressBar>,
}

impl Progress {
    const PATIENCE: Duration = Duration::from_millis(500);
    const INTERVAL: Duration = Duration::from_millis(100);
    const TICKS: u64 = 1000;

    pub(super) fn new() -> Self {
        Self { due: io::stderr().is_terminal().then(|| Instant::now() + Self::PATIENCE), bar: None }
    }

    pub(super) fn show(&mut self, stage: &'static str, part: f64) {
        if self.due.is_some_and(|due| Instant::now() >= due) {
            self.due = Some(Instant::now() + Self::INTERVAL);
            let bar = self.bar.get_or_insert_with(|| {
                let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%");
                ProgressBar::new(Self::TICKS).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
            });
            bar.set_message(stage);
            bar.set_position((part * Self::TICKS as f64) as u64);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
