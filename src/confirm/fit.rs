//! Whether a capture is of this program, and what that means for `explore --inputs` and `replay --inputs`.

use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::marks::{Mark, Marks, Note};
use super::replies::Replies;
use super::trial::{Bench, Trial};
use super::{Error, LONGEST_TIME};
use crate::capture::{self, Traffic};
use crate::explore::{self, Conclusion};
use crate::findings::trouble::cycle;
use crate::findings::words::shown_path;
use crate::findings::{Difference, Effect, Reason, Verdict};
use crate::format::capture::Record;
use crate::format::printable;
use crate::runner::Program;
use crate::symbols::symbolize;
use crate::trace::{Outcome, Trace};

const OUTPUT_LINES: usize = 10;

impl Trial {
    /// For the captured order. A program that fails before it has taken any input is not the captured one, or lacks
    /// what that had.
    pub fn shows_a_bug_of_the_program(&self, traffic: &Traffic<'_>) -> bool {
        let marks = Marks::of(&self.trace);
        let takes = |(_, event)| matches!(marks.note(event), Some((Note::Mark(Mark::Takes), _)));
        let fails = self.effect == Effect::Crash || (self.effect == Effect::Hang && cycle(&self.trace).is_some());
        fails && (traffic.conversations.is_empty() || self.trace.events().any(takes))
    }
}

pub(super) fn mismatch(trial: Trial, capture: &Path, recorded_command: &str, program: &Program) -> String {
    let Trial { trace, ending, output, effect, wrong, unopened } = trial;
    let mut lines = vec![format!("the replay of {} does not give the recorded replies", shown_path(capture))];
    let mut add = |label: &str, text: &str| lines.push(format!("  {label:<9} {}", printable(text)));
    if let Some(Difference { request, recorded, replayed, .. }) = wrong.map(|wrong| wrong.difference) {
        add("request", &request);
        add("recorded", &recorded);
        add("replayed", replayed.as_deref().unwrap_or("nothing"));
    } else if let Some(connection) = unopened {
        add(
            "missing",
            &format!("connection {connection}: the program does not listen or connect as the recorded one did"),
        );
    }
    let trace = symbolize(trace);
    match trace.outcome() {
        Some(outcome) if effect == Effect::Crash => add("failure", &explore::title_of(&trace, outcome, &ending)),
        Some(Outcome::Limit) => add("length", "the run was cut at its limit of steps, which EDPOR_MAX_STEPS raises"),
        _ => {}
    }
    trace.symbols().unchecked.values().for_each(|sentence| add("cause", sentence));
    add("capture", &format!("of `{recorded_command}`"));
    add("program", &format!("`{}`", program.command_line()));
    let printed: Vec<&str> = output.lines().collect();
    printed[printed.len().saturating_sub(OUTPUT_LINES)..].iter().for_each(|line| add("output", line));
    lines.push(
        "It must be a build of the recorded program, with the same arguments and the files that it began with.".into(),
    );
    lines.join("\n")
}

/// A capture, and the program that is to take it.
pub struct Inputs<'a> {
    capture: &'a Path,
    records: Vec<Record>,
    recorded_command: String,
    /// Without the faults and signals that a search adds.
    program: Program,
    stop: &'a AtomicBool,
}

impl<'a> Inputs<'a> {
    pub fn open(capture: &'a Path, program: &Program, stop: &'a AtomicBool) -> Result<Self, Error> {
        let mut records = Vec::new();
        let recorded_command = capture::read_for_replay(capture, |record| records.push(record))?.command;
        let program = Program { options: Default::default(), offer_link: false, pin: false, ..program.clone() };
        Ok(Self { capture, records, recorded_command, program, stop })
    }

    fn bench(&self) -> Bench<'_> {
        let deadline = Instant::now() + self.program.timeout.unwrap_or(LONGEST_TIME).min(LONGEST_TIME);
        Bench { program: &self.program, stop: self.stop, max_steps: None, deadline }
    }

    /// Runs the captured order, and tells of a reply that is wrong. A run that does not end is the search's to report.
    pub fn mismatch(&self) -> Result<Option<String>, Error> {
        let traffic = &Traffic::of(&self.records);
        let trial = self.bench().run(self.capture, traffic, &[])?;
        let trial = trial.filter(|trial| trial.effect != Effect::Same && !trial.shows_a_bug_of_the_program(traffic));
        Ok(trial.map(|trial| mismatch(trial, self.capture, &self.recorded_command, &self.program)))
    }

    /// How the replies of a run compare with the captured ones. Nothing if they are the same.
    pub fn difference(&self, trace: &Trace) -> Option<String> {
        let replies = Replies::of(&Marks::of(trace), &Traffic::of(&self.records));
        let unopened = replies.unopened.map(|connection| format!("the program never got connection {connection}"));
        let sentences = replies.wrong.into_iter().chain(replies.missing).map(|wrong| wrong.difference.sentence());
        sentences.reduce(|one, other| format!("{one}; {other}")).or(unopened)
    }

    /// To a search, each client that is left waiting is a deadlock. Those that wait as they should are no bugs. But the
    /// search may have stopped at one, or have taken a real hang for a repeat of it, so it has left work undone.
    pub fn excuse_proper_waits(&self, conclusion: &mut Conclusion) -> Result<(), Error> {
        let (traffic, findings) = (&Traffic::of(&self.records), &mut conclusion.findings);
        let mut reasons = Vec::new();
        for bug in std::mem::take(&mut findings.bugs) {
            match self.bench().assess(&bug.run.trace, traffic, true)? {
                Some((Effect::Differs, Some(wrong), _)) if bug.outcome == Outcome::Deadlock => {
                    let sentence = wrong.difference.sentence();
                    let text =
                        format!("In one order {sentence}. That need not be a bug, and can hide one; `confirm` tells.");
                    reasons.push(Reason { name: "waiting-client".to_owned(), text, allowed: false });
                }
                _ => findings.bugs.push(bug),
            }
        }
        let has_bug = findings.summary.failing > 0 || findings.bugs.iter().any(|bug| !bug.known);
        if let Some(search) = findings.exploration.as_mut().filter(|_| !reasons.is_empty()) {
            search.reasons.extend(reasons);
            if !has_bug {
                search.verdict = Verdict::Incomplete;
                (conclusion.verdict, conclusion.exit_status) = (Verdict::Incomplete, 3);
            }
        }
        Ok(())
    }
}
