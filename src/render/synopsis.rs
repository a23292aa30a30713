//! A bug in two or three sentences: what failed, which two tasks ran in which order, and what the other order does.
//!
//! Each sentence claims only what a run has shown. All text is printable.

use super::story::ending::{self, Wait};
use super::story::phrase::{target, verb};
use super::story::suspect;
use crate::findings::words::{counted, shown};
use crate::findings::{Bug, Misuse, Separation, counterpart, describe, rust, short_site, trouble};
use crate::format::printable;
use crate::order::Race;
use crate::symbols::is_library_header;
use crate::trace::{EventId, Op, Outcome, TaskId, Trace, Value};

/// The most blocked tasks that the first sentence names.
const MOST_WAITS: usize = 3;

pub fn synopsis(bug: &Bug) -> Vec<String> {
    // Around a lost request, the tasks only wait for more input.
    let is_idle = !bug.reversal.is_empty()
        && bug.outcome == Outcome::Deadlock
        && trouble::cycle(&bug.run.trace).is_none()
        && bug.run.trace.count(Op::BlockedLock) == 0;
    let mut sentences =
        vec![format!("In this run, {}.", if is_idle { "the program is idle".to_owned() } else { what_failed(bug) })];
    match &bug.separation {
        _ if !bug.reversal.is_empty() => sentences.extend(bug.reversal.iter().map(|it| printable(it).into_owned())),
        Some(by) if by.is_in_the_runtime() => {
            sentences.extend(order_of_tasks(bug, by));
        }
        Some(by) => sentences.extend(order_of_steps(bug, by)),
        None => sentences.extend(suspect::of_bug(bug).into_iter().flat_map(|(race, _)| nearest_race(bug, race))),
    }
    sentences
}

fn what_failed(bug: &Bug) -> String {
    let trace = &*bug.run.trace;
    if let Some(Misuse { access, free: Some(free) }) = bug.misuse() {
        let [user, freer] = two_tasks(trace, [access, free]);
        let again = if describe::is_free(trace, access) { " again" } else { "" };
        let (action, here, there) = (verb(trace, access), at(trace, access), at(trace, free));
        return format!("{user} {action} {}{again}{here}, after {freer} has freed it{there}", target(trace, access));
    }
    if bug.outcome == Outcome::Deadlock {
        return who_waits(trace, !bug.reversal.is_empty());
    }
    let Some(last) = ending::failure(trace) else { return format!("{} before any step", shown(&bug.title)) };
    let (task, place) = (who(trace, trace.event(last).task()), at(trace, last));
    if let Some(message) = rust::unjoined_panic(&bug.title) {
        return format!("a thread or task that is not joined panics{place}: {}", shown(message.trim_end_matches('.')));
    }
    match trace.event(last).op() {
        Op::Fail => format!("{task} fails{place}: {}", shown(bug.headline().trim_end_matches('.'))),
        Op::Exit => format!("{task} ends the process{place}: {}", shown(&bug.title)),
        _ => format!("{} after a step of {task}{place}", shown(&bug.title)),
    }
}

/// Only the tasks of a cycle, if there is one. The others just wait behind it.
fn who_waits(trace: &Trace, is_server: bool) -> String {
    let (mut waits, unlisted) = ending::waits(trace);
    let blocked = waits.len() + unlisted;
    if let Some(cycle) = trouble::cycle(trace) {
        waits.retain(|wait| cycle.contains(&trace.event(wait.blocked).task()));
    } else if is_server {
        waits.retain(|wait| trace.event(wait.blocked).op() == Op::BlockedLock);
    }
    let told = |wait: &Wait| format!("{} waits{} {}", wait.waiter, at(trace, wait.blocked), wait.predicament);
    let mut clauses: Vec<String> = waits.iter().take(MOST_WAITS).map(told).collect();
    match blocked - clauses.len() {
        _ if clauses.is_empty() => clauses.push("no task can go on".to_owned()),
        0 => {}
        others => clauses.push(format!("{} cannot go on", counted(others, "more task"))),
    }
    clauses.join("; ")
}

fn order_of_steps(bug: &Bug, by @ Separation { passing, race, .. }: &Separation) -> Vec<String> {
    let (failing, other) = (&*bug.run.trace, &*passing.trace);
    let [first, second] = [race.first, race.second].map(|id| counterpart(id, passing, &bug.run));
    let [early, late] = two_tasks(other, [race.first, race.second]);
    if first.is_some() && first < second {
        return vec![format!("A run passes in which, as in this one, {}.", both(other, [race.first, race.second]))];
    }
    let failing_order = match (first, second) {
        _ if by.is_the_misuse_of(bug) => format!("The free comes first because nothing makes {late} wait for {early}."),
        (Some(first), Some(second)) => format!("It happens when {}.", both(failing, [second, first])),
        (None, Some(second)) => format!(
            "It happens when {late} {} before {early} {} {}{}.",
            step(failing, second),
            verb(other, race.first),
            target(other, race.first),
            at(other, race.first),
        ),
        _ => format!(
            "It happens when {late} gets to {}{} before {early}.",
            target(other, race.second),
            at(other, race.second)
        ),
    };
    let action = format!("{} {}", verb(other, race.first), with_value(other, race.first));
    vec![failing_order, format!("In the other order, {early} {action} first, and the run passes.")]
}

/// The two runs part at a choice of the runtime's own, so only the tasks say anything to the user.
fn order_of_tasks(bug: &Bug, Separation { passing, race, .. }: &Separation) -> Vec<String> {
    let (failing, other) = (&*bug.run.trace, &*passing.trace);
    let [early, late] = two_tasks(other, [race.first, race.second]);
    let mut overtaking = format!("{late} gets ahead of {early}{}", at(other, race.first));
    let mut other_order = "the run passes".to_owned();
    if let Some(&failure) = bug.events().first() {
        let (task, overtaken) = (failing.event(failure).task(), other.event(race.first).task());
        let handler = describe::handler(failing, task);
        let ran_before = last_step(failing, other, overtaken).is_some_and(|last| last < failure);
        let is_another = other.task_name(overtaken) != failing.task_name(task);
        // Of two callbacks of one loop the failing one is the better name for the runtime's step that led to it.
        if handler.is_some() && handler == describe::handler(other, overtaken) && is_another && !ran_before {
            overtaking = format!("{} runs before {early}", who(failing, task));
        }
        // Which of a future's polls gets that far differs between the runs.
        let is_poll = describe::label(failing, task).is_some_and(|label| label.starts_with("poll of the "));
        if last_step(other, failing, task).is_none() && !is_poll {
            other_order = format!("{} never runs, and the run passes", who(failing, task));
        }
    }
    vec![format!("It happens when {overtaking}."), format!("In the other order, {other_order}.")]
}

/// In `trace`, the last step of the task that is `task` in the other run. A runtime may put a callback off, and then
/// gives its task another label.
fn last_step(trace: &Trace, other: &Trace, task: TaskId) -> Option<EventId> {
    let here = describe::task_named(trace, other.task_name(task))?;
    trace.task(here).last.get().filter(|_| describe::label(trace, here) == describe::label(other, task))
}

fn nearest_race(bug: &Bug, race: Race) -> [String; 2] {
    [
        format!("In the nearest race, {}.", both(&bug.run.trace, [race.first, race.second])),
        "The other order is possible too, and may or may not pass.".to_owned(),
    ]
}

/// Such as `draw reads size = 0 at view.c:31 before load writes size = 640 at load.c:12`.
fn both(trace: &Trace, events: [EventId; 2]) -> String {
    let [early, late] = two_tasks(trace, events);
    format!("{early} {} before {late} {}", step(trace, events[0]), step(trace, events[1]))
}

fn step(trace: &Trace, id: EventId) -> String {
    format!("{} {}{}", verb(trace, id), with_value(trace, id), at(trace, id))
}

/// An address would say nothing.
fn with_value(trace: &Trace, id: EventId) -> String {
    let value = describe::value(trace, id).filter(|_| !matches!(trace.event(id).value(), Some(Value::Address(_))));
    target(trace, id) + &value.map(|value| format!(" = {}", shown(&value))).unwrap_or_default()
}

/// With the function, unless the task is called after it.
fn at(trace: &Trace, id: EventId) -> String {
    let Some(place) = describe::place(trace, id) else { return String::new() };
    let exit = if describe::is_at_exit(trace, id) { " during the exit" } else { "" };
    // The destructor of a static container has no line of the user's.
    if let Some(outermost) = describe::stack(trace, id).last().filter(|_| !exit.is_empty() && is_library_header(place))
    {
        return format!("{exit}, in {}", shown(&outermost.function));
    }
    let function = describe::other_function(trace, id).map(|name| format!(" in {}", shown(name))).unwrap_or_default();
    format!("{exit}{function} at {}", shown(&short_site(place)))
}

/// A task's title, else its name.
fn who(trace: &Trace, task: TaskId) -> String {
    let title = shown(describe::title(trace, task).unwrap_or(trace.task_name(task)));
    let kind = if trace.handler_of(task).is_none() && !title.starts_with("thread ") { "thread " } else { "" };
    if title.contains(' ') { format!("{kind}\"{title}\"") } else { format!("{kind}{title}") }
}

/// With their names too, if they are different tasks of one title.
fn two_tasks(trace: &Trace, events: [EventId; 2]) -> [String; 2] {
    let tasks = events.map(|id| trace.event(id).task());
    let titles = tasks.map(|task| who(trace, task));
    if titles[0] != titles[1] || tasks[0] == tasks[1] {
        return titles;
    }
    tasks.map(|task| format!("{} ({})", titles[0], shown(trace.task_name(task))))
}
