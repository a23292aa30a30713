//! Sorts the runs that failed, crashed or deadlocked into groups, and keeps the first of each.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ledger::Evidence;
use super::shorten::{cycle, failure, steps_to_failure};
use super::{Ending, Notes};
use crate::report::{Bug, Policy, Run, Separation};
use crate::search::Plan;
use crate::trace::{Event, EventId, Op, Outcome, Trace};

/// Past this, a failure's text probably holds a value, and only its outcome groups a run.
const MOST_GROUPS: usize = 100;

/// What the runs of a group have in common.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key(Outcome, Vec<String>);

pub struct Group {
    pub bug: Bug,
    /// As the runtime wrote it.
    pub first: Evidence,
}

pub struct Bugs {
    policy: Policy,
    pub groups: Vec<Group>,
    /// Keys both before and after addresses are looked up, which is too slow to do for each run.
    by_key: FxHashMap<Key, usize>,
    any_new: bool,
}

impl Bugs {
    pub fn new(policy: Policy) -> Self {
        Self { policy, groups: Vec::new(), by_key: FxHashMap::default(), any_new: false }
    }

    pub fn len(&self) -> usize {
        self.groups.len()
    }

    /// Whether there is one that the baseline does not have.
    pub fn any_new(&self) -> bool {
        self.any_new
    }

    /// Returns whether the run is the first of a group.
    pub fn add(&mut self, trace: &Arc<Trace>, plan: Option<&Plan>, notes: &Notes) -> bool {
        let Some(outcome) = trace.outcome().filter(|outcome| outcome.is_bug()) else { return false };
        let (before, raw_key) = (self.groups.len(), Key::of(trace, outcome, &notes.ending));
        let index = self.by_key.get(&raw_key).copied().unwrap_or_else(|| {
            let index = self.place(Evidence::new(trace, plan, notes), outcome);
            self.by_key.insert(raw_key, index);
            index
        });
        let bug = &mut self.groups[index].bug;
        bug.count += 1;
        if index == before && notes.divergence.is_none() {
            bug.separation = plan
                .filter(|plan| plan.source.outcome() == Some(Outcome::Ok))
                .and_then(|plan| Some(Separation { race: plan.race?, passing: Run::for_showing(&plan.source) }));
        }
        index == before
    }

    fn place(&mut self, first: Evidence, outcome: Outcome) -> usize {
        let mut bug = titled(Bug::new(Run::for_showing(&first.trace), outcome), &first.notes.ending);
        let mut key = Key::of(&bug.run.trace, outcome, &first.notes.ending);
        bug.known = self.policy.knows(&bug);
        self.any_new |= !bug.known;
        if self.groups.len() >= MOST_GROUPS && !self.by_key.contains_key(&key) {
            key.1 = vec![format!("known: {}", bug.known)];
            bug.title = format!("{}, and others past the first {MOST_GROUPS} bugs", bug.title);
        }
        *self.by_key.entry(key).or_insert_with(|| {
            let steps = steps_to_failure(&bug.run.trace, &bug.run.order, outcome);
            self.groups.push(Group { bug: Bug { count: 0, steps, output: first.notes.output.clone(), ..bug }, first });
            self.groups.len() - 1
        })
    }
}

/// Where the events do not say what went wrong, the end of the process does.
pub fn titled(mut bug: Bug, ending: &Ending) -> Bug {
    if failure(&bug.run.trace, bug.outcome).is_none() && bug.outcome != Outcome::Deadlock && *ending != Ending::Normal {
        bug.title = format!("the program {}", ending.describe());
    }
    bug
}

impl Key {
    fn of(trace: &Trace, outcome: Outcome, ending: &Ending) -> Self {
        let symbols = trace.symbols();
        let site = |event: &Event| event.site().map(|site| symbols.sites[site].to_owned());
        let places = match (failure(trace, outcome).map(|id| trace.event(id)), outcome) {
            (Some(fail), _) => {
                let text = &symbols.texts[fail.text()];
                // At one site, the numbers in a text are values.
                let words = || text.split(' ').filter(|word| !word.contains(|c: char| c.is_ascii_digit())).collect();
                site(fail).map_or_else(|| vec![text.to_owned()], |site| vec![site, words()])
            }
            (None, Outcome::Deadlock) => {
                // Tasks that only wait behind a cycle differ from run to run.
                let tasks = cycle(trace).unwrap_or_else(|| trace.tasks().map(|(task, _)| task).collect());
                let last_events =
                    tasks.iter().filter_map(|&task| trace.task(task).last.get()).map(|id| trace.event(id));
                let place = |event: &Event| site(event).unwrap_or_else(|| place_without_site(trace, event));
                let mut places: Vec<_> = last_events.filter(|event| event.op().is_blocked()).map(place).collect();
                places.sort();
                places.dedup();
                places
            }
            (None, _) => {
                let last = trace.len().checked_sub(1).filter(|_| outcome == Outcome::Crashed);
                let last_site = last.and_then(|last| site(trace.event(EventId(last as u32))));
                [ending.describe()].into_iter().chain(last_site).collect()
            }
        };
        Self(outcome, places)
    }
}

/// Of the names around a `blocked` line, those that are the same in every run.
fn place_without_site(trace: &Trace, event: &Event) -> String {
    let (symbols, task) = (trace.symbols(), event.task());
    let name = match (event.op(), symbols.labels.get(&task), trace.handler_of(task)) {
        (Op::BlockedLock, ..) => &symbols.mutexes[event.mutex()],
        (_, Some(label), _) => label,
        (_, _, Some(handler)) => &symbols.handlers[handler].name,
        _ if trace.parent(task).is_none() => trace.task_name(task),
        _ => "",
    };
    format!("{} {name}", event.op().keyword())
}
