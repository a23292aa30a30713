//! A set of events from one stretch of a trace.

use std::ops::Range;

use crate::order::{Junctions, Order};
use crate::trace::EventId;

pub struct EventSet {
    stretch: Range<u32>,
    /// From the multiple of 64 at or before its start.
    words: Vec<u64>,
}

impl EventSet {
    pub fn new(stretch: Range<u32>) -> Self {
        Self { words: vec![0; (stretch.start as usize % 64 + stretch.len()).div_ceil(64)], stretch }
    }

    /// The events from `start` on that lead to `event` through its own task, whatever else it depends on.
    pub fn own_past(order: &Order, event: EventId, start: u32) -> Self {
        let mut past = Self::new(start..event.0);
        order.previous(event).into_iter().for_each(|previous| _ = past.insert(previous));
        for at in (0..past.words.len()).rev() {
            let mut below = u64::MAX;
            while let Some(bit) = (past.words[at] & below).checked_ilog2() {
                below = (1 << bit) - 1;
                order
                    .predecessors(EventId(64 * (start / 64 + at as u32) + bit))
                    .for_each(|earlier| _ = past.insert(earlier));
            }
        }
        past
    }

    /// The event, and those before `end` that it happens before.
    pub fn future(order: &Order, junctions: &Junctions, event: EventId, end: u32) -> Self {
        let (mut future, mut first) = (Self::new(event.0..end), event);
        while first.0 < end {
            let last = junctions.end_of_run(first).min(EventId(end - 1));
            if first == event || order.predecessors(first).any(|earlier| future.contains(earlier)) {
                future.fill(first, last);
                future.insert(last);
            }
            first = EventId(last.0 + 1);
        }
        future
    }

    /// Whether the event is in the stretch and new.
    #[inline]
    pub fn insert(&mut self, event: EventId) -> bool {
        self.place(event).is_some_and(|(at, bit)| {
            let is_new = self.words[at] & bit == 0;
            self.words[at] |= bit;
            is_new
        })
    }

    /// Adds the events from `first` up to `last`, which share a word. Returns how many were new.
    #[inline]
    pub fn fill(&mut self, first: EventId, last: EventId) -> usize {
        let steps = (1 << (last.0 % 64)) - (1 << (first.0 % 64));
        let word = &mut self.words[(last.0 / 64 - self.stretch.start / 64) as usize];
        let new = steps & !*word;
        *word |= steps;
        new.count_ones() as usize
    }

    /// Roughly: a few before that event may count too.
    pub fn count_from(&self, event: EventId) -> usize {
        let skipped = (event.0 / 64).saturating_sub(self.stretch.start / 64);
        self.words.iter().skip(skipped as usize).map(|word| word.count_ones() as usize).sum()
    }

    pub fn start(&self) -> EventId {
        EventId(self.stretch.start)
    }

    /// `limit` is at most the end of the stretch.
    #[inline]
    pub fn last_before(&self, limit: EventId) -> Option<EventId> {
        let (mut at, bit) = self.place(EventId(limit.0.wrapping_sub(1)))?;
        let mut word = self.words[at] & (bit | (bit - 1));
        while word == 0 {
            at = at.checked_sub(1)?;
            word = self.words[at];
        }
        Some(EventId(64 * (self.stretch.start / 64 + at as u32) + word.ilog2()))
    }

    #[inline]
    pub fn contains(&self, event: EventId) -> bool {
        self.place(event).is_some_and(|(at, bit)| self.words[at] & bit != 0)
    }

    /// In the order of the trace.
    pub fn iter(&self) -> impl Iterator<Item = EventId> {
        self.around(self.stretch.clone())
    }

    /// Its members among these events, and a few on either side.
    pub fn around(&self, events: Range<u32>) -> impl Iterator<Item = EventId> {
        let rests = |word: u64| {
            std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1))).take_while(|&rest| rest != 0)
        };
        let first_word = events.start.max(self.stretch.start) / 64;
        let starts = (first_word * 64..events.end).step_by(64);
        starts
            .zip(self.words.iter().skip((first_word - self.stretch.start / 64) as usize))
            .flat_map(move |(start, &word)| rests(word).map(move |rest| EventId(start + rest.trailing_zeros())))
    }

    #[inline]
    fn place(&self, event: EventId) -> Option<(usize, u64)> {
        let place = || ((event.0 / 64 - self.stretch.start / 64) as usize, 1 << (event.0 % 64));
        self.stretch.contains(&event.0).then(place)
    }
}
