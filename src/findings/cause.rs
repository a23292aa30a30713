//! What sets a failing run apart from one that passes.

use std::iter::successors;
use std::path::PathBuf;

use rustc_hash::FxHashMap;

use super::key::is_internal;
use super::trouble::failure;
use super::{Bug, Run, describe};
use crate::order::{Race, depends};
use crate::trace::{EventId, Op, Trace};

/// How many events back a write is looked for.
const WRITE_REACH: usize = 1 << 16;
/// The accesses before a failure that may have seen something else in the passing run.
const LAST_ACCESSES: usize = 8;

/// Two conflicting events of a run that passed. With `second` ahead of `first`, the run fails.
#[derive(Clone)]
pub struct Separation {
    pub passing: Run,
    pub race: Race,
    /// Where the passing run is saved.
    pub path: Option<PathBuf>,
}

impl Separation {
    /// A race on a runtime's own object tells a user little, so accesses of the program take its place if they can.
    pub fn new(passing: Run, race: Race, bug: &Bug) -> Self {
        let is_runtimes = is_internal(&passing.trace, passing.trace.event(race.first));
        let race = is_runtimes.then(|| turned_accesses(&passing.trace, bug)).flatten().unwrap_or(race);
        Self { passing, race, path: None }
    }
}

/// One of the failing task's last accesses, and a write that is on its other side in the passing run.
fn turned_accesses(passing: &Trace, bug: &Bug) -> Option<Race> {
    let failing = &*bug.run.trace;
    let past = successors(failure(failing, bug.outcome), |&id| bug.run.order.previous(id));
    let accesses = past.filter(|&id| is_programs_access(failing, id));
    accesses.take(LAST_ACCESSES).find_map(|access| {
        let there = twin(access, failing, passing)?;
        let came_too_soon = write_before(failing, access).and_then(|write| alike(write, failing, passing).next());
        let came_too_late = write_before(passing, there)
            .filter(|&write| alike(write, passing, failing).next().is_none_or(|here| here > access));
        (came_too_soon.and_then(|write| Race::between(passing, there, write)))
            .or_else(|| Race::between(passing, came_too_late?, there))
    })
}

pub fn is_programs_access(trace: &Trace, id: EventId) -> bool {
    trace.event(id).op().is_access() && !is_internal(trace, trace.event(id))
}

/// The latest write of the bytes of an access, if it is near and of another task.
pub fn write_before(trace: &Trace, access: EventId) -> Option<EventId> {
    let event = trace.event(access);
    let earlier = (0..access.0).rev().take(WRITE_REACH).map(EventId);
    let mut writes = earlier.filter(|&id| trace.event(id).op().writes());
    let write = writes.find(|&id| depends(trace.symbols(), trace.event(id), event))?;
    (trace.event(write).task() != event.task()).then_some(write)
}

/// The same step in another run of the program, if it does the same there.
pub fn counterpart(id: EventId, from: &Run, to: &Run) -> Option<EventId> {
    // A runtime may run one callback in different tasks.
    same_step_of_same_task(id, from, to).or_else(|| twin(id, &from.trace, &to.trace))
}

fn same_step_of_same_task(id: EventId, from: &Run, to: &Run) -> Option<EventId> {
    let event = from.trace.event(id);
    let mut lineage: Vec<_> = successors(Some(event.task()), |&task| from.trace.parent(task)).collect();
    let root = from.trace.task_name(lineage.pop()?);
    let is_root = |task| to.trace.parent(task).is_none() && to.trace.task_name(task) == root;
    let (mut task, _) = to.trace.tasks().find(|&(task, _)| is_root(task))?;
    let children: FxHashMap<_, _> =
        to.trace.tasks().filter_map(|(id, task)| Some(((to.trace.parent(id)?, task.ordinal), id))).collect();
    for ancestor in lineage.into_iter().rev() {
        task = *children.get(&(task, from.trace.task(ancestor).ordinal))?;
    }
    let steps_before = successors(from.trace.task(event.task()).first.get(), |&id| from.order.next(id));
    let index = steps_before.take_while(|&step| step != id).count();
    let found = successors(to.trace.task(task).first.get(), |&id| to.order.next(id)).nth(index)?;
    (action(&to.trace, found) == action(&from.trace, id)).then_some(found)
}

/// The one event of `to` that is like this one, if no other of `from` is.
fn twin(id: EventId, from: &Trace, to: &Trace) -> Option<EventId> {
    describe::site(from, id)?;
    let mut found = alike(id, from, to);
    found.next().filter(|_| found.next().is_none() && alike(id, from, from).nth(1).is_none())
}

/// The events of `to` that do the same at the same site.
fn alike(id: EventId, from: &Trace, to: &Trace) -> impl Iterator<Item = EventId> {
    let (site, wanted) = (describe::site(from, id), action(from, id));
    let op = wanted.0;
    let with_op = to.events().filter(move |(_, event)| event.op().unblocked() == op).map(|(id, _)| id);
    with_op.filter(move |&id| describe::site(to, id) == site && action(to, id) == wanted)
}

fn action(trace: &Trace, id: EventId) -> (Op, Option<String>) {
    (trace.event(id).op().unblocked(), describe::target(trace, id))
}
