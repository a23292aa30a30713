//! The events of a window that can matter: the past of the second event, and whatever frees what that needs.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Budget;
use super::event_set::EventSet;
use super::timetable::Timetable;
use super::window::Window;
use crate::order::{Order, Race};
use crate::trace::{EventId, HandlerId, Line, Op, TaskId, Trace};

pub struct Relevant<'a> {
    trace: &'a Trace,
    window: &'a Window,
    /// Given if the state at the window's start counts.
    timetable: Option<&'a Timetable>,
    racing: [TaskId; 2],
    unvisited: Vec<EventId>,
    pub events: EventSet,
    messages: FxHashSet<TaskId>,
    /// With a lean window, the latest message to begin on each handler and from each line, and the messages that
    /// are posted to a line behind that one. They need not end.
    latest_on_handler: FxHashMap<HandlerId, TaskId>,
    latest_from_line: FxHashMap<Line, (Option<EventId>, Vec<TaskId>)>,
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
        let (racing, events) = (window.racing_tasks(trace), EventSet::new(window.events.clone()));
        let (unvisited, messages, latest_on_handler, latest_from_line, running, waiting) = Default::default();
        let mut relevant = Self {
            trace,
            window,
            timetable,
            racing,
            unvisited,
            events,
            messages,
            latest_on_handler,
            latest_from_line,
            running,
            waiting,
        };
        needed.iter().chain([&second]).for_each(|&id| relevant.include(id));
        if let Some(mutex) = super::wanted_mutex(trace, window.race) {
            budget.spend((first.0 - window.events.start) as usize).then_some(())?;
            let releases = |&id: &EventId| trace.event(id).op() == Op::Unlock && trace.event(id).mutex() == mutex;
            (window.events.start..first.0).map(EventId).filter(releases).for_each(|id| relevant.include(id));
        }
        let mut visiting = None;
        while let Some(id) = relevant.unvisited.pop() {
            budget.spend(1).then_some(())?;
            // The causes of the racing events may go, and the graph has no use for them.
            if id != first && id != second {
                order.causes(id).for_each(|cause| relevant.include(cause));
            }
            order.previous(id).into_iter().for_each(|previous| relevant.include(previous));
            let event = trace.event(id);
            if visiting.replace(event.task()) != Some(event.task()) {
                relevant.include_message(event.task());
                relevant.note_begun(event.task());
            }
            if event.op() == Op::Post && window.obey_lines && trace.symbols().queue_of(event.other_task()).is_some() {
                relevant.include_message(event.other_task());
                relevant.note_posted(event.other_task());
            }
        }
        relevant.waiting.sort_unstable_by_key(|&message| trace.task(message).creator.get());
        Some(relevant)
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

    /// A message has to end before its handler, or its line, serves another.
    fn include_message(&mut self, message: TaskId) {
        let (trace, start) = (self.trace, EventId(self.window.events.start));
        let (mut ahead, mut running) = (Some(message), None);
        while let Some(message) = ahead.take().or(running.take()) {
            let Some(handler) = trace.handler_of(message).filter(|_| self.messages.insert(message)) else { continue };
            let info = trace.task(message);
            if !self.is_lean() || info.creator.get().is_some_and(|post| post < start) {
                self.finish(message);
            }
            let Some(timetable) = self.timetable else { continue };
            running = timetable.running_at(trace, handler, start);
            if info.first.get().is_some_and(|begin| begin < start) {
                self.running.push(message);
            } else if let Some(line) = trace.symbols().queue_of(message).filter(|_| self.window.obey_lines) {
                self.waiting.extend(info.creator.get().filter(|&post| post < start).map(|_| message));
                ahead = timetable.waiting_ahead(trace, line, message, start);
            }
        }
    }

    fn is_lean(&self) -> bool {
        self.window.lean && self.timetable.is_some()
    }

    fn finish(&mut self, message: TaskId) {
        let last = self.trace.task(message).last.get();
        last.filter(|_| !self.racing.contains(&message)).into_iter().for_each(|last| self.include(last));
    }

    /// Finishes only the messages that are in another's way in the recorded order.
    fn note_begun(&mut self, message: TaskId) {
        let trace = self.trace;
        let Some(handler) = trace.handler_of(message).filter(|_| self.is_lean()) else { return };
        let begin = |message| trace.task(message).first.get();
        let latest = self.latest_on_handler.entry(handler).or_insert(message);
        if *latest != message {
            let earlier = if begin(*latest) < begin(message) { std::mem::replace(latest, message) } else { message };
            self.finish(earlier);
        }
        if let Some(line) = trace.symbols().queue_of(message).filter(|_| self.window.obey_lines) {
            let (latest, behind) = self.latest_from_line.entry(line).or_default();
            if *latest < begin(message) {
                *latest = begin(message);
                std::mem::take(behind).into_iter().for_each(|posted| self.note_posted(posted));
            }
        }
    }

    fn note_posted(&mut self, message: TaskId) {
        let Some(line) = self.trace.symbols().queue_of(message).filter(|_| self.is_lean()) else { return };
        let (latest, behind) = self.latest_from_line.entry(line).or_default();
        match self.trace.task(message).first.get() {
            begin @ Some(_) if begin < *latest => self.finish(message),
            _ => behind.push(message),
        }
    }
}
