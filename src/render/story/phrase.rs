//! The words for events and tasks. All of a trace's text enters the views through [`clean`].

use crate::findings::describe;
use crate::findings::words::shown;
use crate::order::Race;
use crate::trace::{EventId, Op, TargetKind, TaskId, Trace};

/// Text that is safe on a terminal, on one line, and not too long.
pub fn clean(text: &str) -> String {
    shown(text).into_owned()
}

/// Such as `main` or, with a label, `onClick (m7)`.
pub fn task(trace: &Trace, task: TaskId) -> String {
    let name = trace.task_name(task);
    match describe::title(trace, task).filter(|&label| label != name) {
        Some(label) => clean(&format!("{label} ({name})")),
        None => clean(name),
    }
}

/// What follows the operation's keyword.
pub fn target(trace: &Trace, id: EventId) -> String {
    match trace.event(id).op().target_kind() {
        TargetKind::Task => task(trace, trace.event(id).other_task()),
        _ => clean(&describe::name(trace, id).unwrap_or_default()),
    }
}

/// A race in the recorded order, such as `draw reads size before worker writes it`.
pub fn race(trace: &Trace, race: Race) -> String {
    let [first, second] = [race.first, race.second].map(|id| target(trace, id));
    let second = if first == second { "it" } else { &second };
    format!("{} {first} before {} {second}", doing(trace, race.first), doing(trace, race.second))
}

/// An event of a race, such as `draw reads size first.`
pub fn goes_first(trace: &Trace, id: EventId) -> String {
    format!("{} {} first.", doing(trace, id), target(trace, id))
}

fn doing(trace: &Trace, id: EventId) -> String {
    format!("{} {}", task(trace, trace.event(id).task()), verb(trace, id))
}

/// Of an event of a race, such as `reads` or `frees`.
pub fn verb(trace: &Trace, id: EventId) -> String {
    match trace.event(id).op() {
        Op::Trylock | Op::BlockedLock => "tries to lock".to_owned(),
        _ => format!("{}s", describe::verb(trace, id)),
    }
}
