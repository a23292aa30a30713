//! The `test` command.

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Context, bail};
use clap::ValueHint;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use signal_hook::consts::{SIGINT, SIGTERM};
use wildmatch::WildMatch;

use super::cluster::{ClusterArgs, cores};
use super::output::OutputArgs;
use super::searching::{LIMITS, PROGRAM, ProgramArgs, SearchArgs, duration, usual_strategy};
use crate::explore::Terms;
use crate::findings::{SourceRoot, TestResult};
use crate::format::write_atomically;
use crate::render::{self, Format};
use crate::runner::Program;
use crate::suite::{self, Case, Framework, Suite, ctest};

pub const CASES: &str = "Choosing cases";

/// Explores each case of a test suite on its own
///
/// COMMAND is a GoogleTest, Catch2, doctest or Boost.Test binary built with `edpor-analyze c++`, and any arguments
/// of its own. With --ctest, what follows `--` goes to ctest, to choose tests: `--ctest build -- -L threads`.
///
/// The exit status is that of the worst verdict: 1 for `bug`, 3 for `budget` and `incomplete`, and 0 for
/// `exhausted`. It is 2 for an error. A case that is skipped is `incomplete`; --allow skipped accepts that.
#[derive(Debug, clap::Args)]
#[command(mut_arg("command", |command| command.required(false).required_unless_present("ctest")))]
pub struct Args {
    /// Takes the tests of this CMake build folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = CASES)]
    ctest: Option<PathBuf>,
    /// The framework, if COMMAND is a script that starts the binary [default: found in the binary]
    #[arg(long, value_name = "NAME", value_parser = framework(), ignore_case = true, conflicts_with = "ctest", help_heading = CASES)]
    framework: Option<&'static Framework>,
    #[command(flatten)]
    suite: SuiteArgs,
    #[command(flatten)]
    program: ProgramArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let program = args.suite.for_searching(args.program.program(args.suite.timeout)?);
    match &args.ctest {
        Some(build) => args.suite.run(build.to_string_lossy().into_owned(), &ctest::cases(build, &program)?),
        None => args.suite.run(program.command_line(), &suite::cases_of(&program, args.framework)?),
    }
}

/// The options for any suite, however its cases are found.
#[derive(Debug, clap::Args)]
#[command(mut_arg("max_executions", |limit| limit.help("Stops each case after N runs")))]
#[command(mut_arg("allow", |allow| allow.help("Accepts these reasons for a verdict, such as `budget` and `skipped`, with exit status 0")))]
#[command(mut_args(refuse_if_for_one_search))]
pub struct SuiteArgs {
    /// Takes only cases whose name has this in it; * and ? are wildcards; may be repeated
    #[arg(long, value_name = "PATTERN", help_heading = CASES)]
    pub filter: Vec<String>,
    /// Leaves out cases whose name has this in it; may be repeated
    #[arg(long, value_name = "PATTERN", help_heading = CASES)]
    exclude: Vec<String>,
    /// Prints the names of the cases, and explores none
    #[arg(long, help_heading = CASES)]
    list: bool,
    #[command(flatten)]
    search: SearchArgs,
    /// Stops each case after this long, such as 90s or 10m; 0 is no limit
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "1m", help_heading = LIMITS)]
    max_time: Duration,
    /// Shares this much time among all cases
    #[arg(long, value_name = "TIME", value_parser = duration, help_heading = LIMITS)]
    total_time: Option<Duration>,
    /// Ends a run that takes longer than this, with all that it started; 0 is no limit
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "30s", help_heading = LIMITS)]
    pub timeout: Duration,
    /// Explores N cases at a time
    #[arg(short, long, value_name = "N", default_value_t = 1, help_heading = PROGRAM)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024), default_value_if("cluster", "local", cores()))]
    jobs: u16,
    /// Starts a process for each run, even if the runtime could make them all in one
    #[arg(long, help_heading = PROGRAM)]
    no_link: bool,
    /// Writes each case's schedules and traces in a folder of this one [default: edpor-out, if there is a bug]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Report")]
    out: Option<PathBuf>,
    /// Also writes the report to this file, as JUnit XML
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Report")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    cluster: ClusterArgs,
    /// Keeps the order of each bug in this folder, and first tries the orders that are there
    ///
    /// Commit the folder, and each bug is a regression test. A kept order goes by the text of source lines,
    /// so it holds after edits.
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Checking in CI")]
    keep: Option<PathBuf>,
}

impl SuiteArgs {
    pub fn for_searching(&self, program: Program) -> Program {
        Program { offer_link: !self.no_link, pin: true, ..program }
    }

    /// Explores the chosen cases and reports on them. `source` names the suite.
    pub fn run(&self, source: String, cases: &[Case]) -> anyhow::Result<ExitCode> {
        let is_chosen = self.chooser();
        if !cases.iter().any(&is_chosen) {
            bail!("--filter and --exclude leave none of the {} cases; --list without them names all", cases.len());
        }
        if self.list {
            let names = cases.iter().filter(|case| is_chosen(case)).map(|case| crate::format::printable(&case.name));
            let listed = names.into_iter().try_for_each(|name| writeln!(io::stdout(), "{name}"));
            return listed.map(|()| ExitCode::SUCCESS).or_else(|error| super::unless_unread(error.into()));
        }
        let (criteria, interrupt) = (self.output.criteria()?, Arc::new(AtomicBool::new(false)));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&interrupt)).context("cannot handle Ctrl-C")?;
        }
        self.search.wishes()?;
        let cluster = self.cluster.connect(self.jobs)?;
        let suite = Suite {
            source,
            terms: &|| Terms { cluster: cluster.clone(), ..self.search.terms(criteria.clone()) },
            wishes: &|| self.search.wishes().unwrap_or_default(),
            usual_strategy,
            jobs: self.jobs.into(),
            time_for_each: Some(self.max_time).filter(|time| !time.is_zero()),
            time_for_all: self.total_time.filter(|time| !time.is_zero()),
            out: self.out.clone(),
            keep: self.keep.clone().map(|folder| (folder, self.output.source_root())),
            interrupt: &interrupt,
            finished: &|test: &TestResult| self.tell(|out| render::suite::write_line(test, out)),
        };
        let findings = suite.explore(cases, is_chosen)?;
        self.output.print(&findings)?;
        self.tell(|out| render::suite::write_summary(&findings.tests, out));
        if let Some(path) = &self.junit {
            write_atomically(path, |out| render::write(&findings, Format::Junit, &SourceRoot::None, out))?;
        }
        Ok(findings.exit_status_of_tests().into())
    }

    fn chooser(&self) -> impl Fn(&Case) -> bool + use<> {
        let patterns = |texts: &[String]| texts.iter().map(|text| WildMatch::new(&format!("*{text}*"))).collect();
        let (wanted, unwanted): (Vec<_>, Vec<_>) = (patterns(&self.filter), patterns(&self.exclude));
        move |case| {
            let fits = |pattern: &WildMatch| pattern.matches(&case.name);
            (wanted.is_empty() || wanted.iter().any(fits)) && !unwanted.iter().any(fits)
        }
    }

    /// Lines for people are part of a text report. Beside any other, they go to standard error.
    fn tell(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        let mut out: Box<dyn Write> = match self.output.format {
            Format::Text => Box::new(self.output.color.stdout()),
            _ => Box::new(io::BufWriter::new(anstream::stderr())),
        };
        // If nobody reads this, the exit status still tells.
        let _ = write(&mut out).and_then(|()| out.flush());
    }
}

fn framework() -> impl TypedValueParser<Value = &'static Framework> {
    let names = PossibleValuesParser::new(Framework::ALL.map(|framework| framework.name));
    names.try_map(|name| Framework::named(&name.to_ascii_lowercase()).ok_or("no such framework"))
}

/// Some of the options that are shared with `explore` mean nothing for many searches at once.
fn refuse_if_for_one_search(option: clap::Arg) -> clap::Arg {
    if !["captured", "race", "bug"].contains(&option.get_id().as_str()) {
        return option;
    }
    option.hide(true).value_parser(|_: &str| Err::<usize, _>("it is for one search: use `explore`, or --filter"))
}
