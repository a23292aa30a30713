//! Replays a capture, reverses its races one at a time, and sees which of them matter.

mod activities;
mod agenda;
mod conflicts;
mod fit;
mod locks;
mod marks;
mod replies;
mod report;
mod screen;
mod shrink;
mod trial;
mod waits;

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use agenda::{Agenda, Candidate, Source, Tactic};
use conflicts::Conflicts;
pub use fit::Inputs;
use marks::Marks;
use report::Report;
use screen::Screen;
use trial::{Bench, Trial};

use crate::capture::{self, Traffic};
use crate::explore::{Conclusion, Folder};
use crate::findings::{Effect, Suppression};
use crate::runner::{self, FileError, Program};
use crate::symbols::symbolize;
use crate::trace::Trace;

/// The captured order may take this long even under a shorter `--max-time`.
const LEAST_PATIENCE: Duration = Duration::from_secs(60);
/// A clock cannot count much further.
const LONGEST_TIME: Duration = Duration::from_secs(1 << 32);
/// A reversal goes round in circles if it has so many times the steps of the captured order, and so many more.
const LENGTH_FACTOR: usize = 3;
const LENGTH_MARGIN: usize = 5_000_000;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Capture(#[from] capture::Error),
    #[error(transparent)]
    Runner(#[from] runner::Error),
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{0}")]
    Refused(String),
}

pub struct Terms<'a> {
    pub capture: &'a Path,
    /// It has the capture among its options.
    pub program: &'a Program,
    pub max_time: Duration,
    pub max_executions: Option<u64>,
    pub keep_going: bool,
    pub fails_on_differences: bool,
    /// Whether a reversal that changes nothing gets a schedule too.
    pub keeps_all_schedules: bool,
    pub top: usize,
    pub suppressions: &'a [Suppression],
    pub stop: &'a AtomicBool,
}

/// `progress` hears how many reversals have run, and how many wait.
pub fn confirm(terms: &Terms<'_>, folder: Folder, progress: &mut dyn FnMut(usize, usize)) -> Result<Conclusion, Error> {
    let (began, mut records) = (Instant::now(), Vec::new());
    let summary = capture::read_for_replay(terms.capture, |record| records.push(record))?;
    let traffic = &Traffic::of(&records);
    let deadline = began + terms.max_time.clamp(LEAST_PATIENCE, LONGEST_TIME);
    let bench = Bench { program: terms.program, stop: terms.stop, max_steps: None, deadline };
    let unfinished = "the replay of the capture was interrupted, or did not end in time; --max-time allows more";
    let captured = bench.run(terms.capture, traffic, &[])?.ok_or(Error::Refused(unfinished.to_owned()))?;

    let (length, deadline) = (captured.trace.len(), began + terms.max_time.min(LONGEST_TIME));
    let bench = Bench { max_steps: Some(LENGTH_FACTOR * length + LENGTH_MARGIN), deadline, ..bench };
    let mut screen = Screen::new(&records, length);
    let mut report = Report::new(terms, bench, &records, &summary, folder, began);
    let mut planner = Planner { agenda: Agenda::default(), traffic, suppressions: terms.suppressions };
    report.measure(&captured.trace);
    match captured.effect {
        Effect::Same => planner.plan(captured.trace, None),
        _ if captured.shows_a_bug_of_the_program(traffic) => {
            report.add(captured, &Candidate::captured_order(), traffic)?;
        }
        _ => return Err(Error::Refused(fit::mismatch(captured, terms.capture, &summary.command, terms.program))),
    }

    let mut abandoned = 0;
    while !report.is_enough() && bench.time_left().is_some() {
        progress(report.runs(), planner.agenda.len() + screen.waiting());
        if screen.is_due()
            && let Some(candidate) = planner.agenda.take()
        {
            let trace = screen.try_out(&bench, &candidate)?;
            trace.into_iter().for_each(|trace| planner.plan(trace, Some(&candidate)));
            continue;
        }
        let Some(candidate) = screen.take().or_else(|| planner.agenda.take()) else { break };
        let Some(trial) = bench.run(terms.capture, traffic, &candidate.delays)? else {
            abandoned += 1;
            break;
        };
        let narrower =
            if report.is_new_bug(&trial) { planner.agenda.narrower_than(&candidate, traffic) } else { Vec::new() };
        let (trial, candidate) = first_like(&trial, narrower, &bench, terms, traffic)?.unwrap_or((trial, candidate));
        report.add(trial, &candidate, traffic)?.into_iter().for_each(|trace| planner.plan(trace, Some(&candidate)));
    }
    Ok(report.conclude(planner.agenda.len() + screen.waiting() + abandoned, planner.agenda.suppressed))
}

/// The first of these reversals that shows the same as that trial.
fn first_like(
    model: &Trial,
    candidates: Vec<Candidate>,
    bench: &Bench<'_>,
    terms: &Terms<'_>,
    traffic: &Traffic<'_>,
) -> Result<Option<(Trial, Candidate)>, Error> {
    for candidate in candidates {
        let trial = bench.run(terms.capture, traffic, &candidate.delays)?;
        if let Some(trial) = trial.filter(|trial| trial.symptom() == model.symptom()) {
            return Ok(Some((trial, candidate)));
        }
    }
    Ok(None)
}

struct Planner<'a> {
    agenda: Agenda,
    traffic: &'a Traffic<'a>,
    suppressions: &'a [Suppression],
}

impl Planner<'_> {
    /// Adds the conflicts of a run that no earlier one had. `parent` is the reversal that it was. To put one thread's
    /// work into the middle of another's takes two switches, so that pair's conflicts count in such a run too.
    fn plan(&mut self, trace: Trace, parent: Option<&Candidate>) {
        const AFTERMATH: u64 = 1_000_000;
        let times = match parent.map(|parent| (parent.tactic, parent.delays[0])) {
            None => 0..u64::MAX,
            Some((Tactic::Interleave | Tactic::BetweenSections(_), delay)) => delay.at.time..delay.until + AFTERMATH,
            Some(_) => return,
        };
        let mut conflicts = Conflicts::of(&Marks::of(&trace), self.traffic, times);
        conflicts.groups.retain(|group| {
            let is_mirror = parent.is_none_or(|parent| group.words == [parent.words[1], parent.words[0]]);
            is_mirror && self.agenda.is_new(&trace, group)
        });
        conflicts.cycles.retain(|_| parent.is_none());
        if !conflicts.groups.is_empty() || !conflicts.cycles.is_empty() {
            let trace = symbolize(trace);
            let (marks, traffic, suppressions) = (&Marks::of(&trace), self.traffic, self.suppressions);
            self.agenda.add(&Source { marks, traffic, conflicts: &conflicts, suppressions, parent });
        }
    }
}
