//! The `step` command.

use std::io::{self, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, bail};
use clap::{ArgGroup, ValueHint};

use super::searching::SearchArgs;
use crate::explore::{Conclusion, Explorer, Folder, Next};
use crate::findings::SourceRoot;
use crate::findings::{self, Extra, Findings, Policy};
use crate::format::{ReadOptions, TraceStream, printable, read_path, write_atomically, write_schedule};
use crate::order::RaceKind;
use crate::render::{self, Format};
use crate::trace::Schedule;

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
    let policy = Policy { fail_on, show, sources, top: usize::MAX, ..Policy::default() };
    let mut explorer = Explorer::open(args.search.wishes()?, args.search.rules(policy), args.session.as_deref())?;

    let mut stream = args.stream.then(|| TraceStream::new("standard input", io::stdin().lock()));
    let first = match &mut stream {
        Some(stream) => Some(stream.next_trace()?.context("standard input has no trace")?),
        None => given,
    };
    first.map_or(Ok(()), |loaded| explorer.answer(loaded.trace))?;
    args.search.add_captured(&mut explorer)?;
    let mut answer = Vec::new();
    while let Next::Run(ticket) = explorer.next(0)? {
        answer.clear();
        write_schedule(&ticket.plan.as_ref().map_or_else(Schedule::default, |plan| plan.schedule()), &mut answer)?;
        explorer.give_back(ticket);
        explorer.save(None)?;
        say(&answer)?;
        let Some(stream) = &mut stream else { return Ok(ExitCode::SUCCESS) };
        let Some(loaded) = stream.next_trace()? else {
            note(&format!("the input ended after run {}, before the search did", explorer.executions()));
            return Ok(ExitCode::SUCCESS);
        };
        explorer.answer(loaded.trace)?;
    }

    let Conclusion { verdict, exit_status, findings, failure } = explorer.conclude(folder, None);
    notes(&findings).for_each(|line| note(&line));
    if let Some(error) = failure {
        bail!(error);
    }
    for (name, format) in [("report.json", Format::Json), ("report.html", Format::Html)] {
        let write = |out: &mut dyn Write| render::write(&findings, format, &SourceRoot::Project, out);
        args.out.as_ref().map_or(Ok(()), |folder| write_atomically(&folder.join(name), write))?;
    }
    say(format!(".done {}\n", verdict.keyword()).as_bytes())?;
    Ok(exit_status.into())
}

/// If the harness has gone, the exit status still tells.
fn say(answer: &[u8]) -> anyhow::Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(answer).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).context("cannot write the answer"),
        _ => Ok(()),
    }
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
