//! The events of a window that can matter: the past of the second event, and whatever frees what that needs.
//!
//! They are closed under happens-before within the window, but for the causes of the racing events.

use rustc_hash::FxHashSet;

use super::Budget;
use super::closure::Closure;
use super::event_set::EventSet;
use super::in_the_way::{InTheWay, Placed};
use super::timetable::Timetable;
use super::window::Window;
use crate::order::{Order, Race};
use crate::trace::{EventId, HandlerId, Line, MutexId, Op, TaskId, Trace};

pub struct Relevant<'a> {
    trace: &'a Trace,
    window: &'a Window,
    /// Given if the state at the window's start counts.
    timetable: Option<&'a Timetable>,
    racing: [TaskId; 2],
    closure: Closure<'a>,
    /// The messages, each as its post.
    posted_within: EventSet,
    posted_before: FxHashSet<EventId>,
    has_first_message: bool,
    /// Those of the messages.
    handlers: FxHashSet<HandlerId>,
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
        order: &'a Order,
        window: &'a Window,
        timetable: Option<&'a Timetable>,
        needed: &[EventId],
        budget: &mut Budget,
    ) -> Option<Self> {
        let Race { first, second, .. } = window.race;
        budget.spend(window.events.len() / 64).then_some(())?;
        let mut relevant = Self::none(trace, order, window, timetable);
        needed.iter().chain([&second]).for_each(|&id| relevant.closure.include(id));
        if let Some(mutex) = super::wanted_mutex(trace, window.race) {
            budget.spend(first.0.saturating_sub(window.events.start) as usize).then_some(())?;
            relevant.include_earlier_unlocks(mutex);
        }
        while let Some((steps, junction)) = relevant.closure.advance() {
            budget.spend(steps).then_some(())?;
            if let Some(junction) = junction {
                relevant.visit(order, junction);
            }
        }
        relevant.waiting.sort_unstable_by_key(|&message| trace.task(message).creator.get());
        Some(relevant)
    }

    pub fn events(&self) -> &EventSet {
        &self.closure.events
    }

    #[inline]
    fn visit(&mut self, order: &Order, id: EventId) {
        self.include_predecessors(order, id);
        let event = self.trace.event(id);
        let is_earliest_of_task =
            event.op() == Op::Begin || order.previous(id).is_some_and(|previous| previous.0 < self.window.events.start);
        if is_earliest_of_task {
            self.include_message(event.task());
            self.note_begin(event.task());
        }
        if event.op() == Op::Post
            && let Some(line) = self.line_of(event.other_task())
        {
            self.include_message(event.other_task());
            self.note_post(event.other_task(), line);
        }
    }

    fn none(trace: &'a Trace, order: &'a Order, window: &'a Window, timetable: Option<&'a Timetable>) -> Self {
        Self {
            trace,
            window,
            timetable,
            racing: window.racing_tasks(trace),
            closure: Closure::new(order, order.junctions(trace), window.events.clone()),
            posted_within: EventSet::new(window.events.clone()),
            posted_before: FxHashSet::default(),
            has_first_message: false,
            handlers: FxHashSet::default(),
            in_the_way: InTheWay::default(),
            must_end: Vec::new(),
            running: Vec::new(),
            waiting: Vec::new(),
        }
    }

    /// Whether the first event, or its message, has any part in them. If not, they run as recorded.
    pub fn involve_first(&self) -> bool {
        self.has_first_message || self.events().contains(self.window.race.first)
    }

    #[inline]
    fn include_predecessors(&mut self, order: &Order, id: EventId) {
        // The causes of the racing events may go, and the graph has no use for them.
        if id != self.window.race.first && id != self.window.race.second {
            order.causes(id).for_each(|cause| self.closure.include(cause));
        }
        if let Some(previous) = order.previous(id) {
            self.closure.include(previous);
        }
    }

    /// The second event needs the mutex free.
    fn include_earlier_unlocks(&mut self, mutex: MutexId) {
        for id in (self.window.events.start..self.window.race.first.0).map(EventId) {
            let event = self.trace.event(id);
            if event.op() == Op::Unlock && event.mutex() == mutex {
                self.closure.include(id);
            }
        }
    }

    /// A message has to end before its handler, or its line, serves another. So with it come those that are ahead of
    /// it in its line when the window starts, and the one that has its handler then.
    fn include_message(&mut self, message: TaskId) {
        let (trace, start) = (self.trace, EventId(self.window.events.start));
        let is_before_window = |event: Option<EventId>| event.is_some_and(|event| event < start);
        let (mut ahead, mut running) = (Some(message), None);
        while let Some(message) = ahead.take().or_else(|| running.take()) {
            let Some((handler, post)) = trace.handler_of(message).zip(trace.task(message).creator.get()) else {
                continue;
            };
            let was_posted = post < start;
            let is_new = if was_posted { self.posted_before.insert(post) } else { self.posted_within.insert(post) };
            if !is_new {
                continue;
            }
            self.has_first_message |= message == self.racing[0];
            if was_posted || !self.is_lean() {
                self.finish(message);
            }
            let Some(timetable) = self.timetable else { continue };
            if self.handlers.insert(handler) {
                running = timetable.running_at(trace, handler, start);
            }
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
            self.closure.include(last);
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
