//! Puts the steps of the models in `runtimes/rust` into the words of the program that uses them.

use super::site::relative;
use super::{describe, overtaking};
use crate::symbols::is_library_header;
use crate::trace::{EventId, Op, Progress, Trace};

/// How the names of the models' own objects start.
const STATE: [&str; 2] = ["the state of the ", "the waiters on "];

const OWNERS: [&str; 5] = ["task from ", "blocking task from ", "block_on at ", "timer from ", "readiness of the "];
/// Each reading updates it.
pub(super) const CLOCK: &str = "the clock";

const WAKE_UP: &str = "a wake-up";
/// The models' flags, each of which says what a task waits for.
const AWAITED: [&str; 13] = [
    WAKE_UP,
    describe::ENDLESS_LOOP,
    "a block_on of its runtime",
    "a message on a channel",
    "a notification on a Condvar",
    "an RwLock that a writer holds or waits for",
    "an RwLock that is held",
    "room in a channel",
    "the drop of a guard that is held across an await",
    "the end of a scoped thread",
    "the end of a task",
    "the other threads at a Barrier",
    "the poll of the task ahead",
];

/// Less the tag that the recorder adds to make it unique, and the bytes.
fn untagged(recorded: &str) -> Option<&str> {
    recorded.rsplit_once(" (").map(|(name, _)| name)
}

/// If it is the name of one of the models' objects or flags.
pub(super) fn plain_name(recorded: &str) -> Option<&str> {
    untagged(recorded).filter(|name| AWAITED.contains(name) || STATE.iter().any(|start| name.starts_with(start)))
}

/// What a blocked task waits for, if that is one of those flags.
pub fn awaited(trace: &Trace, id: EventId) -> Option<&'static str> {
    let flag = describe::target(trace, id).filter(|_| trace.event(id).op() == Op::BlockedWait)?;
    AWAITED.into_iter().find(|&name| untagged(&flag) == Some(name))
}

/// Whether it is a line of the models or of Rust's own library, which tells a user nothing.
pub fn is_inside(site: &str) -> bool {
    site.starts_with("/edpor/") || site.starts_with("/rustc/")
}

/// Which of the program's tasks or timers a step is taken for, such as `task from main.rs:12`.
pub fn owner(trace: &Trace, id: EventId) -> Option<&str> {
    let label = describe::label(trace, trace.event(id).task())?;
    let label = label.strip_prefix("poll of the ").unwrap_or(label);
    OWNERS.iter().any(|start| label.starts_with(start)).then_some(label)
}

/// The steps of a blocked task since its last wake-up, the latest first.
pub(super) fn last_poll(trace: &Trace, blocked: EventId) -> impl Iterator<Item = EventId> {
    let waiter = trace.event(blocked).task();
    let is_its_own = move |&id: &EventId| {
        let task = trace.event(id).task();
        let is_its_poll = trace.parent(task) == Some(waiter) && trace.handler_of(task).is_some();
        (task == waiter || is_its_poll) && !trace.event(id).op().is_blocked()
    };
    let is_wake_up = move |id: EventId| {
        let flag = (trace.event(id).op() == Op::Wait).then(|| describe::target(trace, id)).flatten();
        flag.is_some_and(|flag| untagged(&flag) == Some(WAKE_UP))
    };
    (0..blocked.0).rev().map(EventId).filter(is_its_own).take_while(move |&id| !is_wake_up(id))
}

/// Where a task's last poll has left the program's code.
pub(super) fn last_await(trace: &Trace, blocked: EventId) -> Option<&str> {
    awaited(trace, blocked).filter(|&flag| flag == WAKE_UP || flag == describe::ENDLESS_LOOP)?;
    let mut sites = last_poll(trace, blocked).filter_map(|id| Some(&trace.symbols().sites[trace.event(id).site()?]));
    sites.find(|site| !is_library_header(site)).map(relative)
}

/// Whether a task's thread only waits for its own poll, which is blocked, and so stands for the task.
pub fn waits_for_own_poll(trace: &Trace, id: EventId) -> bool {
    let event = trace.event(id);
    event.op() == Op::BlockedJoin
        && overtaking::is_poll(trace, event.other_task())
        && trace.task(event.other_task()).progress == Progress::Blocked
}

/// The message of a panic that `main` reports for another task.
pub fn unjoined_panic(title: &str) -> Option<&str> {
    title.strip_prefix("panic in a thread or task that is not joined: ")
}
