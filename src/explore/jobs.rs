//! Runs a search with the user's command, in one job or several.
//!
//! Each job is a thread with its own runner. The calling thread watches the limits, so that no job looks at them.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::sharpen::sharpen;
use super::work::Desk;
use super::{Context, Coordinator, Counts, Error, Limit, Program};
use crate::runner;

const WATCH_EVERY: Duration = Duration::from_millis(50);
const SAVE_EVERY: Duration = Duration::from_secs(1);
/// As much as a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

pub struct Jobs<'a> {
    pub program: &'a Program,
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
    coordinator.save(None)?;
    let stopped_by = jobs.run(&Desk::new(coordinator, jobs.stop), progress);
    match stopped_by {
        Err(_) => coordinator.limit = Some(Limit::Error),
        Ok(_) if jobs.interrupt.load(Ordering::Relaxed) => coordinator.limit = Some(Limit::Interrupt),
        Ok(Some(limit)) => coordinator.limit = Some(limit),
        Ok(None) if coordinator.terms.max_executions.is_some_and(|most| coordinator.executions() >= most) => {}
        Ok(None) => sharpen(&mut coordinator.frontier.ledger.bugs.groups, jobs.program, jobs.interrupt),
    }
    stopped_by.map(drop)
}

impl Jobs<'_> {
    fn run(&self, desk: &Desk<'_>, progress: &mut dyn FnMut(&Counts)) -> Result<Option<Limit>, Error> {
        let began = Instant::now();
        thread::scope(|scope| {
            let (sender, results) = mpsc::channel();
            let mut outcome = Ok(self.reached_limit(began));
            self.stop.fetch_or(!matches!(outcome, Ok(None)), Ordering::Relaxed);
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
                if let Ok(None) = outcome {
                    outcome = Ok(self.reached_limit(began));
                }
                if !matches!(outcome, Ok(None)) {
                    self.stop.store(true, Ordering::Relaxed);
                }
                let news = match results.recv_timeout(WATCH_EVERY) {
                    Ok(result) => result,
                    Err(RecvTimeoutError::Timeout) => show_and_save(desk, progress, &mut saved),
                    Err(RecvTimeoutError::Disconnected) => return outcome,
                };
                outcome = outcome.and_then(|limit| news.map(|()| limit));
            }
        })
    }

    fn reached_limit(&self, began: Instant) -> Option<Limit> {
        let used = || memory_stats::memory_stats().map_or(0, |memory| memory.physical_mem as u64);
        let time = self.max_time.filter(|&most| began.elapsed() >= most).map(Limit::Time);
        time.or(self.max_memory.filter(|&most| used() >= most).map(Limit::Memory))
    }

    fn job(&self, lane: usize, desk: &Desk<'_>) -> Result<(), Error> {
        desk.work(lane, &mut *runner::start(self.program, self.stop)?).map(drop)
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
