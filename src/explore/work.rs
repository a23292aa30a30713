//! The loop of a search: take a plan, have a runner make its run, examine that, and hand it in.
//!
//! A job examines its own runs, and holds the lock only to hand in runs and take plans.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::ahead::RunsAhead;
use super::audit::{Reordering, Sample};
use super::frontier::Ticket;
use super::gaps::MOST_EXAMPLES;
use super::{Coordinator, Ending, Error, Next, Notes};
use crate::cancel::Cancel;
use crate::runner::{Ran, Request, Runner};
use crate::search::{Examined, Examiner, Plan};
use crate::trace::Trace;

const LOCK_TRIES: u32 = 512;
const PAUSES_BETWEEN_TRIES: u32 = 16;
/// How often a job that has no plan looks whether the search has stopped.
const WAKE_EVERY: Duration = Duration::from_millis(50);

/// Runs the loop in the calling thread. Returns false if the runner gave out before the search was over.
pub fn work_alone(coordinator: &mut Coordinator, runner: &mut dyn Runner) -> Result<bool, Error> {
    Desk::new(coordinator, &AtomicBool::new(false), 1).work(0, runner)
}

/// Where the jobs of a search meet its coordinator.
pub struct Desk<'a> {
    coordinator: Mutex<&'a mut Coordinator>,
    /// Jobs that wait for a plan. Waking nobody would still cost a system call.
    sleepers: AtomicUsize,
    changed: Condvar,
    stop: &'a AtomicBool,
    jobs: usize,
}

type Guard<'g, 'a> = MutexGuard<'g, &'a mut Coordinator>;

impl<'a> Desk<'a> {
    pub fn new(coordinator: &'a mut Coordinator, stop: &'a AtomicBool, jobs: usize) -> Self {
        let (sleepers, changed) = Default::default();
        Self { coordinator: Mutex::new(coordinator), sleepers, changed, stop, jobs }
    }

    pub fn lock(&self) -> Guard<'_, 'a> {
        // It is held for some microseconds, and a core that goes to sleep takes far longer to wake.
        for _ in 0..LOCK_TRIES {
            if let Ok(guard) = self.coordinator.try_lock() {
                return guard;
            }
            (0..PAUSES_BETWEEN_TRIES).for_each(|_| std::hint::spin_loop());
        }
        self.coordinator.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Goes on until the search is over or stopped. Returns false if the runner gave no run.
    pub fn work(&self, lane: usize, runner: &mut dyn Runner) -> Result<bool, Error> {
        let examiner = self.lock().frontier.search.examiner();
        let cancel = self.lock().terms.cancel.clone();
        let mut job =
            Job { desk: self, lane, runner: RunsAhead::of(runner), examiner, cancel, audits_that_differed: 0 };
        let mut next = self.next(self.lock(), lane)?.1;
        loop {
            let after = match next {
                Next::Run(ticket) => job.run(ticket)?,
                Next::Audit(sample) => job.audit(sample)?,
                Next::Wait | Next::Done => break,
            };
            let Some(after) = after else { return Ok(false) };
            next = after;
        }
        if self.lock().is_cut_short() {
            self.stop.store(true, Ordering::Relaxed);
        }
        Ok(true)
    }

    /// Waits for work.
    fn next<'g>(&self, mut guard: Guard<'g, 'a>, lane: usize) -> Result<(Guard<'g, 'a>, Next), Error> {
        while !self.stop.load(Ordering::Relaxed) {
            let next = guard.next(lane)?;
            if !matches!(next, Next::Wait) {
                if self.sleepers.load(Ordering::Relaxed) > 0 {
                    self.changed.notify_all();
                }
                return Ok((guard, next));
            }
            self.sleepers.fetch_add(1, Ordering::Relaxed);
            guard = self.changed.wait_timeout(guard, WAKE_EVERY).unwrap_or_else(PoisonError::into_inner).0;
            self.sleepers.fetch_sub(1, Ordering::Relaxed);
        }
        Ok((guard, Next::Done))
    }
}

/// Each method makes one run and returns what to do next, or nothing if it did not get the run or had to drop it.
struct Job<'j, 'a> {
    desk: &'j Desk<'a>,
    lane: usize,
    runner: RunsAhead<'j>,
    examiner: Examiner,
    cancel: Cancel,
    audits_that_differed: usize,
}

impl<'a> Job<'_, 'a> {
    fn run(&mut self, mut ticket: Ticket) -> Result<Option<Next>, Error> {
        // Reading a long trace is a part of the run.
        let ran = self.cancel.attempt(|| self.runner.run(ticket.plan.as_ref(), ticket.policy)).unwrap_or(Ok(None));
        let Ok(Some(Ran { trace, ending })) = ran else {
            self.desk.lock().give_back(ticket);
            return ran.map(|_| None);
        };
        let trace = Arc::new(trace);
        let examined = self.cancel.attempt(|| self.examiner.examine(Arc::clone(&trace), ticket.plan.as_ref()));
        let Some(mut run) = examined else {
            let notes = Notes { ending, output: self.runner.output(), divergence: None };
            self.desk.lock().abandon(ticket, &trace, &notes);
            return Ok(None);
        };
        let notes = Notes::of(&run, ending, || self.runner.output());
        self.cancel.attempt(|| self.runner.prepare(std::mem::take(&mut ticket.upcoming), ticket.policy));
        let mut early_runs = self.examine_early();
        let mut coordinator = self.desk.lock();
        coordinator.record(self.lane, ticket, &mut run, notes)?;
        self.hand_in(coordinator, &mut early_runs).map(Some)
    }

    /// Runs that are handed in together move the search's tables from one core's cache to another's only once.
    fn examine_early(&mut self) -> Vec<(Plan, Examined)> {
        if self.desk.jobs == 1 {
            return Vec::new();
        }
        let examine = |(plan, trace): (Plan, Trace)| {
            let run = self.examiner.examine(Arc::new(trace), Some(&plan));
            (plan, run)
        };
        self.cancel.attempt(|| self.runner.take_early().map(examine).collect()).unwrap_or_default()
    }

    /// Records each run if its plan is the next that the search gives out.
    fn hand_in(&mut self, mut coordinator: Guard<'_, 'a>, runs: &mut [(Plan, Examined)]) -> Result<Next, Error> {
        for (plan, run) in runs {
            let next;
            (coordinator, next) = self.desk.next(coordinator, self.lane)?;
            match next {
                Next::Run(ticket) if ticket.plan.as_ref().is_some_and(|given| given.is_copy_of(plan)) => {
                    let notes = Notes::of(run, Ending::Normal, String::new);
                    coordinator.record(self.lane, ticket, run, notes)?;
                }
                other => {
                    // The old one would leave out leads that it found in these runs.
                    self.examiner = coordinator.frontier.search.examiner();
                    self.runner.distrust();
                    return Ok(other);
                }
            }
        }
        Ok(self.desk.next(coordinator, self.lane)?.1)
    }

    fn audit(&mut self, sample: Sample) -> Result<Option<Next>, Error> {
        let Some(reordering) = self.cancel.attempt(|| Reordering::of(sample)) else { return Ok(None) };
        let request = Request::along(&reordering.plan.source, &reordering.plan.steps);
        let Some(Ran { trace, ending }) = self.runner.run_now(request)? else { return Ok(None) };
        let difference = reordering.difference(&trace).map(|text| {
            self.audits_that_differed += 1;
            let is_shown = self.audits_that_differed <= MOST_EXAMPLES;
            let named = is_shown.then(|| reordering.difference_with_names(&trace)).flatten();
            let notes = Notes { ending, output: self.runner.output(), divergence: None };
            (named.unwrap_or(text), Arc::new(trace), notes)
        });
        let mut coordinator = self.desk.lock();
        coordinator.record_audit(self.lane, difference)?;
        Ok(Some(self.desk.next(coordinator, self.lane)?.1))
    }
}
