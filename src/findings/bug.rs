//! A run that failed, crashed or deadlocked.

use std::path::PathBuf;

use super::cause::is_programs_access;
use super::key::{Fingerprint, SiteText, as_it_is};
use super::trouble::{failure, is_told_by_events, places, places_with};
use super::{Run, Separation, describe};
use crate::trace::{EventId, Op, Outcome, Progress, Steps, Trace};

/// Runs that went wrong in the same way. Its number in a report is its place in the list, from 1.
#[derive(Clone)]
pub struct Bug {
    pub outcome: Outcome,
    /// One line, with the trace's names as they are.
    pub title: String,
    /// How many runs ended like this.
    pub count: u64,
    pub run: Run,
    /// The steps of `run` that reach the failure, with no needless ones.
    pub steps: Steps,
    /// What the program printed.
    pub output: String,
    pub schedule: Option<PathBuf>,
    pub trace_path: Option<PathBuf>,
    pub separation: Option<Separation>,
    /// For a run of a capture, the reply that it lacks and what it has the other way round, in sentences.
    pub reversal: Vec<String>,
    /// The shell command that repeats it.
    pub replay: Option<String>,
    /// What a baseline knows it by once its lines have moved.
    pub anchor: Option<Fingerprint>,
    /// The baseline has it.
    pub known: bool,
    /// In a suite, the case that has it.
    pub test: Option<String>,
}

/// The step at which the recorder found that memory was misused.
#[derive(Clone, Copy)]
pub struct Misuse {
    /// An access, or a second free.
    pub access: EventId,
    /// The free before it. An overflow has none.
    pub free: Option<EventId>,
}

impl Bug {
    /// One run, titled from its events, with all its steps in the recorded order.
    pub fn new(run: Run, outcome: Outcome) -> Self {
        Self {
            outcome,
            title: Self::title_of(&run.trace, outcome),
            count: 1,
            steps: Steps::recorded(&run.trace, run.trace.len()),
            run,
            output: String::new(),
            schedule: None,
            trace_path: None,
            separation: None,
            reversal: Vec::new(),
            replay: None,
            anchor: None,
            known: false,
            test: None,
        }
    }

    /// Its `fail` event, else the `blocked` lines of a deadlock, else the last event before a crash.
    pub fn events(&self) -> Vec<EventId> {
        telling_events(&self.run.trace, self.outcome)
    }

    pub fn misuse(&self) -> Option<Misuse> {
        let trace = &*self.run.trace;
        let needs_free = ["use after free", "double free"].iter().any(|start| self.title.starts_with(start));
        let failure = failure(trace, self.outcome).filter(|_| needs_free || self.title.starts_with("heap overflow"))?;
        let access = self.run.order.previous(failure).filter(|&id| is_programs_access(trace, id))?;
        let object = |id| trace.symbols().locations[trace.event(id).location()].object;
        let frees_it = |&id: &EventId| describe::is_free(trace, id) && object(id) == object(access);
        let free = if needs_free { Some((0..access.0).map(EventId).find(frees_it)?) } else { None };
        Some(Misuse { access, free })
    }

    /// An access to the memory that the bug is about, in its own run or in the passing one.
    pub fn contested(&self) -> Option<(&Trace, EventId)> {
        let by = self.separation.as_ref();
        let in_passing = by.map(|by| (&*by.passing.trace, describe::narrower(&by.passing.trace, by.race)));
        self.misuse().map(|misuse| (&*self.run.trace, misuse.access)).or(in_passing)
    }

    /// The title, with the name of misused memory in place of the sites that a report shows anyway.
    pub fn headline(&self) -> String {
        let freed = self.misuse().filter(|misuse| misuse.free.is_some());
        let name = freed.and_then(|misuse| describe::source_name(&self.run.trace, misuse.access));
        match (self.title.split_once(" ("), name) {
            (Some((kind @ ("use after free" | "double free"), _)), Some(name)) => {
                format!("{kind} of {}", name.expression)
            }
            _ => self.title.clone(),
        }
    }

    /// From where and how the run went wrong, less what varies between runs.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint_with(&mut as_it_is)
    }

    /// What a baseline holds that was made before the callers of a failure counted.
    pub(super) fn fingerprint_without_callers(&self) -> Option<Fingerprint> {
        failure(&self.run.trace, self.outcome)?;
        let place = places(&self.run.trace, self.outcome).into_iter().next()?;
        Some(Fingerprint::default().with_text(self.outcome.keyword()).with_text(&place))
    }

    pub(super) fn fingerprint_with(&self, site_text: &mut SiteText<'_>) -> Fingerprint {
        let trace = &*self.run.trace;
        let title = (!is_told_by_events(trace, self.outcome)).then(|| self.title.clone());
        let outcome = Fingerprint::default().with_text(self.outcome.keyword());
        let places = places_with(trace, self.outcome, site_text);
        title.into_iter().chain(places).fold(outcome, |hash, place| hash.with_text(&place))
    }

    pub fn title_of(trace: &Trace, outcome: Outcome) -> String {
        let events = telling_events(trace, outcome);
        match events.first().map(|&id| (id, trace.event(id).op())) {
            Some((id, Op::Fail)) => describe::target(trace, id).unwrap_or_default(),
            Some((id, op)) if op.is_blocked() => match events.len() {
                1 => format!("{} waits for ever", describe::task(trace, trace.event(id).task())),
                tasks => format!("{tasks} tasks wait for ever"),
            },
            _ => format!("the run ended as `{}`", outcome.keyword()),
        }
    }
}

fn telling_events(trace: &Trace, outcome: Outcome) -> Vec<EventId> {
    if trace.count(Op::Fail) > 0 {
        return trace.events().find(|(_, event)| event.op() == Op::Fail).map(|(id, _)| id).into_iter().collect();
    }
    let last_events = |blocked_only: bool| {
        let tasks = trace.tasks().filter(move |(_, task)| !blocked_only || task.progress == Progress::Blocked);
        tasks.filter_map(|(_, task)| task.last.get())
    };
    match outcome {
        Outcome::Deadlock => last_events(true).filter(|&id| !super::rust::waits_for_own_poll(trace, id)).collect(),
        Outcome::Crashed => last_events(false).max().into_iter().collect(),
        _ => Vec::new(),
    }
}
