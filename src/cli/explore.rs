//! The `explore` command.

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use clap::ValueHint;
use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::cluster::{ClusterArgs, cores};
use super::ordinary::refusing_ordinary_builds;
use super::output::OutputArgs;
use super::searching::{LIMITS, PROGRAM, ProgramArgs, SEARCH, SearchArgs, duration, usual_strategy};
use crate::confirm::Inputs;
use crate::explore::{self, Coordinator, Counts, Folder, Jobs, Terms, Watchdog, Wishes};
use crate::runner::{self, Program};

/// For `--allow`: the program need not give the replies of its capture.
const OTHER_REPLIES: &str = "replies";
/// A quicker search shows no progress.
const PATIENCE: Duration = Duration::from_millis(300);
/// The rate is that of about this much of the recent past.
const RATE_WINDOW: Duration = Duration::from_secs(2);

/// Runs a program until each of its behaviours has been seen, and reports the bugs
///
/// COMMAND is a program built with `edpor-analyze cc`, or any runtime that follows the schedule in
/// EDPOR_SCHEDULE and writes a trace to EDPOR_TRACE.
///
/// The exit status is 0 for the verdict `exhausted`, 1 for `bug`, 3 for `budget` and `incomplete`,
/// and 2 for an error.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    search: SearchArgs,
    /// Keeps the search in this folder, and goes on from what is there
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = SEARCH)]
    session: Option<PathBuf>,
    /// Afterwards runs N other orders of classes already seen, to expose state that is not traced
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true, help_heading = SEARCH)]
    #[arg(conflicts_with = "cluster")]
    audit: u64,
    /// Stops after this long, such as 90s, 10m or 8h
    #[arg(long, value_name = "TIME", value_parser = duration, help_heading = LIMITS)]
    max_time: Option<Duration>,
    /// Stops when the search, not counting the program, holds this much memory, such as 500M or 4G
    #[arg(long, value_name = "SIZE", value_parser = size, help_heading = LIMITS)]
    max_memory: Option<u64>,
    /// Ends a run that takes longer than this, with all that it started; 0 is no limit
    #[arg(long, value_name = "TIME", value_parser = duration, default_value = "30s", help_heading = LIMITS)]
    timeout: Duration,
    /// Makes N runs at a time
    #[arg(short, long, value_name = "N", default_value_t = 1, help_heading = PROGRAM)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024), default_value_if("cluster", "local", cores()))]
    jobs: u16,
    /// Starts a process for each run, even if the runtime could make them all in one
    #[arg(long, help_heading = PROGRAM)]
    no_link: bool,
    /// Does not keep each job and its process on one core, which makes short runs faster
    #[arg(long, help_heading = PROGRAM)]
    no_pin: bool,
    #[command(flatten)]
    pub program: ProgramArgs,
    /// Writes schedules and traces here [default: a new folder in edpor-out, if there is a bug]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, help_heading = "Report")]
    out: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    cluster: ClusterArgs,
}

pub fn run(mut args: Args) -> anyhow::Result<ExitCode> {
    let capture = args.program.inputs.clone();
    let allows_other_replies = args.search.allow.extract_if(.., |name| name == OTHER_REPLIES).count() > 0;
    let mut program = Program { offer_link: !args.no_link, pin: !args.no_pin, ..args.program.program(args.timeout)? };
    let count = args.jobs.into();
    let (criteria, cluster) = (args.output.criteria()?, args.cluster.connect(args.jobs)?);
    let terms = Terms { audits: args.audit, cluster, ..args.search.terms(criteria) };
    if terms.allowed.contains("files") {
        program.variables.push(("EDPOR_PUT_FILES_BACK".into(), "0".into()));
    }
    let never = AtomicBool::new(false);
    let inputs = capture.as_deref().map(|capture| Inputs::open(capture, &program, &never)).transpose()?;
    if let Some((capture, inputs)) = capture.as_ref().zip(inputs.as_ref())
        && let Some(mismatch) = refusing_ordinary_builds(capture, &program, || Ok(inputs.mismatch()?))?
        && !allows_other_replies
    {
        bail!("{mismatch}\n`--allow {OTHER_REPLIES}` explores it all the same.");
    }
    let usual_strategy = usual_strategy(&program);
    let wishes = Wishes { program: Some(&mut program), usual_strategy, jobs: count, ..args.search.wishes()? };
    let folder = args.out.as_deref().map_or_else(|| Ok(Folder::by_default(args.session.as_deref())), Folder::at)?;
    let bar = spinner();
    if args.session.is_some() && !bar.is_hidden() {
        bar.set_message("reading the session");
        bar.enable_steady_tick(PATIENCE);
    }
    // Reading a session takes no time from the search, or a long one could never go on.
    let (cancel, watchdog) = (terms.cancel.clone(), Watchdog { max_memory: args.max_memory, ..Watchdog::default() });
    let (opened, limit) = watchdog.during(&cancel, || Coordinator::open(wishes, terms, args.session.as_deref()))?;
    let mut coordinator = opened?;
    let watchdog = Watchdog { max_time: args.max_time.map(|most| (most, coordinator.began)), ..watchdog };
    let (added, later_limit) =
        watchdog.during(&cancel, || args.search.add_captured(&mut coordinator, Some(&program)))?;
    added?;
    coordinator.limit = limit.or(later_limit);
    bar.disable_steady_tick();

    let [interrupt, stop, told]: &[Arc<AtomicBool>; 3] = &Default::default();
    for signal in [SIGINT, SIGTERM] {
        (flag::register_conditional_default(signal, Arc::clone(told)))
            .and_then(|_| flag::register(signal, Arc::clone(interrupt)))
            .and_then(|_| flag::register(signal, Arc::clone(stop)))
            .context("cannot handle Ctrl-C")?;
    }
    let start = &|| runner::start(&program, stop);
    let jobs =
        Jobs { program: &program, start, count, max_time: args.max_time, max_memory: args.max_memory, interrupt, stop };
    let mut progress =
        ProgressLine { bar, began: Instant::now(), marks: [(Instant::now(), coordinator.executions()); 2] };
    let mut interrupted_at = None;
    let searched = explore::explore(&mut coordinator, &jobs, &mut |counts| {
        progress.show(counts);
        // A second Ctrl-C ends the process. One that comes at once is the first again, as `timeout` sends it.
        if interrupt.load(Ordering::Relaxed) {
            told.store(interrupted_at.get_or_insert_with(Instant::now).elapsed() > PATIENCE, Ordering::Relaxed);
        }
    });
    told.fetch_or(!interrupt.load(Ordering::Relaxed), Ordering::Relaxed);
    progress.bar.finish_and_clear();
    if coordinator.executions() == 0 && searched.is_err() {
        return Ok(searched.map(|()| ExitCode::SUCCESS)?);
    }
    // What was found before an error is still reported.
    let mut conclusion = coordinator.conclude(folder, Some(&program));
    inputs.map_or(Ok(()), |inputs| inputs.excuse_proper_waits(&mut conclusion))?;
    args.output.print(&conclusion.findings)?;
    searched.err().or(conclusion.failure).map_or(Ok(conclusion.exit_status.into()), |error| Err(error.into()))
}

/// A line on standard error, if that is a terminal.
struct ProgressLine {
    bar: ProgressBar,
    began: Instant,
    /// Two earlier counts of the runs, the older first.
    marks: [(Instant, u64); 2],
}

pub(super) fn spinner() -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {elapsed_precise} {wide_msg}");
    ProgressBar::new_spinner().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()))
}

impl ProgressLine {
    fn show(&mut self, counts: &Counts) {
        // The search has begun again.
        if counts.executions < self.marks[1].1 {
            self.marks = [(Instant::now(), counts.executions); 2];
        }
        if self.marks[1].0.elapsed() > RATE_WINDOW {
            self.marks = [self.marks[1], (Instant::now(), counts.executions)];
        }
        if self.began.elapsed() > PATIENCE {
            let (then, before) = self.marks[0];
            let rate = ((counts.executions - before) as f64 / then.elapsed().as_secs_f64()).round() as u64;
            let [runs, rate, queued, bugs] = [counts.executions, rate, counts.queued, counts.bugs].map(HumanCount);
            let left = counts.runs_left.map(|left| format!(", roughly {} left", HumanCount(left))).unwrap_or_default();
            self.bar.set_message(format!("runs {runs}, {rate}/s, queue {queued}, bugs {bugs}{left}"));
            self.bar.tick();
        }
    }
}

/// Bytes, or K, M, G or T of them in powers of 1024.
pub(super) fn size(text: &str) -> Result<u64, &'static str> {
    // The parser wants a digit first, which `.5G` and `+4G` lack.
    let padded = format!("0{}", text.trim_start().trim_start_matches('+'));
    match parse_size::Config::new().with_binary().parse_size(padded) {
        Ok(bytes @ 1..) => Ok(bytes),
        Err(parse_size::Error::PosOverflow) => Ok(u64::MAX),
        _ => Err("give a size such as 500M or 4G"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_times_read_as_people_write_them() {
        let sizes = ["4096", "2k", "500M", "1.5GiB", "4 GB", "0", "-1G", "G", "4X", "nan"].map(|text| size(text).ok());
        assert_eq!(sizes[..5], [4096, 2048, 500 << 20, 3 << 29, 4 << 30].map(Some));
        assert_eq!(sizes[5..], [None; 5]);
        let odd = [".5G", "+4t", " 5.k", "7iB", "3 b", "99999999999T"].map(|text| size(text).ok());
        assert_eq!(odd, [1 << 29, 4 << 40, 5 << 10, 7, 3, u64::MAX].map(Some));
        let times = ["2", "0.25", "500ms", "1h 30m", "-1", "inf", "soon"].map(|text| duration(text).ok());
        assert_eq!(times[..4], [2000, 250, 500, 5_400_000].map(Duration::from_millis).map(Some));
        assert_eq!(times[4..], [None; 3]);
    }
}
