//! What the runs of a search have shown.

use std::sync::Arc;

use super::audit::Auditor;
use super::bugs::Bugs;
use super::fallback::has_doubtful_race;
use super::gaps::Gaps;
use super::multipliers::Multipliers;
use super::skipping::has_missed_sharing;
use super::{Notes, Terms};
use crate::findings::Collector;
use crate::search::{Examined, Plan};
use crate::trace::{Outcome, Schedule, Steps, Trace};

/// A program that is not deterministic may never run out of plans.
pub const MOST_DIVERGENCES: u64 = 100;

/// A run that is kept for the report.
pub struct Evidence {
    pub trace: Arc<Trace>,
    pub plan: Option<Plan>,
    pub notes: Notes,
}

impl Evidence {
    pub fn new(trace: &Arc<Trace>, plan: Option<&Plan>, notes: &Notes) -> Self {
        Self { trace: Arc::clone(trace), plan: plan.cloned(), notes: notes.clone() }
    }

    /// The run's plan, if the trace was lost before the end of it.
    pub fn longer_plan(&self) -> Option<&Plan> {
        let cut = self.notes.divergence.is_none() && !self.trace.is_complete();
        self.plan.as_ref().filter(|plan| cut && plan.steps.tasks().count() > self.trace.len())
    }

    /// All that is known of the order in which it ran.
    pub fn schedule(&self) -> Schedule {
        let recorded = || Schedule::of(&self.trace, &Steps::recorded(&self.trace, self.trace.len()));
        self.longer_plan().map_or_else(recorded, Plan::schedule)
    }
}

pub struct Ledger {
    pub executions: u64,
    pub pruned: u64,
    pub bugs: Bugs,
    pub gaps: Gaps,
    pub auditor: Auditor,
    pub races: Collector,
    pub multipliers: Multipliers,
    /// A run had a race that `--fail-on` names.
    pub failing_race: bool,
    /// A run that may have an added order had a race.
    pub has_doubtful_race: bool,
}

impl Ledger {
    pub fn new(terms: &Terms) -> Self {
        Self {
            executions: 0,
            pruned: 0,
            bugs: Bugs::new(&terms.criteria),
            gaps: Gaps::default(),
            auditor: Auditor::new(terms.audits),
            races: Collector::new(terms.criteria.clone()),
            multipliers: Multipliers::default(),
            failing_race: false,
            has_doubtful_race: false,
        }
    }

    pub fn add_races(&mut self, run: &Examined) {
        if has_missed_sharing(&run.trace) {
            return;
        }
        self.failing_race |= self.races.add(run);
        self.has_doubtful_race |= has_doubtful_race(run);
        self.gaps.add_torn_copy(run);
        self.gaps.add_copied_lock(run);
    }

    /// Returns whether the notes are kept for the report.
    pub fn add(&mut self, trace: &Arc<Trace>, plan: Option<&Plan>, notes: &Notes) -> bool {
        self.executions += 1;
        self.gaps.skip_news.note_run(trace, self.executions == 1);
        self.pruned += u64::from(trace.outcome() == Some(Outcome::Pruned));
        if let Some(plan) = plan {
            self.multipliers.add(plan);
        }
        if trace.is_complete() {
            self.auditor.offer(trace);
        }
        self.bugs.add(trace, plan, notes) | self.gaps.add(trace, plan, notes)
    }

    /// Such a run is not told to the search, but its bug is as real as any.
    pub fn add_audit_difference(&mut self, trace: &Arc<Trace>, difference: &str, notes: &Notes) {
        self.bugs.add(trace, None, notes);
        self.gaps.add_audit_difference(trace, difference, notes);
    }

    pub fn has_bug(&self) -> bool {
        self.failing_race || self.bugs.any_new()
    }

    /// Whether to stop, unless told to keep going.
    pub fn ends_search(&self) -> bool {
        self.has_bug() || self.gaps.diverged() >= MOST_DIVERGENCES
    }
}
