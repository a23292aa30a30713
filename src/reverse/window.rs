//! A stretch of the trace around a race, as a problem for the solver.

use std::ops::Range;

use super::build::{Builder, Rules};
use super::graph::{Graph, NodeId};
use super::relevant::Relevant;
use crate::order::{Order, Race};
use crate::trace::{EventId, TaskId, Trace};

const SMALL_MARGIN: u32 = if cfg!(test) { 2 } else { 64 };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outside {
    /// The recorded order before the window stays, and nothing after it runs. A solution is a real one.
    Kept,
    /// Handlers outside the window allow anything. Without a solution there is no real one.
    Ignored,
}

#[derive(Clone, Debug)]
pub struct Window {
    pub race: Race,
    pub events: Range<u32>,
    /// Without this, every handler counts as `any`.
    pub obey_lines: bool,
    /// With the outside kept, a message is finished only if the recorded order makes that necessary. The problem
    /// is far smaller, but may lack a solution that the whole one has.
    pub lean: bool,
    /// How far it will grow next on each side.
    margin: u32,
}

impl Window {
    /// The least that has a chance: from where the first event's message could have been held back.
    pub fn around(trace: &Trace, race: Race, obey_lines: bool) -> Self {
        let events = held_back_from(trace, race.first, obey_lines).0..race.second.0 + 1;
        Self { race, margin: 32 + events.len() as u32 / 8, events, obey_lines, lean: true }
    }

    /// A small one for the same race, around an event that cannot run.
    pub fn around_stop(&self, trace: &Trace, stop: EventId) -> Self {
        Self { events: held_back_from(trace, stop, self.obey_lines).0..stop.0 + 1, margin: SMALL_MARGIN, ..*self }
    }

    /// With more before it, where the messages that lead to the first event can be held back too.
    pub fn with_earlier_start(&self) -> Self {
        Self { events: self.events.start.saturating_sub(self.margin)..self.events.end, ..*self }
    }

    pub fn is_whole(&self, trace: &Trace) -> bool {
        self.events.len() == trace.len()
    }

    pub fn widen(&mut self, trace: &Trace) {
        let Range { start, end } = self.events;
        self.events = start.saturating_sub(self.margin)..end.saturating_add(self.margin).min(trace.len() as u32);
        self.margin = self.margin.saturating_mul(4);
    }

    pub fn racing_tasks(&self, trace: &Trace) -> [TaskId; 2] {
        [self.race.first, self.race.second].map(|event| trace.event(event).task())
    }

    /// The graph of its relevant events, and the node that stands for all before them.
    pub fn graph(&self, trace: &Trace, order: &Order, relevant: &Relevant<'_>, outside: Outside) -> (Graph, NodeId) {
        let racing = self.racing_tasks(trace);
        let rules = |task: TaskId| {
            let info = trace.task(task);
            let posted_before = info.creator.get().is_some_and(|post| post.0 < self.events.start);
            let goes_on_after =
                info.last.get().is_some_and(|last| last.0 >= self.events.end) && !racing.contains(&task);
            match outside {
                Outside::Ignored if goes_on_after => Rules::Free,
                Outside::Ignored if posted_before => Rules::Handler,
                _ if self.obey_lines => Rules::HandlerAndLine,
                _ => Rules::Handler,
            }
        };
        let mut builder = Builder::new(trace, order, self.events.clone(), rules);
        relevant.running.iter().for_each(|&message| builder.assume_running(message));
        relevant.waiting.iter().for_each(|&message| builder.assume_waiting(message));
        for id in relevant.events().iter() {
            builder.add(id, trace.event(id), id == self.race.first || id == self.race.second);
        }
        let (start, mut graph) = (builder.start(), builder.finish());
        if outside == Outside::Ignored {
            graph.sections.retain(|section| section.taker != start);
        }
        (graph, start)
    }
}

/// The last point at which the event's message could have been kept from taking its handler, or its place in a line.
pub fn held_back_from(trace: &Trace, event: EventId, obey_lines: bool) -> EventId {
    let task = trace.event(event).task();
    let point = match trace.handler_of(task) {
        Some(_) if obey_lines && trace.symbols().queue_of(task).is_some() => trace.task(task).creator.get(),
        Some(_) => trace.task(task).first.get(),
        None => None,
    };
    point.unwrap_or(event)
}
