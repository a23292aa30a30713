//! Takes the futile rounds of loops out of a run.
//!
//! A round is *futile* if its task is afterwards where it was before, and has changed nothing. The runtime says so. A
//! run without such a round is as real as the run with it, unless another task saw the round under way: a `trylock`
//! that failed against it. So the search looks only for runs whose futile rounds were all seen, and the last step of a
//! round that could have gone otherwise is a *dead end*.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::memory::Memory;
use super::names::{Before, Namer};
use crate::order::{Cells, Order};
use crate::search::wishlist::Mark;
use crate::trace::{Event, EventId, Events, Id, Manner, Op, Remark, Table, Trace};

/// Tasks that retry can keep each other failing for ever. A lead has at most this many rounds of one loop that only
/// other futile rounds saw.
const MOST_MUTUAL_ROUNDS: u32 = 1;

/// A step after which a round is bound to be futile.
#[derive(Clone, Copy)]
pub struct DeadEnd {
    mark: Mark,
    before: Before,
    /// How many steps of the round come before it.
    pub steps_before: u32,
    /// A `trylock` may see the round.
    pub takes_mutex: bool,
}

#[derive(Default)]
pub struct DeadEnds {
    by_name: FxHashMap<u128, DeadEnd>,
    steps_before: FxHashSet<u128>,
}

impl DeadEnds {
    pub fn insert(&mut self, dead_end: DeadEnd) {
        self.by_name.insert(dead_end.mark.name(), dead_end);
        self.steps_before.insert(dead_end.before.name());
    }

    pub fn at(&self, mark: Mark) -> Option<DeadEnd> {
        self.by_name.get(&mark.name()).copied()
    }

    pub fn may_follow(&self, before: Before) -> bool {
        self.steps_before.contains(&before.name())
    }

    pub fn len(&self) -> usize {
        self.by_name.len()
    }
}

/// A run with some of its futile rounds left out.
pub struct View {
    pub trace: Arc<Trace>,
    /// The dead ends of the rounds that it keeps but no lead may have.
    pub futile: Vec<EventId>,
}

struct Round {
    first: EventId,
    /// The step after it, which says that it was futile.
    next: EventId,
    /// A round of an outer loop.
    parent: Option<usize>,
    /// Its steps that could have gone otherwise or had to wait, without those of inner rounds.
    open_steps: Vec<EventId>,
    /// How many of its steps come before the last of those.
    steps_before: u32,
    takes_mutex: bool,
    /// The name of the step before it. Rounds of one loop have the same.
    origin: u128,
}

pub struct Rounds<'a> {
    trace: &'a Arc<Trace>,
    order: &'a Order,
    rounds: Vec<Round>,
    /// The innermost one of each event.
    round_of: Table<EventId, Option<usize>>,
    /// The round of a step, if it has one, and another task's round that the step saw.
    sightings: Vec<(Option<usize>, usize)>,
    pub dead_ends: Vec<DeadEnd>,
}

impl<'a> Rounds<'a> {
    /// Nothing if the run has none.
    pub fn of(trace: &'a Arc<Trace>, order: &'a Order, cells: &Cells) -> Option<Self> {
        if !trace.has_futile_round() {
            return None;
        }
        let repeats = trace.events().filter(|(_, event)| event.remark().again > 0);
        let (round_of, (rounds, sightings, dead_ends)) = (Table::filled(None, trace.len()), Default::default());
        let mut all = Self { trace, order, rounds, round_of, sightings, dead_ends };
        repeats.for_each(|(next, event)| all.add_round(next, event));
        all.name_steps(&Memory::of(trace, order, cells).ok()?);
        Some(all)
    }

    pub fn any_starts_before(&self, event: usize) -> bool {
        self.rounds.iter().any(|round| round.first.index() < event)
    }

    /// The run without the rounds that nobody saw. If the first `planned` steps reach into one that could have ended
    /// otherwise, a second view keeps that, so that some view holds the plan.
    pub fn views(&self, planned: usize) -> Vec<View> {
        let is_seen = self.seen_by(|_| true);
        let is_planned = |index: usize| {
            let round = &self.rounds[index];
            round.first.index() < planned && (round.open_steps.len() > 1 || is_seen[index])
        };
        let least = self.kept(|index| self.ends_its_task(&self.rounds[index]));
        let with_planned = self.kept(|index| least[index] || is_planned(index));
        let second = (with_planned != least).then(|| self.view(&with_planned));
        [self.view(&least)].into_iter().chain(second).collect()
    }

    /// A remark that cannot be true of the steps before it is ignored.
    fn add_round(&mut self, next: EventId, event: &Event) {
        let backwards = std::iter::successors(self.order.previous(next), |&step| self.order.previous(step));
        let is_idle = |step: &Event| step.task() == event.task() && may_be_futile(step);
        let length = usize::from(event.remark().again);
        let mut steps: Vec<EventId> = backwards.take(length).take_while(|&id| is_idle(self.trace.event(id))).collect();
        steps.reverse();
        let splits_round = |first: EventId| self.outermost(first).is_some_and(|it| self.rounds[it].first < first);
        if steps.len() < length || splits_round(steps[0]) {
            return;
        }
        let (index, first) = (self.rounds.len(), steps[0]);
        let mut round =
            Round { first, next, parent: None, open_steps: Vec::new(), steps_before: 0, takes_mutex: false, origin: 0 };
        let mut own_steps = 0;
        for id in steps {
            let op = self.trace.event(id).op();
            round.takes_mutex |= self.order.takes_mutex(id, op);
            match self.outermost(id) {
                Some(inner) if inner != index => self.rounds[inner].parent = Some(index),
                Some(_) => {}
                None => {
                    self.round_of[id] = Some(index);
                    if op != Op::Unlock {
                        round.open_steps.push(id);
                        round.steps_before = own_steps;
                    }
                    own_steps += 1;
                }
            }
        }
        self.rounds.push(round);
    }

    fn and_parents(&self, round: Option<usize>) -> impl Iterator<Item = usize> {
        std::iter::successors(round, |&inner| self.rounds.get(inner)?.parent)
    }

    fn outermost(&self, event: EventId) -> Option<usize> {
        self.and_parents(self.round_of[event]).last()
    }

    /// Names each round as if no earlier one had been, and notes who saw it.
    fn name_steps(&mut self, memory: &Memory) {
        let mut namer = Namer::new(self.trace, memory);
        let mut names: Table<EventId, (Before, Mark)> = Table::with_capacity(self.trace.len());
        let mut unnamed = self.rounds.iter_mut().peekable();
        for (id, event) in self.trace.events().take_while(|(_, event)| !event.op().is_blocked()) {
            if let Some(round) = unnamed.next_if(|round| round.next == id) {
                let (start, _) = names[round.first];
                (namer.before[event.task()], round.origin) = (start, start.name());
                let (Round { steps_before, takes_mutex, .. }, last) = (&*round, round.open_steps.last());
                self.dead_ends.extend(last.map(|&last| {
                    let (before, mark) = names[last];
                    DeadEnd { mark, before, steps_before: *steps_before, takes_mutex: *takes_mutex }
                }));
            }
            for &(cell, _) in memory.uses_of(id).iter().filter(|(_, role)| role.reads()) {
                let foreign = namer.source(cell).event.get().filter(|&it| self.trace.event(it).task() != event.task());
                if let Some(seen) = foreign.and_then(|source| self.round_of[source]) {
                    self.sightings.push((self.round_of[id], seen));
                }
            }
            names.push((namer.before[event.task()], namer.step(id, event)));
        }
    }

    /// For each round, whether a step that is `in_round` saw it or a round within it.
    fn seen_by(&self, in_round: impl Fn(Option<usize>) -> bool) -> Vec<bool> {
        let mut is_seen = vec![false; self.rounds.len()];
        for &(_, seen) in self.sightings.iter().filter(|&&(seer, _)| in_round(seer)) {
            self.and_parents(Some(seen)).for_each(|round| is_seen[round] = true);
        }
        is_seen
    }

    /// The rounds that are `wanted`, and those that a step that stays has seen.
    fn kept(&self, wanted: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut is_kept = vec![false; self.rounds.len()];
        for index in (0..self.rounds.len()).filter(|&index| wanted(index)) {
            self.and_parents(Some(index)).for_each(|round| is_kept[round] = true);
        }
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &(seer, seen) in self.sightings.iter().rev() {
                if !is_kept[seen] && seer.is_none_or(|seer| is_kept[seer]) {
                    self.and_parents(Some(seen)).for_each(|round| is_kept[round] = true);
                    changed = true;
                }
            }
        }
        is_kept
    }

    /// Whether the task only starts the round again, and then stops for good. What else the round could have been shows
    /// only in a whole one.
    fn ends_its_task(&self, round: &Round) -> bool {
        let from = |first| std::iter::successors(Some(first), |&step| self.order.next(step));
        let essence = |id| (self.trace.event(id).op(), self.trace.event(id).target(), self.trace.event(id).value());
        let mut repeated = from(round.first).take_while(|&step| step != round.next);
        let first_other =
            from(round.next).find(|&step| repeated.next().is_none_or(|old| essence(old) != essence(step)));
        first_other.is_some_and(|step| matches!(self.trace.event(step).op(), Op::BlockedWait | Op::Halt))
    }

    /// The dead ends of the kept rounds that no step saw, or that only retries saw and that are not a loop's first such.
    fn futile_steps(&self, is_kept: &[bool]) -> FxHashSet<EventId> {
        let is_needed = self.seen_by(|seer| seer.is_none());
        let is_mutual = self.seen_by(|seer| seer.is_some_and(|seer| is_kept[seer]));
        let (mut futile, mut mutual_rounds) = (FxHashSet::default(), FxHashMap::<u128, u32>::default());
        for (index, round) in self.rounds.iter().enumerate().filter(|&(index, _)| is_kept[index] && !is_needed[index]) {
            let count = mutual_rounds.entry(round.origin).or_default();
            *count += 1;
            if !is_mutual[index] || *count > MOST_MUTUAL_ROUNDS {
                futile.insert(round.open_steps.last().copied().unwrap_or(round.first));
            }
        }
        futile
    }

    fn view(&self, is_kept: &[bool]) -> View {
        let (futile_steps, mut futile) = (self.futile_steps(is_kept), Vec::new());
        let mut events = Vec::with_capacity(self.trace.len());
        for (id, event) in self.trace.events().filter(|&(id, _)| self.round_of[id].is_none_or(|round| is_kept[round])) {
            futile.extend(futile_steps.contains(&id).then_some(EventId::new(events.len())));
            events.push(event.with_remark(Remark { again: 0, ..event.remark() }));
        }
        match Trace::new(self.trace.symbols().clone(), Events::Owned(events), self.trace.declared_outcome()) {
            Ok(trace) => View { trace: Arc::new(trace), futile },
            // Some round was not what the runtime said.
            Err(_) => View { trace: self.trace.clone(), futile: Vec::new() },
        }
    }
}

fn may_be_futile(step: &Event) -> bool {
    match step.remark().manner {
        Manner::Plain | Manner::Tears => step.op().is_mutex_op() || matches!(step.op(), Op::Read | Op::Load),
        manner => manner == Manner::Keeps,
    }
}
