//! The options that `explore`, `step` and `replay` share.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{anyhow, bail};
use clap::ValueHint;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::capture;
use crate::explore::{self, Coordinator, RANDOM_ORDER, Terms, Wishes};
use crate::findings::Criteria;
use crate::format::{ReadOptions, read_path};
use crate::runner::{ADAPTER_LEVELS, ADAPTERS_FLAG, AdapterLevel, INPUTS_FLAG, Program, RuntimeOptions};
use crate::search::StrategyKind;
use crate::toolchain::has_recorder;

pub const SEARCH: &str = "Search";
pub const LIMITS: &str = "Limits";
pub const PROGRAM: &str = "Running the program";

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum PlanOrder {
    /// The latest race first, which needs the least memory
    Deepest,
    /// Spreads a budget over the whole length of the run
    Random,
}

#[derive(Debug, clap::Args)]
pub struct SearchArgs {
    /// How to choose the runs [default: the session's; else auto for a program built with `cc` or `c++`, and coverage
    /// for any other]
    #[arg(long, value_parser = strategy(), help_heading = SEARCH)]
    strategy: Option<StrategyKind>,
    /// Which planned run to make next [default: deepest, or the session's]
    #[arg(long, value_enum, help_heading = SEARCH)]
    order: Option<PlanOrder>,
    /// The seed of the hunt and of --order random, which it implies [default: 0]
    #[arg(long, value_name = "N", help_heading = SEARCH)]
    seed: Option<u64>,
    /// Goes on after a bug
    #[arg(long, help_heading = SEARCH)]
    keep_going: bool,
    /// Starts from this trace of the program too; may be repeated
    #[arg(long, value_name = "TRACE", value_hint = ValueHint::FilePath, help_heading = SEARCH)]
    pub captured: Vec<PathBuf>,
    /// Shows the search's counters, such as how often each stage of the weak-initial check decided
    #[arg(long, help_heading = SEARCH)]
    stats: bool,
    /// Stops after N runs; a session counts all of its runs
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..), help_heading = LIMITS)]
    max_executions: Option<u64>,
    /// Accepts what a report names as unchecked; `budget` accepts that a limit left work undone
    #[arg(long, value_name = "NAMES", value_delimiter = ',', help_heading = LIMITS)]
    pub allow: Vec<String>,
}

impl SearchArgs {
    pub fn wishes<'a>(&self) -> anyhow::Result<Wishes<'a>> {
        let random_order = match (self.order, self.seed) {
            (None, None) => None,
            (Some(PlanOrder::Deepest), None) => Some(None),
            (Some(PlanOrder::Deepest), Some(_)) => bail!("--seed is for --order random"),
            (_, seed) => Some(Some(seed.unwrap_or(0))),
        };
        let options = random_order.map(|seed| (RANDOM_ORDER, seed)).into_iter().collect();
        Ok(Wishes { strategy: self.strategy, options, jobs: 1, ..Wishes::default() })
    }

    pub fn terms(&self, criteria: Criteria) -> Terms {
        let Self { keep_going, max_executions, stats, .. } = *self;
        Terms {
            keep_going,
            max_executions,
            stats,
            criteria,
            allowed: self.allow.iter().cloned().collect(),
            ..Terms::default()
        }
    }

    /// `step` has no program.
    pub fn add_captured(&self, coordinator: &mut Coordinator, program: Option<&Program>) -> Result<(), explore::Error> {
        let options = ReadOptions { no_mmap: true, ..ReadOptions::default() };
        coordinator.add_captured(self.captured.iter().map(|path| {
            let mut trace = read_path(path, &options)?.trace;
            if let Some(program) = program {
                trace = explore::without_skips(trace, program)?;
            }
            // A trace that was cut short would spoil a session for good.
            if trace.outcome().is_some_and(|end| end.is_bug()) || trace.is_complete() {
                return Ok(Arc::new(trace));
            }
            let reason = format!("{}: a captured run must be complete, or show a bug", path.display());
            Err(explore::Error::Refused(reason))
        }))
    }
}

const FAULTS: [&str; 5] = ["short-io", "eintr", "eagain", "reset", "alloc"];

#[derive(Debug, clap::Args)]
pub struct ProgramArgs {
    #[arg(skip)]
    pub variables: Vec<(OsString, OsString)>,
    /// Feeds the program the inputs of this capture, from `record`, in place of a network
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = PROGRAM)]
    pub inputs: Option<PathBuf>,
    /// Has the runtime deliver these signals, such as TERM, at each point where they can arrive
    #[arg(long, value_name = "NAMES", value_delimiter = ',', value_parser = signal, help_heading = PROGRAM)]
    inject_signal: Vec<String>,
    /// Also tries these failures of calls, wherever they can happen
    #[arg(long, value_name = "KINDS", value_delimiter = ',', value_parser = FAULTS, help_heading = PROGRAM)]
    faults: Vec<String>,
    /// How many of those failures one run may have [default: 1]
    #[arg(long, value_name = "N", requires = "faults", help_heading = PROGRAM)]
    max_faults: Option<std::num::NonZeroU16>,
    /// Has TCP and UDP deliver within the call that sends, which needs fewer runs but tries no delay
    #[arg(long, help_heading = PROGRAM)]
    instant_network: bool,
    /// Fixes how far adapters stand in for event loops [default: as far as they cover the program; in a session, none]
    #[arg(long, value_name = "LEVEL", value_parser = ADAPTER_LEVELS, help_heading = PROGRAM)]
    adapters: Option<String>,
    /// Lets each task wake once without a cause, or fail one weak compare-and-swap, wherever it can
    #[arg(long, help_heading = PROGRAM)]
    spurious_wakeups: bool,
    /// A timeout up to this long may expire at any point, and a longer one only when no task can go on [default: 60s]
    #[arg(long, value_name = "TIME", value_parser = horizon, help_heading = PROGRAM)]
    timeout_horizon: Option<Duration>,
    /// Into how many steps a large copy is cut, between which other tasks can see it half done [default: 4]
    #[arg(long, value_name = "N", help_heading = PROGRAM)]
    copy_pieces: Option<std::num::NonZeroU16>,
    /// The program and its arguments
    #[arg(last = true, required = true, value_name = "COMMAND", value_hint = ValueHint::CommandName)]
    pub command: Vec<OsString>,
}

impl ProgramArgs {
    /// A timeout of 0 is none.
    pub fn program(self, timeout: Duration) -> anyhow::Result<Program> {
        let mut signals = self.inject_signal;
        if signals.is_empty() {
            let inherited = std::env::var("EDPOR_INJECT_SIGNAL").unwrap_or_default();
            let names = inherited.split(',').filter(|name| !name.is_empty()).map(signal);
            signals = names.collect::<Result<_, _>>().map_err(|advice| anyhow!("EDPOR_INJECT_SIGNAL: {advice}"))?;
        }
        let mut options = RuntimeOptions::new();
        if !signals.is_empty() {
            options.insert("inject-signal".to_owned(), Some(signals.join(",")));
        }
        if let Some(path) = &self.inputs {
            warn(capture::read_for_replay(path, drop)?.warning(path));
            options.extend([inputs_option(path)?]);
        }
        if !self.faults.is_empty() {
            options.insert("faults".to_owned(), Some(self.faults.join(",")));
        }
        if let Some(most) = self.max_faults {
            options.insert("max-faults".to_owned(), Some(most.to_string()));
        }
        if let Some(pieces) = self.copy_pieces {
            options.insert("copy-pieces".to_owned(), Some(pieces.to_string()));
        }
        if let Some(level) = self.adapters {
            options.insert(ADAPTERS_FLAG.to_owned(), Some(level));
        }
        if self.instant_network {
            options.insert("instant-network".to_owned(), None);
        }
        if self.spurious_wakeups {
            options.insert("spurious-wakeups".to_owned(), None);
        }
        if let Some(horizon) = self.timeout_horizon {
            let seconds = format!("{}.{:09}", horizon.as_secs(), horizon.subsec_nanos());
            let seconds = seconds.trim_end_matches('0').trim_end_matches('.');
            options.insert("timeout-horizon".to_owned(), Some(seconds.to_owned()));
        }
        Ok(Program {
            command: self.command,
            options,
            adapters: AdapterLevel::default(),
            skips: Default::default(),
            timeout: (!timeout.is_zero()).then_some(timeout),
            variables: self.variables,
            folder: None,
            offer_link: false,
            pin: false,
        })
    }
}

/// The command may start the program through another, such as `env` or `timeout`.
pub fn names_a_recorded_build(program: &Program) -> bool {
    let folder = program.folder.clone().unwrap_or_default();
    let mut files = program.executable().into_iter().chain(program.command[1..].iter().map(PathBuf::from));
    files.any(|file| has_recorder(&folder.join(file)))
}

pub fn usual_strategy(program: &Program) -> StrategyKind {
    if names_a_recorded_build(program) { StrategyKind::Auto } else { StrategyKind::default() }
}

/// The path holds in any working directory.
pub fn inputs_option(path: &Path) -> anyhow::Result<(String, Option<String>)> {
    let whole = std::path::absolute(path)?.into_os_string().into_string();
    Ok((INPUTS_FLAG.to_owned(), Some(whole.map_err(|_| anyhow!("the path of a capture must be UTF-8"))?)))
}

pub fn warn(warning: Option<String>) {
    if let Some(warning) = warning {
        let _ = writeln!(io::stderr(), "warning: {warning}");
    }
}

fn strategy() -> impl TypedValueParser<Value = StrategyKind> {
    let names = StrategyKind::ALL.iter().map(|kind| PossibleValue::new(kind.name()).help(kind.summary()));
    PossibleValuesParser::new(names).try_map(|name| StrategyKind::named(&name).ok_or("there is no such strategy"))
}

fn signal(text: &str) -> Result<String, &'static str> {
    let name = text.to_ascii_uppercase();
    let name = name.strip_prefix("SIG").unwrap_or(&name);
    let is_name =
        name.starts_with(|c: char| c.is_ascii_alphabetic()) && name.chars().all(|c| c.is_ascii_alphanumeric());
    is_name.then(|| name.to_owned()).ok_or("give a signal's name, such as TERM")
}

/// A number alone is seconds.
pub fn duration(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.or_else(|| humantime::parse_duration(text).ok()).ok_or("give a time such as 500ms, 30s, 10m or 8h")
}

fn horizon(text: &str) -> Result<Duration, &'static str> {
    let horizon = duration(text)?;
    if horizon.as_secs_f64() <= 1e9 { Ok(horizon) } else { Err("give at most 1000000000 seconds") }
}
