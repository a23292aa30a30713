//! Events and tasks in words, for every format. Names are as the trace has them, not yet escaped.
//!
//! [`target`], [`site`] and [`label`] are what was recorded, and what filters and fingerprints take. [`name`], [`place`]
//! and [`title`] are the same for people, with whatever the run's details add.

use rustc_hash::FxHashSet;

use super::site::relative;
use super::words::counted;
use super::{is_internal, rust};
use crate::order::Race;
use crate::symbols::{BLOCK, STACK, is_library_header};
use crate::trace::{Block, Details, EventId, Frame, Id, Manner, Op, SourceName, TaskId, Trace};

/// The recorder's names for a flag and for an object of its own.
pub(super) const ENDLESS_LOOP: &str = "a change that would end its loop";
const EXIT_HANDLERS: &str = "exit handlers";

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

/// The program's own name for what an event acts on, where the trace has only a block or a stack.
pub fn source_name(trace: &Trace, id: EventId) -> Option<&SourceName> {
    let (names, event) = (&trace.details.get()?.names, trace.event(id));
    let recorded = target(trace, id).filter(|_| event.op().is_access() || event.op().is_mutex_op())?;
    names.get(&recorded).or_else(|| names.get(&Details::key_at(&recorded, &trace.symbols().sites[event.site()?])))
}

pub fn name(trace: &Trace, id: EventId) -> Option<String> {
    let recorded = target(trace, id)?;
    if let Some(name) = rust::plain_name(&recorded) {
        return Some(name.to_owned());
    }
    // A function's return frees its part of the stack.
    let locals = function(trace, id).filter(|_| is_free(trace, id) && recorded.starts_with(STACK));
    let own = source_name(trace, id).map(|name| name.expression.clone());
    let locals = locals.map(|function| format!("the locals of {function}"));
    Some(locals.or(own).or_else(|| library_state(trace, id, &recorded)).unwrap_or_else(|| without_abi_tag(&recorded)))
}

/// The C++ compiler adds it to the symbol of a string or a stream.
pub fn without_abi_tag(name: &str) -> String {
    name.replace("[abi:cxx11]", "")
}

/// A block from deep in a library's headers is recorded with a line there. The user knows it by a call of their own.
fn library_state(trace: &Trace, id: EventId, recorded: &str) -> Option<String> {
    let (site, tag) = recorded.split_once(BLOCK)?.1.split_once(" (")?;
    if !is_library_header(site) {
        return None;
    }
    match block(trace, id).and_then(|block| call_into_library(&block.stack)) {
        Some((function, line)) => Some(format!("state of {function} from {} ({tag}", relative(line))),
        None => call_into_library(stack(trace, id)).map(|(function, _)| format!("the state behind {function}")),
    }
}

/// The library's function that the user's own code calls, and the line of that call.
fn call_into_library(stack: &[Frame]) -> Option<(&str, &str)> {
    let own = stack.iter().position(|frame| !frame.library)?;
    Some((&stack[own.checked_sub(1)?].function, stack[own].site.as_deref()?))
}

/// Whether this `blocked` line is the recorder's way to say that a loop goes on for ever.
pub fn is_spin(trace: &Trace, id: EventId) -> bool {
    trace.event(id).op() == Op::BlockedWait && target(trace, id).is_some_and(|flag| flag == ENDLESS_LOOP)
}

/// What such a loop reads in each round, other than a lock. A local of its own is the last resort.
pub fn spun_on(trace: &Trace, spin: EventId) -> Option<String> {
    const REACH: usize = 64;
    let (symbols, task) = (trace.symbols(), trace.event(spin).task());
    let own_stack = format!("{STACK}{}", trace.task_name(task));
    let reads = |&id: &EventId| {
        let event = trace.event(id);
        let is_read = event.op().is_access() && !matches!(event.op(), Op::Write | Op::Store);
        is_read && event.remark().manner != Manner::Tears && !is_internal(trace, event)
    };
    let is_local = |id| symbols.objects[symbols.locations[trace.event(id).location()].object] == own_stack;
    let latest: Vec<EventId> = steps_before(trace, spin).take(REACH).filter(reads).collect();
    let place = |id| (trace.event(id).site(), trace.event(id).location());
    let is_repeated = |id| latest.iter().any(|&other| other != id && place(other) == place(id));
    name(trace, latest.iter().copied().filter(|&id| is_repeated(id)).min_by_key(|&id| is_local(id))?)
}

/// Whether the step is one of an exit handler or of a static's destructor.
pub fn is_at_exit(trace: &Trace, id: EventId) -> bool {
    let takes_handler = |step: EventId| {
        let (symbols, event) = (trace.symbols(), trace.event(step));
        matches!(event.op(), Op::Load | Op::Update)
            && is_internal(trace, event)
            && symbols.objects[symbols.locations[event.location()].object] == *EXIT_HANDLERS
    };
    trace.event(id).op() != Op::Exit && steps_before(trace, id).any(takes_handler)
}

/// Those of the same task, latest first.
fn steps_before(trace: &Trace, id: EventId) -> impl Iterator<Item = EventId> {
    let task = trace.event(id).task();
    let first = trace.task(task).first.get().unwrap_or(id);
    (first.0..id.0).rev().map(EventId).filter(move |&step| trace.event(step).task() == task)
}

/// Of the two events of a race, the one that says most of its memory. A free takes a whole block.
pub fn narrower(trace: &Trace, race: Race) -> EventId {
    if is_free(trace, race.first) { race.second } else { race.first }
}

/// The heap block of an access.
pub fn block(trace: &Trace, id: EventId) -> Option<&Block> {
    let (symbols, event) = (trace.symbols(), Some(trace.event(id)).filter(|event| event.op().is_access())?);
    trace.details.get()?.blocks.get(&symbols.objects[symbols.locations[event.location()].object])
}

/// The task that allocated that block.
pub fn allocator(trace: &Trace, id: EventId) -> Option<TaskId> {
    task_named(trace, block(trace, id)?.task.as_deref()?)
}

pub fn task_named(trace: &Trace, name: &str) -> Option<TaskId> {
    trace.tasks().map(|(task, _)| task).find(|&task| trace.task_name(task) == name)
}

/// Such as `session->users, of struct session, in a heap block of 160 bytes`.
pub fn memory(trace: &Trace, id: EventId) -> Option<String> {
    let name = source_name(trace, id)?;
    let within = name.within.as_ref().map(|within| format!(", of {within}")).unwrap_or_default();
    let home = match (&name.local_of, block(trace, id).and_then(|block| block.size)) {
        (Some(function), _) => format!(", a local of the function {function}"),
        (None, Some(size)) => format!(", in a heap block of {}", counted(size, "byte")),
        (None, None) => String::new(),
    };
    Some(format!("{}{within}{home}", name.expression))
}

/// A free is a write of a whole block, which races with every use. Release 0.1 does not mark it as one.
pub fn is_free(trace: &Trace, id: EventId) -> bool {
    let (symbols, event) = (trace.symbols(), trace.event(id));
    let Some(location) = (event.op() == Op::Write).then(|| symbols.locations[event.location()]) else { return false };
    event.remark().manner == Manner::Frees
        || (location.is_whole() && symbols.objects[location.object].starts_with(BLOCK))
}

pub fn verb(trace: &Trace, id: EventId) -> &'static str {
    match trace.event(id).op() {
        _ if is_free(trace, id) => "free",
        Op::Update if target(trace, id).is_some_and(|object| object == rust::CLOCK) => "read",
        op => op.keyword(),
    }
}

/// Such as `write size[0..8] = 640`.
pub fn action(trace: &Trace, id: EventId) -> String {
    if is_spin(trace, id) {
        return spun_on(trace, id).map_or("spin".to_owned(), |name| format!("spin on {name}"));
    }
    let name = name(trace, id).map(|name| format!(" {name}")).unwrap_or_default();
    let is_models = target(trace, id).is_some_and(|recorded| rust::plain_name(&recorded).is_some());
    let value = value(trace, id).filter(|_| !is_models).map(|value| format!(" = {value}")).unwrap_or_default();
    format!("{}{name}{value}", verb(trace, id))
}

/// The calls of an event's task, innermost first. It is empty if they are unknown.
pub fn stack(trace: &Trace, id: EventId) -> &[Frame] {
    trace.details.get().and_then(|details| details.stacks.get(&id.0)).map_or(&[], Vec::as_slice)
}

/// The user's own function that takes a step.
pub fn function(trace: &Trace, id: EventId) -> Option<&str> {
    Frame::first_own(stack(trace, id)).map(|frame| frame.function.as_str())
}

/// That function, unless the task is called after it.
pub fn other_function(trace: &Trace, id: EventId) -> Option<&str> {
    let task = trace.event(id).task();
    let title = title(trace, task).unwrap_or(trace.task_name(task));
    function(trace, id).filter(|&function| title != function && !title.ends_with(&format!(" {function}")))
}

/// The user's own line, where a site is too deep in a library to reach it.
pub fn place(trace: &Trace, id: EventId) -> Option<&str> {
    let own = Frame::first_own(stack(trace, id)).and_then(|frame| frame.site.as_deref()).map(relative);
    rust::last_await(trace, id).or(own).or_else(|| site(trace, id).filter(|site| !rust::is_inside(site)))
}

pub fn site(trace: &Trace, id: EventId) -> Option<&str> {
    trace.event(id).site().map(|site| relative(&trace.symbols().sites[site]))
}

/// The `lock` of each mutex that an event's task holds then, if that is not far back. The outermost is first.
pub fn held_locks(trace: &Trace, id: EventId) -> Vec<EventId> {
    const REACH: usize = 1 << 16;
    let task = trace.event(id).task();
    let first = trace.task(task).first.get().unwrap_or(id);
    let earlier = (first.0..id.0).rev().take(if trace.count(Op::Lock) > 0 { REACH } else { 0 }).map(EventId);
    let (mut held, mut seen) = (Vec::new(), FxHashSet::default());
    for (id, event) in earlier.map(|id| (id, trace.event(id))).filter(|(_, event)| event.task() == task) {
        if matches!(event.op(), Op::Lock | Op::Unlock) && seen.insert(event.mutex()) && event.op() == Op::Lock {
            held.push(id);
        }
    }
    held.reverse();
    held
}

pub fn log_line(trace: &Trace, id: EventId) -> Option<u32> {
    trace.log_lines.get(id.index()).copied()
}

pub fn label(trace: &Trace, task: TaskId) -> Option<&str> {
    trace.symbols().labels.get(&task).map(String::as_str)
}

pub fn title(trace: &Trace, task: TaskId) -> Option<&str> {
    let title = trace.details.get().and_then(|details| details.titles.get(trace.task_name(task)));
    title.map(String::as_str).or_else(|| label(trace, task))
}

pub fn handler(trace: &Trace, task: TaskId) -> Option<&str> {
    trace.handler_of(task).map(|handler| trace.symbols().handlers[handler].name.as_str())
}

/// Such as `thread main` or `message m7 (onClick) on ui`.
pub fn task(trace: &Trace, task: TaskId) -> String {
    let name = trace.task_name(task);
    let label =
        title(trace, task).filter(|&label| label != name).map(|label| format!(" ({label})")).unwrap_or_default();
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
