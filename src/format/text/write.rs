//! A trace as text that reads back as the same trace.

use std::fmt::Write as _;
use std::io::{self, Write};

use super::HEADER;
use super::grammar::{NameKind, split_range};
use crate::format::aliases::{Aliases, aliases};
use crate::format::version;
use crate::format::words::push_word;
use crate::trace::{
    Event, FlagId, HandlerId, Id, LocationId, Manners, MutexId, ObjectId, Op, Progress, QueueId, Symbols, TargetKind,
    TaskId, Trace, Value,
};

/// Writes a text trace. It buffers for itself.
pub fn write_text(trace: &Trace, mut out: impl Write) -> io::Result<()> {
    let spelling = Spelling::of(trace);
    let mut text = format!("{HEADER} {}\n", version::of_trace(trace));
    spelling.push_directives(&mut text);
    let mut next_log_line = None;
    for (id, event) in trace.events() {
        if let Some(&line) = trace.log_lines.get(id.index())
            && next_log_line.replace(line.saturating_add(1)) != Some(line)
        {
            let _ = writeln!(text, ".line {line}");
        }
        spelling.push_event(&mut text, event);
        text.push('\n');
        if text.len() >= 1 << 16 {
            out.write_all(text.as_bytes())?;
            text.clear();
        }
    }
    if let Some(outcome) = trace.declared_outcome() {
        text.extend([".outcome ", outcome.keyword(), "\n"]);
    }
    out.write_all(text.as_bytes())
}

/// How the text format spells the parts of one trace. All of it is safe for a terminal.
pub struct Spelling<'a> {
    trace: &'a Trace,
    symbols: &'a Symbols,
    aliases: [Aliases; NameKind::ALL.len()],
    used_objects: Vec<bool>,
}

impl<'a> Spelling<'a> {
    pub fn of(trace: &'a Trace) -> Self {
        let symbols = &**trace.symbols();
        let mut used = used_entries(trace);
        let aliases = NameKind::ALL.map(|kind| {
            let used = &used[kind as usize];
            let entries = || (0..used.len() as u32).filter(|&entry| used[entry as usize]);
            let name = |entry| real_name(symbols, kind, entry);
            let handler = |queue| symbols.queues[QueueId(queue)].handler;
            // A runtime knows a root thread by its name, so it keeps it.
            let is_root = |&task: &u32| trace.parent(TaskId(task)).is_none();
            match kind {
                NameKind::Task => {
                    aliases(entries().filter(is_root).chain(entries().filter(|task| !is_root(task))), name, |_, _| true)
                }
                NameKind::Queue => aliases(entries(), name, |one, other| handler(one) == handler(other)),
                _ => aliases(entries(), name, |_, _| true),
            }
        });
        Self { trace, symbols, aliases, used_objects: std::mem::take(&mut used[NameKind::Object as usize]) }
    }

    fn name(&self, kind: NameKind, entry: u32) -> &str {
        self.aliases[kind as usize].get(&entry).map_or_else(|| real_name(self.symbols, kind, entry), String::as_str)
    }

    /// A name that no other task of the trace has, without quotes.
    pub fn task_name(&self, task: TaskId) -> &str {
        self.name(NameKind::Task, task.0)
    }

    /// A name that no other handler has, without quotes.
    pub fn handler_name(&self, handler: HandlerId) -> &str {
        self.name(NameKind::Handler, handler.0)
    }

    fn push_directives(&self, out: &mut String) {
        let mut directive = |keyword: &str, words: &[&str]| {
            out.push_str(keyword);
            for word in words {
                out.push(' ');
                push_word(out, word);
            }
            out.push('\n');
        };
        let symbols = self.symbols;
        for (id, handler) in symbols.handlers.iter() {
            directive(".handler", &[self.handler_name(id), if handler.fifo { "fifo" } else { "any" }]);
        }
        if symbols.manners != Manners::Unstated {
            directive(".manners", &[symbols.manners.keyword()]);
        }
        for caveat in &symbols.caveats {
            directive(".caveat", &[caveat]);
        }
        for (name, sentence) in &symbols.unchecked {
            directive(".unchecked", &[name, sentence]);
        }
        for object in symbols.internal.iter().filter(|object| self.used_objects[object.index()]) {
            directive(".internal", &[self.name(NameKind::Object, object.0)]);
        }
        for (&task, label) in &symbols.labels {
            if self.trace.task(task).progress != Progress::Absent {
                directive(".label", &[self.task_name(task), label]);
            }
        }
        for kind in NameKind::ALL {
            for (&entry, alias) in &self.aliases[kind as usize] {
                directive(".name", &[kind.keyword(), alias, real_name(symbols, kind, entry)]);
            }
        }
    }

    /// Appends the event's line, without a line end.
    pub fn push_event(&self, out: &mut String, event: &Event) {
        push_word(out, self.task_name(event.task()));
        out.push(' ');
        self.push_step(out, event);
    }

    /// Appends what follows the task.
    pub fn push_step(&self, out: &mut String, event: &Event) {
        self.push_operation(out, event);
        let _ = write!(out, "{}", event.remark());
        if let Some(value) = event.value() {
            out.push_str(" = ");
            match value {
                Value::Integer(number) => drop(write!(out, "{number}")),
                Value::Address(address) => drop(write!(out, "{address:#x}")),
                Value::Text(text) => push_word(out, &self.symbols.texts[text]),
            }
        }
        if let Some(site) = event.site() {
            out.push_str(" @ ");
            push_word(out, &self.symbols.sites[site]);
        }
    }

    fn push_operation(&self, out: &mut String, event: &Event) {
        out.push_str(event.op().keyword());
        if let Some(choice) = event.choice() {
            let _ = write!(out, " {choice}");
        }
        let mut argument = |word: &str| {
            out.push(' ');
            push_word(out, word);
        };
        match event.op().target_kind() {
            TargetKind::None | TargetKind::Choice => {}
            TargetKind::Count => argument(&event.target().to_string()),
            TargetKind::Task => argument(self.task_name(event.other_task())),
            TargetKind::Location => self.with_location(event.location(), &mut argument),
            TargetKind::Mutex => argument(self.name(NameKind::Mutex, event.target())),
            TargetKind::Flag => argument(self.name(NameKind::Flag, event.target())),
            TargetKind::Text if self.symbols.texts[event.text()].is_empty() => {}
            TargetKind::Text => argument(&self.symbols.texts[event.text()]),
        }
        if event.op() == Op::Post {
            let mailbox = self.symbols.mailboxes[event.other_task()];
            let handler = mailbox.handler.get().map(|handler| self.handler_name(handler));
            let queue = mailbox.queue.get().map(|queue| self.name(NameKind::Queue, queue.0));
            handler.into_iter().chain(queue).for_each(argument);
        }
    }

    fn with_location(&self, id: LocationId, spell: &mut impl FnMut(&str)) {
        let location = &self.symbols.locations[id];
        let object = self.name(NameKind::Object, location.object.0);
        // An object whose name looks like a range is followed by the range of the whole.
        if location.is_whole() && split_range(object).is_none() {
            spell(object);
        } else {
            spell(&format!("{object}[{}..{}]", location.low, location.high));
        }
    }
}

fn real_name(symbols: &Symbols, kind: NameKind, entry: u32) -> &str {
    match kind {
        NameKind::Task => &symbols.task_names[TaskId(entry)],
        NameKind::Handler => &symbols.handlers[HandlerId(entry)].name,
        NameKind::Queue => &symbols.queues[QueueId(entry)].name,
        NameKind::Object => &symbols.objects[ObjectId(entry)],
        NameKind::Mutex => &symbols.mutexes[MutexId(entry)],
        NameKind::Flag => &symbols.flags[FlagId(entry)],
    }
}

/// Which entries the text will mention. Tables that last for many runs hold others too.
fn used_entries(trace: &Trace) -> [Vec<bool>; NameKind::ALL.len()] {
    let symbols = trace.symbols();
    let [mut tasks, mut objects, mut mutexes, mut flags] =
        [symbols.task_names.len(), symbols.objects.len(), symbols.mutexes.len(), symbols.flags.len()]
            .map(|len| vec![false; len]);
    for event in trace.event_slices().flatten() {
        tasks[event.task().index()] = true;
        match event.op().target_kind() {
            TargetKind::Task => tasks[event.other_task().index()] = true,
            TargetKind::Location => objects[symbols.locations[event.location()].object.index()] = true,
            TargetKind::Mutex => mutexes[event.mutex().index()] = true,
            TargetKind::Flag => flags[event.flag().index()] = true,
            TargetKind::None | TargetKind::Text | TargetKind::Choice | TargetKind::Count => {}
        }
    }
    [tasks, vec![true; symbols.handlers.len()], vec![true; symbols.queues.len()], objects, mutexes, flags]
}
