//! The `explain` command: one race or bug, drawn in the terminal.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, bail, ensure};
use clap::ValueHint;

use super::analyze::Progress;
use super::input::InputArgs;
use super::output::{ColorArgs, FilterArgs};
use crate::findings::words::shown_path;
use crate::findings::{self, RaceSelector, Run, Separation, SourceRoot};
use crate::order::Race;
use crate::render::terminal;
use crate::trace::Outcome;

const SOURCE: &str = "Source lines";
/// The width of the output where no terminal gives one.
const USUAL_WIDTH: usize = 100;

/// Shows one race or bug, in a column for each task
///
/// It shows the failure or deadlock of the trace, or else its top race; --race names another. A race
/// is shown as it was recorded and then reversed, with only the events that lead to it. Lines fit the
/// terminal, or the environment variable COLUMNS.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A trace, such as the one that `explore` saves for a bug; - is standard input
    #[arg(value_hint = ValueHint::FilePath)]
    trace: PathBuf,
    /// Shows the bug beside this run, which passed; --race FIRST-SECOND then names two of its events
    ///
    /// `explore` saves such a run beside a bug's trace, and prints the whole command.
    #[arg(long, value_name = "TRACE", value_hint = ValueHint::FilePath, requires = "race")]
    passing: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    filter: FilterArgs,
    #[command(flatten)]
    color: ColorArgs,
    #[command(flatten)]
    sources: SourceArgs,
}

/// Where source lines come from.
#[derive(Debug, clap::Args)]
pub struct SourceArgs {
    /// Quotes source files from this folder [default: the Git work tree, else the current folder]
    ///
    /// Only `explain` and --format html quote source, and never from outside this folder. JSON and SARIF hold
    /// a hash of each finding's lines, by which --baseline knows it after an edit has moved them.
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, value_parser = folder, help_heading = SOURCE)]
    source_root: Option<PathBuf>,
    /// Reads no source files
    #[arg(long, conflicts_with = "source_root", help_heading = SOURCE)]
    no_source: bool,
}

impl SourceArgs {
    pub fn root(&self) -> SourceRoot {
        match &self.source_root {
            Some(folder) => SourceRoot::Folder(folder.clone()),
            None if self.no_source => SourceRoot::None,
            None => SourceRoot::Project,
        }
    }
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut criteria = args.filter.criteria()?;
    let passing = args.passing.as_deref().map(|path| passing_run(&args, path, criteria.race.take())).transpose()?;
    let loaded = args.input.load_with_details(&args.trace)?;
    let mut progress = Progress::new();
    let mut findings = findings::analyze(loaded.trace, &criteria, &mut |stage, part| progress.show(stage, part))?;
    drop(progress);
    if let Some((passing, race)) = passing {
        let no_bug = || format!("{} has no bug to set beside a passing run", shown_path(&args.trace));
        let bug = findings.bugs.first_mut().with_context(no_bug)?;
        bug.separation = Some(Separation::at(passing, race, bug));
        findings.add_details(&mut |_, _| None);
    }
    findings.source = args.trace.to_string_lossy().into_owned();
    let mut out = args.color.stdout();
    let written = terminal::write(&findings, &args.sources.root(), width(), &mut out);
    written.and_then(|()| out.flush()).context("cannot write to standard output")?;
    Ok(ExitCode::SUCCESS)
}

fn passing_run(args: &Args, path: &Path, race: Option<RaceSelector>) -> anyhow::Result<(Run, Race)> {
    let Some(RaceSelector::Events(first, second)) = race else {
        bail!("with --passing, give --race as two events of that run, such as 3-5");
    };
    let (passing, name) = (Run::for_showing(&args.input.load_with_details(path)?.trace), shown_path(path));
    ensure!(passing.trace.outcome() == Some(Outcome::Ok), "{name} is not a run that passed");
    let race = Race::between(&passing.trace, first, second);
    let race = race.with_context(|| format!("events {} and {} of {name} do not conflict", first.0, second.0))?;
    Ok((passing, race))
}

fn folder(text: &str) -> Result<PathBuf, &'static str> {
    Some(PathBuf::from(text)).filter(|path| path.is_dir()).ok_or("there is no such folder")
}

/// Any of the standard streams may be the terminal, so output to a pager fits too.
fn width() -> usize {
    let columns = std::env::var("COLUMNS").ok().and_then(|text| text.parse::<u16>().ok()).filter(|&cells| cells > 0);
    columns.or_else(|| terminal_size::terminal_size().map(|(width, _)| width.0)).map_or(USUAL_WIDTH, usize::from)
}
