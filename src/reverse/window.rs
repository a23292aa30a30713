//! Decides one race from a stretch of the trace around it, so that the cost does not grow with the whole.
//!
//! Two questions are put to a window. *Keeping* the recorded order before it, and using nothing after it,
//! can the race be reversed? Then it is reversible. *Ignoring* the handlers of everything outside it, is that
//! still impossible? Then it is irreversible. If neither holds, the window grows. On the whole trace they agree.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::Budget;
use super::build::{Builder, Rules};
use super::graph::{Graph, NodeId};
use super::timetable::Timetable;
use crate::order::{Order, Race};
use crate::trace::{EventId, Id, Op, TaskId, Trace};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outside {
    Kept,
    Ignored,
}

#[derive(Clone, Debug)]
pub struct Window {
    pub race: Race,
    pub events: Range<u32>,
    /// Without this, every handler counts as `any`.
    pub obey_lines: bool,
    /// How far it will grow next on each side.
    margin: u32,
}

/// A window as a problem for the solver.
pub struct Posed {
    pub graph: Graph,
    pub needs: [NodeId; 2],
    pub avoids: [NodeId; 2],
}

impl Window {
    /// The least that has a chance: from where the first event's message could have been held back.
    pub fn around(trace: &Trace, race: Race, obey_lines: bool) -> Self {
        let task = trace.event(race.first).task();
        let start = match trace.handler_of(task) {
            Some(_) if obey_lines && trace.symbols().queue_of(task).is_some() => trace.task(task).creator.get(),
            Some(_) => trace.task(task).first.get(),
            None => None,
        };
        let events = start.unwrap_or(race.first).0..race.second.0 + 1;
        Self { race, margin: 32 + events.len() as u32 / 8, events, obey_lines }
    }

    pub fn is_whole(&self, trace: &Trace) -> bool {
        self.events.len() == trace.len()
    }

    pub fn widen(&mut self, trace: &Trace) {
        let margin = self.margin;
        self.margin = margin.saturating_mul(4);
        self.events =
            self.events.start.saturating_sub(margin)..self.events.end.saturating_add(margin).min(trace.len() as u32);
    }

    /// Nothing if the budget runs out.
    pub fn pose(
        &self,
        trace: &Trace,
        order: &Order,
        timetable: &Timetable,
        outside: Outside,
        budget: &mut Budget,
    ) -> Option<Posed> {
        let Race { first, second, .. } = self.race;
        let mut relevant = Relevant::new(trace, order, self, (outside == Outside::Kept).then_some(timetable));
        relevant.gather(budget)?;
        let racing = [first, second].map(|event| trace.event(event).task());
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
        relevant.waiting.sort_unstable_by_key(|&message| trace.task(message).creator.get());
        relevant.waiting.iter().for_each(|&message| builder.assume_waiting(message));
        for id in relevant.in_order() {
            builder.add(id, trace.event(id), id == first || id == second);
        }
        let (start, mut graph) = (builder.start(), builder.finish());
        if outside == Outside::Ignored {
            graph.sections.retain(|section| section.taker != start);
        }
        let needs = [start, order.previous(second).map_or(start, |previous| graph.node_of(previous))];
        Some(Posed { needs, avoids: [first, second].map(|event| graph.node_of(event)), graph })
    }
}

/// The events of a window that can matter: the past of the second event, and whatever frees what that needs.
struct Relevant<'a> {
    trace: &'a Trace,
    order: &'a Order,
    window: &'a Window,
    /// Given if the state at the window's start counts.
    timetable: Option<&'a Timetable>,
    unvisited: Vec<EventId>,
    included: Vec<u64>,
    messages: FxHashSet<TaskId>,
    /// Messages that run, or wait in a line, when the window starts.
    running: Vec<TaskId>,
    waiting: Vec<TaskId>,
}

impl<'a> Relevant<'a> {
    fn new(trace: &'a Trace, order: &'a Order, window: &'a Window, timetable: Option<&'a Timetable>) -> Self {
        let included = vec![0; window.events.len().div_ceil(64)];
        let (unvisited, messages, running, waiting) = Default::default();
        Self { trace, order, window, timetable, unvisited, included, messages, running, waiting }
    }

    fn gather(&mut self, budget: &mut Budget) -> Option<()> {
        let Race { first, second, .. } = self.window.race;
        let goal = self.trace.event(second);
        budget.spend(self.window.events.len() / 64).then_some(())?;
        self.include(second);
        if goal.op().unblocked() == Op::Lock {
            budget.spend((first.0 - self.window.events.start) as usize).then_some(())?;
            for id in (self.window.events.start..first.0).map(EventId) {
                if self.trace.event(id).op() == Op::Unlock && self.trace.event(id).mutex() == goal.mutex() {
                    self.include(id);
                }
            }
        }
        let mut visiting = None;
        while let Some(id) = self.unvisited.pop() {
            budget.spend(1).then_some(())?;
            let (order, event) = (self.order, self.trace.event(id));
            // The causes of the racing events may go, and the graph has no use for them.
            if id != first && id != second {
                order.causes(id).for_each(|cause| self.include(cause));
            }
            order.previous(id).into_iter().for_each(|previous| self.include(previous));
            if visiting.replace(event.task()) != Some(event.task()) {
                self.include_message(event.task());
            }
            if event.op() == Op::Post
                && self.window.obey_lines
                && self.trace.symbols().queue_of(event.other_task()).is_some()
            {
                self.include_message(event.other_task());
            }
        }
        Some(())
    }

    fn in_order(&self) -> impl Iterator<Item = EventId> {
        let bits = |word: u64| {
            std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1))).take_while(|&word| word != 0)
        };
        let starts = (self.window.events.start..).step_by(64);
        self.included
            .iter()
            .zip(starts)
            .flat_map(move |(&word, start)| bits(word).map(move |word| EventId(start + word.trailing_zeros())))
    }

    fn include(&mut self, id: EventId) {
        if self.window.events.contains(&id.0) {
            let offset = id.index() - self.window.events.start as usize;
            let (word, bit) = (&mut self.included[offset / 64], 1 << (offset % 64));
            if *word & bit == 0 {
                *word |= bit;
                self.unvisited.push(id);
            }
        }
    }

    /// A message has to end before its handler, or its line, serves another.
    fn include_message(&mut self, message: TaskId) {
        let mut pending = Some(message);
        let mut running = None;
        while let Some(message) = pending.take().or(running.take()) {
            let Some(handler) = self.trace.handler_of(message).filter(|_| self.messages.insert(message)) else {
                continue;
            };
            let (info, Race { first, second, .. }) = (self.trace.task(message), self.window.race);
            if ![first, second].iter().any(|&event| self.trace.event(event).task() == message) {
                info.last.get().into_iter().for_each(|last| self.include(last));
            }
            let Some(timetable) = self.timetable else { continue };
            let start = EventId(self.window.events.start);
            running = timetable.running_at(self.trace, handler, start);
            if info.first.get().is_some_and(|begin| begin < start) {
                self.running.push(message);
            } else if let Some(line) = self.trace.symbols().queue_of(message).filter(|_| self.window.obey_lines) {
                self.waiting.extend(info.creator.get().filter(|&post| post < start).map(|_| message));
                pending = timetable.waiting_ahead(self.trace, line, message, start);
            }
        }
    }
}
