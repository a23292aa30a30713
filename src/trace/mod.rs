//! A recorded run. A [`Trace`] exists only if its events are possible, so no later stage checks again.

mod check;
mod choice;
mod describe;
mod details;
mod event;
mod events;
mod ids;
mod mailboxes;
mod manner;
mod outcome;
#[cfg(test)]
pub mod random;
#[cfg(any(test, fuzzing))]
mod rerun;
mod schedule;
#[cfg(test)]
pub mod seeded;
mod symbols;

use std::sync::{Arc, OnceLock};

pub use check::Impossible;
pub use choice::Choice;
pub use details::{Block, Details, Frame, SourceName};
pub use event::{Event, Op, TargetKind, Value};
pub use events::{Events, SharedBytes};
pub use ids::*;
pub use mailboxes::Mailboxes;
pub use manner::{Manner, Manners, Remark};
pub use outcome::Outcome;
#[cfg(any(test, fuzzing))]
pub use rerun::rerun;
pub use schedule::{Policy, Schedule, ScheduledTask, Steps, Stride};
pub use symbols::{Handler, Line, Location, Mailbox, Names, Queue, Symbols};
use zerocopy::IntoBytes;

/// How far a task had come when the trace ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Progress {
    /// It is in the table of names, but not in this run.
    #[default]
    Absent,
    /// A message that was posted and has not begun.
    Waiting,
    Running,
    Ended,
    /// It halted or exited.
    Stopped,
    Blocked,
}

/// What the events say about one task.
#[derive(Clone, Copy, Debug, Default)]
pub struct Task {
    /// Its spawn or post. A root thread has none.
    pub creator: Maybe<EventId>,
    /// Its number among its creator's children, from 1.
    pub ordinal: u32,
    pub children: u32,
    pub first: Maybe<EventId>,
    pub last: Maybe<EventId>,
    /// Its events, less a `blocked` line.
    pub steps: u32,
    pub progress: Progress,
}

/// One recorded run of a program.
#[derive(Debug)]
pub struct Trace {
    symbols: Arc<Symbols>,
    events: Events,
    tasks: Table<TaskId, Task>,
    counts: [u32; Op::ALL.len()],
    has_futile_round: bool,
    declared: Option<Outcome>,
    ending: outcome::Ending,
    /// For an import, the line or record of the log that each event came from. Otherwise empty.
    pub(crate) log_lines: Vec<u32>,
    /// Once names have replaced the recorder's addresses, the tables as they were. Both have the same indexes.
    pub(crate) recorded: Option<Arc<Symbols>>,
    /// Set when it is known which events a report shows.
    pub(crate) details: OnceLock<Details>,
}

impl Trace {
    /// `declared` is the runtime's outcome; a trace that was cut short has none.
    /// There are fewer than `u32::MAX` events.
    pub(crate) fn new(symbols: Arc<Symbols>, events: Events, declared: Option<Outcome>) -> Result<Self, Impossible> {
        let state = check::State::after(&symbols, &events)?;
        let ending = outcome::Ending::of(&state);
        let (tasks, counts, has_futile_round) = (state.tasks, state.counts, state.has_futile_round);
        let (log_lines, recorded, details) = Default::default();
        Ok(Self { symbols, events, tasks, counts, has_futile_round, declared, ending, log_lines, recorded, details })
    }

    /// The same events under changed tables, such as other names or another kind of handler.
    pub(crate) fn with_symbols(self, change: impl FnOnce(&mut Symbols)) -> Result<Self, Impossible> {
        let mut symbols = self.symbols;
        change(Arc::make_mut(&mut symbols));
        let Self { log_lines, recorded, details, .. } = self;
        Ok(Self { log_lines, recorded, details, ..Self::new(symbols, self.events, self.declared)? })
    }

    /// With events of its own.
    pub(crate) fn copy(&self) -> Self {
        let events = Events::Owned(self.event_slices().flatten().copied().collect());
        let copy = Self::new(self.symbols.clone(), events, self.declared).expect("the events of a trace are possible");
        let (log_lines, recorded, details) = (self.log_lines.clone(), self.recorded.clone(), self.details.clone());
        Self { log_lines, recorded, details, ..copy }
    }

    /// Only what it says of its recording, which is quick to name.
    pub(crate) fn without_events(&self) -> Self {
        let Symbols { caveats, unchecked, .. } = &*self.symbols;
        let symbols = Symbols { caveats: caveats.clone(), unchecked: unchecked.clone(), ..Symbols::default() };
        Self::new(Arc::new(symbols), Events::Owned(Vec::new()), None).expect("no events are possible")
    }

    /// A copy with some events replaced, each by one that is possible in its place.
    pub(crate) fn with_events(&self, symbols: Arc<Symbols>, changes: &[(EventId, Event)]) -> Self {
        let mut events: Vec<Event> = self.event_slices().flatten().copied().collect();
        changes.iter().for_each(|&(id, event)| events[id.index()] = event);
        Self::new(symbols, Events::Owned(events), self.declared).expect("each change is possible")
    }

    #[inline]
    pub(crate) fn symbols(&self) -> &Arc<Symbols> {
        &self.symbols
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.events.len()
    }

    #[inline]
    pub(crate) fn event(&self, id: EventId) -> &Event {
        self.events.get(id)
    }

    /// As [`Events::fetch`].
    #[inline]
    pub(crate) fn fetch<const N: usize>(&self, ids: impl Iterator<Item = EventId>) -> [Event; N] {
        self.events.fetch(ids)
    }

    pub(crate) fn events(&self) -> impl Iterator<Item = (EventId, &Event)> {
        self.events.iter()
    }

    pub(crate) fn event_slices(&self) -> impl Iterator<Item = &[Event]> {
        self.events.slices()
    }

    /// How many events at its start are those of the other. None are, unless both have the same tables.
    pub(crate) fn events_shared_with(&self, other: &Self) -> u32 {
        const AT_ONCE: usize = 8;
        let (Events::Owned(own), Events::Owned(others)) = (&self.events, &other.events) else { return 0 };
        if !Arc::ptr_eq(&self.symbols, &other.symbols) {
            return 0;
        }
        let blocks = own.chunks_exact(AT_ONCE).zip(others.chunks_exact(AT_ONCE));
        let shared = AT_ONCE * blocks.take_while(|(own, other)| own.as_bytes() == other.as_bytes()).count();
        (shared + own[shared..].iter().zip(&others[shared..]).take_while(|(own, other)| own == other).count()) as u32
    }

    pub(crate) fn has_futile_round(&self) -> bool {
        self.has_futile_round
    }

    /// How many events have this operation.
    pub(crate) fn count(&self, op: Op) -> usize {
        self.counts[op as usize] as usize
    }

    #[inline]
    pub(crate) fn task(&self, id: TaskId) -> &Task {
        &self.tasks[id]
    }

    /// The tasks that exist in this run.
    pub(crate) fn tasks(&self) -> impl DoubleEndedIterator<Item = (TaskId, &Task)> {
        self.tasks.iter().filter(|(_, task)| task.progress != Progress::Absent)
    }

    /// A name that two root threads have. Runs and schedules know a root by nothing else.
    pub(crate) fn shared_root_name(&self) -> Option<&str> {
        let mut roots = self.tasks().filter(|(_, task)| task.creator.get().is_none()).map(|(id, _)| self.task_name(id));
        let (first, mut others) = (roots.next()?, rustc_hash::FxHashSet::default());
        roots.find(|&name| name == first || !others.insert(name))
    }

    pub(crate) fn task_name(&self, id: TaskId) -> &str {
        &self.symbols.task_names[id]
    }

    #[inline]
    pub(crate) fn handler_of(&self, task: TaskId) -> Option<HandlerId> {
        self.symbols.handler_of(task)
    }

    /// The task that spawned or posted this one.
    #[inline]
    pub(crate) fn parent(&self, task: TaskId) -> Option<TaskId> {
        self.tasks[task].creator.get().map(|creator| self.event(creator).task())
    }
}
