//! Lets a search of the past take a run of a task's plain steps at once.

use super::Order;
use crate::trace::{EventId, Id, Trace};

/// One bit for each event. An event that is no *junction* follows only the event before it in the trace, which is of its
/// own task, and it creates no task. Every 64th event counts as one, so the nearest is in the same word.
#[derive(Debug)]
pub struct Junctions {
    words: Vec<u64>,
    /// Those that are the `begin` of a message from a line, and its post.
    line_begins: Vec<u64>,
    line_posts: Vec<u64>,
}

impl Junctions {
    pub(super) fn of(trace: &Trace, order: &Order) -> Self {
        let word = |first: usize| {
            let (previous, starts) = (&order.previous[first..], &order.causes.starts[first..]);
            let events = previous.iter().zip(starts.windows(2)).take(64).enumerate();
            events.fold(1, |word, (bit, (&previous, causes))| {
                let is_junction = (previous as usize + 1 != first + bit) | (causes[0] != causes[1]);
                word | u64::from(is_junction) << bit
            })
        };
        let mut words: Vec<u64> = (0..trace.len()).step_by(64).map(word).collect();
        let (mut line_begins, mut line_posts) = (vec![0; words.len()], vec![0; words.len()]);
        let mark = |words: &mut [u64], event: Option<EventId>| {
            event.into_iter().for_each(|event| words[event.index() / 64] |= 1 << (event.0 % 64))
        };
        for (id, task) in trace.tasks() {
            mark(&mut words, task.creator.get());
            mark(&mut words, task.first.get());
            if trace.symbols().queue_of(id).is_some() {
                mark(&mut line_begins, task.first.get());
                mark(&mut line_posts, task.creator.get());
            }
        }
        Self { words, line_begins, line_posts }
    }

    #[inline]
    pub fn is_begin_from_line(&self, event: EventId) -> bool {
        self.line_begins[event.index() / 64] >> (event.0 % 64) & 1 == 1
    }

    #[inline]
    pub fn is_post_to_line(&self, event: EventId) -> bool {
        self.line_posts[event.index() / 64] >> (event.0 % 64) & 1 == 1
    }

    /// The last of the events from this one on that come before the next junction. It may lie past the trace's end.
    #[inline]
    pub fn end_of_run(&self, event: EventId) -> EventId {
        let later = self.words[event.index() / 64] >> (event.0 % 64) >> 1;
        EventId(if later == 0 { event.0 | 63 } else { event.0 + later.trailing_zeros() })
    }

    #[inline]
    pub fn at_or_before(&self, event: EventId) -> EventId {
        let up_to_event = self.words[event.index() / 64] << (63 - event.0 % 64);
        EventId(event.0 - up_to_event.leading_zeros())
    }
}
