//! Leads on their way between processes. Most are never run, so the runs that they start from stay packed.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::format::{Decoder, Encoder};
use crate::order::Race;
use crate::search::Plan;
use crate::search::leads::Fork;
use crate::search::wishlist::{Due, Wanted};
use crate::trace::{EventId, Steps, TaskId, Trace};

pub type Bytes = serde_bytes::ByteBuf;
/// As coverage's queue gives it.
pub type Open = Due<(Arc<Trace>, Fork)>;

/// So many runs share their tables, and are unpacked together.
const RUNS_IN_BUNDLE: usize = 32;

/// Without its run. Events and tasks go by their numbers.
#[derive(Clone, Serialize, Deserialize)]
pub enum Lead {
    Wish { wanted: Wanted, strides: Vec<(u32, u32)>, changed_pick: Option<u16>, race: Option<(u32, u32)> },
    PostponedRace(u32, u32),
    PostponedChoice(u32),
}

impl Lead {
    fn of(open: Open) -> (Arc<Trace>, Self) {
        match open {
            Due::Wish(wanted, plan) => {
                let strides = plan.steps.strides().iter().map(|&(task, count)| (task.0, count)).collect();
                let race = plan.race.map(|race| (race.first.0, race.second.0));
                (plan.source, Self::Wish { wanted, strides, changed_pick: plan.steps.changed_pick(), race })
            }
            Due::Postponed((source, Fork::Race(race))) => (source, Self::PostponedRace(race.first.0, race.second.0)),
            Due::Postponed((source, Fork::Choice(choose))) => (source, Self::PostponedChoice(choose.0)),
        }
    }

    /// Nothing if it is not a lead of this run.
    pub fn in_run(self, source: Arc<Trace>) -> Option<Open> {
        let race_of = |(first, second)| Race::between(&source, EventId(first), EventId(second));
        let fork = match self {
            Self::Wish { wanted, strides, changed_pick, race } => {
                let race = race.map_or(Some(None), |ends| race_of(ends).map(Some))?;
                let steps: Steps = strides.into_iter().map(|(task, count)| (TaskId(task), count)).collect();
                let plan = Plan::along(source, steps.with_changed_pick(changed_pick));
                return Some(Due::Wish(wanted, Plan { race, ..plan }));
            }
            Self::PostponedRace(first, second) => Fork::Race(race_of((first, second))?),
            Self::PostponedChoice(choose) => Fork::Choice(EventId(choose)),
        };
        Some(Due::Postponed((source, fork)))
    }

    pub fn wanted(&self) -> Option<&Wanted> {
        if let Self::Wish { wanted, .. } = self { Some(wanted) } else { None }
    }

    /// About how many events of its run come before it turns off.
    pub fn depth(&self) -> u32 {
        match *self {
            Self::Wish { race: Some((event, _)), .. }
            | Self::PostponedRace(event, _)
            | Self::PostponedChoice(event) => event,
            Self::Wish { ref strides, .. } => strides.iter().map(|&(_, count)| count).sum(),
        }
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Packed {
    bundles: Vec<Bytes>,
    /// Each with the number of its run, counted through the bundles.
    leads: Vec<(usize, Lead)>,
}

impl Packed {
    pub fn of(open: Vec<Open>) -> std::io::Result<Self> {
        let (mut packed, mut encoder) = (Self::default(), Encoder::default());
        // Holding each run keeps its address its own.
        let mut numbers: FxHashMap<*const Trace, (usize, Arc<Trace>)> = FxHashMap::default();
        for (source, lead) in open.into_iter().map(Lead::of) {
            let (address, next) = (Arc::as_ptr(&source), numbers.len());
            let &mut (number, ref source) = numbers.entry(address).or_insert((next, source));
            if number == next {
                if number % RUNS_IN_BUNDLE == 0 {
                    packed.bundles.push(Bytes::new());
                    encoder = Encoder::default();
                }
                let bundle: &mut Vec<u8> = &mut packed.bundles[number / RUNS_IN_BUNDLE];
                // A run with no outcome has no end of its own, so each gets its length.
                let mut run = Vec::new();
                encoder.write_run(source, &mut run)?;
                bundle.extend((run.len() as u64).to_le_bytes());
                bundle.append(&mut run);
            }
            packed.leads.push((number, lead));
        }
        Ok(packed)
    }

    pub fn into_leads(self) -> impl Iterator<Item = (Source, Lead)> {
        let bundle = |bytes| Rc::new(Bundle { bytes, runs: OnceCell::new() });
        let bundles: Vec<_> = self.bundles.into_iter().map(bundle).collect();
        self.leads.into_iter().map(move |(number, lead)| {
            (Source { bundle: bundles.get(number / RUNS_IN_BUNDLE).cloned(), place: number % RUNS_IN_BUNDLE }, lead)
        })
    }
}

struct Bundle {
    bytes: Bytes,
    runs: OnceCell<Vec<Arc<Trace>>>,
}

/// A run in a bundle, which is freed with the last lead that needs it.
pub struct Source {
    bundle: Option<Rc<Bundle>>,
    place: usize,
}

impl Source {
    /// Nothing if the bundle is damaged.
    pub fn unpack(&self) -> Option<Arc<Trace>> {
        let bundle = self.bundle.as_ref()?;
        bundle.runs.get_or_init(|| runs_in(&bundle.bytes)).get(self.place).cloned()
    }
}

fn runs_in(mut bytes: &[u8]) -> Vec<Arc<Trace>> {
    let mut decoder = Decoder::new("a batch");
    let next = || {
        let (length, rest) = bytes.split_first_chunk()?;
        let run;
        (run, bytes) = rest.split_at_checked(u64::from_le_bytes(*length) as usize)?;
        let (_, end) = decoder.feed(run).ok()?;
        decoder.finish(end.map(|end| end.outcome)).ok().map(Arc::new)
    };
    std::iter::from_fn(next).collect()
}
