//! A trace under construction from a log. Whatever is added, the result is possible: order that the
//! model's own operations cannot express is kept as edges, which [`super::rewrite`] turns into flags.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::format::intern::{Interner, Key};
use crate::format::limits;
use crate::format::locations::{Locations, WHOLE};
use crate::trace::{Event, Id, Mailbox, Maybe, MutexId, Op, SiteId, Symbols, Table, TaskId};

/// The number of an event before flags are added.
pub type Position = u32;

#[derive(Default)]
pub struct Log {
    pub symbols: Symbols,
    pub events: Vec<Event>,
    pub(super) lines: Vec<u32>,
    /// The line and the site that the next events get.
    line: u32,
    pub site: Option<SiteId>,

    pub(super) tasks: Table<TaskId, TaskState>,
    pub(super) mutexes: Table<MutexId, MutexState>,
    depths: FxHashMap<(TaskId, MutexId), u32>,
    pub(super) edges: Vec<(Position, Position)>,
    /// Each join, and the last event of the joined thread at that time.
    pub(super) joins: Vec<(Position, Position)>,

    pub(super) locations: Locations,
    mutex_names: Interner,
    texts: Interner,
}

#[derive(Default)]
pub(super) struct TaskState {
    pub last: Option<Position>,
    forked: bool,
    /// Forks that could not be its `spawn`. They come before its next event.
    late_forks: Vec<Position>,
}

#[derive(Default)]
pub(super) struct MutexState {
    holder: Maybe<TaskId>,
    /// The log uses it as no mutex can be used.
    pub irregular: bool,
}

impl Log {
    #[inline]
    pub fn set_line(&mut self, line: u64) -> Result<(), String> {
        self.line =
            u32::try_from(line).map_err(|_| format!("the log has more than the limit of {} lines", u32::MAX))?;
        Ok(())
    }

    pub fn add_task(&mut self, name: &str) -> Result<TaskId, String> {
        limits::add_task(&mut self.symbols, name, Mailbox::default())?;
        limits::add_entry(&mut self.tasks, TaskState::default())
    }

    #[inline(always)]
    pub fn push(&mut self, task: TaskId, op: Op, target: u32) -> Result<Position, String> {
        let position = self.events.len() as Position;
        limits::reserve(&mut self.lines, 1)?;
        limits::push(&mut self.events, Event::new(task, op, target).with_site(self.site))?;
        self.lines.push(self.line);
        self.note_steps(task, position);
        Ok(position)
    }

    /// Adds from one to `most` events of a task, on lines that follow each other. Says how many.
    #[inline(always)]
    pub fn push_lines(
        &mut self,
        task: TaskId,
        most: usize,
        events: impl Iterator<Item = Event>,
    ) -> Result<usize, String> {
        let (first, line) = (self.events.len(), self.line);
        limits::reserve(&mut self.lines, most)?;
        limits::reserve(&mut self.events, most)?;
        self.events.extend(events);
        let count = self.events.len() - first;
        self.set_line(u64::from(line) + count as u64 - 1)?;
        self.lines.extend((0..count as u32).map(|later| line + later));
        self.note_steps(task, first as Position);
        Ok(count)
    }

    /// The events from `first` on are the task's.
    #[inline(always)]
    fn note_steps(&mut self, task: TaskId, first: Position) {
        let state = &mut self.tasks[task];
        state.last = Some(self.events.len() as Position - 1);
        if !state.late_forks.is_empty() {
            self.edges.extend(state.late_forks.drain(..).map(|fork| (fork, first)));
        }
    }

    /// Orders two events. `from` is the earlier.
    pub fn edge(&mut self, from: Position, to: Position) -> Result<(), String> {
        limits::push(&mut self.edges, (from, to))
    }

    pub fn note(&mut self, task: TaskId, text: &str) -> Result<Position, String> {
        let text = self.texts.intern(&mut self.symbols.texts, text)?;
        self.push(task, Op::Note, text.0)
    }

    /// Makes an earlier event a note of what it was.
    pub(super) fn demote(&mut self, position: Position, text: &str) -> Result<(), String> {
        let text = self.texts.intern(&mut self.symbols.texts, text)?;
        let event = &mut self.events[position as usize];
        *event = Event::new(event.task(), Op::Note, text.0).with_site(event.site());
        Ok(())
    }

    #[inline(always)]
    pub fn access(&mut self, task: TaskId, op: Op, location: &str) -> Result<Position, String> {
        self.locations.locate_next(&mut self.symbols, &mut self.events, location, WHOLE)?;
        self.push(task, op, 0)
    }

    pub fn fork(&mut self, task: TaskId, child: TaskId) -> Result<Position, String> {
        let state = &mut self.tasks[child];
        if child != task && state.last.is_none() && !std::mem::replace(&mut state.forked, true) {
            return self.push(task, Op::Spawn, child.0);
        }
        let position = self.note(task, &format!("fork {} again", &self.symbols.task_names[child]))?;
        self.tasks[child].late_forks.push(position);
        Ok(position)
    }

    pub fn join(&mut self, task: TaskId, other: TaskId) -> Result<Position, String> {
        match self.tasks[other].last.filter(|_| other != task) {
            None => self.note(task, &format!("join {}", &self.symbols.task_names[other])),
            Some(last) => {
                let position = self.push(task, Op::Join, other.0)?;
                limits::push(&mut self.joins, (position, last)).map(|()| position)
            }
        }
    }

    /// Locks are re-entrant for a `thread`, whichever of its tasks takes them.
    pub fn lock(&mut self, task: TaskId, thread: TaskId, name: &str) -> Result<Position, String> {
        self.mutex(name).and_then(|mutex| self.lock_mutex(task, thread, mutex))
    }

    pub fn lock_mutex(&mut self, task: TaskId, thread: TaskId, mutex: MutexId) -> Result<Position, String> {
        let depth = self.depths.entry((thread, mutex)).or_default();
        *depth += 1;
        if *depth > 1 {
            return self.note(task, &format!("inner lock {}", &self.symbols.mutexes[mutex]));
        }
        let state = &mut self.mutexes[mutex];
        state.irregular |= std::mem::replace(&mut state.holder, task.into()).get().is_some();
        self.push(task, Op::Lock, mutex.0)
    }

    pub fn unlock(&mut self, task: TaskId, thread: TaskId, name: &str) -> Result<Position, String> {
        self.mutex(name).and_then(|mutex| self.unlock_mutex(task, thread, mutex))
    }

    pub fn unlock_mutex(&mut self, task: TaskId, thread: TaskId, mutex: MutexId) -> Result<Position, String> {
        if let Entry::Occupied(mut depth) = self.depths.entry((thread, mutex)) {
            *depth.get_mut() -= 1;
            if *depth.get() > 0 {
                return self.note(task, &format!("inner unlock {}", &self.symbols.mutexes[mutex]));
            }
            depth.remove();
        }
        let state = &mut self.mutexes[mutex];
        state.irregular |= std::mem::take(&mut state.holder).get() != Some(task);
        self.push(task, Op::Unlock, mutex.0)
    }

    /// As [`Interner::find`].
    #[inline(always)]
    pub fn known_mutex<'a>(&self, key: Key, name: impl Fn() -> &'a str) -> Option<MutexId> {
        self.mutex_names.find(&self.symbols.mutexes, key, name)
    }

    fn mutex(&mut self, name: &str) -> Result<MutexId, String> {
        let mutex = self.mutex_names.intern(&mut self.symbols.mutexes, name)?;
        if mutex.index() == self.mutexes.len() {
            limits::add_entry(&mut self.mutexes, MutexState::default())?;
        }
        Ok(mutex)
    }
}
