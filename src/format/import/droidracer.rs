//! DroidRacer's logs of Android apps, and EM-Explorer's variant of them.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;
use std::path::Path;

use rustc_hash::FxHashMap;

use super::android_line::{Kind, Operation, has_marks_of_operation, is_footer, is_start_of_operation, is_title};
use super::dependence;
use super::log::{Log, Position};
use crate::format::error::{Fault, Place, excerpt};
use crate::format::limits::check_name;
use crate::format::source::{Flow, Line, Lines};
use crate::format::words::NUL_BYTE;
use crate::trace::{Handler, HandlerId, Op, TaskId, Trace};

const CAVEATS: [&str; 3] = [
    "The log records no values and no places in the source.",
    "The log does not record all that orders a looper's messages, so every handler is taken to be `any`.",
    "Android also orders services, broadcasts and idle callbacks; that is left out, so some races may not be possible.",
];

/// Its classes race by design, on volatile fields that the log shows as plain ones.
const LIBRARY: &str = "Ljava/util/concurrent/";

const MOST_UNKNOWN_NAMED: usize = 10;

/// Where an EM-Explorer trace has its extra edges. A DroidRacer log has none.
#[derive(Clone, Copy)]
pub enum Edges<'a> {
    None,
    Beside(&'a Path),
    Unreachable,
}

pub fn read(lines: &mut Lines<'_>, edges: Edges<'_>, warnings: &mut Vec<String>) -> Result<Trace, Fault> {
    let mut reader = Reader::default();
    lines.each(|line| reader.line(line, warnings).map(Flow::Continue))?;
    reader.cut |= reader.titled && !reader.started;
    if !reader.started && !reader.cut {
        return Err(Fault::At(Place::File, "there is no line of the form `N KIND key:value ...`".to_owned()));
    }
    warnings.extend(lines.encoding_warning());
    let mut gaps = Vec::new();
    match edges {
        Edges::None => {}
        Edges::Beside(trace) => dependence::add_edges(trace, &reader.numbered, &mut reader.log, warnings)?,
        Edges::Unreachable => {
            gaps.push("No dependence.txt was read, since the trace did not come from a file.".to_owned())
        }
    }
    if !reader.unknown.is_empty() {
        let names = Vec::from_iter(std::mem::take(&mut reader.unknown)).join(", ");
        gaps.push(format!("These operations are unknown and order nothing: {names}."));
    }
    if let Some((first, count)) = reader.skipped {
        gaps.push(format!("Lines that look like operations but are none were skipped: {count}, from line {first} on."));
    }
    warnings.extend(gaps.iter().cloned());
    reader.log.symbols.caveats.extend(CAVEATS.map(str::to_owned).into_iter().chain(gaps));
    reader.finish()
}

#[derive(Default)]
struct Reader {
    log: Log,
    threads: FxHashMap<i64, Thread>,
    /// Messages that have not run, with their posts.
    waiting: FxHashMap<i64, (TaskId, Position)>,
    superseded: Vec<(TaskId, Position)>,
    enables: FxHashMap<String, Position>,
    /// Each operation's event, if it has one.
    numbered: FxHashMap<u64, Option<Position>>,
    unknown: BTreeSet<String>,
    /// The first line that may have been meant as an operation, and the number of such lines.
    skipped: Option<(u64, u64)>,
    titled: bool,
    started: bool,
    in_footer: bool,
    cut: bool,
}

struct Thread {
    /// What the thread does outside any message.
    own: TaskId,
    running: Option<(i64, TaskId)>,
    handler: Option<HandlerId>,
    looping: Option<Position>,
    notifies: Vec<Position>,
}

impl Reader {
    fn line(&mut self, line: Line<'_>, warnings: &mut Vec<String>) -> Result<(), String> {
        if line.text.contains('\0') {
            return Err(NUL_BYTE.to_owned());
        }
        let Some(operation) = Operation::find(line.text) else {
            self.titled |= is_title(line.text);
            self.in_footer |= self.started && is_footer(line.text);
            self.cut = !line.ended && !self.in_footer && is_start_of_operation(line.text);
            if line.ended && !self.in_footer && has_marks_of_operation(line.text) {
                self.skipped.get_or_insert((line.number, 0)).1 += 1;
            }
            return Ok(());
        };
        if operation.name.eq_ignore_ascii_case("START") && !self.log.events.is_empty() {
            return Err("a second log starts here; a file holds one".to_owned());
        }
        // Half of a kind's name is no operation.
        self.cut = !line.ended && operation.kind == Kind::Unknown && !self.in_footer;
        if self.in_footer || self.cut {
            return Ok(());
        }
        self.log.set_line(line.number)?;
        match self.operation(&operation) {
            Err(_) if !line.ended => self.cut = true,
            Err(reason) => return Err(reason),
            Ok(position) => {
                self.started = true;
                self.numbered.extend(operation.number.map(|number| (number, position)));
                if !line.ended && operation.kind != Kind::Return {
                    warnings.push(format!("line {} has no line end; if the log was cut there, remove it", line.number));
                }
            }
        }
        Ok(())
    }

    fn thread(&mut self, tid: i64) -> Result<&mut Thread, String> {
        Ok(match self.threads.entry(tid) {
            Entry::Occupied(thread) => thread.into_mut(),
            Entry::Vacant(entry) => {
                let own = self.log.add_task(&format!("tid:{tid}"))?;
                entry.insert(Thread { own, running: None, handler: None, looping: None, notifies: Vec::new() })
            }
        })
    }

    /// A line that is refused adds no event.
    fn operation(&mut self, line: &Operation<'_>) -> Result<Option<Position>, String> {
        if line.kind == Kind::Unknown && self.unknown.len() < MOST_UNKNOWN_NAMED {
            self.unknown.insert(excerpt(line.name));
        }
        let Some(tid) = line.thread()? else { return Ok(None) };
        let &mut Thread { own, running, .. } = self.thread(tid)?;
        let task = running.map_or(own, |(_, message)| message);
        match line.kind {
            Kind::Fork => {
                let child = self.thread(line.integer("child-tid")?)?.own;
                self.log.fork(task, child)
            }
            Kind::Post => self.post(task, line.integer("msg")?),
            Kind::Call => self.call(tid, line.integer("msg")?),
            Kind::Return => self.finish_message(tid, line.integer("msg")?),
            Kind::Access(op) => match line.get("database") {
                Some(path) => self.log.access(task, op, path),
                None => self.log.access(task, op, &format!("{}@{}", field_name(line)?, line.word("obj")?)),
            },
            Kind::StaticAccess(op) => self.log.access(task, op, &field_name(line)?),
            Kind::Lock => self.log.lock(task, own, line.word("lock-obj")?),
            Kind::Unlock => self.log.unlock(task, own, line.word("lock-obj")?),
            _ => self.noted(tid, task, line),
        }
        .map(Some)
    }

    /// An operation that becomes a note, with the edges that start or end there.
    fn noted(&mut self, tid: i64, task: TaskId, line: &Operation<'_>) -> Result<Position, String> {
        let notified = (line.kind == Kind::Notify).then(|| line.integer("notifiedTid")).transpose()?;
        let mut key = String::new();
        if let Kind::Enable(fields) | Kind::Trigger(fields) = line.kind {
            for field in fields {
                key.extend([field, ":", line.word(field)?, " "]);
            }
        }
        let position = self.log.note(task, &line.summary())?;
        if let Some(notified) = notified {
            self.thread(notified)?.notifies.push(position);
        }
        match line.kind {
            Kind::Loop => self.thread(tid)?.looping = Some(position),
            Kind::Wait => {
                for notify in std::mem::take(&mut self.thread(tid)?.notifies) {
                    self.log.edge(notify, position)?;
                }
            }
            Kind::Enable(_) => drop(self.enables.insert(key, position)),
            Kind::Trigger(_) => {
                if let Some(&enable) = self.enables.get(&key) {
                    self.log.edge(enable, position)?;
                }
                if self.log.symbols.handler_of(task).is_some() {
                    self.label(task, &trigger_label(line))?;
                }
            }
            Kind::Native => self.label(task, line.get("thread-name").unwrap_or_default())?,
            _ => {}
        }
        Ok(position)
    }

    fn label(&mut self, task: TaskId, label: &str) -> Result<(), String> {
        if !check_name(label)?.is_empty() {
            self.log.symbols.labels.entry(task).or_insert_with(|| label.to_owned());
        }
        Ok(())
    }

    fn post(&mut self, task: TaskId, number: i64) -> Result<Position, String> {
        let message = self.log.add_task(&format!("msg:{number}"))?;
        let position = self.log.push(task, Op::Post, message.0)?;
        self.superseded.extend(self.waiting.insert(number, (message, position)));
        Ok(position)
    }

    fn call(&mut self, tid: i64, number: i64) -> Result<Position, String> {
        let &mut Thread { running, handler, looping, .. } = self.thread(tid)?;
        if let Some((other, _)) = running {
            return Err(format!("thread {tid} calls message {number} before the RET of message {other}"));
        }
        let Some((message, _)) = self.waiting.remove(&number) else {
            return Err(format!("message {number} is called, but no POST of it is waiting"));
        };
        let handlers = &mut self.log.symbols.handlers;
        let handler = handler.unwrap_or_else(|| handlers.push(Handler { name: format!("tid:{tid}"), fifo: false }));
        self.log.symbols.mailboxes[message].handler = handler.into();
        let thread = self.thread(tid)?;
        (thread.handler, thread.running) = (Some(handler), Some((number, message)));
        let position = self.log.push(message, Op::Begin, 0)?;
        looping.map_or(Ok(()), |looping| self.log.edge(looping, position)).map(|()| position)
    }

    fn finish_message(&mut self, tid: i64, number: i64) -> Result<Position, String> {
        match self.thread(tid)?.running.take_if(|(running, _)| *running == number) {
            Some((_, message)) => self.log.push(message, Op::End, 0),
            None => Err(format!("thread {tid} returns from message {number}, which it is not running")),
        }
    }

    /// Only a `CALL` tells a message's handler, so a post of one that never ran is a note.
    fn finish(mut self) -> Result<Trace, Fault> {
        self.superseded.extend(self.waiting.into_values());
        self.superseded.sort_unstable();
        for (message, post) in self.superseded {
            let text = format!("POST {}, which never ran", &self.log.symbols.task_names[message]);
            self.log.demote(post, &text).map_err(|reason| Fault::At(Place::File, reason))?;
        }
        let Log { locations, symbols, events, .. } = &mut self.log;
        locations.settle(symbols, events).map_err(|reason| Fault::At(Place::File, reason))?;
        symbols.internal.extend(symbols.objects.iter().filter(|(_, name)| name.starts_with(LIBRARY)).map(|(id, _)| id));
        self.log.finish(!self.cut)
    }
}

fn field_name(line: &Operation<'_>) -> Result<String, String> {
    Ok(format!("{}:{}", line.word("class")?, line.word("field")?))
}

fn trigger_label(line: &Operation<'_>) -> String {
    match (line.get("state"), line.get("component").unwrap_or_default(), line.get("event")) {
        (Some(state), "" | "dummy", _) => state.to_owned(),
        (Some(state), component, _) => format!("{state} of {component}"),
        (None, _, Some(event)) => format!("input event {event}"),
        (None, _, None) => "window focus".to_owned(),
    }
}
