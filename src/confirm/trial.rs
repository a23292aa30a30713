//! One replay of a capture, and what came of it.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::Error;
use super::marks::{Delay, Mark, Marks, Note};
use super::replies::{Replies, WrongReply, wrongly_printed};
use super::waits::{self, Wait};
use crate::capture::Traffic;
use crate::findings::Effect;
use crate::findings::trouble::{cycle, failure, places};
use crate::format::capture::{Record, write_capture};
use crate::runner::{self, Context, Ending, INPUTS_FLAG, Program, Ran, Request};
use crate::trace::{Outcome, Schedule, Steps, Trace};

pub struct Trial {
    pub trace: Trace,
    pub ending: Ending,
    pub output: String,
    pub effect: Effect,
    /// The reply that is the symptom.
    pub wrong: Option<WrongReply>,
    pub unopened: Option<u32>,
}

/// The effect, the reply that is the symptom, and the first connection that the program never got.
pub type Assessment = (Effect, Option<WrongReply>, Option<u32>);

/// What runs have in common that show the same thing.
pub type Symptom = (Effect, Vec<String>);

#[derive(Clone, Copy)]
pub struct Bench<'a> {
    pub program: &'a Program,
    pub stop: &'a AtomicBool,
    pub max_steps: Option<usize>,
    pub deadline: Instant,
}

impl Bench<'_> {
    pub fn time_left(&self) -> Option<Duration> {
        self.deadline.checked_duration_since(Instant::now()).filter(|_| !self.stop.load(Ordering::Relaxed))
    }

    /// Nothing if the run was abandoned, or ran out of time.
    pub fn run(&self, capture: &Path, traffic: &Traffic<'_>, delays: &[Delay]) -> Result<Option<Trial>, Error> {
        let Some((Ran { trace, ending }, output)) = self.launch(capture, delays)? else { return Ok(None) };
        let mut assessment = self.assess(&trace, traffic, !delays.is_empty())?;
        if let Some((Effect::Same, ..)) = assessment
            && let Some(wrong) = wrongly_printed(traffic, &output)
        {
            assessment = Some((Effect::Differs, Some(wrong), None));
        }
        Ok(assessment.map(|(effect, wrong, unopened)| Trial { trace, ending, output, effect, wrong, unopened }))
    }

    /// The same with a capture that is in no file yet.
    pub fn run_records(&self, records: &[Record], delays: &[Delay]) -> Result<Option<Trial>, Error> {
        self.run(as_file(records)?.path(), &Traffic::of(records), delays)
    }

    /// The captured order, not judged.
    pub fn trace_of(&self, records: &[Record]) -> Result<Option<Trace>, Error> {
        Ok(self.launch(as_file(records)?.path(), &[])?.map(|(ran, _)| ran.trace))
    }

    fn launch(&self, capture: &Path, delays: &[Delay]) -> Result<Option<(Ran, String)>, Error> {
        let Some(time_left) = self.time_left() else { return Ok(None) };
        let mut program = Program { timeout: Some(time_left), ..self.program.clone() };
        let capture = std::path::absolute(capture).cannot("read", capture)?;
        program.options.insert(INPUTS_FLAG.to_owned(), Some(capture.to_string_lossy().into_owned()));
        let delays = delays.iter().map(Delay::to_string).collect::<Vec<_>>().join(",");
        program.variables.extend([("EDPOR_DELAYS".into(), delays.into()), ("EDPOR_POLICY".into(), "oldest".into())]);
        program.variables.extend(self.max_steps.map(|steps| ("EDPOR_MAX_STEPS".into(), steps.to_string().into())));
        let mut runner = runner::start(&program, self.stop)?;
        let ran = runner.run(Request::default())?.filter(|ran| !matches!(ran.ending, Ending::TimedOut(_)));
        Ok(ran.map(|ran| (ran, runner.output())))
    }

    /// In the captured order no request can have a new reason to wait. Nothing if the time ran out.
    pub fn assess(
        &self,
        trace: &Trace,
        traffic: &Traffic<'_>,
        is_reordered: bool,
    ) -> Result<Option<Assessment>, Error> {
        let marks = Marks::of(trace);
        let Replies { wrong, missing, unopened, has_left_back_end } = Replies::of(&marks, traffic);
        let (effect, wrong) = match (trace.outcome(), missing) {
            (Some(Outcome::Crashed | Outcome::Failed), _) => (Effect::Crash, None),
            (Some(Outcome::Deadlock), missing) if cycle(trace).is_some() => (Effect::Hang, missing),
            (Some(Outcome::Deadlock), Some(missing)) if has_left_back_end => (Effect::Differs, wrong.or(Some(missing))),
            (Some(Outcome::Deadlock), Some(mut missing)) => {
                let wait = match traffic.request_at(missing.asked_at).filter(|_| is_reordered) {
                    Some(waiting) => waits::judge(self, &marks, traffic, waiting)?,
                    None => Some(Wait::Lost),
                };
                let Some(wait) = wait else { return Ok(None) };
                missing.difference.is_pending = wait == Wait::Proper;
                (if wait == Wait::Lost { Effect::Hang } else { Effect::Differs }, Some(missing))
            }
            // The limit is several times the length of the captured order.
            (Some(Outcome::Limit), Some(missing)) => (Effect::Hang, Some(missing)),
            // A task may be stopped as the program shuts down. The report names the cause.
            (Some(Outcome::Pruned), None) if wrong.is_none() && unopened.is_none() => (Effect::Same, None),
            (None | Some(Outcome::Pruned | Outcome::Diverged | Outcome::Limit), missing) => {
                (Effect::Incomplete, wrong.or(missing))
            }
            (_, missing) if wrong.is_some() || missing.is_some() => (Effect::Differs, wrong.or(missing)),
            _ if unopened.is_some() => (Effect::Incomplete, None),
            _ => (Effect::Same, None),
        };
        Ok(Some((effect, wrong, unopened)))
    }
}

fn as_file(records: &[Record]) -> Result<tempfile::NamedTempFile, Error> {
    let mut bytes = Vec::new();
    let file = tempfile::NamedTempFile::new().and_then(|file| {
        write_capture(records, &mut bytes)?;
        std::fs::write(file.path(), &bytes).map(|()| file)
    });
    Ok(file.cannot("write in", std::env::temp_dir())?)
}

impl Trial {
    pub fn outcome(&self) -> Outcome {
        self.trace.outcome().filter(|_| self.effect == Effect::Crash).unwrap_or(Outcome::Deadlock)
    }

    pub fn symptom(&self) -> Symptom {
        // Which client is the first to wait behind a cycle is chance.
        match self.wrong.as_ref().filter(|_| self.effect != Effect::Hang || cycle(&self.trace).is_none()) {
            Some(wrong) => (self.effect, wrong.words.iter().map(|word| word.escape_ascii().to_string()).collect()),
            None => (self.effect, places(&self.trace, self.outcome())),
        }
    }

    /// The number of events up to its symptom, or without one up to where its delays are over.
    pub fn telling_length(&self, delays: &[Delay]) -> usize {
        let until = delays.iter().map(|delay| delay.until).max().unwrap_or(0);
        let marks = Marks::of(&self.trace);
        let is_later = |event| matches!(marks.note(event), Some((Note::Mark(Mark::Wakes), time)) if time > until);
        let last = match self.effect {
            Effect::Crash => failure(&self.trace, self.outcome()),
            Effect::Differs => self.wrong.as_ref().and_then(|wrong| wrong.event),
            Effect::Same => self.trace.events().filter(|(_, event)| is_later(event)).nth(2).map(|(id, _)| id),
            Effect::Hang | Effect::Incomplete => None,
        };
        last.map_or(self.trace.len(), |id| id.0 as usize + 1)
    }

    pub fn schedule(&self, delays: &[Delay]) -> Schedule {
        Schedule::of(&self.trace, &Steps::recorded(&self.trace, self.telling_length(delays)))
    }

    /// How far the replay had come at its symptom.
    pub fn telling_time(&self, delays: &[Delay]) -> u64 {
        let marks = Marks::of(&self.trace);
        let notes = self.trace.events().take(self.telling_length(delays)).filter_map(|(_, event)| marks.note(event));
        notes.filter(|(note, _)| matches!(note, Note::Mark(_))).map(|(_, time)| time).max().unwrap_or(0)
    }
}
