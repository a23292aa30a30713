//! Gathers what the reversals show, writes their files, and gives the verdict.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::agenda::Candidate;
use super::shrink::Shrinker;
use super::trial::{Bench, Symptom, Trial};
use super::{Error, Terms};
use crate::capture::{self, Traffic};
use crate::explore::{Conclusion, Folder, add_details, titled};
use crate::findings::{
    Bug, Confirmation, Effect, Exploration, Findings, Reason, Reversal, Run, SmallCapture, Summary, Verdict,
};
use crate::format::capture::{Record, write_capture};
use crate::format::{write_schedule, write_text};
use crate::symbols::symbolize;
use crate::trace::{Schedule, Steps, Trace};

/// For cutting down the capture of a crash or a hang, also past `--max-time`, and that of a reply that differs.
const SHRINKING_A_BUG: Duration = Duration::from_secs(15);
const SHRINKING_A_DIFFERENCE: Duration = Duration::from_secs(1);
/// A longer run of a bug is not saved as text; `replay --trace` makes it again.
const LONGEST_SAVED_TRACE: usize = 200_000;

pub struct Report<'a> {
    terms: &'a Terms<'a>,
    bench: Bench<'a>,
    records: &'a [Record],
    folder: Folder,
    began: Instant,
    findings: Findings,
    confirmation: Confirmation,
    /// With the index of its bug.
    symptoms: FxHashMap<Symptom, Option<usize>>,
}

impl<'a> Report<'a> {
    pub fn new(
        terms: &'a Terms<'a>,
        bench: Bench<'a>,
        records: &'a [Record],
        summary: &capture::Summary,
        folder: Folder,
        began: Instant,
    ) -> Self {
        let warnings = summary.warning(terms.capture).into_iter().collect();
        let findings = Findings { source: terms.program.command_line(), warnings, ..Findings::default() };
        let (requests, connections) = (summary.requests, summary.connections);
        let confirmation = Confirmation {
            requests,
            connections,
            reversals: Vec::new(),
            top: terms.top,
            fails_on_differences: terms.fails_on_differences,
        };
        Self { terms, bench, records, folder, began, findings, confirmation, symptoms: FxHashMap::default() }
    }

    /// Of the captured order.
    pub fn measure(&mut self, trace: &Trace) {
        self.findings.summary = Summary::of(trace);
        self.note_limits(trace);
    }

    fn note_limits(&mut self, trace: &Trace) {
        self.findings.note_limits_of(&symbolize(trace.without_events()));
    }

    pub fn runs(&self) -> usize {
        self.confirmation.reversals.len()
    }

    fn has_failed(&self) -> bool {
        let differs = self.terms.fails_on_differences && self.confirmation.count(Effect::Differs) > 0;
        differs || !self.findings.bugs.is_empty()
    }

    pub fn is_enough(&self) -> bool {
        let is_at_limit = self.terms.max_executions.is_some_and(|most| self.runs() as u64 >= most);
        is_at_limit || (self.has_failed() && !self.terms.keep_going)
    }

    pub fn is_new_bug(&self, trial: &Trial) -> bool {
        trial.effect < Effect::Differs && !self.symptoms.contains_key(&trial.symptom())
    }

    /// Gives the trace back, unless it is a bug's.
    pub fn add(&mut self, trial: Trial, candidate: &Candidate, traffic: &Traffic<'_>) -> Result<Option<Trace>, Error> {
        let (effect, stem) = (trial.effect, format!("reversal-{}", self.runs() + 1));
        let is_finding = effect <= Effect::Differs;
        let key = trial.symptom();
        let is_repeat = self.symptoms.contains_key(&key);
        let next_bug = (effect < Effect::Differs).then_some(self.findings.bugs.len());
        let bug = *self.symptoms.entry(key).or_insert(next_bug);

        let keeps_schedule = effect != Effect::Same || self.terms.keeps_all_schedules;
        let schedule = keeps_schedule.then(|| self.save_schedule(&stem, &trial.schedule(&candidate.delays))).flatten();
        let replay = schedule.as_ref().map(|path| self.terms.program.replay_line(path));
        let small = if is_finding && !is_repeat { self.shrink(&stem, &trial, candidate, traffic)? } else { None };
        let difference = trial.wrong.as_ref().map(|wrong| wrong.difference.clone());
        let pairs = candidate.pairs.clone();
        let reversal = Reversal { effect, pairs, difference, bug, is_repeat, schedule, replay, small };
        if effect == Effect::Incomplete {
            self.note_limits(&trial.trace);
        }
        let left = match bug {
            Some(index) if is_repeat => {
                self.findings.bugs[index].count += 1;
                None
            }
            Some(_) => {
                self.add_bug(&stem, &trial, candidate, &reversal);
                None
            }
            None => Some(trial.trace),
        };
        self.confirmation.reversals.push(reversal);
        Ok(left)
    }

    fn save_schedule(&mut self, stem: &str, schedule: &Schedule) -> Option<PathBuf> {
        self.folder.file(&format!("{stem}.schedule"), |out| write_schedule(schedule, out))
    }

    fn shrink(
        &mut self,
        stem: &str,
        trial: &Trial,
        candidate: &Candidate,
        traffic: &Traffic<'_>,
    ) -> Result<Option<SmallCapture>, Error> {
        let is_bug = trial.effect < Effect::Differs || self.terms.fails_on_differences;
        let deadline = Instant::now() + if is_bug { SHRINKING_A_BUG } else { SHRINKING_A_DIFFERENCE };
        let shrinker = Shrinker { bench: Bench { deadline, ..self.bench }, records: self.records };
        let shrunk = shrinker.shrink(trial, candidate, traffic.conversations.keys().copied().collect())?;
        let path = self.folder.private_file(&format!("{stem}.capture"), |out| write_capture(&shrunk.records, out));
        let schedule = self.save_schedule(&format!("{stem}.capture"), &shrunk.schedule);
        Ok(path.zip(schedule).map(|(path, schedule)| SmallCapture { path, schedule, connections: shrunk.connections }))
    }

    fn add_bug(&mut self, stem: &str, trial: &Trial, candidate: &Candidate, reversal: &Reversal) {
        let mut bug = titled(Bug::new(Run::for_showing(&trial.trace), trial.outcome()), &trial.ending);
        if let Some(difference) = &reversal.difference {
            bug.title = format!("no reply to {}, which got {} in the capture", difference.request, difference.recorded);
        }
        bug.steps = Steps::recorded(&trial.trace, trial.telling_length(&candidate.delays));
        let lost = reversal.difference.iter().map(|difference| format!("So {}.", difference.sentence()));
        bug.reversal = lost.chain(reversal.causes()).collect();
        bug.output.clone_from(&trial.output);
        (bug.schedule, bug.replay) = (reversal.schedule.clone(), reversal.replay.clone());
        if trial.trace.len() <= LONGEST_SAVED_TRACE {
            bug.trace_path = self.folder.private_file(&format!("{stem}.trace"), |out| write_text(&bug.run.trace, out));
        }
        self.findings.bugs.push(bug);
    }

    /// `untried` and `suppressed` count reversals.
    pub fn conclude(mut self, untried: usize, suppressed: u64) -> Conclusion {
        let verdict = if self.has_failed() { Verdict::Bug } else { Verdict::Unconfirmed };
        let executions = self.runs() as u64 + 1;
        self.confirmation.reversals.sort_by_key(|reversal| reversal.effect);
        let reason = |name: &str, text| Reason { name: name.to_owned(), text, allowed: true };
        let unchecked = self.findings.unchecked.iter().map(|(name, text)| reason(name, text.clone()));
        self.findings.exploration = Some(Exploration {
            verdict,
            strategy: "confirm",
            executions,
            queued: untried as u64,
            elapsed: self.began.elapsed(),
            reasons: unchecked.collect(),
            ..Exploration::default()
        });
        self.findings.summary.suppressed = suppressed;
        self.findings.confirmation = Some(self.confirmation);
        let is_interrupted = self.terms.stop.load(std::sync::atomic::Ordering::Relaxed);
        add_details(&self.findings, Some(self.terms.program).filter(|_| !is_interrupted), None);
        self.findings.bugs.iter().for_each(|bug| self.folder.details(&bug.run.trace, &bug.trace_path));
        let exit_status = u8::from(verdict == Verdict::Bug);
        Conclusion { verdict, exit_status, findings: self.findings, failure: self.folder.failure }
    }
}
