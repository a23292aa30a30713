//! The work of one task of the cluster.

use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::refusal;
use super::report::{self, Report, ShownRun};
use super::shipping::Shipped;
use crate::explore::ahead::RunsAhead;
use crate::explore::ledger::Ledger;
use crate::explore::{Ending, Error, Notes, Program, Terms};
use crate::findings::{Collector, Sorting};
use crate::runner::{Ran, Request, Runner};
use crate::search::{Examined, Options, Plan, Search, Share, StrategyKind, Subtrees};
use crate::trace::Outcome;

/// Bounds the size of a report, which has the events of the runs that are shown or that it has a lead of.
const MOST_EVENTS: f64 = 8e6;

#[derive(Serialize, Deserialize)]
pub struct Batch {
    pub(super) program: Shipped,
    pub(super) first_run: Option<Outline>,
    pub(super) share: Share,
    pub(super) sorting: Sorting,
    pub(super) stops_at_bug: bool,
    /// It begins no run after either limit.
    pub(super) most_time: Duration,
    pub(super) most_runs: u64,
}

/// Enough of a run to notice that the program lacks something on another machine.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outline(String);

impl Outline {
    pub fn of(ran: &Ran) -> Self {
        let outcome = ran.trace.outcome().map_or("none", Outcome::keyword);
        Self(format!("{} events and the outcome {outcome}", ran.trace.len()))
    }
}

impl Batch {
    pub fn decode(bytes: &[u8]) -> Result<Self, Error> {
        report::decode(bytes)
    }

    pub fn program(&self) -> Program {
        self.program.program()
    }

    pub fn framework(&self) -> Option<&str> {
        self.program.framework.as_deref()
    }

    /// Makes a run with no schedule, which must go as it did where the search was started.
    pub fn check_machine(&self, runner: &mut dyn Runner) -> Result<(), Error> {
        let Some(expected) = &self.first_run else { return Ok(()) };
        let actual = Outline::of(&runner.run(Request::default())?.ok_or_else(abandoned)?);
        if actual == *expected {
            return Ok(());
        }
        let reason = format!(
            "its first run has {} here, but {} where the search was started; --send gives it more files",
            actual.0, expected.0
        );
        Err(crate::runner::Error::Command { reason, output: runner.output() }.into())
    }

    /// Returns its report, encoded.
    pub fn search(self, runner: &mut dyn Runner, began: Instant) -> Result<Vec<u8>, Error> {
        // Of its time or of the room in its report, whichever is more.
        let share_used =
            |events: usize| began.elapsed().div_duration_f64(self.most_time).max(events as f64 / MOST_EVENTS);
        let mut subtrees = Subtrees::of(self.share).ok_or_else(|| refusal("the batch cannot be read"))?;
        let mut examiner = Search::new(Options { strategy: StrategyKind::Coverage, ..Options::default() }).examiner();
        let mut ledger = Ledger { races: Collector::sorting_as(self.sorting), ..Ledger::new(&Terms::default()) };
        let (mut shown, mut other_pruned_runs, mut events, mut shown_events) = (Vec::new(), 0, 0, 0);

        let mut runner = RunsAhead::of(runner);
        let mut next = if subtrees.is_first() { Some(None) } else { subtrees.next_plan(|| share_used(0)).map(Some) };
        while let Some(plan) = next.take() {
            let Ran { trace, ending } = runner.run(plan.as_ref(), None)?.ok_or_else(abandoned)?;
            let mut run = examiner.examine(Arc::new(trace), plan.as_ref());
            let notes = Notes::of(&run, ending, || runner.output());
            runner.prepare(subtrees.take_upcoming(), None);
            subtrees.absorb(&mut run);
            if adds_to(&mut ledger, &run, &notes) || self.sorting.compares_runs {
                let plan = plan.map(|plan| Plan { source: Arc::new(self.program.brought_home(&plan.source)), ..plan });
                shown.push(ShownRun::new(&self.program.brought_home(&run.trace), plan, notes)?);
                shown_events += run.trace.len();
            } else {
                other_pruned_runs += u64::from(run.trace.outcome() == Some(Outcome::Pruned));
            }
            events = shown_events + subtrees.events_held();
            let is_spent = ledger.executions >= self.most_runs || share_used(events) >= 1.0;
            let must_begin_again = ledger.gaps.skip_news.has_missed_sharing();
            let is_cut_short = must_begin_again || (self.stops_at_bug && ledger.ends_search());
            if !is_spent && !is_cut_short {
                next = subtrees.next_plan(|| share_used(events)).map(Some);
            }
        }
        let is_whole = subtrees.is_whole() && share_used(events) < 1.0;
        let (harvest, interior) = subtrees.harvest().map_err(refusal)?;
        report::encode(&Report {
            harvest,
            other_runs: ledger.executions - shown.len() as u64,
            other_pruned_runs,
            shown,
            races: ledger.races.counts(),
            is_whole,
            milliseconds: began.elapsed().as_millis() as u32,
            interior,
        })
    }
}

/// Enters the run, and returns whether the coordinator's ledger needs more of it than a count.
fn adds_to(ledger: &mut Ledger, run: &Examined, notes: &Notes) -> bool {
    let extent = |ledger: &Ledger| (ledger.races.extent(), ledger.gaps.extent(), ledger.has_doubtful_race);
    let before = extent(ledger);
    ledger.add_races(run);
    ledger.add(&run.trace, None, notes);
    extent(ledger) != before || notes.ending != Ending::Normal || run.trace.outcome().is_some_and(Outcome::is_bug)
}

fn abandoned() -> Error {
    refusal("a run was abandoned")
}
