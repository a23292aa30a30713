//! A capture with fewer connections. Records keep their times and numbers, so that it can be compared with the whole.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::format::capture::{Kind, Record, STANDARD_STREAMS, Stop};

pub struct Cut {
    pub connections: BTreeSet<u32>,
    /// Those whose replies depend on a connection that is gone. Their clients go by the clock alone.
    pub unanswered: BTreeSet<u32>,
    /// No later record is kept.
    pub last_time: u64,
    /// If there are any, the times of the only inputs that are kept.
    pub inputs: FxHashSet<u64>,
}

/// What a thread has done since its last wake.
#[derive(Default)]
struct Turn {
    /// Its place among the kept records, until an arrival is kept.
    wake: Option<usize>,
    /// The thread is at work for a connection that is gone.
    is_dropped: bool,
}

impl Cut {
    pub fn to(connections: BTreeSet<u32>) -> Self {
        Self { connections, unanswered: BTreeSet::new(), last_time: u64::MAX, inputs: FxHashSet::default() }
    }

    pub fn apply(&self, records: &[Record]) -> Vec<Record> {
        let mut kept: Vec<Option<Record>> = Vec::new();
        let mut turns: FxHashMap<u32, Turn> = FxHashMap::default();
        // Connections whose last input is gone, and so its reply.
        let is_whole_input = self.inputs.is_empty() && self.unanswered.is_empty();
        let keeps_standard_output =
            is_whole_input && records.iter().all(|it| !it.kind.is_traffic() || it.subject == STANDARD_STREAMS);
        let mut skipping = FxHashSet::default();
        for record in records.iter().filter(|record| record.time <= self.last_time || record.kind == Kind::Start) {
            let turn = turns.entry(record.thread).or_default();
            if matches!(record.kind, Kind::Input | Kind::Reset) && !self.inputs.is_empty() {
                _ = match self.inputs.contains(&record.time) {
                    true => skipping.remove(&record.subject),
                    false => skipping.insert(record.subject),
                };
            }
            let has_connection = self.connections.contains(&record.subject) && !skipping.contains(&record.subject);
            let keeps = match record.kind {
                Kind::Wake => {
                    if let Some(place) = turn.wake.filter(|_| turn.is_dropped) {
                        kept[place] = None;
                    }
                    *turn = Turn { wake: Some(kept.len()), is_dropped: false };
                    true
                }
                Kind::Accept | Kind::Input | Kind::Reset => {
                    *turn = Turn { wake: turn.wake.filter(|_| !has_connection), is_dropped: !has_connection };
                    has_connection
                }
                Kind::Output if record.subject == STANDARD_STREAMS => keeps_standard_output,
                Kind::Output | Kind::Close => has_connection && !self.unanswered.contains(&record.subject),
                Kind::Connect => has_connection || !turn.is_dropped,
                Kind::Lock | Kind::Clock | Kind::Random => !turn.is_dropped,
                _ => true,
            };
            kept.extend(keeps.then(|| Some(record.clone())));
        }
        let mut kept: Vec<Record> = kept.into_iter().flatten().collect();
        if kept.last().is_some_and(|last| last.kind != Kind::End) {
            let last_time = kept.iter().map(|record| record.time).max().unwrap_or(0);
            kept.push(Record::end(last_time, Stop::Exited, 0));
        }
        kept
    }
}
