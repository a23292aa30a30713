//! The options that shape a report, shared by the analysis, `explore` and `explain`.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::PathBuf;

use anstream::{AutoStream, ColorChoice};
use anyhow::{Context, anyhow, bail};
use clap::ValueHint;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::explain::SourceArgs;
use crate::findings::words::shown_path;
use crate::findings::{
    self, Baseline, Criteria, DEFAULT_TOP, Extra, Field, Filter, Findings, Pattern, RaceSelector, Suppression,
};
use crate::format::read_text;
use crate::order::RaceKind;
use crate::render::{self, Format};

const CHOOSING: &str = "Choosing races";
const REPORT: &str = "Report";
const CHECKING: &str = "Checking in CI";

/// Which races count and which finding is meant. `explain` takes these alone.
#[derive(Debug, clap::Args)]
pub struct FilterArgs {
    /// Keeps only races of these kinds
    #[arg(long, value_name = "KINDS", value_delimiter = ',', value_parser = kind(), ignore_case = true, help_heading = CHOOSING)]
    kind: Vec<RaceKind>,
    /// Keeps only races on a location or mutex of this name; * and ? are wildcards
    #[arg(long, value_name = "PATTERN", help_heading = CHOOSING)]
    location: Vec<String>,
    /// Keeps only races with an event at this site, such as view.c or view.c:31
    #[arg(long, value_name = "PATTERN", help_heading = CHOOSING)]
    site: Vec<String>,
    /// Keeps only races with an event on this handler; NAME=any lifts its fifo order instead
    ///
    /// NAME=any and NAME=fifo filter nothing: they analyze a trace as if the handler were of that kind.
    /// NAME=any shows the races that only fifo order prevents.
    #[arg(long, value_name = "NAME[=any]", help_heading = CHOOSING)]
    handler: Vec<String>,
    /// Leaves out the races that a rule in this file matches
    ///
    /// A rule is a line of KEY PATTERN pairs that must all hold, such as `location hits site cache.c`.
    /// The keys are location, site, handler, kind and fingerprint.
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = CHOOSING)]
    suppressions: Vec<PathBuf>,
    /// Shows only this race: its number in the report, or its events as FIRST-SECOND
    #[arg(long, value_name = "RACE", help_heading = CHOOSING)]
    race: Option<RaceSelector>,
    /// Shows only the bug with this number
    #[arg(long, value_name = "N", conflicts_with = "race", help_heading = CHOOSING)]
    bug: Option<usize>,
    /// Multiplies the budgets for deciding races and listing their reversals
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = factor, help_heading = CHOOSING)]
    effort: f64,
}

impl FilterArgs {
    pub fn criteria(&self) -> anyhow::Result<Criteria> {
        let mut filter = Filter { kinds: self.kind.clone(), patterns: Vec::new() };
        filter.patterns.extend(self.location.iter().map(|text| (Field::Location, Pattern::new(text))));
        filter.patterns.extend(self.site.iter().map(|text| (Field::Site, Pattern::new(text))));
        let mut criteria = Criteria { race: self.race, bug: self.bug, effort: self.effort, ..Criteria::default() };
        for text in &self.handler {
            match text.rsplit_once('=').map(|(name, kind)| (Pattern::new(name), kind.to_ascii_lowercase())) {
                None => filter.patterns.push((Field::Handler, Pattern::new(text))),
                Some((name, kind)) if kind == "any" || kind == "fifo" => {
                    criteria.handler_kinds.push((name, kind == "fifo"))
                }
                Some(_) => bail!("--handler {text:?}: a handler is `any` or `fifo`; write ? for a = in its name"),
            }
        }
        Ok(Criteria { filter, suppressions: read_suppressions(&self.suppressions)?, ..criteria })
    }

    /// The options that change which races are reversible, for a command that a report suggests.
    pub fn model_arguments(&self) -> Vec<String> {
        let handlers = self.handler.iter().filter(|text| text.contains('='));
        let mut words: Vec<String> = handlers.flat_map(|text| ["--handler".to_owned(), text.clone()]).collect();
        if self.effort > 1.0 {
            words.extend(["--effort".to_owned(), self.effort.to_string()]);
        }
        words
    }
}

#[derive(Debug, clap::Args)]
pub struct ColorArgs {
    /// When to use colour; auto means on a terminal, unless NO_COLOR is set
    #[arg(long, value_name = "WHEN", default_value = "auto", help_heading = REPORT)]
    color: clap::ColorChoice,
}

impl ColorArgs {
    /// Buffered standard output that drops ANSI styles unless they are wanted. Flush it.
    pub fn stdout(&self) -> impl Write + use<> {
        let choice = match self.color {
            clap::ColorChoice::Auto => ColorChoice::Auto,
            clap::ColorChoice::Always => ColorChoice::Always,
            clap::ColorChoice::Never => ColorChoice::Never,
        };
        BufWriter::new(AutoStream::new(io::stdout(), choice))
    }
}

#[derive(Debug, clap::Args)]
pub struct OutputArgs {
    /// The format of the report
    #[arg(long, value_enum, default_value_t, ignore_case = true, help_heading = REPORT)]
    pub format: Format,
    /// Also lists groups that are otherwise only counted
    #[arg(long, value_name = "WHAT", value_delimiter = ',', help_heading = REPORT)]
    show: Vec<Extra>,
    /// Lists at most N groups of races, or `all` [default: 20; all for json, sarif, junit and --all]
    #[arg(long, value_name = "N", value_parser = top, help_heading = REPORT)]
    top: Option<usize>,
    #[command(flatten)]
    pub color: ColorArgs,
    #[command(flatten)]
    pub filter: FilterArgs,
    /// Exits with 1 if a race of these kinds is reversible
    #[arg(long, value_name = "KINDS", value_delimiter = ',', value_parser = kind(), ignore_case = true, help_heading = CHECKING)]
    fail_on: Vec<RaceKind>,
    /// Fails only on findings that this earlier JSON or SARIF report lacks
    ///
    /// Without --fail-on, it implies --fail-on data,order.
    #[arg(long, value_name = "REPORT", value_hint = ValueHint::FilePath, help_heading = CHECKING)]
    baseline: Option<PathBuf>,
    #[command(flatten)]
    sources: SourceArgs,
}

impl OutputArgs {
    /// For a search. Reads the suppressions and the baseline.
    pub fn criteria(&self) -> anyhow::Result<Criteria> {
        let criteria = self.analysis_criteria(false)?;
        if !criteria.handler_kinds.is_empty() {
            bail!("--handler NAME=KIND is for the analysis of a trace: a search follows the runtime's own handlers");
        }
        Ok(criteria)
    }

    pub fn analysis_criteria(&self, all: bool) -> anyhow::Result<Criteria> {
        let mut criteria =
            Criteria { all, show: self.show.clone(), fail_on: self.fail_on.clone(), ..self.filter.criteria()? };
        let for_scripts = matches!(self.format, Format::Json | Format::Sarif | Format::Junit);
        criteria.top = self.top.unwrap_or(if all || for_scripts { usize::MAX } else { DEFAULT_TOP });
        if for_scripts || self.baseline.is_some() {
            criteria.sources = self.sources.root();
        }
        if self.format == Format::Json {
            criteria.show.push(Extra::All);
        }
        if let Some(path) = &self.baseline {
            let context = || format!("cannot use {} as a baseline", shown_path(path));
            let baseline = Baseline::parse(&read_text(path)?).with_context(context)?;
            if criteria.fail_on.is_empty() {
                criteria.fail_on = vec![RaceKind::Data, RaceKind::Order];
                criteria.is_fail_on_implied = true;
            }
            criteria.baseline = Some(baseline);
        }
        Ok(criteria)
    }

    pub fn source_root(&self) -> findings::SourceRoot {
        self.sources.root()
    }

    pub fn print(&self, findings: &Findings) -> anyhow::Result<()> {
        print(findings, self.format, &self.color, &self.sources)
    }
}

/// Writes the report to standard output. A closed pipe is no error, so the exit status still tells.
pub fn print(findings: &Findings, format: Format, color: &ColorArgs, sources: &SourceArgs) -> anyhow::Result<()> {
    let mut out: Box<dyn Write> = match format {
        Format::Text => Box::new(color.stdout()),
        _ => Box::new(BufWriter::with_capacity(1 << 16, io::stdout().lock())),
    };
    match render::write(findings, format, &sources.root(), &mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error).context("cannot write the report"),
        _ => Ok(()),
    }
}

pub fn read_suppressions(paths: &[PathBuf]) -> anyhow::Result<Vec<Suppression>> {
    let mut all = Vec::new();
    for path in paths {
        let rules = Suppression::parse_all(&read_text(path)?);
        all.extend(rules.map_err(|error| anyhow!("{}:{error}", shown_path(path)))?);
    }
    Ok(all)
}

fn kind() -> impl TypedValueParser<Value = RaceKind> {
    PossibleValuesParser::new(RaceKind::ALL.map(RaceKind::keyword)).try_map(|name| findings::kind_named(&name))
}

fn factor(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|factor: &f64| factor.is_finite() && *factor > 0.0).ok_or("give a number above 0")
}

pub fn top(text: &str) -> Result<usize, &'static str> {
    if text == "all" { Ok(usize::MAX) } else { text.parse().map_err(|_| "give a number or `all`") }
}
