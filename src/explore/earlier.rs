//! What a search had found when it began again. That stands unless the new search gets far enough to say it better.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::bugs::BugGroup;
use super::frontier::Frontier;
use super::ledger::Evidence;
use super::skipping::{has_missed_sharing, run_with_each_access};
use super::{Coordinator, Error, Program};
use crate::runner::Skips;
use crate::trace::{Outcome, Schedule};

/// No run is repeated after this, and none takes longer.
const PATIENCE: Duration = Duration::from_secs(10);

const UNCONFIRMED: &str = "A run failed that had skipped accesses of shared memory, so it may be no real one. The search \
                           began again, and was stopped before it could tell.";

impl Coordinator {
    pub(super) fn begin_again(&mut self) {
        let ledger = std::mem::replace(&mut self.frontier, Frontier::new(&self.settings, &self.terms)).ledger;
        // With an order that the program's library does not have, a finding may be none.
        if (ledger.bugs.len() > 0 || ledger.failing_race) && !ledger.gaps.has_added_orders {
            self.earlier_ledgers.push(ledger);
        }
        self.limit = None;
    }

    /// For a search that was stopped just when it should have begun again.
    pub(super) fn set_doubtful_bugs_aside(&mut self, program: &Program) -> Result<(), Error> {
        if self.frontier.ledger.bugs.groups.iter().any(|group| has_missed_sharing(&group.first.trace)) {
            self.change_skips(program)?;
        }
        Ok(())
    }

    /// At the end of a search.
    pub(super) fn recall_earlier_findings(&mut self, program: &Program) {
        let (is_unfinished, began) = (self.is_unfinished(), Instant::now());
        let (ledger, mut has_unconfirmed) = (&mut self.frontier.ledger, false);
        if !is_unfinished && ledger.has_bug() {
            return;
        }
        for earlier in self.earlier_ledgers.drain(..).rev() {
            if earlier.failing_race && !ledger.failing_race {
                (ledger.races, ledger.failing_race) = (earlier.races, true);
            }
            for group in &earlier.bugs.groups {
                if !has_missed_sharing(&group.first.trace) {
                    ledger.bugs.add_if_new(&group.first);
                } else if let Some(run) = (began.elapsed() < PATIENCE).then(|| confirmed(group, program)).flatten() {
                    ledger.bugs.add_if_new(&run);
                } else {
                    has_unconfirmed = true;
                }
            }
        }
        if has_unconfirmed && is_unfinished {
            self.fallbacks.push(UNCONFIRMED.to_owned());
        }
    }
}

/// The bug's run without skips, if that fails too. Over a conflict that was skipped, a clock can run backwards.
fn confirmed(group: &BugGroup, program: &Program) -> Option<Evidence> {
    let timeout = Some(program.timeout.map_or(PATIENCE, |own| own.min(PATIENCE)));
    let program = Program { timeout, skips: Skips::default(), ..program.clone() };
    let schedule = Schedule::of(&group.first.trace, &group.bug.steps);
    let (trace, notes) = run_with_each_access(schedule, &program, &AtomicBool::new(false), &|trace, _| trace)?;
    trace.outcome().is_some_and(Outcome::is_bug).then(|| Evidence::new(&Arc::new(trace), None, &notes))
}
