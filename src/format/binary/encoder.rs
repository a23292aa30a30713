//! Writing binary traces, alone or in a row with shared definitions.

use std::io::{self, Write};
use std::sync::Arc;

use zerocopy::IntoBytes;

use super::chunk::{Kind, header, write_chunk};
use super::definitions::{NONE, tag};
use crate::format::version;
use crate::trace::{Id, Maybe, Names, Symbols, Table, Trace};

/// Small enough that a cut loses little, large enough that frames cost nothing.
const CHUNK_EVENTS: usize = 4096;
const CHUNK_DEFINITION_BYTES: usize = 64 << 10;

/// Writes a binary trace. `out` should be buffered.
pub fn write_binary(trace: &Trace, out: impl Write) -> io::Result<()> {
    Encoder::default().write_run(trace, out)
}

/// Writes runs for a [`super::Decoder`] to read.
#[derive(Default)]
pub struct Encoder {
    written: Option<Arc<Symbols>>,
}

impl Encoder {
    /// If the trace's tables extend those of the run before, only the new definitions are written.
    /// Otherwise, and after an error, the run is a whole binary trace with its header.
    pub fn write_run(&mut self, trace: &Trace, mut out: impl Write) -> io::Result<()> {
        let symbols = trace.symbols();
        match self.written.take() {
            Some(old) if Arc::ptr_eq(&old, symbols) => {}
            Some(old) if extends(symbols, &old) => write_definitions(symbols, &old, &mut out)?,
            _ => {
                out.write_all(&header(version::of_trace(trace)))?;
                write_definitions(symbols, &Symbols::default(), &mut out)?;
            }
        }
        let mut log_lines = trace.log_lines.as_slice();
        for events in trace.event_slices().flat_map(|slice| slice.chunks(CHUNK_EVENTS)) {
            // They go first, so that every event that survives a cut has its line.
            if let Some(lines) = log_lines.split_off(..events.len()) {
                let payload: Vec<u8> = lines.iter().flat_map(|line| line.to_le_bytes()).collect();
                write_chunk(&mut out, Kind::LogLines, &payload)?;
            }
            write_chunk(&mut out, Kind::Events, events.as_bytes())?;
        }
        if let Some(outcome) = trace.declared_outcome() {
            write_chunk(&mut out, Kind::Outcome, &(outcome as u32).to_le_bytes())?;
        }
        self.written = Some(Arc::clone(symbols));
        Ok(())
    }
}

/// Whether more definitions can turn `old` into `new`.
fn extends(new: &Symbols, old: &Symbols) -> bool {
    fn names<I: Id>(new: &Names<I>, old: &Names<I>) -> bool {
        old.len() <= new.len() && old.iter().all(|(id, name)| name == &new[id])
    }
    fn table<I: Id, T: PartialEq>(new: &Table<I, T>, old: &Table<I, T>) -> bool {
        old.len() <= new.len() && old.iter().all(|(id, entry)| *entry == new[id])
    }
    names(&new.task_names, &old.task_names)
        && table(&new.mailboxes, &old.mailboxes)
        && table(&new.handlers, &old.handlers)
        && table(&new.queues, &old.queues)
        && names(&new.objects, &old.objects)
        && table(&new.locations, &old.locations)
        && names(&new.mutexes, &old.mutexes)
        && names(&new.flags, &old.flags)
        && names(&new.sites, &old.sites)
        && names(&new.texts, &old.texts)
        && old.labels.keys().all(|task| new.labels.contains_key(task))
        && old.internal.is_subset(&new.internal)
        && new.manners >= old.manners
        && new.caveats.starts_with(&old.caveats)
        && old.unchecked.keys().all(|name| new.unchecked.contains_key(name))
}

fn write_definitions(new: &Symbols, old: &Symbols, out: &mut impl Write) -> io::Result<()> {
    fn index<I: Id>(entry: Maybe<I>) -> [u8; 4] {
        entry.get().map_or(NONE, |id| id.index() as u32).to_le_bytes()
    }
    let mut chunks = Definitions { payload: Vec::new(), out };
    for (_, handler) in new.handlers.iter().skip(old.handlers.len()) {
        chunks.add(tag::HANDLER, &[&[u8::from(handler.fifo)]], &[&handler.name])?;
    }
    for (_, queue) in new.queues.iter().skip(old.queues.len()) {
        chunks.add(tag::QUEUE, &[&queue.handler.0.to_le_bytes()], &[&queue.name])?;
    }
    for (task, mailbox) in new.mailboxes.iter().skip(old.mailboxes.len()) {
        chunks.add(tag::TASK, &[&index(mailbox.handler), &index(mailbox.queue)], &[&new.task_names[task]])?;
    }
    chunks.add_names(tag::OBJECT, &new.objects, &old.objects)?;
    for (_, at) in new.locations.iter().skip(old.locations.len()) {
        chunks.add(tag::LOCATION, &[&at.object.0.to_le_bytes(), &at.low.to_le_bytes(), &at.high.to_le_bytes()], &[])?;
    }
    chunks.add_names(tag::MUTEX, &new.mutexes, &old.mutexes)?;
    chunks.add_names(tag::FLAG, &new.flags, &old.flags)?;
    chunks.add_names(tag::SITE, &new.sites, &old.sites)?;
    chunks.add_names(tag::TEXT, &new.texts, &old.texts)?;
    for (task, label) in new.labels.iter().filter(|&(task, label)| old.labels.get(task) != Some(label)) {
        chunks.add(tag::LABEL, &[&task.0.to_le_bytes()], &[label])?;
    }
    for object in new.internal.difference(&old.internal) {
        chunks.add(tag::INTERNAL, &[&object.0.to_le_bytes()], &[])?;
    }
    if new.manners != old.manners {
        chunks.add(tag::MANNERS, &[&[new.manners as u8]], &[])?;
    }
    for caveat in &new.caveats[old.caveats.len()..] {
        chunks.add(tag::CAVEAT, &[], &[caveat])?;
    }
    for (name, sentence) in new.unchecked.iter().filter(|&(name, sentence)| old.unchecked.get(name) != Some(sentence)) {
        chunks.add(tag::UNCHECKED, &[], &[name, sentence])?;
    }
    chunks.flush()
}

struct Definitions<'a, W> {
    payload: Vec<u8>,
    out: &'a mut W,
}

impl<W: Write> Definitions<'_, W> {
    #[inline]
    fn add(&mut self, tag: u8, numbers: &[&[u8]], strings: &[&str]) -> io::Result<()> {
        self.payload.push(tag);
        numbers.iter().for_each(|bytes| self.payload.extend_from_slice(bytes));
        for string in strings {
            self.payload.extend_from_slice(&(string.len() as u32).to_le_bytes());
            self.payload.extend_from_slice(string.as_bytes());
        }
        if self.payload.len() < CHUNK_DEFINITION_BYTES { Ok(()) } else { self.flush() }
    }

    fn add_names<I: Id>(&mut self, tag: u8, new: &Names<I>, old: &Names<I>) -> io::Result<()> {
        (old.len()..new.len()).try_for_each(|index| self.add(tag, &[], &[&new[I::new(index)]]))
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.payload.is_empty() {
            write_chunk(self.out, Kind::Definitions, &self.payload)?;
            self.payload.clear();
        }
        Ok(())
    }
}
