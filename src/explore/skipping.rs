//! Begins a search again when its runs should skip other accesses: because they are long, or because memory has turned
//! out to be shared.
//!
//! Runs that skip differently are runs of different programs, so a search never holds both. If no run of a finished
//! search found more memory shared, no run of the program has a conflict there that spawns, posts and joins leave
//! unordered. Take the shortest that has: up to that conflict its skips can be made in one piece each, so the search
//! has made a run with both accesses.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rustc_hash::FxHashMap;
use zerocopy::IntoBytes;

use super::bugs::BugGroup;
use super::gaps::GapKind;
use super::sharpen::sharpen;
use super::{Coordinator, Error, Notes, Program};
use crate::runner::{FileRunner, INPUTS_FLAG, LONG_RUN, Ran, Runner, SHARED_MEMORY, SKIP_VARIABLE, SkipLevel, Skips};
use crate::trace::{Event, Op, Outcome, Schedule, Steps, Trace};

/// What the runs of a search say of skips.
#[derive(Default)]
pub struct SkipNews {
    is_long: bool,
    shared: Vec<String>,
    /// The first run had more events than skipped accesses.
    skips_little: bool,
    may_hide_spin: bool,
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
        self.skips_little |= is_first && skipped_accesses(trace) < trace.len() as u64;
        self.may_hide_spin |= may_spin_through_skips(trace);
    }

    /// Changes with each piece of news.
    pub fn extent(&self) -> impl PartialEq + use<> {
        let Self { is_long, shared, skips_little, may_hide_spin } = self;
        (*is_long, shared.len(), *skips_little, *may_hide_spin)
    }

    fn gains_little(&self) -> bool {
        self.skips_little || self.may_hide_spin
    }

    pub fn has_missed_sharing(&self) -> bool {
        !self.shared.is_empty()
    }
}

fn skipped_accesses(trace: &Trace) -> u64 {
    trace.event_slices().flatten().filter_map(Event::skipped).map(u64::from).sum()
}

/// Whether the run's order lacks conflicts, so that a race of it may be none.
pub(super) fn has_missed_sharing(trace: &Trace) -> bool {
    trace.symbols().unchecked.contains_key(SHARED_MEMORY)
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

fn are_skips_forbidden() -> bool {
    std::env::var_os(SKIP_VARIABLE).is_some_and(|value| value == "never")
}

impl Coordinator {
    /// After a session has been read. Without a program, its next runs come from a harness, which has no skips.
    pub(super) fn resume_skips(&mut self, has_program: bool) -> Result<(), Error> {
        if self.skips == SkipLevel::Never && self.frontier.ledger.gaps.skip_news.is_long {
            self.skips = SkipLevel::OnCall;
        }
        if has_program && !are_skips_forbidden() { Ok(()) } else { self.give_up_skips() }
    }

    /// A search that has runs keeps their level. So does one on a cluster, whose session cannot begin again.
    pub(super) fn start_skips(&mut self, program: &Program) {
        let is_refused = are_skips_forbidden()
            || program.options.contains_key(INPUTS_FLAG)
            || (self.has_session() && self.terms.cluster.is_some());
        self.terms.prefers_each_access &= !is_refused;
        if !is_refused && !self.terms.prefers_each_access && self.skips == SkipLevel::Never && self.executions() == 0 {
            self.skips = SkipLevel::OnCall;
        }
        program.skips.set(self.skips.clone());
    }

    pub(super) fn give_up_skips(&mut self) -> Result<(), Error> {
        if self.skips == SkipLevel::Never || self.frontier.torn {
            return Ok(());
        }
        self.begin_again_with(SkipLevel::Never)
    }

    /// A loop that the runtime would stop may go on for ever if it skips.
    fn have_skips_failed(&self) -> bool {
        let gaps = &self.frontier.ledger.gaps;
        let is_endless = [GapKind::Limit, GapKind::Timeout].iter().any(|kind| gaps.by_kind.contains_key(kind));
        gaps.skip_news.gains_little() || is_endless
    }

    pub(super) fn awaits_other_skips(&self) -> bool {
        let news = &self.frontier.ledger.gaps.skip_news;
        let is_too_long = self.frontier.ledger.gaps.by_kind.contains_key(&GapKind::Limit);
        match self.skips {
            SkipLevel::Never => self.terms.prefers_each_access && is_too_long && !self.is_stopped_at_bug(),
            SkipLevel::OnCall => news.is_long,
            // Also after a bug: its schedule and its report would lack the accesses that it depends on.
            SkipLevel::Outside { .. } if news.has_missed_sharing() || news.is_long => true,
            SkipLevel::Outside { .. } => self.have_skips_failed() && !self.is_stopped_at_bug(),
        }
    }

    /// Returns whether the search is a new one.
    pub(super) fn change_skips(&mut self, program: &Program) -> Result<bool, Error> {
        if !self.awaits_other_skips() {
            return Ok(false);
        }
        let news @ SkipNews { is_long, shared, .. } = &self.frontier.ledger.gaps.skip_news;
        let level = match self.skips {
            SkipLevel::Never | SkipLevel::OnCall => SkipLevel::EVERYWHERE,
            _ if *is_long || news.gains_little() || shared.is_empty() => SkipLevel::Never,
            _ => self.skips.sharing(shared.iter().map(String::as_str)).unwrap_or(SkipLevel::Never),
        };
        self.terms.prefers_each_access = false;
        program.skips.set(level.clone());
        self.begin_again_with(level).map(|()| true)
    }

    pub(super) fn begin_again_with(&mut self, level: SkipLevel) -> Result<(), Error> {
        if let Some(session) = &mut self.session {
            session.begin_again_with(&level)?;
        }
        self.skips = level;
        self.begin_again();
        Ok(())
    }

    /// Repeats each bug's run with an event for each access. `retell` is what the search's runner does to a trace.
    pub fn give_bugs_each_access(&mut self, program: &Program, stop: &AtomicBool, retell: &Retelling<'_>) {
        let program = Program { skips: Skips::default(), ..program.clone() };
        let repeat = |group: &mut BugGroup| {
            let (trace, notes) = run_with_each_access(group.first.schedule(), &program, stop, retell)?;
            group.adopt_if_alike(&Arc::new(trace), &notes).then_some(())
        };
        let groups = &mut self.frontier.ledger.bugs.groups;
        if groups.iter_mut().filter_map(repeat).count() > 0 && self.limit.is_none() {
            sharpen(groups, &program, stop);
        }
    }
}

type Retelling<'a> = dyn Fn(Trace, &dyn Runner) -> Trace + 'a;

/// Nothing if the schedule has no skips, if they are too long, or if anything goes wrong.
pub(super) fn run_with_each_access(
    schedule: Schedule,
    program: &Program,
    stop: &AtomicBool,
    retell: &Retelling<'_>,
) -> Option<(Trace, Notes)> {
    const MOST_ACCESSES: u64 = 1 << 20;
    let skipped: u64 = schedule.strides.iter().filter_map(|stride| stride.skipped).map(u64::from).sum();
    (1..=MOST_ACCESSES).contains(&skipped).then_some(())?;
    let mut runner = FileRunner::new(program, stop).ok()?;
    let Ran { trace, ending } = runner.run_out_of_view(&schedule.without_skips()).ok()??;
    Some((retell(trace, &runner), Notes { ending, output: runner.output(), divergence: None }))
}
