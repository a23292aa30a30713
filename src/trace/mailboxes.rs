//! The one definition of what a handler may run next.

use std::collections::VecDeque;

use super::{HandlerId, Line, Maybe, Table, TaskId};

/// The running message of each handler, and the messages that wait in each line.
#[derive(Clone, Debug, Default)]
pub struct Mailboxes {
    running: Table<HandlerId, Maybe<TaskId>>,
    lines: Vec<VecDeque<TaskId>>,
}

impl Mailboxes {
    pub fn new(handlers: usize, lines: usize) -> Self {
        Self { running: Table::filled(Maybe::NONE, handlers), lines: vec![VecDeque::new(); lines] }
    }

    /// Empties it for another run, and keeps its memory.
    pub fn reset(&mut self, handlers: usize, lines: usize) {
        self.running.refill(Maybe::NONE, handlers);
        self.lines.resize_with(lines, VecDeque::new);
        self.lines.iter_mut().for_each(VecDeque::clear);
    }

    #[inline]
    pub fn post(&mut self, message: TaskId, line: Option<Line>) {
        if let Some(line) = line {
            self.lines[line.0 as usize].push_back(message);
        }
    }

    /// The message that must end before this posted one can begin: the running one, else the
    /// head of its line. With none, it may begin.
    #[inline]
    pub fn ahead_of(&self, message: TaskId, handler: HandlerId, line: Option<Line>) -> Option<TaskId> {
        let head = || self.lines[line?.0 as usize].front().copied().filter(|&head| head != message);
        self.running[handler].get().or_else(head)
    }

    #[inline]
    pub fn begin(&mut self, message: TaskId, handler: HandlerId, line: Option<Line>) {
        self.running[handler] = message.into();
        if let Some(line) = line {
            self.lines[line.0 as usize].pop_front();
        }
    }

    #[inline]
    pub fn end(&mut self, handler: HandlerId) {
        self.running[handler] = Maybe::NONE;
    }
}
