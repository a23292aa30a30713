//! The tables that events index. An entry's identity is its index; its name is for people,
//! and for matching root threads, handlers, mutexes and objects between runs.

use std::collections::{BTreeMap, BTreeSet, TryReserveError};
use std::fmt::Write;
use std::marker::PhantomData;
use std::ops::Index;

use super::{
    FlagId, HandlerId, Id, LocationId, Manners, Maybe, MutexId, ObjectId, QueueId, SiteId, Table, TaskId, TextId, Value,
};

/// Strings in one buffer, since a large trace has millions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Names<I> {
    text: String,
    ends: Vec<usize>,
    index: PhantomData<I>,
}

impl<I: Id> Names<I> {
    pub fn push(&mut self, name: &str) -> I {
        self.text.push_str(name);
        self.ends.push(self.text.len());
        I::new(self.ends.len() - 1)
    }

    /// Makes room for one more name.
    #[inline]
    pub fn try_reserve(&mut self, name: &str) -> Result<(), TryReserveError> {
        self.text.try_reserve(name.len()).and_then(|()| self.ends.try_reserve(1))
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (I, &str)> {
        (0..self.len()).map(|i| (I::new(i), &self[I::new(i)]))
    }
}

impl<I> Default for Names<I> {
    fn default() -> Self {
        Self { text: String::new(), ends: Vec::new(), index: PhantomData }
    }
}

impl<I: Id> Index<I> for Names<I> {
    type Output = str;

    #[inline]
    fn index(&self, id: I) -> &str {
        let start = id.index().checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[id.index()]]
    }
}

/// Where a task runs. A thread has neither a handler nor a queue.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mailbox {
    pub handler: Maybe<HandlerId>,
    /// The queue that its post names. See [`Symbols::queue_of`] for the one that it waits in.
    pub queue: Maybe<QueueId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Handler {
    pub name: String,
    /// Whether the messages whose post names no queue run in the order of their posts.
    pub fifo: bool,
}

/// Messages of one queue run in the order of their posts. Between queues the handler is free.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Queue {
    pub name: String,
    pub handler: HandlerId,
}

/// The bytes `low..high` of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub object: ObjectId,
    pub low: u64,
    pub high: u64,
}

impl Location {
    pub fn whole(object: ObjectId) -> Self {
        Self { object, low: 0, high: u64::MAX }
    }

    #[inline]
    pub fn is_whole(&self) -> bool {
        self.low == 0 && self.high == u64::MAX
    }

    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        self.object == other.object && self.low < other.high && other.low < self.high
    }
}

/// A line in which messages wait their turn: a named queue, or the mailbox of a `fifo` handler.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Line(pub u32);

/// `task_names` and `mailboxes` have one length, and every index in a table is in range.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Symbols {
    pub task_names: Names<TaskId>,
    pub mailboxes: Table<TaskId, Mailbox>,
    pub handlers: Table<HandlerId, Handler>,
    pub queues: Table<QueueId, Queue>,
    pub objects: Names<ObjectId>,
    pub locations: Table<LocationId, Location>,
    pub mutexes: Names<MutexId>,
    pub flags: Names<FlagId>,
    pub sites: Names<SiteId>,
    pub texts: Names<TextId>,
    /// What people call a task, such as its callback.
    pub labels: BTreeMap<TaskId, String>,
    /// The runtime's own objects. Their races rank last.
    pub internal: BTreeSet<ObjectId>,
    /// What the recording leaves out, one sentence each.
    pub caveats: Vec<String>,
    /// What the program did outside the runtime's control: a name for `--allow`, and a sentence.
    pub unchecked: BTreeMap<String, String>,
    pub manners: Manners,
}

impl Symbols {
    pub fn add_task(&mut self, name: &str, mailbox: Mailbox) -> TaskId {
        self.mailboxes.push(mailbox);
        self.task_names.push(name)
    }

    #[inline]
    pub fn handler_of(&self, task: TaskId) -> Option<HandlerId> {
        self.mailboxes[task].handler.get()
    }

    /// The line in which a message waits, unless its handler may take it at any time.
    #[inline]
    pub fn queue_of(&self, task: TaskId) -> Option<Line> {
        let Mailbox { handler, queue } = self.mailboxes[task];
        match (handler.get()?, queue.get()) {
            (_, Some(queue)) => Some(Line(self.handlers.len() as u32 + queue.0)),
            (handler, None) => self.handlers[handler].fifo.then_some(Line(handler.0)),
        }
    }

    /// Whether any message has to wait its turn.
    pub fn has_lines(&self) -> bool {
        self.queues.len() > 0 || self.handlers.iter().any(|(_, handler)| handler.fifo)
    }

    /// Every [`Line`] is below this.
    pub fn line_count(&self) -> usize {
        self.handlers.len() + self.queues.len()
    }

    /// `NAME` or `NAME[LO..HI]`.
    pub fn location_name(&self, id: LocationId) -> String {
        let location = &self.locations[id];
        let mut name = self.objects[location.object].to_owned();
        if !location.is_whole() {
            let _ = write!(name, "[{}..{}]", location.low, location.high);
        }
        name
    }

    pub fn value_text(&self, value: Value) -> String {
        match value {
            Value::Integer(number) => number.to_string(),
            Value::Address(address) => format!("{address:#x}"),
            Value::Text(text) => self.texts[text].to_owned(),
        }
    }
}
