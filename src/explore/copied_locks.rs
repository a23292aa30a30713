//! Finds a lock that is a copy of another, made while some task might have held that one.
//!
//! The calls on a lock make no write of its bytes, so no race would bring about the order in which the copy is held.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::cancel;
use crate::order::Order;
use crate::trace::{Event, EventId, Id, Location, Manner, Op, TaskId, Trace};

/// Each costs a pass over the run. Any further copy counts as made at a bad time.
const MOST_COPIES_CHECKED: usize = 256;

/// The object and the first byte of a lock.
type Lock = (u32, u64);

/// One byte cannot tear. Its load stands for a whole call on the lock that starts there.
pub fn is_call_on_lock(trace: &Trace, step: &Event) -> bool {
    step.op() == Op::Load && step.remark().manner == Manner::Tears && {
        let location = trace.symbols().locations[step.location()];
        location.high - location.low == 1
    }
}

/// The read of such a copy.
pub fn racing_copy_of_lock(trace: &Trace, order: &Order) -> Option<EventId> {
    let calls = calls_by_lock(trace);
    if calls.len() < 2 {
        return None;
    }
    for (checked, (read, lock)) in copies_in_use(trace, &calls).into_iter().enumerate() {
        let is_of_another = |call: &&EventId| trace.event(**call).task() != trace.event(read).task();
        let mut others = calls[&lock].iter().filter(is_of_another).peekable();
        if others.peek().is_none() {
            continue;
        } else if checked >= MOST_COPIES_CHECKED {
            return Some(read);
        }
        let ordered = ordered_with(trace, order, read);
        if others.any(|call| !ordered[call.index()]) {
            return Some(read);
        }
    }
    None
}

fn calls_by_lock(trace: &Trace) -> BTreeMap<Lock, Vec<EventId>> {
    let mut calls: BTreeMap<Lock, Vec<EventId>> = BTreeMap::new();
    trace.events().for_each(|(id, event)| {
        if event.has_remark() && is_call_on_lock(trace, event) {
            let location = trace.symbols().locations[event.location()];
            calls.entry((location.object.0, location.low)).or_default().push(id);
        }
    });
    calls
}

/// Each read of a lock after which its task wrote a lock that was then used, with no init function in between.
fn copies_in_use(trace: &Trace, calls: &BTreeMap<Lock, Vec<EventId>>) -> Vec<(EventId, Lock)> {
    let locks_in = |place: Location| calls.range((place.object.0, place.low)..(place.object.0, place.high));
    // For each task, its reads of locks since it last wrote one. For each lock, those that it may be a copy of.
    let mut in_hand: FxHashMap<TaskId, Vec<(EventId, Lock)>> = FxHashMap::default();
    let mut origins: FxHashMap<Lock, Vec<(EventId, Lock)>> = FxHashMap::default();
    let mut copies = Vec::new();
    for (id, event) in trace.events().filter(|(_, event)| event.op().is_access()) {
        cancel::check();
        for (&lock, _) in locks_in(trace.symbols().locations[event.location()]) {
            let held = in_hand.entry(event.task()).or_default();
            match event.op() {
                Op::Read => held.push((id, lock)),
                Op::Write if !held.is_empty() => _ = origins.insert(lock, std::mem::take(held)),
                Op::Load => copies.extend(origins.remove(&lock).into_iter().flatten()),
                _ => _ = origins.remove(&lock),
            }
        }
    }
    copies
}

/// For each event, whether it happens before or after this one.
fn ordered_with(trace: &Trace, order: &Order, event: EventId) -> Vec<bool> {
    let mut ordered = vec![false; trace.len()];
    ordered[event.index()] = true;
    for later in (event.index() + 1..trace.len()).map(EventId::new) {
        ordered[later.index()] = order.predecessors(later).any(|earlier| ordered[earlier.index()]);
    }
    for earlier in (0..=event.index()).rev().map(EventId::new) {
        if ordered[earlier.index()] {
            order.predecessors(earlier).for_each(|cause| ordered[cause.index()] = true);
        }
    }
    cancel::check();
    ordered
}
