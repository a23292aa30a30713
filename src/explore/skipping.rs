//! Begins a search again when its runs should skip other accesses: because they are long, or because memory has turned
//! out to be shared.
//!
//! Runs that skip differently are runs of different programs, so a search never holds both. If no run of a finished
//! search found more memory shared, no run of the program has a conflict there that spawns, posts and joins leave
//! unordered. Take the shortest that has: up to that conflict its skips can be made in one piece each, so the search
//! has made a run with both accesses.

use std::sync::atomic::AtomicBool;

use rustc_hash::FxHashMap;
use zerocopy::IntoBytes;

use super::frontier::Frontier;
use super::gaps::GapKind;
use super::{Coordinator, Error, Program};
use crate::runner::{FileRunner, INPUTS_FLAG, LONG_RUN, SHARED_MEMORY, SKIP_VARIABLE};
use crate::trace::{Event, Op, Outcome, Schedule, Steps, Trace};

/// What the runs of a search say of skips.
#[derive(Default)]
pub struct SkipNews {
    is_long: bool,
    shared: Vec<String>,
    /// The first run had more events than skipped accesses, or some run may have hidden a spin in its skips.
    gains_little: bool,
}

impl SkipNews {
    /// Returns whether that unchecked thing is about skips.
    pub fn note(&mut self, name: &str, text: &str) -> bool {
        self.is_long |= name == LONG_RUN;
        if name == SHARED_MEMORY && !self.shared.iter().any(|known| known == text) {
            self.shared.push(text.to_owned());
        }
        name == LONG_RUN || name == SHARED_MEMORY
    }

    pub fn note_run(&mut self, trace: &Trace, is_first: bool) {
        let skipped = || trace.event_slices().flatten().filter_map(Event::skipped).map(u64::from).sum::<u64>();
        self.gains_little |= (is_first && skipped() < trace.len() as u64) || may_spin_through_skips(trace);
    }

    pub fn has_missed_sharing(&self) -> bool {
        !self.shared.is_empty()
    }
}

/// Whether a task has often taken one step, with one value, after a skip of one length. The recorder cannot tell
/// whether such a loop is a spin, and each of its rounds would be a race to reverse.
fn may_spin_through_skips(trace: &Trace) -> bool {
    const MOST_ROUNDS: usize = 64;
    if trace.count(Op::Skip) < MOST_ROUNDS {
        return false;
    }
    let (mut just_skipped, mut rounds) = (FxHashMap::default(), FxHashMap::default());
    trace.event_slices().flatten().any(|event| match event.skipped() {
        Some(accesses) => {
            just_skipped.insert(event.task(), accesses);
            false
        }
        None => just_skipped.remove(&event.task()).is_some_and(|accesses| {
            let count: &mut usize = rounds.entry((accesses, event.as_bytes())).or_default();
            *count += 1;
            *count >= MOST_ROUNDS
        }),
    })
}

/// A lone recording that has skips is made again, with an event for each access.
pub fn without_skips(trace: Trace, program: &Program) -> Result<Trace, Error> {
    if trace.count(Op::Skip) == 0 {
        return Ok(trace);
    }
    let schedule = Schedule::of(&trace, &Steps::recorded(&trace, trace.len())).without_skips();
    let never = AtomicBool::new(false);
    let mut runner = FileRunner::new(program, &never)?;
    let mut again = runner.run_out_of_view(&schedule)?;
    // A skip may hold the rounds of a spin, which no run of a search makes. Any other run is as good a start.
    if again.as_ref().is_some_and(|ran| ran.trace.outcome() == Some(Outcome::Diverged)) {
        again = runner.run_out_of_view(&Schedule::default())?;
    }
    Ok(again.map_or(trace, |ran| ran.trace))
}

/// A search could not make such a run itself.
pub(super) fn refuse_skips(trace: &Trace) -> Result<(), Error> {
    if trace.count(Op::Skip) > 0 {
        return Err(Error::Refused(format!(
            "a search cannot start from a trace with skips; record it with {SKIP_VARIABLE}=never"
        )));
    }
    Ok(())
}

impl Coordinator {
    /// Runs that a session keeps, or that were given, cannot be thrown away. Their search has no skips.
    pub(super) fn start_skips(&mut self, program: &Program) {
        let is_refused =
            self.terms.needs_each_access || std::env::var_os(SKIP_VARIABLE).is_some_and(|value| value == "never");
        if !is_refused && !self.has_session() && self.executions() == 0 && !program.options.contains_key(INPUTS_FLAG) {
            program.skips.offer();
            self.skips = SkipStage::Offered;
        }
    }

    /// A loop that the runtime would stop may go on for ever if it skips.
    fn have_skips_failed(&self) -> bool {
        let gaps = &self.frontier.ledger.gaps;
        let is_endless = [GapKind::Limit, GapKind::Timeout].iter().any(|kind| gaps.by_kind.contains_key(kind));
        gaps.skip_news.gains_little || is_endless
    }

    pub(super) fn awaits_other_skips(&self) -> bool {
        let news = &self.frontier.ledger.gaps.skip_news;
        match self.skips {
            SkipStage::Without => false,
            SkipStage::Offered => news.is_long,
            // Also after a bug: its schedule and its report would lack the accesses that it depends on.
            SkipStage::With if news.has_missed_sharing() || news.is_long => true,
            SkipStage::With => self.have_skips_failed() && !self.is_stopped_at_bug(),
        }
    }

    /// Returns whether the search is a new one.
    pub(super) fn change_skips(&mut self, program: &Program) -> bool {
        if !self.awaits_other_skips() {
            return false;
        }
        let SkipNews { is_long, shared, gains_little } = &self.frontier.ledger.gaps.skip_news;
        let is_hopeless = *is_long || *gains_little || shared.is_empty();
        if self.skips == SkipStage::Offered {
            program.skips.begin();
            self.skips = SkipStage::With;
        } else if is_hopeless || !program.skips.share(shared.iter().map(String::as_str)) {
            program.skips.give_up();
            self.skips = SkipStage::Without;
        }
        self.frontier = Frontier::new(&self.settings, &self.terms);
        self.limit = None;
        true
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum SkipStage {
    Without,
    /// If the first run is long.
    Offered,
    With,
}
