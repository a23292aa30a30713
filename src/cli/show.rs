//! The `show` command.

use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::bail;

use super::input::InputArgs;
use super::searching::warn;
use crate::capture;
use crate::findings::{Field, Pattern};
use crate::format::capture::{NOBODY, Reader, is_capture};
use crate::format::{Listing, write_atomically};
use crate::symbols::symbolize;
use crate::trace::{EventId, Id, TaskId, Trace};

/// Prints a trace or a part of it with its event numbers, or each message's access sequence
///
/// An event is shown if it fits every option that is given. An option that is repeated keeps what fits any of its
/// values. In a pattern, * and ? are wildcards. Of a capture it lists the records, and takes only --events.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// A trace or a foreign log, gzipped or not, or a capture; - is standard input
    trace: PathBuf,
    /// Keeps the events with these numbers: 7, 100.., ..50, or 100..120, which ends before 120
    #[arg(long, value_name = "RANGE", value_parser = event_range, value_delimiter = ',')]
    events: Vec<Range<usize>>,
    /// Keeps the events of the threads and messages with this name or label
    #[arg(long, value_name = "PATTERN")]
    task: Vec<String>,
    /// Keeps the events of the messages of this handler
    #[arg(long, value_name = "PATTERN")]
    handler: Vec<String>,
    /// Keeps the events on a location or mutex of this name
    #[arg(long, value_name = "PATTERN")]
    location: Vec<String>,
    /// Keeps the events at this site, such as view.c or view.c:31
    #[arg(long, value_name = "PATTERN")]
    site: Vec<String>,
    /// Lists each message with its accesses, in order
    #[arg(long)]
    accesses: bool,
    #[command(flatten)]
    input: InputArgs,
}

fn event_range(text: &str) -> Result<Range<usize>, String> {
    let number = |text: &str| text.parse::<usize>().map_err(|_| "expected N, FROM..TO, FROM.. or ..TO");
    let bound = |text: &str, open| if text.is_empty() { Ok(open) } else { number(text) };
    let range = match text.split_once("..") {
        Some((from, to)) => bound(from, 0)?..bound(to, usize::MAX)?,
        None => number(text).map(|event| event..event.saturating_add(1))?,
    };
    if range.is_empty() { Err("the range is empty, since it ends before TO".to_owned()) } else { Ok(range) }
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    if is_capture(&args.trace) {
        return list_capture(&args);
    }
    let trace = symbolize(args.input.load(&args.trace)?.trace);
    let mut shown = 0;
    // Spelling the names of a large trace takes as long as reading it.
    if fits(&args.events, |range| range.start < trace.len()) {
        let (listing, part) = (Listing::of(&trace), Part::new(&trace, &args));
        write_atomically(Path::new("-"), |out| {
            shown = match args.accesses {
                true => listing.write_sequences(out, |id| part.keeps(id), |message| part.keeps_whole(message))?,
                false => listing.write_events(out, |id| part.keeps(id))?,
            };
            Ok(())
        })?;
    }
    if shown == 0 {
        let what = if args.accesses { "message" } else { "event" };
        let _ = writeln!(io::stderr(), "warning: there is no {what} to show; the trace has {} events", trace.len());
    }
    Ok(ExitCode::SUCCESS)
}

fn list_capture(args: &Args) -> anyhow::Result<ExitCode> {
    if args.accesses || [&args.task, &args.handler, &args.location, &args.site].iter().any(|given| !given.is_empty()) {
        bail!("a capture has no tasks or accesses; only --events applies to it");
    }
    let (mut summary, mut out) = (capture::Summary::default(), BufWriter::new(io::stdout().lock()));
    for (number, record) in Reader::open(&args.trace)?.enumerate() {
        let record = record?;
        summary.add(&record);
        if fits(&args.events, |range| range.contains(&number)) {
            let thread = if record.thread == NOBODY { String::new() } else { format!("thread {} ", record.thread) };
            writeln!(out, "{number:>6} {:>11.6}  {thread}{}", record.time as f64 / 1e9, capture::describe(&record))?;
        }
    }
    out.flush()?;
    warn(summary.warning(&args.trace));
    Ok(ExitCode::SUCCESS)
}

/// What the options keep.
struct Part<'a> {
    trace: &'a Trace,
    events: &'a [Range<usize>],
    tasks: Vec<Pattern>,
    handlers: Vec<Pattern>,
    locations: Vec<Pattern>,
    sites: Vec<Pattern>,
}

impl<'a> Part<'a> {
    fn new(trace: &'a Trace, args: &'a Args) -> Self {
        let [tasks, handlers, locations, sites] = [&args.task, &args.handler, &args.location, &args.site]
            .map(|patterns| patterns.iter().map(|text| Pattern::new(text)).collect());
        Self { trace, events: &args.events, tasks, handlers, locations, sites }
    }

    fn keeps(&self, id: EventId) -> bool {
        let event = self.trace.event(id);
        let has_location = event.op().is_access() || event.op().is_mutex_op();
        fits(self.events, |range| range.contains(&id.index()))
            && self.keeps_task(event.task())
            && fits(&self.locations, |pattern| has_location && Field::Location.matches(pattern, self.trace, id))
            && fits(&self.sites, |pattern| Field::Site.matches(pattern, self.trace, id))
    }

    fn keeps_task(&self, task: TaskId) -> bool {
        let symbols = self.trace.symbols();
        let names = || symbols.labels.get(&task).map(String::as_str).into_iter().chain([self.trace.task_name(task)]);
        let handler = || symbols.handler_of(task).map(|handler| &symbols.handlers[handler].name);
        fits(&self.tasks, |pattern| names().any(|name| pattern.matches(name)))
            && fits(&self.handlers, |pattern| handler().is_some_and(|name| pattern.matches(name)))
    }

    /// Whether a message is listed even if it has no access.
    fn keeps_whole(&self, message: TaskId) -> bool {
        self.events.is_empty() && self.locations.is_empty() && self.sites.is_empty() && self.keeps_task(message)
    }
}

/// An option that is not given keeps everything.
fn fits<T>(values: &[T], test: impl FnMut(&T) -> bool) -> bool {
    values.is_empty() || values.iter().any(test)
}
