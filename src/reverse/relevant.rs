//! The events of a window that can matter: the past of the second event, and whatever frees what that needs.
//!
//! They are closed under happens-before within the window, but for the causes of the racing events.

use rustc_hash::FxHashSet;

use super::Budget;
use super::event_set::EventSet;
use super::in_the_way::{InTheWay, Placed};
use super::timetable::Timetable;
use super::window::Window;
use crate::order::{Order, Race};
use crate::trace::{EventId, Line, MutexId, Op, TaskId, Trace};

pub struct Relevant<'a> {
    trace: &'a Trace,
    window: &'a Window,
    /// Given if the state at the window's start counts.
    timetable: Option<&'a Timetable>,
    racing: [TaskId; 2],
    unvisited: Vec<EventId>,
    pub events: EventSet,
    messages: FxHashSet<TaskId>,
    /// A lean window finishes only the messages that are in another's way in the recorded order.
    in_the_way: InTheWay,
    must_end: Vec<TaskId>,
    /// Messages that run, or wait in a line, when the window starts.
    pub running: Vec<TaskId>,
    pub waiting: Vec<TaskId>,
}

impl<'a> Relevant<'a> {
    /// Starts from `needed`. Nothing if the budget runs out.
    pub fn gather(
        trace: &'a Trace,
        order: &Order,
        window: &'a Window,
        timetable: Option<&'a Timetable>,
        needed: &[EventId],
        budget: &mut Budget,
    ) -> Option<Self> {
        let Race { first, second, .. } = window.race;
        budget.spend(window.events.len() / 64).then_some(())?;
        let mut relevant = Self::none(trace, window, timetable);
        needed.iter().chain([&second]).for_each(|&id| relevant.include(id));
        if let Some(mutex) = super::wanted_mutex(trace, window.race) {
            budget.spend((first.0 - window.events.start) as usize).then_some(())?;
            relevant.include_earlier_unlocks(mutex);
        }
        let mut latest_task = None;
        while let Some(id) = relevant.unvisited.pop() {
            budget.spend(1).then_some(())?;
            relevant.include_predecessors(order, id);
            let event = trace.event(id);
            if latest_task != Some(event.task()) {
                latest_task = Some(event.task());
                relevant.include_message(event.task());
                relevant.note_begin(event.task());
            }
            if event.op() == Op::Post
                && let Some(line) = relevant.line_of(event.other_task())
            {
                relevant.include_message(event.other_task());
                relevant.note_post(event.other_task(), line);
            }
        }
        relevant.waiting.sort_unstable_by_key(|&message| trace.task(message).creator.get());
        Some(relevant)
    }

    fn none(trace: &'a Trace, window: &'a Window, timetable: Option<&'a Timetable>) -> Self {
        let (racing, events) = (window.racing_tasks(trace), EventSet::new(window.events.clone()));
        let (unvisited, messages, in_the_way, must_end, running, waiting) = Default::default();
        Self { trace, window, timetable, racing, unvisited, events, messages, in_the_way, must_end, running, waiting }
    }

    /// Whether the first event, or its message, has any part in them. If not, they run as recorded.
    pub fn involve_first(&self) -> bool {
        self.events.contains(self.window.race.first) || self.messages.contains(&self.racing[0])
    }

    #[inline]
    fn include(&mut self, id: EventId) {
        if self.events.insert(id) {
            self.unvisited.push(id);
        }
    }

    #[inline]
    fn include_predecessors(&mut self, order: &Order, id: EventId) {
        // The causes of the racing events may go, and the graph has no use for them.
        if id != self.window.race.first && id != self.window.race.second {
            order.causes(id).for_each(|cause| self.include(cause));
        }
        if let Some(previous) = order.previous(id) {
            self.include(previous);
        }
    }

    /// The second event needs the mutex free.
    fn include_earlier_unlocks(&mut self, mutex: MutexId) {
        for id in (self.window.events.start..self.window.race.first.0).map(EventId) {
            let event = self.trace.event(id);
            if event.op() == Op::Unlock && event.mutex() == mutex {
                self.include(id);
            }
        }
    }

    /// A message has to end before its handler, or its line, serves another. So with it come those that are ahead of
    /// it in its line when the window starts, and the one that has its handler then.
    fn include_message(&mut self, message: TaskId) {
        let (trace, start) = (self.trace, EventId(self.window.events.start));
        let is_before_window = |event: Option<EventId>| event.is_some_and(|event| event < start);
        let (mut ahead, mut running) = (Some(message), None);
        while let Some(message) = ahead.take().or(running.take()) {
            let Some(handler) = trace.handler_of(message) else { continue };
            if !self.messages.insert(message) {
                continue;
            }
            let was_posted = is_before_window(trace.task(message).creator.get());
            if was_posted || !self.is_lean() {
                self.finish(message);
            }
            let Some(timetable) = self.timetable else { continue };
            running = timetable.running_at(trace, handler, start);
            if is_before_window(trace.task(message).first.get()) {
                self.running.push(message);
            } else if let Some(line) = self.line_of(message) {
                self.waiting.extend(was_posted.then_some(message));
                ahead = timetable.waiting_ahead(trace, line, message, start);
            }
        }
    }

    fn is_lean(&self) -> bool {
        self.window.lean && self.timetable.is_some()
    }

    fn line_of(&self, message: TaskId) -> Option<Line> {
        self.trace.symbols().queue_of(message).filter(|_| self.window.obey_lines)
    }

    fn finish(&mut self, message: TaskId) {
        if !self.racing.contains(&message)
            && let Some(last) = self.trace.task(message).last.get()
        {
            self.include(last);
        }
    }

    fn note_begin(&mut self, task: TaskId) {
        if self.is_lean()
            && let Some(handler) = self.trace.handler_of(task)
        {
            self.in_the_way.note_begin(self.as_recorded(task), handler, self.line_of(task), &mut self.must_end);
            self.finish_those_in_the_way();
        }
    }

    fn note_post(&mut self, message: TaskId, line: Line) {
        if self.is_lean() {
            self.in_the_way.note_post(self.as_recorded(message), line, &mut self.must_end);
            self.finish_those_in_the_way();
        }
    }

    fn as_recorded(&self, message: TaskId) -> Placed {
        Placed { message, place: self.trace.task(message).first.get().map(|begin| begin.0) }
    }

    fn finish_those_in_the_way(&mut self) {
        while let Some(message) = self.must_end.pop() {
            self.finish(message);
        }
    }
}
