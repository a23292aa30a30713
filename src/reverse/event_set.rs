//! A set of events from one stretch of a trace.

use std::ops::Range;

use crate::order::Order;
use crate::trace::EventId;

pub struct EventSet {
    stretch: Range<u32>,
    words: Vec<u64>,
}

impl EventSet {
    pub fn new(stretch: Range<u32>) -> Self {
        Self { words: vec![0; stretch.len().div_ceil(64)], stretch }
    }

    /// The events from `start` on that lead to `event` through its own task, whatever else it depends on.
    pub fn own_past(order: &Order, event: EventId, start: u32) -> Self {
        let mut past = Self::new(start..event.0);
        order.previous(event).into_iter().for_each(|previous| _ = past.insert(previous));
        for at in (0..past.words.len()).rev() {
            let mut below = u64::MAX;
            while let Some(bit) = (past.words[at] & below).checked_ilog2() {
                below = (1 << bit) - 1;
                order.predecessors(EventId(start + 64 * at as u32 + bit)).for_each(|earlier| _ = past.insert(earlier));
            }
        }
        past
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

    #[inline]
    pub fn contains(&self, event: EventId) -> bool {
        self.place(event).is_some_and(|(at, bit)| self.words[at] & bit != 0)
    }

    /// In the order of the trace.
    pub fn iter(&self) -> impl Iterator<Item = EventId> {
        let rests = |word: u64| {
            std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1))).take_while(|&rest| rest != 0)
        };
        let starts = self.stretch.clone().step_by(64);
        starts
            .zip(&self.words)
            .flat_map(move |(start, &word)| rests(word).map(move |rest| EventId(start + rest.trailing_zeros())))
    }

    #[inline]
    fn place(&self, event: EventId) -> Option<(usize, u64)> {
        let offset = event.0.wrapping_sub(self.stretch.start) as usize;
        (offset < self.stretch.len()).then(|| (offset / 64, 1 << (offset % 64)))
    }
}
