//! The notes by which a replay says where it is in its capture, and the delays that are measured from them.
//!
//! A replay keeps the captured order by having each task hold until the time of its next record. So one task that
//! holds longer is all that a reversal needs: everything else goes on as captured, before it and after it.

use std::cell::OnceCell;
use std::fmt;
use std::ops::Range;

use crate::trace::{Event, EventId, Id, Op, Table, TaskId, TextId, Trace, Value};

/// The label of a task that is a part of its creator.
const TURN: &str = "turn of the event loop";
/// The names of the runtime's objects for these begin so.
pub const CONDITION: &str = "condition variable ";
pub const SEMAPHORE: &str = "semaphore ";
/// How many steps back a task's last mark is looked for.
const LONGEST_SEARCH: u32 = 1 << 16;

/// Each has the time of a record. The numbers are those of `EDPOR_DELAYS`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mark {
    Starts = 0,
    Wakes = 1,
    Locks = 2,
    /// The program has read a request.
    Takes = 3,
    /// A peer is about to send one.
    Sends = 4,
    /// A job of libuv's pool has done its work.
    Finishes = 5,
}

/// What a peer says has a place in its connection's output.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Note {
    Mark(Mark),
    /// With the time at which the job has finished.
    Completes,
    Awaits,
    IsDone,
    /// A back end is asked more than the capture has answers for.
    GetsMore,
    /// With the first bytes that came in place of the captured ones.
    Differs(Vec<u8>),
}

impl Note {
    fn parse(text: &str) -> Option<Self> {
        Some(match text.strip_prefix("capture: ")? {
            "starts" => Self::Mark(Mark::Starts),
            "wakes" => Self::Mark(Mark::Wakes),
            "locks" => Self::Mark(Mark::Locks),
            "takes" => Self::Mark(Mark::Takes),
            "sends" => Self::Mark(Mark::Sends),
            "finishes" => Self::Mark(Mark::Finishes),
            "completes" => Self::Completes,
            "awaits" => Self::Awaits,
            "is done" => Self::IsDone,
            "gets more" => Self::GetsMore,
            other => {
                let pairs = other.strip_prefix("differs:")?.as_bytes().chunks(2);
                let bytes = pairs.map(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
                Self::Differs(bytes.collect::<Option<_>>()?)
            }
        })
    }
}

/// A place in a task's run that other runs of the capture have too: so many steps after a mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Point {
    pub mark: Mark,
    pub time: u64,
    pub steps: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Delay {
    pub at: Point,
    pub until: u64,
}

impl fmt::Display for Delay {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}:{}:{}", self.at.mark as u8, self.at.time, self.at.steps, self.until)
    }
}

pub struct Marks<'a> {
    pub trace: &'a Trace,
    notes: Table<TextId, Option<Note>>,
    actors: Table<TaskId, TaskId>,
    /// The events that each actor has in a row.
    strides: OnceCell<Table<TaskId, Vec<Range<u32>>>>,
}

impl<'a> Marks<'a> {
    pub fn of(trace: &'a Trace) -> Self {
        let symbols = trace.symbols();
        let (mut notes, mut actors) = (Table::with_capacity(0), Table::with_capacity(symbols.task_names.len()));
        symbols.texts.iter().for_each(|(_, text)| _ = notes.push(Note::parse(text)));
        for task in (0..symbols.task_names.len()).map(TaskId::new) {
            let is_turn = symbols.labels.get(&task).is_some_and(|label| label == TURN);
            actors.push(trace.parent(task).filter(|_| is_turn).unwrap_or(task));
        }
        Self { trace, notes, actors, strides: OnceCell::new() }
    }

    /// The thread of a turn, and any other task itself.
    #[inline]
    pub fn actor(&self, event: &Event) -> TaskId {
        self.actors[event.task()]
    }

    #[inline]
    pub fn note(&self, event: &Event) -> Option<(&Note, u64)> {
        let note = (event.op() == Op::Note).then(|| self.notes[event.text()].as_ref())??;
        let Some(Value::Integer(number)) = event.value() else { return None };
        Some((note, number as u64))
    }

    /// The earlier steps of this event's actor, the latest first.
    pub fn steps_before(&self, id: EventId) -> impl Iterator<Item = (EventId, &'a Event)> {
        let strides = &self.strides.get_or_init(|| self.find_strides())[self.actor(self.trace.event(id))];
        let begun = &strides[..strides.partition_point(|stride| stride.start < id.0)];
        let earlier = begun.iter().flat_map(move |stride| stride.start..stride.end.min(id.0));
        earlier.rev().map(|number| (EventId(number), self.trace.event(EventId(number))))
    }

    /// The later steps of this event's actor.
    pub fn steps_after(&self, id: EventId) -> impl Iterator<Item = (EventId, &'a Event)> {
        let strides = &self.strides.get_or_init(|| self.find_strides())[self.actor(self.trace.event(id))];
        let unfinished = &strides[strides.partition_point(|stride| stride.end <= id.0)..];
        let later = unfinished.iter().flat_map(move |stride| stride.start.max(id.0 + 1)..stride.end);
        later.map(|number| (EventId(number), self.trace.event(EventId(number))))
    }

    /// Whether it is an access to an object of this kind.
    pub fn is_on(&self, event: &Event, kind: &str) -> bool {
        let symbols = self.trace.symbols();
        event.op().is_access() && symbols.objects[symbols.locations[event.location()].object].starts_with(kind)
    }

    /// Whether its thread turns to other work with this event.
    pub fn begins_activity(&self, event: &Event) -> bool {
        matches!(self.note(event), Some((Note::Mark(Mark::Wakes | Mark::Takes), _)))
    }

    fn find_strides(&self) -> Table<TaskId, Vec<Range<u32>>> {
        let mut all = Table::filled(Vec::<Range<u32>>::new(), self.actors.len());
        for (EventId(number), event) in self.trace.events() {
            let strides = &mut all[self.actor(event)];
            match strides.last_mut() {
                Some(last) if last.end == number => last.end += 1,
                _ => strides.push(number..number + 1),
            }
        }
        all
    }

    pub fn point_before(&self, id: EventId) -> Option<Point> {
        self.steps_before(id).zip(0..LONGEST_SEARCH).find_map(|((_, event), steps)| match self.note(event)? {
            (&Note::Mark(mark), time) => Some(Point { mark, time, steps }),
            _ => None,
        })
    }
}
