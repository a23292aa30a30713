//! tokio promises no order among ready tasks, and the search tries each. But today its current-thread runtime takes them
//! first in, first out. Whoever cannot reproduce a bug should know if its run departs from that.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Run, describe, is_programs_access, rust};
use crate::trace::{EventId, FlagId, Op, TaskId, Trace};

const OVERTAKING: &str = "a poll that overtakes a task which was ready first; tokio allows any order, \
    though today's scheduler does not take this one";
const STALL: &str = "a stall, in this run at least: the task of a later timer is polled before that of an earlier \
    one, which a paused clock rules out";
const SLOW_LOOP: &str = "a stall, in this run at least: a task that sleeps or yields in a loop has yet to see a \
    change. Await it, or pause the clock if it sleeps";

/// As `runtimes/rust/tokio` names them. A second runtime's handler has a suffix.
const HANDLER: &str = "tokio";
const ANY_POLL: &str = "poll of the ";
const POLL_OF_TASK: &str = "poll of the task";
const TIMER: &str = "timer from";

/// It looks at the last polls only, and at few pairs of them, since each pair may cost a walk through the run.
const MOST_POLLS: usize = 1000;
const MOST_PAIRS: usize = 50;

struct Poll {
    message: TaskId,
    /// The spawn or the wake-up that led to it.
    readied: EventId,
}

/// What the run needs, and the step of the task that is left behind.
pub(super) fn need(run: &Run, has_begun: impl Fn(TaskId) -> bool) -> Option<(&'static str, EventId)> {
    overtaken(run, has_begun).or_else(|| Some((SLOW_LOOP, stale_read_of_a_loop(&run.trace)?)))
}

/// The spawn or wake-up of a task that a later one overtakes, where their accesses depend on that.
fn overtaken(run: &Run, has_begun: impl Fn(TaskId) -> bool) -> Option<(&'static str, EventId)> {
    let trace = &*run.trace;
    let polls = last_polls(run);
    let begin = |poll: &Poll| trace.task(poll.message).first.get();
    let waits_in_line = |poll: &&Poll| joins_the_queue(trace, poll) || is_woken_by_timer(trace, poll);
    let pairs = polls.iter().filter(waits_in_line).flat_map(|early| {
        let is_ahead = move |late: &&Poll| begin(early).is_none_or(|own| begin(late) < Some(own));
        let later = polls.iter().filter(|late| early.readied < late.readied && has_begun(late.message));
        later.filter(is_ahead).map(move |late| (early, late))
    });
    let is_forced = |&(early, late): &(&Poll, &Poll)| {
        let ends = begin(late).zip(trace.task(early.message).last.get());
        trace.handler_of(early.message) == trace.handler_of(late.message)
            && is_ready_first(run, early, late)
            && ends.is_none_or(|(begin, end)| precedes(run, begin, end))
    };
    let (early, _) = pairs.take(MOST_PAIRS).find(is_forced)?;
    Some((if is_woken_by_timer(trace, early) { STALL } else { OVERTAKING }, early.readied))
}

/// Timers fire in the order of their deadlines.
fn is_ready_first(run: &Run, early: &Poll, late: &Poll) -> bool {
    if is_woken_by_timer(&run.trace, early) {
        return is_woken_by_timer(&run.trace, late);
    }
    precedes(run, early.readied, late.readied)
}

/// A read in the last poll of a task that the recorder holds in its loop, if another task has overwritten the value.
fn stale_read_of_a_loop(trace: &Trace) -> Option<EventId> {
    let last_steps = trace.tasks().filter_map(|(_, task)| task.last.get());
    let held = last_steps.filter(|&id| rust::awaited(trace, id) == Some(describe::ENDLESS_LOOP));
    held.take(MOST_PAIRS).find_map(|blocked| {
        let is_read = |&id: &EventId| is_programs_access(trace, id) && !trace.event(id).op().writes();
        let reads = rust::last_poll(trace, blocked).filter(is_read);
        let reads: FxHashMap<_, _> = reads.map(|id| (trace.event(id).location(), id)).collect();
        trace.events().filter(|(_, event)| event.op().writes()).find_map(|(id, write)| {
            reads.get(&write.location()).copied().filter(|&read| read < id && trace.event(read).task() != write.task())
        })
    })
}

fn has_label(trace: &Trace, task: TaskId, start: &str) -> bool {
    describe::label(trace, task).is_some_and(|label| label.starts_with(start))
}

pub(super) fn is_poll(trace: &Trace, task: TaskId) -> bool {
    is_on_the_runtime(trace, task) && has_label(trace, task, ANY_POLL)
}

fn is_on_the_runtime(trace: &Trace, task: TaskId) -> bool {
    describe::handler(trace, task).and_then(|name| name.split(['#', '@']).next()) == Some(HANDLER)
}

fn is_woken_by_timer(trace: &Trace, poll: &Poll) -> bool {
    let waker = trace.event(poll.readied).task();
    is_on_the_runtime(trace, waker) && has_label(trace, waker, TIMER)
}

/// A task that yields, or that a timer or another thread wakes, waits elsewhere.
fn joins_the_queue(trace: &Trace, poll: &Poll) -> bool {
    let waker = trace.event(poll.readied).task();
    let owner = |message| trace.task(message).creator.get().map(|post| trace.event(post).task());
    has_label(trace, poll.message, POLL_OF_TASK)
        && is_poll(trace, waker)
        && trace.handler_of(waker) == trace.handler_of(poll.message)
        && owner(waker) != owner(poll.message)
}

/// Each task of tokio's is a thread that posts a poll, joins it, and then waits for a wake-up.
fn last_polls(run: &Run) -> Vec<Poll> {
    let trace = &*run.trace;
    let mut signals = FxHashMap::<FlagId, EventId>::default();
    // None from the post of a poll until the next wake-up.
    let mut readied = FxHashMap::<TaskId, Option<EventId>>::default();
    let mut polls = Vec::new();
    for (id, event) in trace.events() {
        match event.op() {
            Op::Signal => _ = signals.insert(event.flag(), id),
            Op::Spawn => _ = readied.insert(event.other_task(), Some(id)),
            Op::Wait => {
                if let Some(cause @ None) = readied.get_mut(&event.task()) {
                    *cause = signals.get(&event.flag()).copied();
                }
            }
            Op::Post if is_poll(trace, event.other_task()) => {
                let cause = readied.insert(event.task(), None).flatten();
                polls.extend(cause.map(|readied| Poll { message: event.other_task(), readied }));
            }
            _ => {}
        }
    }
    polls.split_off(polls.len().saturating_sub(MOST_POLLS))
}

fn precedes(run: &Run, first: EventId, second: EventId) -> bool {
    let (mut unvisited, mut seen) = (vec![second], FxHashSet::default());
    while let Some(event) = unvisited.pop() {
        unvisited.extend(run.order.predecessors(event).filter(|&earlier| earlier >= first && seen.insert(earlier)));
    }
    seen.contains(&first)
}
