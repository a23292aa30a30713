//! What sets a failing run apart from one that passes.

use std::iter::successors;
use std::path::PathBuf;

use super::alignment::with_names_of;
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
///
/// A task of the passing run has the name that it has in the failing one.
#[derive(Clone)]
pub struct Separation {
    pub passing: Run,
    pub race: Race,
    /// Where the passing run is saved.
    pub path: Option<PathBuf>,
}

impl Separation {
    /// `race` is the one that the search reversed. It may be on a runtime's own object, or on a counter beside the data
    /// that matters. So a pair of accesses that is nearer to the failure takes its place, if the runs have one.
    pub fn new(passing: Run, race: Race, bug: &Bug) -> Self {
        let mut separation = Self::at(passing, race, bug);
        separation.race = separation.nearest_turned(bug).unwrap_or(race);
        separation
    }

    /// With exactly this race.
    pub fn at(passing: Run, race: Race, bug: &Bug) -> Self {
        Self { passing: with_names_of(&bug.run.trace, passing), race, path: None }
    }

    /// For another run with the same bug, if that has the two events the other way round too.
    pub fn carried_over_to(self, bug: &Bug) -> Option<Self> {
        let moved = Self::at(self.passing, self.race, bug);
        let [first, second] = [moved.race.first, moved.race.second].map(|id| counterpart(id, &moved.passing, &bug.run));
        second.is_some_and(|second| first.is_none_or(|first| second < first)).then_some(moved)
    }

    /// Whether the two events are on an object of the runtime's own, and so say little to a user.
    pub fn is_in_the_runtime(&self) -> bool {
        is_internal(&self.passing.trace, self.passing.trace.event(self.race.first))
    }

    /// Whether they would only distract from a use and a free, which show the bug's two sides themselves.
    pub fn is_beside_the_misuse_of(&self, bug: &Bug) -> bool {
        self.is_in_the_runtime() && bug.misuse().is_some_and(|misuse| misuse.free.is_some())
    }

    /// Whether the two events are the use and the free of a use after free. A later use at the same site counts too, as
    /// the failing run does not get that far.
    pub fn is_the_misuse_of(&self, bug: &Bug) -> bool {
        let [first, second] = [self.race.first, self.race.second].map(|id| counterpart(id, &self.passing, &bug.run));
        let site = describe::site(&self.passing.trace, self.race.first);
        let is_the_use = |access| match first {
            Some(first) => first == access,
            None => site.is_some() && site == describe::site(&bug.run.trace, access),
        };
        second.is_some() && bug.misuse().is_some_and(|misuse| misuse.free == second && is_the_use(misuse.access))
    }

    /// Whether a write of the passing run may follow this access of the failing one. A task that has ended without it
    /// has taken another branch, and the cause lies there.
    fn is_still_to_come(&self, write: EventId, access: EventId, bug: &Bug) -> bool {
        if let Some(here) = counterpart(write, &self.passing, &bug.run) {
            return here > access;
        }
        let (failing, passing) = (&*bug.run.trace, &*self.passing.trace);
        let writer = describe::task_named(failing, passing.task_name(passing.event(write).task()));
        let last_step = writer.and_then(|task| failing.task(task).last.get());
        !last_step.is_some_and(|last| last < access && failing.event(last).op() == Op::End)
    }

    /// One of the failing task's last accesses, and a write that is on its other side in the passing run.
    fn nearest_turned(&self, bug: &Bug) -> Option<Race> {
        let (failing, passing) = (&*bug.run.trace, &*self.passing.trace);
        let past = successors(failure(failing, bug.outcome), |&id| bug.run.order.previous(id));
        let accesses = past.filter(|&id| is_programs_access(failing, id));
        accesses.take(LAST_ACCESSES).find_map(|access| {
            let there = counterpart(access, &bug.run, &self.passing)?;
            let touches = |id| depends(passing.symbols(), passing.event(id), passing.event(there));
            if [self.race.first, self.race.second].into_iter().any(touches) {
                return Some(self.race);
            }
            let came_too_soon = write_before(failing, access).and_then(|it| counterpart(it, &bug.run, &self.passing));
            let came_too_late = write_before(passing, there).filter(|&write| self.is_still_to_come(write, access, bug));
            (came_too_soon.and_then(|write| Race::between(passing, there, write)))
                .or_else(|| Race::between(passing, came_too_late?, there))
        })
    }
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

/// The same step in the other run of a [`Separation`], if it does the same there.
pub fn counterpart(id: EventId, from: &Run, to: &Run) -> Option<EventId> {
    same_step_of_same_task(id, from, to).or_else(|| twin(id, &from.trace, &to.trace))
}

/// If the step is the third of its task to do this at this site, so is its counterpart.
fn same_step_of_same_task(id: EventId, from: &Run, to: &Run) -> Option<EventId> {
    let task = from.trace.event(id).task();
    let other = describe::task_named(&to.trace, from.trace.task_name(task))?;
    let (site, wanted) = (describe::site(&from.trace, id), action(&from.trace, id));
    let steps_like_it = |run: &Run, task| {
        let steps = successors(run.trace.task(task).first.get(), |&step| run.order.next(step));
        let like_it = steps.filter(|&it| describe::site(&run.trace, it) == site && action(&run.trace, it) == wanted);
        like_it.collect::<Vec<_>>()
    };
    let index = steps_like_it(from, task).iter().position(|&step| step == id)?;
    steps_like_it(to, other).get(index).copied()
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
