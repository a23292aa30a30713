//! A run that failed, crashed or deadlocked.

use std::path::PathBuf;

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
    /// The shell command that repeats it.
    pub replay: Option<String>,
    /// What a baseline knows it by once its lines have moved.
    pub anchor: Option<Fingerprint>,
    /// The baseline has it.
    pub known: bool,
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
            replay: None,
            anchor: None,
            known: false,
        }
    }

    /// Its `fail` event, else the `blocked` lines of a deadlock, else the last event before a crash.
    pub fn events(&self) -> Vec<EventId> {
        telling_events(&self.run.trace, self.outcome)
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

    fn title_of(trace: &Trace, outcome: Outcome) -> String {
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
        Outcome::Deadlock => last_events(true).collect(),
        Outcome::Crashed => last_events(false).max().into_iter().collect(),
        _ => Vec::new(),
    }
}
