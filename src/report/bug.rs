//! A run that failed, crashed or deadlocked.

use std::path::PathBuf;

use super::Run;
use crate::order::Race;
use crate::trace::{Outcome, Steps, Trace};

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
    /// The baseline has it.
    pub known: bool,
}

/// A race of a run that passed. With `second` ahead of `first`, the run fails.
#[derive(Clone)]
pub struct Separation {
    pub passing: Run,
    pub race: Race,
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
            known: false,
        }
    }

    fn title_of(_trace: &Trace, outcome: Outcome) -> String {
        outcome.keyword().to_owned()
    }
}
