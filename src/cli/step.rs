//! The `step` command.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, bail};
use clap::{ArgGroup, ValueHint};

use super::searching::SearchArgs;
use crate::explore::{Conclusion, Coordinator, Folder, work_alone};
use crate::findings::SourceRoot;
use crate::findings::{self, Criteria, Extra, Findings};
use crate::format::{ReadOptions, printable, read_path, write_atomically};
use crate::order::RaceKind;
use crate::render::{self, Format};
use crate::runner::{StreamRunner, say};
use crate::trace::Trace;

/// Answers a trace with the next schedule to run, for a harness that makes the runs itself
///
/// The answer is a schedule, or the line `.done VERDICT` once the search is over. The first run has
/// no schedule. With a verdict, the exit status is that of `explore`.
#[derive(Debug, clap::Args)]
#[command(group(ArgGroup::new("way").required(true).args(["stream", "session"])))]
pub struct Args {
    /// Reads trace after trace from standard input, and answers each on standard output
    #[arg(long)]
    stream: bool,
    /// Gives one answer, and keeps the search in this folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    session: Option<PathBuf>,
    /// The run of the last schedule, or - for standard input; without it, the last answer is given again
    #[arg(conflicts_with = "stream", value_hint = ValueHint::FilePath)]
    trace: Option<PathBuf>,
    /// At the end, writes the report and each bug's schedule and trace here
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Counts a reversible race of these kinds as a bug: data, order or sync
    #[arg(long, value_name = "KINDS", value_delimiter = ',', value_parser = findings::kind_named)]
    fail_on: Vec<RaceKind>,
    #[command(flatten)]
    search: SearchArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let folder = args.out.as_deref().map_or(Ok(Folder::none()), Folder::at)?;
    // It is read first, so that a bad one leaves no session behind and a slow one holds no lock.
    let options = ReadOptions { no_mmap: true, ..ReadOptions::default() };
    let given = args.trace.as_deref().map(|path| read_path(path, &options)).transpose()?;
    let (fail_on, show, sources) = (args.fail_on, vec![Extra::All], SourceRoot::Project);
    let criteria = Criteria { fail_on, show, sources, top: usize::MAX, ..Criteria::default() };
    let mut coordinator =
        Coordinator::open(args.search.wishes()?, args.search.terms(criteria), args.session.as_deref())?;

    let is_over = match args.stream {
        true => answer_stream(&mut coordinator, &args.search)?,
        false => answer_once(&mut coordinator, &args.search, given.map(|loaded| loaded.trace))?,
    };
    if !is_over {
        return Ok(ExitCode::SUCCESS);
    }

    let Conclusion { verdict, exit_status, findings, failure } = coordinator.conclude(folder, None);
    notes(&findings).for_each(|line| note(&line));
    if let Some(error) = failure {
        bail!(error);
    }
    for (name, format) in [("report.json", Format::Json), ("report.html", Format::Html)] {
        let write = |out: &mut dyn Write| render::write(&findings, format, &SourceRoot::Project, out);
        args.out.as_ref().map_or(Ok(()), |folder| write_atomically(&folder.join(name), write))?;
    }
    say(io::stdout(), format!(".done {}\n", verdict.keyword()).as_bytes())?;
    Ok(exit_status.into())
}

/// Returns whether the search is over.
fn answer_stream(coordinator: &mut Coordinator, search: &SearchArgs) -> anyhow::Result<bool> {
    let mut runner = StreamRunner::new(io::stdin().lock(), io::stdout().lock());
    coordinator.answer(Arc::new(runner.next_trace()?.context("standard input has no trace")?))?;
    search.add_captured(coordinator, None)?;
    let is_over = work_alone(coordinator, &mut runner)?;
    if !is_over {
        note(&format!("the input ended after run {}, before the search did", coordinator.executions()));
    }
    Ok(is_over)
}

/// A stream that ends after one answer. Returns whether the search is over.
fn answer_once(coordinator: &mut Coordinator, search: &SearchArgs, trace: Option<Trace>) -> anyhow::Result<bool> {
    trace.map_or(Ok(()), |trace| coordinator.answer(Arc::new(trace)))?;
    search.add_captured(coordinator, None)?;
    let mut answer = Vec::new();
    let is_over = work_alone(coordinator, &mut StreamRunner::new(io::empty(), &mut answer))?;
    if !is_over {
        // The session must know of a schedule before the harness does.
        coordinator.save(None)?;
        say(io::stdout(), &answer)?;
    }
    Ok(is_over)
}

fn note(line: &str) {
    let _ = writeln!(io::stderr(), "{}", printable(line));
}

/// What a person needs beside the verdict.
fn notes(findings: &Findings) -> impl Iterator<Item = String> {
    let bugs = findings.bugs.iter().map(|bug| format!("{}: {}", bug.outcome.keyword(), bug.title));
    let warnings = findings.warnings.iter().map(|text| format!("warning: {text}"));
    bugs.chain(warnings).chain(findings.exploration.iter().flat_map(|search| {
        let reasons = search.reasons.iter().map(|reason| format!("{}: {}", reason.name, reason.text));
        let divergences = search.divergences.iter().map(|run| {
            let actual = run.at.actual.as_ref().map_or("the end of the run".to_owned(), |step| format!("`{step}`"));
            format!("step {}: expected `{}`, got {actual}", run.at.step, run.at.expected)
        });
        let handed_over = search.handed_over.iter().map(|why| format!("handed over to coverage: {why}"));
        let stats = search.stats.iter().map(|(name, count)| format!("{name}: {count}"));
        reasons.chain(divergences).chain(handed_over).chain(stats)
    }))
}
