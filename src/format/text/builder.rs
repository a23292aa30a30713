//! From the statements of a text trace to its tables and events.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::grammar::{Directive, EventLine, NameKind, split_range};
use crate::format::error::{Fault, Place, excerpt};
use crate::format::intern::Interner;
use crate::format::limits::{self, check_name};
use crate::format::locations::{Locations, WHOLE};
use crate::trace::{
    Choice, Event, Events, Handler, HandlerId, Id, Mailbox, Names, Op, Outcome, Queue, QueueId, Symbols, Table,
    TargetKind, TaskId, Trace, Value,
};

#[derive(Default)]
pub struct Builder {
    symbols: Symbols,
    events: Vec<Event>,
    pub outcome: Option<Outcome>,

    tasks: Interner,
    /// Whether a task has stepped or been created. From then on no post gives it a handler.
    exists: Table<TaskId, bool>,
    handlers: Interner,
    handler_names: Names<HandlerId>,
    declared_fifo: FxHashMap<HandlerId, bool>,
    queues: FxHashMap<(HandlerId, String), QueueId>,
    locations: Locations,
    mutexes: Interner,
    flags: Interner,
    sites: Interner,
    texts: Interner,
    real_names: [FxHashMap<String, String>; NameKind::ALL.len()],

    /// The number and line of each event that does not stand right below the one before it.
    line_jumps: Vec<(u32, u64)>,
    next_line: u64,
    log_lines: Vec<u32>,
    next_log_line: Option<u32>,
}

impl Builder {
    #[inline]
    pub fn event(&mut self, line: &EventLine<&str>, number: u64) -> Result<(), String> {
        let task = self.task(line.task)?;
        self.exists[task] = true;
        let target = match line.op.target_kind() {
            TargetKind::None => 0,
            TargetKind::Task => self.other_task(line)?.0,
            TargetKind::Location => self.locate(line.target).map(|()| 0)?,
            TargetKind::Mutex => self.mutexes.intern(&mut self.symbols.mutexes, line.target)?.0,
            TargetKind::Flag => self.flags.intern(&mut self.symbols.flags, line.target)?.0,
            TargetKind::Text => self.texts.intern(&mut self.symbols.texts, line.target)?.0,
            TargetKind::Choice => choice(line.target)?.target(),
            TargetKind::Count => count(line.target)?,
        };
        let value = line.value.map(|value| self.value(value)).transpose()?;
        let site = line.site.map(|site| self.sites.intern(&mut self.symbols.sites, site)).transpose()?;
        if std::mem::replace(&mut self.next_line, number + 1) != number {
            limits::push(&mut self.line_jumps, (self.events.len() as u32, number))?;
        }
        if let Some(next) = &mut self.next_log_line {
            limits::push(&mut self.log_lines, *next)?;
            *next = next.saturating_add(1);
        }
        let event = Event::new(task, line.op, target).with_remark(line.remark).with_value(value).with_site(site);
        limits::push(&mut self.events, event)
    }

    pub fn directive(&mut self, directive: Directive<'_>) -> Result<(), String> {
        let owned = |text: &str| check_name(text).map(str::to_owned);
        match directive {
            Directive::Handler { name, fifo } => {
                let handler = self.handlers.intern(&mut self.handler_names, &name)?;
                if self.declared_fifo.insert(handler, fifo) == Some(!fifo) {
                    return Err(format!("handler {} is declared both `any` and `fifo`", excerpt(&name)));
                }
            }
            Directive::Label { task, text } => {
                let task = self.task(&task)?;
                self.symbols.labels.insert(task, owned(&text)?);
            }
            Directive::Internal { object } => {
                let object = self.locations.object(&mut self.symbols, &object)?;
                self.symbols.internal.insert(object);
            }
            Directive::Caveat { text } => limits::push(&mut self.symbols.caveats, owned(&text)?)?,
            Directive::Unchecked { name, text } => drop(self.symbols.unchecked.insert(owned(&name)?, owned(&text)?)),
            Directive::Name { kind, alias, name } => {
                self.real_names[kind as usize].insert(owned(&alias)?, owned(&name)?);
            }
            Directive::Manners(manners) => self.symbols.manners = self.symbols.manners.max(manners),
            Directive::Line { .. } if self.log_lines.len() < self.events.len() => {
                return Err("the first `.line` must stand before the first event".to_owned());
            }
            Directive::Line { number } => self.next_log_line = Some(number),
        }
        Ok(())
    }

    #[inline]
    fn task(&mut self, name: &str) -> Result<TaskId, String> {
        let task = self.tasks.intern(&mut self.symbols.task_names, name)?;
        if task.index() == self.exists.len() {
            limits::add_entry(&mut self.symbols.mailboxes, Mailbox::default())?;
            limits::add_entry(&mut self.exists, false)?;
        }
        Ok(task)
    }

    fn other_task(&mut self, line: &EventLine<&str>) -> Result<TaskId, String> {
        let other = self.task(line.target)?;
        if line.op == Op::Post && !self.exists[other] {
            let handler = self.handlers.intern(&mut self.handler_names, line.handler)?;
            let queue = line.queue.map(check_name).transpose()?.map(|name| {
                let add = || self.symbols.queues.push(Queue { name: name.to_owned(), handler });
                *self.queues.entry((handler, name.to_owned())).or_insert_with(add)
            });
            self.symbols.mailboxes[other] = Mailbox { handler: handler.into(), queue: queue.into() };
        }
        self.exists[other] |= line.op.creates_task();
        Ok(other)
    }

    #[inline]
    fn locate(&mut self, word: &str) -> Result<(), String> {
        let (name, bytes) = match split_range(word).map(|(name, low, high)| (name, low.parse(), high.parse())) {
            None => (word, WHOLE),
            Some((name, Ok(low), Ok(high))) if low < high => (name, low..high),
            Some((_, Ok(_), Ok(_))) => {
                return Err(format!("the range {} is empty; it needs LO < HI, with HI excluded", excerpt(word)));
            }
            Some(_) => return Err(format!("a bound of {} does not fit in 64 bits", excerpt(word))),
        };
        self.locations.locate_next(&mut self.symbols, &mut self.events, name, bytes)
    }

    fn value(&mut self, word: &str) -> Result<Value, String> {
        match inline_value(word) {
            Some(value) => Ok(value),
            None => self.texts.intern(&mut self.symbols.texts, word).map(Value::Text),
        }
    }

    pub fn finish(mut self) -> Result<Trace, Fault> {
        self.locations.settle(&mut self.symbols, &mut self.events).map_err(|reason| Fault::At(Place::File, reason))?;
        self.complete_tables();
        self.events.shrink_to_fit();
        // The indexes are freed before the check takes its own memory.
        let Self { symbols, events, outcome, line_jumps, log_lines, .. } = { self };
        let mut trace = Trace::new(Arc::new(symbols), Events::Owned(events), outcome).map_err(|impossible| {
            let event = impossible.event.0;
            let (first, line) = line_jumps[line_jumps.partition_point(|&(first, _)| first <= event) - 1];
            Fault::At(Place::Line(line + u64::from(event - first)), impossible.reason)
        })?;
        trace.log_lines = log_lines;
        Ok(trace)
    }

    fn complete_tables(&mut self) {
        let (symbols, real) = (&mut self.symbols, |kind| &self.real_names[kind as usize]);
        rename(&mut symbols.task_names, real(NameKind::Task));
        rename(&mut symbols.objects, real(NameKind::Object));
        rename(&mut symbols.mutexes, real(NameKind::Mutex));
        rename(&mut symbols.flags, real(NameKind::Flag));
        rename(&mut self.handler_names, real(NameKind::Handler));
        for (handler, name) in self.handler_names.iter() {
            let fifo = self.declared_fifo.get(&handler) == Some(&true);
            symbols.handlers.push(Handler { name: name.to_owned(), fifo });
        }
        for ((_, alias), &queue) in &self.queues {
            if let Some(name) = real(NameKind::Queue).get(alias) {
                symbols.queues[queue].name.clone_from(name);
            }
        }
    }
}

fn choice(words: &str) -> Result<Choice, String> {
    words.parse().map_err(|()| {
        format!("expected a choice such as `0 of 3`, with at most {} options, but found {}", u16::MAX, excerpt(words))
    })
}

fn count(word: &str) -> Result<u32, String> {
    word.parse().map_err(|_| format!("expected a number of accesses, below 2^32, but found {}", excerpt(word)))
}

fn rename<I: Id>(names: &mut Names<I>, real: &FxHashMap<String, String>) {
    if !real.is_empty() {
        for (_, alias) in std::mem::take(names).iter() {
            names.push(real.get(alias).map_or(alias, String::as_str));
        }
    }
}

/// A number that is written back exactly as it is spelled.
fn inline_value(word: &str) -> Option<Value> {
    match word.as_bytes() {
        b"0" | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] => word.parse().ok().map(Value::Integer),
        [b'0', b'x', digits @ ..] if digits == b"0" || digits.first() != Some(&b'0') => {
            let lower_case = digits.iter().all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'));
            u64::from_str_radix(&word[2..], 16).ok().filter(|_| lower_case).map(Value::Address)
        }
        _ => None,
    }
}
