//! Sorts the runs that failed, crashed or deadlocked into groups, and keeps the first of each.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::late_failure::moved_to_its_line;
use super::ledger::Evidence;
use super::shorten::steps_to_failure;
use super::{Ending, Notes};
use crate::findings::trouble::{failure, is_told_by_events, places};
use crate::findings::{Bug, Criteria, Recognizer, Run, Separation};
use crate::order::Order;
use crate::search::Plan;
use crate::trace::{Outcome, Steps, Trace};

/// Past this, a failure's text probably holds a value, and only its outcome groups a run.
const MOST_GROUPS: usize = 100;

/// What the runs of a group have in common.
#[derive(Clone, PartialEq, Eq, Hash)]
struct BugKey(Outcome, Vec<String>);

pub struct BugGroup {
    pub bug: Bug,
    /// As the runtime wrote it.
    pub first: Evidence,
}

pub struct Bugs {
    recognizer: Recognizer,
    pub groups: Vec<BugGroup>,
    /// Keys both before and after addresses are looked up, which is too slow to do for each run.
    by_key: FxHashMap<BugKey, usize>,
    any_new: bool,
}

impl Bugs {
    pub fn new(criteria: &Criteria) -> Self {
        Self { recognizer: Recognizer::new(criteria), groups: Vec::new(), by_key: FxHashMap::default(), any_new: false }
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
        let (before, raw_key) = (self.groups.len(), BugKey::of(trace, outcome, &notes.ending));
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
                .and_then(|plan| plan.race.map(|race| Separation::new(Run::for_showing(&plan.source), race, bug)));
        }
        index == before
    }

    /// For a run of another search, which does not count towards a group that is there.
    pub fn add_if_new(&mut self, Evidence { trace, plan, notes }: &Evidence) {
        let shown = Run::for_showing(trace).trace;
        if trace.outcome().is_some_and(|outcome| !self.by_key.contains_key(&BugKey::of(&shown, outcome, &notes.ending)))
        {
            self.add(trace, plan.as_ref(), notes);
        }
    }

    fn place(&mut self, mut first: Evidence, outcome: Outcome) -> usize {
        first.trace = moved_to_its_line(&first.trace).map_or(first.trace, Arc::new);
        let mut bug = titled(Bug::new(Run::for_showing(&first.trace), outcome), &first.notes.ending);
        let mut key = BugKey::of(&bug.run.trace, outcome, &first.notes.ending);
        let identity = self.recognizer.add_bug(&bug);
        bug.known = self.recognizer.knows(identity);
        self.any_new |= self.recognizer.reveals_news(identity);
        if self.groups.len() >= MOST_GROUPS && !self.by_key.contains_key(&key) {
            key.1 = vec![format!("known: {}", bug.known)];
            bug.title = format!("{}, and others past the first {MOST_GROUPS} bugs", bug.title);
        }
        *self.by_key.entry(key).or_insert_with(|| {
            let steps = steps_to_failure(&bug.run.trace, &bug.run.order, outcome);
            self.groups
                .push(BugGroup { bug: Bug { count: 0, steps, output: first.notes.output.clone(), ..bug }, first });
            self.groups.len() - 1
        })
    }
}

impl BugGroup {
    /// Takes a run as the group's example if it shows the same bug with fewer switches between tasks.
    pub fn adopt_if_smoother(&mut self, trace: &Arc<Trace>, notes: &Notes) -> bool {
        let outcome = self.bug.outcome;
        if trace.outcome() != Some(outcome) {
            return false;
        }
        let trace = moved_to_its_line(trace).map_or_else(|| Arc::clone(trace), Arc::new);
        let key = BugKey::of(&self.first.trace, outcome, &self.first.notes.ending);
        if BugKey::of(&trace, outcome, &notes.ending) != key {
            return false;
        }
        let steps = steps_to_failure(&trace, &Order::of(&trace), outcome);
        if steps.strides().len() >= self.bug.steps.strides().len() {
            return false;
        }
        self.adopt(&trace, steps, notes);
        true
    }

    /// Takes the example's run with other steps, if it fails as that did.
    pub fn adopt_if_alike(&mut self, trace: &Arc<Trace>, notes: &Notes) -> bool {
        let outcome = self.bug.outcome;
        let text =
            |trace: &Trace| failure(trace, outcome).map(|id| trace.symbols().texts[trace.event(id).text()].to_owned());
        if trace.outcome() != Some(outcome) || text(trace) != text(&self.first.trace) {
            return false;
        }
        let trace = moved_to_its_line(trace).map_or_else(|| Arc::clone(trace), Arc::new);
        self.bug.separation = None;
        self.adopt(&trace, steps_to_failure(&trace, &Order::of(&trace), outcome), notes);
        true
    }

    fn adopt(&mut self, trace: &Arc<Trace>, steps: Steps, notes: &Notes) {
        let Bug { count, known, outcome, .. } = self.bug;
        let (title, output) = (self.bug.title.clone(), notes.output.clone());
        let mut bug = Bug { count, known, title, steps, output, ..Bug::new(Run::for_showing(trace), outcome) };
        bug.separation = self.bug.separation.take().and_then(|separation| separation.carried_over_to(&bug));
        self.bug = bug;
        self.first = Evidence::new(trace, None, notes);
    }
}

/// Where the events do not say what went wrong, the end of the process does.
pub fn told_by_ending(trace: &Trace, outcome: Outcome, ending: &Ending) -> Option<String> {
    (!is_told_by_events(trace, outcome) && *ending != Ending::Normal)
        .then(|| format!("the program {}", ending.describe()))
}

pub fn titled(bug: Bug, ending: &Ending) -> Bug {
    Bug { title: told_by_ending(&bug.run.trace, bug.outcome, ending).unwrap_or(bug.title), ..bug }
}

impl BugKey {
    fn of(trace: &Trace, outcome: Outcome, ending: &Ending) -> Self {
        let ending = (!is_told_by_events(trace, outcome)).then(|| ending.describe());
        Self(outcome, ending.into_iter().chain(places(trace, outcome)).collect())
    }
}
