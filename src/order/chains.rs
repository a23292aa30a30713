//! Chooses the chains of events that get an entry in the vector clocks.
//!
//! A chain is totally ordered by happens-before. With few tasks, each task is one. With many, an entry for
//! each would be quadratic, so only the busiest get one: lineages (a task, continued through the child that
//! leads furthest), the steps on one mutex, and the writes of one location.

use super::NONE;
use crate::trace::{Event, EventId, Id, Op, Trace};

pub const NO_SLOT: u16 = u16::MAX;

/// A chain with less than this share of the events is worth no entry, unless a question about it is open.
const LEAST_SHARE: usize = 16;

pub struct Chains {
    /// For each event, the entry of its chain.
    pub slots: Vec<u16>,
    pub width: usize,
}

impl Chains {
    /// At most `limit` lineages and as many other chains. Those that hold events of `wanted` come first.
    pub fn choose(trace: &Trace, limit: usize, wanted: &[u32]) -> Self {
        Self::one_for_each_task(trace, 2 * limit).unwrap_or_else(|| {
            let mut chains = Self { slots: vec![NO_SLOT; trace.len()], width: 0 };
            let lineages = Lineages::of(trace);
            chains.add(trace, limit, wanted, lineages.count(), |id, event| Some(lineages.chain(id, event)));
            let (mutexes, locations) = (trace.symbols().mutexes.len(), trace.symbols().locations.len());
            chains.add(trace, limit, wanted, mutexes + locations, |_, event| match event.op() {
                Op::Lock | Op::Unlock | Op::Trylock => Some(event.mutex().index()),
                op => op.writes().then(|| mutexes + event.location().index()),
            });
            chains
        })
    }

    fn one_for_each_task(trace: &Trace, limit: usize) -> Option<Self> {
        let mut slot_of_task = vec![0; trace.symbols().task_names.len()];
        let mut width = 0;
        for (task, _) in trace.tasks().filter(|(_, task)| task.first.get().is_some()) {
            if width == limit {
                return None;
            }
            slot_of_task[task.index()] = width as u16;
            width += 1;
        }
        let mut slots = Vec::with_capacity(trace.len());
        for slice in trace.event_slices() {
            slots.extend(slice.iter().map(|event| slot_of_task[event.task().index()]));
        }
        Some(Self { slots, width })
    }

    /// Gives entries to the best of `count` chains, judged by their events that have none yet.
    fn add(
        &mut self,
        trace: &Trace,
        limit: usize,
        wanted: &[u32],
        count: usize,
        chain_of: impl Fn(EventId, &Event) -> Option<usize>,
    ) {
        let open_chain =
            |slots: &[u16], id: EventId, event| chain_of(id, event).filter(|_| slots[id.index()] == NO_SLOT);
        let least = (trace.len() / (LEAST_SHARE * limit)).max(1) as u32;
        let mut scores = vec![0_u32; count];
        trace
            .events()
            .filter_map(|(id, event)| open_chain(&self.slots, id, event))
            .for_each(|chain| scores[chain] += 1);
        for chain in wanted.iter().filter_map(|&id| open_chain(&self.slots, EventId(id), trace.event(EventId(id)))) {
            scores[chain] = scores[chain].saturating_add(least);
        }
        let mut best: Vec<usize> = (0..count).filter(|&chain| scores[chain] >= least).collect();
        if best.is_empty() {
            return;
        }
        best.sort_unstable_by_key(|&chain| (!scores[chain], chain));
        let mut slot_of_chain = vec![NO_SLOT; count];
        for &chain in best.iter().take(limit) {
            slot_of_chain[chain] = self.width as u16;
            self.width += 1;
        }
        trace.events().for_each(|(id, event)| {
            if let Some(chain) = open_chain(&self.slots, id, event) {
                self.slots[id.index()] = slot_of_chain[chain];
            }
        });
    }
}

struct Lineages {
    /// For each task, the first task of its lineage.
    founders: Vec<u32>,
    /// For each task, the spawn or post at which its lineage leaves it. The rest is a chain of its own.
    exits: Vec<u32>,
}

impl Lineages {
    fn of(trace: &Trace) -> Self {
        let tasks = trace.symbols().task_names.len();
        let (mut lengths, mut exits) = (vec![0_u32; tasks], vec![NONE; tasks]);
        let slices: Vec<&[Event]> = trace.event_slices().collect();
        let mut id = trace.len() as u32;
        for event in slices.iter().rev().flat_map(|slice| slice.iter().rev()) {
            id -= 1;
            let task = event.task().index();
            if event.op().creates_task() && lengths[event.other_task().index()] > lengths[task] {
                (lengths[task], exits[task]) = (lengths[event.other_task().index()], id);
            }
            lengths[task] += 1;
        }
        let mut founders = lengths;
        founders.iter_mut().zip(0..).for_each(|(founder, task)| *founder = task);
        trace.events().for_each(|(id, event)| {
            if event.op().creates_task() && exits[event.task().index()] == id.0 {
                founders[event.other_task().index()] = founders[event.task().index()];
            }
        });
        Self { founders, exits }
    }

    fn count(&self) -> usize {
        2 * self.founders.len()
    }

    #[inline]
    fn chain(&self, id: EventId, event: &Event) -> usize {
        let task = event.task().index();
        if id.0 <= self.exits[task] { self.founders[task] as usize } else { self.founders.len() + task }
    }
}
