//! Tells the runs that no real process has, because a watchdog expired in them while a task could still step.
//!
//! The search needs such runs, and the recorder turns what goes wrong in them into a `halt`. That leaves a doubt only
//! if the run may stand for a real one: one with those steps before the `timeout`.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::order::Order;
use crate::trace::{Event, EventId, Events, Id, MutexId, Op, TaskId, Trace};

/// What the recorder says once such a run has gone wrong.
pub const WATCHDOGS: &str = "watchdogs";

/// Each costs a pass over the run.
const MOST_TIMEOUTS: usize = 16;

/// Where a step lies, relative to a `timeout`, in the real runs that this one may stand for.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    MayPrecede,
    /// It depends on another timeout, or on a message that may have had to wait for its handler.
    Unknown,
    Follows,
}

pub fn may_hide_a_bug(trace: &Trace) -> bool {
    if trace.count(Op::Timeout) == 0 || trace.count(Op::Halt) == 0 {
        return false;
    }
    let order = order_without_timeouts(trace);
    let timeouts = trace.events().filter(|(_, event)| event.op() == Op::Timeout);
    !timeouts.take(MOST_TIMEOUTS).any(|(timeout, _)| is_early_in_every_order(trace, &order, timeout))
}

/// Happens-before without the rule that a `timeout` follows every earlier step. A choice of one orders nothing.
fn order_without_timeouts(trace: &Trace) -> Order {
    const ONLY_OPTION: u32 = 1 << 16;
    let plain = |(_, event): (EventId, &Event)| match event.op() {
        Op::Timeout => Event::new(event.task(), Op::Choose, ONLY_OPTION),
        _ => *event,
    };
    let events = Events::Owned(trace.events().map(plain).collect());
    Order::of(&Trace::new(trace.symbols().clone(), events, None).expect("a task can always choose"))
}

/// The events that some step of the task depends on.
fn past_of(trace: &Trace, order: &Order, task: TaskId) -> Vec<bool> {
    let mut past = vec![false; trace.len()];
    for id in (0..trace.len()).rev().map(EventId::new) {
        past[id.index()] |= trace.event(id).task() == task;
        if past[id.index()] {
            order.predecessors(id).for_each(|cause| past[cause.index()] = true);
        }
    }
    past
}

/// Whether another task can take a step when all that may precede the `timeout` has run, though that step follows it.
fn is_early_in_every_order(trace: &Trace, order: &Order, timeout: EventId) -> bool {
    let waiter = trace.event(timeout).task();
    let past = past_of(trace, order, waiter);
    let mut sides = vec![Side::MayPrecede; trace.len()];
    let mut held_up = FxHashSet::from_iter([waiter]);
    let mut was_free: FxHashMap<MutexId, bool> = FxHashMap::default();
    for (id, event) in trace.events() {
        let op = event.op();
        let own_side = match op {
            _ if id == timeout => Side::Follows,
            // A message that the waiter depends on has had their handler before it.
            Op::Begin if past[id.index()] && trace.handler_of(event.task()) == trace.handler_of(waiter) => {
                Side::MayPrecede
            }
            Op::Begin | Op::Timeout => Side::Unknown,
            _ => Side::MayPrecede,
        };
        let side = order.predecessors(id).map(|cause| sides[cause.index()]).fold(own_side, Side::max);
        sides[id.index()] = side;
        if side == Side::MayPrecede {
            continue;
        }
        if op.is_mutex_op() {
            was_free.entry(event.mutex()).or_insert(side == Side::Follows && order.takes_mutex(id, op));
        } else if op.creates_task() {
            held_up.insert(event.other_task());
        }
        let can_step = match op {
            Op::Lock => was_free[&event.mutex()],
            Op::Begin | Op::Join | Op::Wait | Op::Timeout => false,
            _ => !op.is_blocked(),
        };
        let is_tasks_next_step = held_up.insert(event.task());
        if is_tasks_next_step && side == Side::Follows && can_step {
            return true;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::may_hide_a_bug;
    use crate::format::{ReadOptions, read_bytes};

    fn is_doubtful(steps: &str) -> bool {
        let text = format!("edpor-trace 2\n{}\nw halt\n", steps.replace("; ", "\n"));
        may_hide_a_bug(&read_bytes("run", text.into_bytes(), &ReadOptions::default()).unwrap().trace)
    }

    #[test]
    fn a_run_is_impossible_if_a_step_that_nothing_blocks_must_follow_the_timeout() {
        assert!(!is_doubtful("t note ready; w timeout; w read x; t write x"));
        assert!(!is_doubtful("t note ready; w timeout; w lock m; w unlock m; t lock m"));
    }

    #[test]
    fn it_may_be_real_if_the_steps_can_go_first_or_were_blocked() {
        assert!(is_doubtful("t note ready; w timeout; t write x; w read x"));
        assert!(is_doubtful("t note ready; w lock m; w timeout; w unlock m; t lock m"));
        assert!(is_doubtful("t note ready; w timeout; w signal k; t wait k; t write x"));
        assert!(is_doubtful("w timeout; w read x; w spawn t; t write x"));
        assert!(is_doubtful("main post n ui; w timeout; w read x; n begin; n spawn t; t write x"));
    }

    #[test]
    fn a_message_that_went_first_could_have_waited_unless_the_waiter_has_seen_its_work() {
        let start = "main post n ui; main post w ui; n begin; n spawn t; n end; w begin; w timeout";
        assert!(is_doubtful(&format!("{start}; w read x; t write x")));
        assert!(!is_doubtful(&format!("{start}; w read x; t write x; t write y; w read y")));
        let seen_before = start.replace("w begin", "t write y; w begin");
        assert!(!is_doubtful(&format!("{seen_before}; w read y; w read x; t write x")));
    }
}
