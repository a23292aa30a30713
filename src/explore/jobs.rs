//! Runs a search with the user's command, in one job or several.
//!
//! Each job has its own process and examines its own runs. It holds the lock only to hand in a run
//! and take a plan. The calling thread watches the limits, so that no job looks at them.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::audit::Audit;
use super::gaps::MOST_EXAMPLES;
use super::sharpen::sharpen;
use super::{Context, Error, Explorer, Limit, Next, Notes, Program, Summary};
use crate::runner::{Ran, Runner};

const WATCH_EVERY: Duration = Duration::from_millis(50);
const SAVE_EVERY: Duration = Duration::from_secs(1);
const LOCK_TRIES: u32 = 128;
const PAUSES_BETWEEN_TRIES: u32 = 16;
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

struct Shared<'a> {
    explorer: Mutex<&'a mut Explorer>,
    /// Jobs that wait for a plan. Waking nobody would still cost a system call.
    sleepers: AtomicUsize,
    changed: Condvar,
    jobs: &'a Jobs<'a>,
}

/// Goes on until the search is over or has to stop. `progress` is told its counts several times a second.
pub fn explore(explorer: &mut Explorer, jobs: &Jobs<'_>, progress: &mut dyn FnMut(&Summary)) -> Result<(), Error> {
    explorer.save(None)?;
    let shared =
        Shared { explorer: Mutex::new(&mut *explorer), sleepers: AtomicUsize::new(0), changed: Condvar::new(), jobs };
    let stopped_by = shared.run(progress);
    match stopped_by {
        Err(_) => explorer.limit = Some(Limit::Error),
        Ok(_) if jobs.interrupt.load(Ordering::Relaxed) => explorer.limit = Some(Limit::Interrupt),
        Ok(Some(limit)) => explorer.limit = Some(limit),
        Ok(None) if explorer.rules.max_executions.is_some_and(|most| explorer.executions() >= most) => {}
        Ok(None) => sharpen(&mut explorer.frontier.ledger.bugs.groups, jobs.program, jobs.interrupt),
    }
    stopped_by.map(drop)
}

impl<'a> Shared<'a> {
    fn lock(&self) -> MutexGuard<'_, &'a mut Explorer> {
        // It is held for a few microseconds, and a core that goes to sleep takes far longer to wake.
        for _ in 0..LOCK_TRIES {
            if let Ok(guard) = self.explorer.try_lock() {
                return guard;
            }
            (0..PAUSES_BETWEEN_TRIES).for_each(|_| std::hint::spin_loop());
        }
        self.explorer.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run(&self, progress: &mut dyn FnMut(&Summary)) -> Result<Option<Limit>, Error> {
        let began = Instant::now();
        thread::scope(|scope| {
            let (sender, results) = mpsc::channel();
            let mut outcome = Ok(self.reached_limit(began));
            self.jobs.stop.fetch_or(!matches!(outcome, Ok(None)), Ordering::Relaxed);
            for lane in 0..self.jobs.count {
                let sender = sender.clone();
                let job = move || match panic::catch_unwind(AssertUnwindSafe(|| self.job(lane))) {
                    Ok(result) => sender.send(result),
                    Err(payload) => {
                        // The others would wait for this job's run for ever.
                        self.jobs.stop.store(true, Ordering::Relaxed);
                        panic::resume_unwind(payload)
                    }
                };
                if let Err(error) = thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, job) {
                    outcome = Err(error).cannot("start a job for", self.jobs.program.name());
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
                    self.jobs.stop.store(true, Ordering::Relaxed);
                }
                let news = match results.recv_timeout(WATCH_EVERY) {
                    Ok(result) => result,
                    Err(RecvTimeoutError::Timeout) => self.show_and_save(progress, &mut saved),
                    Err(RecvTimeoutError::Disconnected) => return outcome,
                };
                outcome = outcome.and_then(|limit| news.map(|()| limit));
            }
        })
    }

    fn reached_limit(&self, began: Instant) -> Option<Limit> {
        let used = || memory_stats::memory_stats().map_or(0, |memory| memory.physical_mem as u64);
        let time = self.jobs.max_time.filter(|&most| began.elapsed() >= most).map(Limit::Time);
        time.or(self.jobs.max_memory.filter(|&most| used() >= most).map(Limit::Memory))
    }

    fn show_and_save(&self, progress: &mut dyn FnMut(&Summary), saved: &mut Instant) -> Result<(), Error> {
        let summary = self.lock().summary(None);
        progress(&summary);
        if saved.elapsed() >= SAVE_EVERY {
            let checkpoint = self.lock().checkpoint(None)?;
            checkpoint.map(|checkpoint| checkpoint.save()).transpose()?;
            *saved = Instant::now();
        }
        Ok(())
    }

    fn job(&self, lane: usize) -> Result<(), Error> {
        let mut runner = Runner::new(self.jobs.program, self.jobs.stop)?;
        let mut examiner = self.lock().frontier.search.examiner();
        let (mut next, mut differences) = (self.next(self.lock(), lane)?, 0);
        loop {
            next = match next {
                Next::Run(ticket) => {
                    let ran = runner.run(ticket.plan.as_ref().map(|plan| (&*plan.source, &plan.steps)));
                    let Ok(Some(Ran { trace, ending })) = ran else {
                        self.lock().give_back(ticket);
                        return ran.map(drop);
                    };
                    let mut run = examiner.examine(Arc::new(trace), ticket.plan.as_ref());
                    let notes = Notes::of(&run, ending, || runner.output());
                    let mut guard = self.lock();
                    guard.record(lane, &ticket, &mut run, notes)?;
                    self.next(guard, lane)?
                }
                Next::Audit(sample) => {
                    let audit = Audit::of(sample);
                    let Some(Ran { trace, ending }) = runner.run(Some((&audit.plan.source, &audit.plan.steps)))? else {
                        return Ok(());
                    };
                    let notes = || Notes { ending, output: runner.output(), divergence: None };
                    let difference = audit.difference(&trace).map(|text| {
                        differences += 1;
                        let named = (differences <= MOST_EXAMPLES).then(|| audit.difference_with_names(&trace));
                        (named.flatten().unwrap_or(text), Arc::new(trace), notes())
                    });
                    let mut guard = self.lock();
                    guard.record_audit(lane, difference)?;
                    self.next(guard, lane)?
                }
                Next::Wait | Next::Done => break,
            };
        }
        if self.lock().is_cut_short() {
            self.jobs.stop.store(true, Ordering::Relaxed);
        }
        Ok(())
    }

    /// Waits for work, and lets go of the lock.
    fn next(&self, mut guard: MutexGuard<'_, &'a mut Explorer>, lane: usize) -> Result<Next, Error> {
        while !self.jobs.stop.load(Ordering::Relaxed) {
            let next = guard.next(lane)?;
            if !matches!(next, Next::Wait) {
                if self.sleepers.load(Ordering::Relaxed) > 0 {
                    self.changed.notify_all();
                }
                return Ok(next);
            }
            self.sleepers.fetch_add(1, Ordering::Relaxed);
            guard = self.changed.wait_timeout(guard, WATCH_EVERY).unwrap_or_else(PoisonError::into_inner).0;
            self.sleepers.fetch_sub(1, Ordering::Relaxed);
        }
        Ok(Next::Done)
    }
}
