//! Events for people to read: spelled as in a text trace, with their numbers in front.

use std::fmt::Write as _;
use std::io::{self, Write};

use super::write::Spelling;
use crate::format::words::push_word;
use crate::trace::{EventId, Id, Op, Progress, Table, TaskId, Trace};

/// Each way of listing returns how many events or messages it wrote.
pub struct Listing<'a> {
    trace: &'a Trace,
    spelling: Spelling<'a>,
    number_width: usize,
}

impl<'a> Listing<'a> {
    pub fn of(trace: &'a Trace) -> Self {
        Self { trace, spelling: Spelling::of(trace), number_width: trace.len().saturating_sub(1).to_string().len() }
    }

    /// If every event is kept, the outcome follows them.
    pub fn write_events(&self, out: &mut dyn Write, keeps: impl Fn(EventId) -> bool) -> io::Result<usize> {
        let (mut line, mut count) = (String::new(), 0);
        for (id, event) in self.trace.events().filter(|&(id, _)| keeps(id)) {
            line.clear();
            let _ = write!(line, "{:1$}  ", id.0, self.number_width);
            self.spelling.push_event(&mut line, event);
            self.end_line(&mut line, id);
            out.write_all(line.as_bytes())?;
            count += 1;
        }
        if let Some(outcome) = self.trace.outcome().filter(|_| count == self.trace.len()) {
            writeln!(out, "outcome: {}", outcome.keyword())?;
        }
        Ok(count)
    }

    /// Messages come in the order of their ends, then the unfinished ones. One without a kept access
    /// is listed only if `keeps_empty` says so.
    pub fn write_sequences(
        &self,
        out: &mut dyn Write,
        keeps: impl Fn(EventId) -> bool,
        keeps_empty: impl Fn(TaskId) -> bool,
    ) -> io::Result<usize> {
        let trace = self.trace;
        let mut count = 0;
        let mut write = |message, accesses: Vec<EventId>| {
            if accesses.is_empty() && !keeps_empty(message) {
                return Ok(());
            }
            count += 1;
            self.write_sequence(out, message, &accesses)
        };
        // A handler runs one message at a time, so only that one's accesses are held.
        let mut running = Table::filled(Vec::new(), trace.symbols().handlers.len());
        for (id, event) in trace.events() {
            match trace.handler_of(event.task()) {
                Some(handler) if event.op() == Op::End => write(event.task(), std::mem::take(&mut running[handler]))?,
                Some(handler) if event.op().is_access() && keeps(id) => running[handler].push(id),
                _ => {}
            }
        }
        for (task, info) in trace.tasks() {
            match (trace.handler_of(task), info.progress) {
                (None, _) | (_, Progress::Ended) => {}
                (_, Progress::Waiting) => write(task, Vec::new())?,
                (Some(handler), _) => write(task, std::mem::take(&mut running[handler]))?,
            }
        }
        Ok(count)
    }

    fn write_sequence(&self, out: &mut dyn Write, message: TaskId, accesses: &[EventId]) -> io::Result<()> {
        let (trace, mut line) = (self.trace, String::new());
        push_word(&mut line, self.spelling.task_name(message));
        if let Some(label) = trace.symbols().labels.get(&message) {
            let _ = write!(line, " ({})", crate::format::printable(label));
        }
        if let (Some(handler), Some(parent)) = (trace.handler_of(message), trace.parent(message)) {
            line.push_str(" on ");
            push_word(&mut line, self.spelling.handler_name(handler));
            line.push_str(", posted by ");
            push_word(&mut line, self.spelling.task_name(parent));
        }
        line.push_str(match trace.task(message).progress {
            Progress::Waiting => ": never began",
            Progress::Ended if accesses.is_empty() => ": no accesses",
            Progress::Ended => ":",
            _ if accesses.is_empty() => ", unfinished: no accesses",
            _ => ", unfinished:",
        });
        writeln!(out, "{line}")?;
        for &id in accesses {
            line.clear();
            let _ = write!(line, "  {:1$}  ", id.0, self.number_width);
            self.spelling.push_step(&mut line, trace.event(id));
            self.end_line(&mut line, id);
            out.write_all(line.as_bytes())?;
        }
        Ok(())
    }

    fn end_line(&self, line: &mut String, id: EventId) {
        if let Some(number) = self.trace.log_lines.get(id.index()) {
            let _ = write!(line, "  # line {number}");
        }
        line.push('\n');
    }
}
