//! Runs a search with the user's command, in one job or several.
//!
//! Each job is a thread with its own runner. The calling thread shows and saves their progress.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::sharpen::sharpen;
use super::work::Desk;
use super::{Context, Coordinator, Counts, Error, Limit, Program, Watchdog};
use crate::runner::{self, Runner};

pub const SHOW_EVERY: Duration = Duration::from_millis(50);
pub const SAVE_EVERY: Duration = Duration::from_secs(1);
/// As much as a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

pub struct Jobs<'a> {
    pub program: &'a Program,
    /// Gives a job its runner.
    pub start: &'a (dyn Fn() -> Result<Box<dyn Runner + 'a>, runner::Error> + Sync),
    pub count: usize,
    pub max_time: Option<Duration>,
    pub max_memory: Option<u64>,
    /// Set from outside, as by Ctrl-C.
    pub interrupt: &'a AtomicBool,
    /// Set along with `interrupt`, and by the search when it has had enough.
    pub stop: &'a AtomicBool,
}

/// Goes on until the search is over or has to stop. `progress` is told its counts several times a second.
pub fn explore(coordinator: &mut Coordinator, jobs: &Jobs<'_>, progress: &mut dyn FnMut(&Counts)) -> Result<(), Error> {
    coordinator.start_skips(jobs.program);
    coordinator.save(None)?;
    if coordinator.limit.is_some() {
        return Ok(());
    }
    coordinator.deadline = jobs.max_time.and_then(|most| coordinator.began.checked_add(most));
    let (cancel, out_of_bounds) = (coordinator.terms.cancel.clone(), AtomicBool::new(false));
    let watchdog = Watchdog {
        max_time: jobs.max_time.map(|most| (most, coordinator.began)),
        max_memory: jobs.max_memory,
        interrupt: Some(jobs.interrupt),
        alarms: &[&out_of_bounds, jobs.stop],
    };
    let (searched, limit) = watchdog.during(&cancel, || {
        coordinator.start_adapters(jobs.program);
        jobs.search(coordinator, progress)?;
        let must_stop = || jobs.interrupt.load(Ordering::Relaxed) || out_of_bounds.load(Ordering::Relaxed);
        while !must_stop() && (coordinator.change_skips(jobs.program)? || coordinator.fall_back(jobs.program)) {
            jobs.stop.store(false, Ordering::Relaxed);
            jobs.stop.fetch_or(must_stop(), Ordering::Relaxed);
            jobs.search(coordinator, progress)?;
        }
        coordinator.look_ahead();
        let has_runs_left = coordinator.terms.max_executions.is_none_or(|most| coordinator.executions() < most);
        if has_runs_left && !out_of_bounds.load(Ordering::Relaxed) {
            cancel.attempt(|| sharpen(&mut coordinator.frontier.ledger.bugs.groups, jobs.program, &out_of_bounds));
        }
        Ok(())
    })?;
    let searched = searched.and(coordinator.set_doubtful_bugs_aside(jobs.program));
    coordinator.limit = if searched.is_err() { Some(Limit::Error) } else { limit.or(coordinator.limit) };
    coordinator.recall_earlier_findings(jobs.program);
    searched
}

impl Jobs<'_> {
    fn search(&self, coordinator: &mut Coordinator, progress: &mut dyn FnMut(&Counts)) -> Result<(), Error> {
        match coordinator.terms.cluster.clone() {
            Some(cluster) => super::cluster::drive(coordinator, &cluster, self, progress),
            None => self.run(&Desk::new(coordinator, self.stop, self.count), progress),
        }
    }

    fn run(&self, desk: &Desk<'_>, progress: &mut dyn FnMut(&Counts)) -> Result<(), Error> {
        thread::scope(|scope| {
            let (sender, results) = mpsc::channel();
            let mut outcome = Ok(());
            for lane in 0..self.count {
                let sender = sender.clone();
                let job = move || match panic::catch_unwind(AssertUnwindSafe(|| self.job(lane, desk))) {
                    Ok(result) => sender.send(result),
                    Err(payload) => {
                        // The others would wait for this job's run for ever.
                        self.stop.store(true, Ordering::Relaxed);
                        panic::resume_unwind(payload)
                    }
                };
                if let Err(error) = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, job) {
                    outcome = Err(error).cannot("start a job for", self.program.name()).map_err(Error::from);
                    break;
                }
            }
            drop(sender);
            let mut saved = Instant::now();
            loop {
                self.stop.fetch_or(outcome.is_err(), Ordering::Relaxed);
                let news = match results.recv_timeout(SHOW_EVERY) {
                    Ok(result) => result,
                    Err(RecvTimeoutError::Timeout) => show_and_save(desk, progress, &mut saved),
                    Err(RecvTimeoutError::Disconnected) => return outcome,
                };
                outcome = outcome.and(news);
            }
        })
    }

    fn job(&self, lane: usize, desk: &Desk<'_>) -> Result<(), Error> {
        desk.work(lane, &mut *(self.start)()?).map(drop)
    }
}

fn show_and_save(desk: &Desk<'_>, progress: &mut dyn FnMut(&Counts), saved: &mut Instant) -> Result<(), Error> {
    let counts = desk.lock().counts(None);
    progress(&counts);
    if saved.elapsed() >= SAVE_EVERY {
        let checkpoint = desk.lock().checkpoint(None)?;
        checkpoint.map(|checkpoint| checkpoint.save()).transpose()?;
        *saved = Instant::now();
    }
    Ok(())
}
