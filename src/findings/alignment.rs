//! Gives the tasks of a passing run the names that they have in the failing one.
//!
//! A runtime may name a task after its place among its creator's children, and another order gives the same callback
//! another place. Afterwards two tasks have one name only if they are the same callback or thread.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Run, describe};
use crate::trace::{Names, TaskId, Trace};

/// What a task is, whichever run it is in: its handler, the site of its post or spawn, and its label.
type Role<'a> = (Option<&'a str>, Option<&'a str>, Option<&'a str>);

pub(super) fn with_names_of(failing: &Trace, passing: Run) -> Run {
    let partners = partners(&passing.trace, failing);
    let taken: FxHashSet<&str> = failing.tasks().map(|(task, _)| failing.task_name(task)).collect();
    let mut names = Names::default();
    for (task, own) in passing.trace.symbols().task_names.iter() {
        let is_in_run = passing.trace.task(task).creator.get().is_some();
        match partners.get(&task) {
            Some(&partner) => names.push(failing.task_name(partner)),
            None if is_in_run && taken.contains(own) => names.push(&format!("{own}'")),
            None => names.push(own),
        };
    }
    if names == passing.trace.symbols().task_names {
        return passing;
    }
    let renamed = passing.trace.copy().with_symbols(|symbols| symbols.task_names = names);
    Run { trace: Arc::new(renamed.expect("names do not make a trace impossible")), order: passing.order }
}

/// For tasks of `from`, the same task in `to`.
fn partners(from: &Trace, to: &Trace) -> FxHashMap<TaskId, TaskId> {
    let mut candidates = Candidates::of(to);
    let in_from = by_role(from);
    let (mut partners, mut taken) = (FxHashMap::default(), FxHashSet::default());
    for task in in_order_of_creation(from) {
        let role = role(from, task);
        let found = match from.parent(task) {
            None => candidates.roots.get(from.task_name(task)).copied(),
            Some(parent) => {
                let parent = partners.get(&parent).copied();
                let sibling = parent.and_then(|parent| candidates.next_child(parent, role, &taken));
                let only_one = || match (&in_from[&role][..], &candidates.by_role.get(&role)?[..]) {
                    ([_], &[only]) if role.2.is_some() => Some(only),
                    _ => None,
                };
                // A task may take its label only once it runs.
                let same_place = || {
                    let other = *candidates.by_place.get(&(parent?, from.task(task).ordinal))?;
                    let (handler, site, _) = self::role(to, other);
                    ((handler, site) == (role.0, role.1)).then_some(other)
                };
                sibling.or_else(only_one).or_else(same_place)
            }
        };
        partners.extend(found.filter(|&partner| taken.insert(partner)).map(|partner| (task, partner)));
    }
    partners
}

#[derive(Default)]
struct Candidates<'a> {
    roots: FxHashMap<&'a str, TaskId>,
    /// In the order of their creation.
    children: FxHashMap<(TaskId, Role<'a>), VecDeque<TaskId>>,
    by_role: FxHashMap<Role<'a>, Vec<TaskId>>,
    /// By their creators and ordinals.
    by_place: FxHashMap<(TaskId, u32), TaskId>,
}

impl<'a> Candidates<'a> {
    fn of(trace: &'a Trace) -> Self {
        let mut candidates = Self { by_role: by_role(trace), ..Self::default() };
        for task in in_order_of_creation(trace) {
            let Some(parent) = trace.parent(task) else {
                candidates.roots.insert(trace.task_name(task), task);
                continue;
            };
            candidates.children.entry((parent, role(trace, task))).or_default().push_back(task);
            candidates.by_place.insert((parent, trace.task(task).ordinal), task);
        }
        candidates
    }

    fn next_child(&mut self, parent: TaskId, role: Role<'a>, taken: &FxHashSet<TaskId>) -> Option<TaskId> {
        let children = self.children.get_mut(&(parent, role))?;
        std::iter::from_fn(|| children.pop_front()).find(|child| !taken.contains(child))
    }
}

fn in_order_of_creation(trace: &Trace) -> Vec<TaskId> {
    let mut tasks: Vec<TaskId> = trace.tasks().map(|(task, _)| task).collect();
    tasks.sort_by_key(|&task| trace.task(task).creator.get());
    tasks
}

fn by_role(trace: &Trace) -> FxHashMap<Role<'_>, Vec<TaskId>> {
    let mut tasks: FxHashMap<_, Vec<_>> = FxHashMap::default();
    trace.tasks().for_each(|(task, _)| tasks.entry(role(trace, task)).or_default().push(task));
    tasks
}

fn role(trace: &Trace, task: TaskId) -> Role<'_> {
    let site = trace.task(task).creator.get().and_then(|creator| describe::site(trace, creator));
    (describe::handler(trace, task), site, describe::label(trace, task))
}
