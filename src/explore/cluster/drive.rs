//! The coordinator's loop: keep the cluster supplied with batches, and enter what comes back.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::batch::{Batch, Outline};
use super::connection::Answer;
use super::kept::Kept;
use super::report::{self, Report};
use super::shipping::Shipped;
use super::{Cluster, refusal};
use crate::explore::ahead::request_for;
use crate::explore::jobs::{SAVE_EVERY, SHOW_EVERY};
use crate::explore::{Coordinator, Counts, Ending, Error, Jobs, Limit, Notes};
use crate::runner::{Ran, Runner};
use crate::search::{Plan, Pool};
use crate::trace::{Outcome, Trace};

/// One to search, and one to begin while that one's report travels.
const BATCHES_FOR_EACH_CORE: usize = 2;
/// Above this share of repeated runs, a core gets only one: fewer regions are then out to overlap.
const MOST_REPEATS: f64 = 0.02;
/// A search that is over before this one winds down, at half its time, would gain nothing from being split.
const FIRST_BATCH: Duration = Duration::from_millis(500);
/// A batch is short while cores lack work, so that its leads come back soon.
const SHORT_BATCH: Duration = Duration::from_millis(50);
/// A batch winds down from half its time on, and so takes a little over two seconds.
const LONG_BATCH: Duration = Duration::from_secs(4);
/// Dask's scheduler has some milliseconds of work for each batch, so a larger cluster gets longer ones.
const TIME_FOR_EACH_CORE: Duration = Duration::from_millis(20);
/// A few small roots say little of the others.
const MOST_GROWTH_OF_ROOTS: f64 = 16.0;

/// Goes on until the search is over or has to stop.
pub fn drive(
    coordinator: &mut Coordinator,
    cluster: &Cluster,
    jobs: &Jobs<'_>,
    progress: &mut dyn FnMut(&Counts),
) -> Result<(), Error> {
    // The coordinator's own search has no part in this, and must not be asked whether plans are left.
    coordinator.frontier.torn = true;
    let (program, files) = Shipped::of(jobs.program, cluster)?;
    let (pool, races, out) = Default::default();
    let mut driver = Driver { coordinator, cluster, jobs, program, files, pool, races, out, first_run: None, roots: 1 };
    cluster.connection.searches.fetch_add(1, Ordering::Relaxed);
    let searched = driver.search(progress);
    cluster.connection.searches.fetch_sub(1, Ordering::Relaxed);
    driver.out.keys().for_each(|&number| cluster.connection.cancel(number));
    if searched.is_ok() && driver.pool.is_exhausted() {
        (driver.coordinator.frontier.torn, driver.coordinator.frontier.dry) = (false, true);
    }
    searched
}

struct Driver<'d, 'a> {
    coordinator: &'d mut Coordinator,
    cluster: &'d Cluster,
    jobs: &'d Jobs<'a>,
    program: Shipped,
    files: Vec<(String, String)>,
    pool: Pool,
    /// How often each race has occurred, by the fingerprint of its key.
    races: FxHashMap<u64, u64>,
    /// The batches that are out, each with the most runs that it may make.
    out: BTreeMap<u64, u64>,
    first_run: Option<Outline>,
    /// About how many roots keep a batch busy for its time.
    roots: usize,
}

impl Driver<'_, '_> {
    fn search(&mut self, progress: &mut dyn FnMut(&Counts)) -> Result<(), Error> {
        let session = self.coordinator.session_folder();
        let mut kept = session.map(|folder| Kept::open(&folder, |report| self.enter(None, report))).transpose()?;
        let mut runner = (self.jobs.start)()?;
        self.make_first_run(&mut *runner)?;
        // Its process would keep a core from a worker on this machine.
        drop(runner);

        let ((sender, answers), mut saved) = (mpsc::channel(), Instant::now());
        while !self.jobs.stop.load(Ordering::Relaxed) && !self.coordinator.is_cut_short() {
            self.busy_with(|driver| driver.supply(&sender))?;
            if self.out.is_empty() {
                let (made, most) = (self.coordinator.executions(), self.coordinator.terms.max_executions);
                self.coordinator.limit = most.filter(|&most| made >= most).map(Limit::Executions);
                break;
            }
            if let Ok((number, answer)) = answers.recv_timeout(SHOW_EVERY) {
                let (machine, bytes) = answer.map_err(failure_on_a_worker)?;
                self.busy_with(|driver| {
                    let report: Report = report::decode(&bytes)?;
                    driver.confirm_bug(&report, &machine)?;
                    kept.as_mut().map(|kept| kept.add(&bytes)).transpose()?;
                    driver.enter(Some(number), report)
                })?;
                self.count("cluster: batches", 1);
                self.count("cluster: bytes of reports", bytes.len() as u64);
            }
            self.cluster.connection.check()?;
            progress(&self.coordinator.counts(None));
            if saved.elapsed() >= SAVE_EVERY {
                kept.as_ref().map(Kept::sync).transpose()?;
                self.coordinator.save(None)?;
                saved = Instant::now();
            }
        }
        kept.as_ref().map_or(Ok(()), Kept::sync)
    }

    fn busy_with(&mut self, work: impl FnOnce(&mut Self) -> Result<(), Error>) -> Result<(), Error> {
        let began = Instant::now();
        work(self)?;
        self.count("cluster: microseconds of the coordinator", began.elapsed().as_micros() as u64);
        Ok(())
    }

    fn count(&mut self, name: &'static str, more: u64) {
        *self.coordinator.frontier.search.elsewhere.stats.entry(name).or_default() += more;
    }

    /// Workers compare theirs with it. It is counted only if its bug may end the search.
    fn make_first_run(&mut self, runner: &mut dyn Runner) -> Result<(), Error> {
        let Some(ran) = runner.run(request_for(None, None))? else { return Ok(()) };
        let is_bug = ran.trace.outcome().is_some_and(Outcome::is_bug);
        self.first_run = (!is_bug && ran.ending == Ending::Normal).then(|| Outline::of(&ran));
        if self.coordinator.executions() == 0 {
            let (Ran { trace, ending }, frontier) = (ran, &mut self.coordinator.frontier);
            let run = frontier.examiner.examine(Arc::new(trace), None);
            frontier.ledger.add_races(&run);
            if is_bug && !self.coordinator.terms.keep_going {
                frontier.ledger.add(&run.trace, None, &Notes::of(&run, ending, || runner.output()));
            }
        }
        Ok(())
    }

    fn supply(&mut self, answers: &Sender<Answer>) -> Result<(), Error> {
        let connection = &self.cluster.connection;
        let cores = connection.cores().div_ceil(connection.searches.load(Ordering::Relaxed)).max(1);
        let repeats = self.coordinator.frontier.search.elsewhere.repeats as f64;
        let repeats_much = repeats > MOST_REPEATS * self.coordinator.executions() as f64;
        let slots = if repeats_much { cores } else { BATCHES_FOR_EACH_CORE * cores };
        while self.out.len() < slots {
            let most_runs = match self.coordinator.terms.max_executions {
                Some(most) => most.saturating_sub(self.coordinator.executions() + self.out.values().sum::<u64>()),
                None => u64::MAX,
            };
            let (most_runs, number) = (most_runs.div_ceil((slots - self.out.len()) as u64), connection.new_number());
            let roots = self.roots.min(self.pool.len().div_ceil(slots));
            if most_runs == 0 {
                break;
            }
            let Some(share) = self.pool.share_out(number, roots).map_err(refusal)? else { break };
            self.out.insert(number, most_runs);
            let most_time = match self.coordinator.executions() {
                0 => FIRST_BATCH,
                _ if self.pool.len() + self.out.len() < slots => SHORT_BATCH,
                _ => self.long_batch(),
            };
            let ledger = &self.coordinator.frontier.ledger;
            let batch = Batch {
                program: self.program.clone(),
                first_run: self.first_run.clone(),
                share,
                sorting: ledger.races.sorting(),
                // Only here is it known which bugs the baseline has.
                stops_at_bug: !self.coordinator.terms.keep_going && ledger.bugs.len() == 0,
                most_time,
                most_runs,
            };
            connection.submit(number, &self.files, &report::encode(&batch)?, answers);
        }
        Ok(())
    }

    /// It may have to wait for another, and should still be back before `--max-time` runs out.
    fn long_batch(&self) -> Duration {
        let usual = LONG_BATCH.max(TIME_FOR_EACH_CORE * self.cluster.connection.cores() as u32);
        let left = self.coordinator.deadline.map_or(Duration::MAX, |end| end.saturating_duration_since(Instant::now()));
        usual.min(left / BATCHES_FOR_EACH_CORE as u32).max(SHORT_BATCH)
    }

    /// So that a batch answers them before it winds down.
    fn estimate_roots(&mut self, report: &Report) {
        let took = Duration::from_millis(report.milliseconds.into());
        let growth = (self.long_batch() / 2).div_duration_f64(took).min(MOST_GROWTH_OF_ROOTS);
        let like_these = (report.harvest.roots_answered() as f64 * growth) as usize;
        let as_before = if report.is_whole { self.roots } else { self.roots.div_ceil(4) };
        self.roots = like_these.max(as_before);
    }

    /// What a machine lacks must not pass for a bug, so the first in a report has to happen here too.
    fn confirm_bug(&self, report: &Report, machine: &str) -> Result<(), Error> {
        let is_bug = |trace: &Trace| trace.outcome().is_some_and(Outcome::is_bug);
        for run in &report.shown {
            if is_bug(&*run.trace()?) {
                let here = (self.jobs.start)()?.run(request_for(run.plan.as_ref(), None))?;
                if here.is_none_or(|ran| is_bug(&ran.trace)) {
                    break;
                }
                let reason = format!(
                    "a run fails on {machine} but passes here: that machine lacks something, which --send may give \
                     it, or the program is not deterministic"
                );
                return Err(crate::runner::Error::Command { reason, output: run.notes.output.clone() }.into());
            }
        }
        Ok(())
    }

    /// `number` is nothing for a report that the session has kept.
    fn enter(&mut self, number: Option<u64>, report: Report) -> Result<(), Error> {
        self.estimate_roots(&report);
        let frontier = &mut self.coordinator.frontier;
        for shown in &report.shown {
            let plan: Option<&Plan> = shown.plan.as_ref();
            let run = frontier.examiner.examine(shown.trace()?, plan);
            frontier.ledger.add_races(&run);
            frontier.ledger.add(&run.trace, plan, &shown.notes);
        }
        frontier.ledger.executions += report.other_runs;
        frontier.ledger.pruned += report.other_pruned_runs;
        for (key, count) in report.races {
            *self.races.entry(key).or_default() += count;
        }
        frontier.ledger.races.set_counts(&self.races);

        self.out.retain(|&out, _| Some(out) != number);
        self.pool.take_in(number, report.harvest, report.interior);
        self.pool.count(&mut frontier.search.elsewhere);
        Ok(())
    }
}

/// Its first line says where and what, and the rest is what the worker printed.
fn failure_on_a_worker(text: String) -> Error {
    let (reason, output) = text.split_once('\n').unwrap_or((&text, ""));
    crate::runner::Error::Command { reason: reason.to_owned(), output: output.to_owned() }.into()
}
