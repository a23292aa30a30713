//! Events and tasks in words, for every format. Names are as the trace has them, not yet escaped.

use super::site::relative;
use crate::order::Race;
use crate::trace::{EventId, Id, Op, TaskId, Trace};

/// What an event acts on: a location, a mutex, a flag, a task or a text.
pub fn target(trace: &Trace, id: EventId) -> Option<String> {
    trace.describe_target(trace.event(id))
}

/// What a race is on: the location or mutex of both events, else the object that they overlap in.
pub fn subject(trace: &Trace, race: Race) -> String {
    let (symbols, first, second) = (trace.symbols(), trace.event(race.first), trace.event(race.second));
    if first.op().is_access() && symbols.locations[first.location()] != symbols.locations[second.location()] {
        return symbols.objects[symbols.locations[first.location()].object].to_owned();
    }
    target(trace, race.first).unwrap_or_default()
}

pub fn value(trace: &Trace, id: EventId) -> Option<String> {
    trace.event(id).value().map(|value| trace.symbols().value_text(value))
}

/// Such as `write size[0..8] = 640`.
pub fn action(trace: &Trace, id: EventId) -> String {
    let target = target(trace, id).map(|target| format!(" {target}")).unwrap_or_default();
    let value = value(trace, id).map(|value| format!(" = {value}")).unwrap_or_default();
    format!("{}{target}{value}", trace.event(id).op().keyword())
}

pub fn site(trace: &Trace, id: EventId) -> Option<&str> {
    trace.event(id).site().map(|site| relative(&trace.symbols().sites[site]))
}

pub fn log_line(trace: &Trace, id: EventId) -> Option<u32> {
    trace.log_lines.get(id.index()).copied()
}

pub fn label(trace: &Trace, task: TaskId) -> Option<&str> {
    trace.symbols().labels.get(&task).map(String::as_str)
}

pub fn handler(trace: &Trace, task: TaskId) -> Option<&str> {
    trace.handler_of(task).map(|handler| trace.symbols().handlers[handler].name.as_str())
}

/// Such as `thread main` or `message m7 (onClick) on ui`.
pub fn task(trace: &Trace, task: TaskId) -> String {
    let name = trace.task_name(task);
    let label =
        label(trace, task).filter(|&label| label != name).map(|label| format!(" ({label})")).unwrap_or_default();
    match handler(trace, task) {
        Some(handler) => format!("message {name}{label} on {handler}"),
        None => format!("thread {name}{label}"),
    }
}

/// The post or spawn of a task, then that of its creator, and so on. It may be as long as the trace.
pub fn origin(trace: &Trace, task: TaskId) -> impl Iterator<Item = EventId> {
    let creator = |task| trace.task(task).creator.get();
    std::iter::successors(creator(task), move |&id| creator(trace.event(id).task()))
}

/// How a link of an [`origin`] reads.
pub fn creation(trace: &Trace, id: EventId) -> &'static str {
    if trace.event(id).op() == Op::Post { "posted" } else { "spawned" }
}
