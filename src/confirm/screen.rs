//! Tries reversals on excerpts of a long capture, to see which of them deserve a whole run first.
//!
//! An excerpt may lack state that the rest of the traffic has set up, so what it shows is only a hint.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::Error;
use super::agenda::Candidate;
use super::trial::{Bench, Symptom};
use crate::capture::Cut;
use crate::findings::Effect;
use crate::format::capture::{Kind, Record};
use crate::trace::Trace;

/// A capture with fewer events is always run whole.
const LEAST_LENGTH: usize = 1_000_000;
/// So many requests are kept before and after each of the two.
const NEIGHBOURS: usize = 25;
/// Of their own connections, so many more before each, and so many of the first, which may log in.
const OWN_PAST: usize = 40;
const OWN_START: usize = 8;
/// The excerpts may cost so many times the whole runs. To start a process costs about as much as these events.
const SHARE: usize = 4;
const COST_OF_A_START: usize = 100_000;
/// A failure that shows in more excerpts than this is known by then, or comes of the cut.
const PROMOTIONS: u32 = 3;

pub struct Screen<'a> {
    records: &'a [Record],
    /// By time.
    inputs: Vec<&'a Record>,
    whole_length: usize,
    /// The events that excerpts may still take before the next whole run.
    credit: usize,
    promoted: Option<Candidate>,
    passed: VecDeque<Candidate>,
    /// How often each failure has shown in an excerpt.
    suspicions: BTreeMap<Symptom, u32>,
}

impl<'a> Screen<'a> {
    pub fn new(records: &'a [Record], whole_length: usize) -> Self {
        let mut inputs: Vec<_> = records.iter().filter(|it| matches!(it.kind, Kind::Input | Kind::Reset)).collect();
        inputs.sort_by_key(|record| record.time);
        let (credit, passed, suspicions) = (SHARE * whole_length, VecDeque::new(), BTreeMap::new());
        Self { records, inputs, whole_length, credit, promoted: None, passed, suspicions }
    }

    pub fn is_due(&self) -> bool {
        let is_long = self.whole_length >= LEAST_LENGTH && self.inputs.len() > 20 * NEIGHBOURS;
        is_long && self.credit > 0 && self.promoted.is_none()
    }

    pub fn waiting(&self) -> usize {
        self.passed.len() + usize::from(self.promoted.is_some())
    }

    /// The next to run whole.
    pub fn take(&mut self) -> Option<Candidate> {
        self.credit += SHARE * self.whole_length;
        self.promoted.take().or_else(|| self.passed.pop_front())
    }

    /// Returns the excerpt's run, unless it went wrong.
    pub fn try_out(&mut self, bench: &Bench<'_>, candidate: &Candidate) -> Result<Option<Trace>, Error> {
        let trial = bench.run_records(&self.excerpt_for(candidate).apply(self.records), &candidate.delays)?;
        self.credit = self.credit.saturating_sub(COST_OF_A_START + trial.as_ref().map_or(0, |trial| trial.trace.len()));
        let failure = trial.as_ref().filter(|trial| trial.effect < Effect::Differs);
        let count = failure.map(|trial| self.suspicions.entry(trial.symptom()).or_default());
        if let Some(count) = count.filter(|count| **count < PROMOTIONS) {
            *count += 1;
            self.promoted = Some(candidate.clone());
            return Ok(None);
        }
        self.passed.push_back(candidate.clone());
        Ok(trial.map(|trial| trial.trace))
    }

    fn excerpt_for(&self, candidate: &Candidate) -> Cut {
        let parties = candidate.pairs.iter().flat_map(|pair| [pair.first.connection, pair.second.connection]);
        let involved: BTreeSet<u32> = parties.flatten().collect();
        let mut kept: Vec<&Record> = Vec::new();
        for time in candidate.delays.iter().flat_map(|delay| [delay.at.time, delay.until]) {
            let (before, after) = self.inputs.split_at(self.inputs.partition_point(|input| input.time < time));
            kept.extend(before.iter().rev().take(NEIGHBOURS).chain(after.iter().take(NEIGHBOURS)));
            for &connection in &involved {
                let own = || before.iter().filter(move |input| input.subject == connection);
                kept.extend(own().take(OWN_START).chain(own().rev().take(OWN_PAST)));
            }
        }
        let find = |time: &u64| self.inputs.binary_search_by_key(time, |input| input.time).ok();
        kept.extend(candidate.sources.iter().filter_map(find).map(|place| self.inputs[place]));
        // The replies to the last requests come a little later.
        let last_time = kept.iter().map(|input| input.time).max().unwrap_or(0);
        let later = self.inputs.partition_point(|input| input.time <= last_time) + NEIGHBOURS;
        Cut {
            last_time: self.inputs.get(later).map_or(u64::MAX, |input| input.time),
            inputs: kept.iter().map(|input| input.time).collect(),
            ..Cut::to(kept.iter().map(|input| input.subject).chain(involved).collect())
        }
    }
}
