//! A wakeup sequence on its way down the tree.
//!
//! It is an hb-prefix of one run in an order that can be executed, and then the second event of a race, or a `choose`
//! with another pick. The steps of the tree that it has followed so far are the start of that order.

use std::sync::Arc;

use super::indexed_run::{IndexedRun, Path, Step};
use crate::trace::{EventId, Id, Op, Steps};

const ABSENT: u32 = u32::MAX;
const PULLED: u32 = 0;

#[derive(Clone)]
pub struct Sequence {
    pub run: Arc<IndexedRun>,
    /// The event that ends it. Its causes are all the others that it depends on, not those that it had in the run.
    pub last: EventId,
    /// What `last` picks instead, if it is such a `choose`.
    pub changed_pick: Option<u16>,
    order: Vec<EventId>,
    /// The place of each event of the run in `order`, from 1.
    places: Vec<u32>,
    /// How much of `order` has been followed.
    settled: usize,
    /// Events that were followed after that, out of turn. [`Self::settle`] moves them all at once.
    pulled: Vec<EventId>,
    /// All of `order` before this has been followed or pulled.
    front: usize,
}

impl Sequence {
    pub fn new(run: Arc<IndexedRun>, order: Vec<EventId>, last: EventId) -> Self {
        let places = vec![ABSENT; run.events.len()];
        let mut sequence =
            Self { run, last, changed_pick: None, order, places, settled: 0, pulled: Vec::new(), front: 0 };
        sequence.number_from(0);
        sequence
    }

    /// Another sequence that starts with the first `depth` events of this one.
    pub fn with_rest(&self, depth: usize, rest: impl Iterator<Item = EventId>) -> Self {
        let order = self.order[..depth].iter().copied().chain(rest).collect();
        Self { changed_pick: self.changed_pick, ..Self::new(self.run.clone(), order, self.last) }
    }

    /// The edge of the tree for one of its events.
    #[inline]
    pub fn step_of(&self, event: EventId) -> Step {
        let recorded = self.run.events[event].step;
        let pick = self.changed_pick.filter(|_| event == self.last).unwrap_or(recorded.pick);
        Step { pick, ..recorded }
    }

    /// Whether it has `event`, the counterpart of `step`, with another pick. Then no run holds both.
    #[inline]
    pub fn contradicts(&self, event: EventId, step: Step) -> bool {
        self.step_of(event).pick != step.pick && (event == self.last || self.has(event))
    }

    pub fn depth(&self) -> usize {
        self.settled + self.pulled.len()
    }

    /// Goes back to the root of the tree.
    pub fn rewind(&mut self) {
        self.settle();
        (self.settled, self.front) = (0, 0);
    }

    /// Follows `event` if it is next in the order.
    #[inline]
    pub fn follow_in_turn(&mut self, event: EventId) -> bool {
        let is_next = self.pulled.is_empty() && self.order.get(self.settled) == Some(&event);
        self.settled += usize::from(is_next);
        is_next
    }

    /// Follows `event`, which can be executed now, if the sequence can start with it and keep the order of each
    /// handler's messages. It gains a `begin` or an `end` that it lacks, since those change no class.
    #[inline]
    pub fn follow(&mut self, event: EventId) -> bool {
        if self.follow_in_turn(event) {
            return true;
        }
        let can_lead = match self.run.events[event].op {
            Op::Begin => self.can_begin(event),
            Op::End => true,
            _ => self.has(event) && self.run.causes_of(event).iter().all(|&cause| self.is_within(cause, self.settled)),
        };
        if can_lead {
            self.places[event.index()] = PULLED;
            self.pulled.push(event);
        }
        can_lead
    }

    fn can_begin(&mut self, begin: EventId) -> bool {
        if let [_, end] = *self.run.events_of(self.run.task_of(begin))
            && !self.has(begin)
        {
            // An empty message is in nobody's way.
            self.settle();
            self.order.splice(self.settled..self.settled, [begin, end]);
            self.number_from(self.settled);
        }
        self.front = self.front.max(self.settled);
        while self.order.get(self.front).is_some_and(|event| self.places[event.index()] == PULLED) {
            self.front += 1;
        }
        self.first_on_handler_of(begin, self.front).is_none_or(|first| first == begin)
    }

    /// The first `begin` from `depth` on that has the handler of this one.
    #[inline]
    pub fn first_on_handler_of(&self, begin: EventId, depth: usize) -> Option<EventId> {
        let handler = self.run.events[begin].handler;
        self.order[depth..].iter().copied().find(|&event| {
            let it = &self.run.events[event];
            it.op == Op::Begin && it.handler == handler && self.places[event.index()] != PULLED
        })
    }

    /// Brings the order up to date. All that takes a depth needs this first.
    #[inline]
    pub fn settle(&mut self) {
        if self.pulled.is_empty() {
            return;
        }
        let (start, depth) = (self.settled, self.depth());
        let places = &self.places;
        self.pulled.extend(self.order.drain(start..).filter(|event| places[event.index()] != PULLED));
        self.order.append(&mut self.pulled);
        self.number_from(start);
        (self.settled, self.front) = (depth, depth);
    }

    /// Puts what has not been followed in another order.
    pub fn reorder(&mut self, rest: Vec<EventId>) {
        self.order.truncate(self.settled);
        self.order.extend(rest);
        self.number_from(self.settled);
        self.front = self.settled;
    }

    fn number_from(&mut self, start: usize) {
        for (index, event) in self.order.iter().enumerate().skip(start) {
            self.places[event.index()] = index as u32 + 1;
        }
    }

    /// Whether the event comes before [`Self::last`].
    #[inline]
    pub fn has(&self, event: EventId) -> bool {
        self.places[event.index()] != ABSENT
    }

    /// Whether the event is one of the first `depth`.
    #[inline]
    pub fn is_within(&self, event: EventId, depth: usize) -> bool {
        self.places[event.index()] as usize <= depth
    }

    /// The events after the first `depth`, but for [`Self::last`].
    #[inline]
    pub fn rest(&self, depth: usize) -> &[EventId] {
        &self.order[depth..]
    }

    /// The index of an event in [`Self::rest`], unless it comes before. The sequence has the event.
    #[inline]
    pub fn index_in_rest(&self, event: EventId, depth: usize) -> Option<usize> {
        (self.places[event.index()] as usize).checked_sub(depth + 1)
    }

    pub fn finishes(&self, message: Path) -> bool {
        self.has(self.run.bounds_of(message).1)
    }

    /// How many of a message's accesses the sequence has, [`Self::last`] included.
    pub fn accesses_done(&self, message: Path) -> usize {
        let done = self.run.events_of(message).iter().take_while(|&&event| self.has(event) || event == self.last);
        done.filter(|&&event| self.run.events[event].op.is_access()).count()
    }

    /// The same for two sequences with the same events and happens-before.
    pub fn digest(&self) -> u64 {
        let last = self.step_of(self.last);
        let names = self.order.iter().map(|&event| self.run.events[event].name);
        super::mix(names.fold(0, u64::wrapping_add), u64::from(last.pick) << 32 | u64::from(last.task))
    }

    pub fn steps(&self) -> Steps {
        let events = self.order.iter().chain([&self.last]);
        let steps: Steps = events.map(|&event| (self.run.trace.event(event).task(), 1)).collect();
        steps.with_changed_pick(self.changed_pick)
    }
}
