//! Cuts a capture down to the connections that a finding needs. Each smaller capture is tried by running it.

use std::collections::BTreeSet;

use super::Error;
use super::agenda::Candidate;
use super::marks::Delay;
use super::trial::{Bench, Symptom, Trial};
use crate::capture::{Cut, Traffic};
use crate::findings::Effect;
use crate::format::capture::Record;
use crate::trace::Schedule;

/// A crash's capture goes on for so many nanoseconds after it.
const AFTERMATH: u64 = 1000;

pub struct Shrunk {
    pub records: Vec<Record>,
    pub connections: usize,
    pub schedule: Schedule,
}

pub struct Shrinker<'a> {
    pub bench: Bench<'a>,
    pub records: &'a [Record],
}

impl Shrinker<'_> {
    /// If no connection can go in time, the result has them all.
    pub fn shrink(&self, trial: &Trial, candidate: &Candidate, all: BTreeSet<u32>) -> Result<Shrunk, Error> {
        let (delays, symptom) = (&candidate.delays[..], trial.symptom());
        let parties = candidate.pairs.iter().flat_map(|pair| [pair.first.connection, pair.second.connection]);
        let involved = parties.flatten().chain(trial.wrong.iter().map(|wrong| wrong.difference.connection)).collect();
        let last_time = if trial.effect == Effect::Crash { trial.telling_time(delays) + AFTERMATH } else { u64::MAX };
        let cut = |connections: &BTreeSet<u32>| Cut { last_time, ..Cut::to(connections.clone()) };
        if let Some(shrunk) = self.attempt(cut(&involved), delays, &symptom)? {
            return Ok(shrunk);
        }

        let mut best =
            Shrunk { records: self.records.to_vec(), connections: all.len(), schedule: trial.schedule(delays) };
        let mut kept = all;
        let mut size = kept.difference(&involved).count().next_power_of_two();
        while size > 1 {
            size /= 2;
            let others: Vec<u32> = kept.difference(&involved).copied().collect();
            for dropped in others.rchunks(size) {
                let fewer = &kept - &dropped.iter().copied().collect();
                if let Some(shrunk) = self.attempt(cut(&fewer), delays, &symptom)? {
                    (kept, best) = (fewer, shrunk);
                }
            }
        }
        Ok(best)
    }

    /// The smaller capture must replay as recorded, and show the symptom under the same delays.
    fn attempt(&self, mut cut: Cut, delays: &[Delay], symptom: &Symptom) -> Result<Option<Shrunk>, Error> {
        if self.bench.time_left().is_none() {
            return Ok(None);
        }
        let expected = if delays.is_empty() { symptom.0 } else { Effect::Same };
        let records = loop {
            let records = cut.apply(self.records);
            let Some(as_recorded) = self.bench.run_records(&records, &[])? else { return Ok(None) };
            // A crash does not depend on what the replies are.
            match as_recorded.wrong.filter(|_| symptom.0 == Effect::Crash) {
                _ if as_recorded.effect == expected => break records,
                Some(wrong) if cut.unanswered.insert(wrong.difference.connection) => {}
                _ => return Ok(None),
            }
        };
        let reversed = self.bench.run_records(&records, delays)?.filter(|reversed| reversed.symptom() == *symptom);
        let connections = Traffic::of(&records).conversations.len();
        Ok(reversed.map(|reversed| Shrunk { schedule: reversed.schedule(delays), connections, records }))
    }
}
