//! The search of one batch.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use super::interior::Survey;
use super::loose::{Open, Packed};
use super::regions::{Regions, Sighting};
use super::stretches::Stretches;
use super::wind_down::WindDown;
use super::{Detail, Harvest, Interior, Share};
use crate::format::{ReadOptions, read_bytes};
use crate::search::coverage::{Coverage, Studied};
use crate::search::wishlist::{Due, Wanted};
use crate::search::{Examined, Options, Plan};
use crate::trace::Trace;

/// A packed interior has hundreds of bytes for each run, so a batch that must send one is kept short.
const MOST_RUNS_ON_TRIAL: f64 = 12_000.0;

pub struct Subtrees {
    coverage: Coverage,
    roots: VecDeque<(u64, Open)>,
    answered: Vec<u64>,
    /// The batch begins the search, so every class is its own.
    is_first: bool,
    regions: Regions<Owner>,
    /// The runs that leads may wait for, by their addresses.
    sources: FxHashMap<*const Trace, Source>,
    /// Their number when they were last rid of those that are gone.
    swept_at: usize,
    events_held: usize,
    stretches: Stretches,
    detail: Detail,
    survey: Survey,
    /// The numbers of the runs that were made for roots.
    root_runs: Vec<u32>,
    wind_down: WindDown,
    set_aside: Vec<Open>,
    repeats: u64,
    undecided: u64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Owner {
    ThisBatch,
    Another,
}

struct Source {
    /// Keeps another run from taking its address.
    trace: Weak<Trace>,
    number: u32,
    sightings: Vec<Sighting<Owner>>,
}

impl Subtrees {
    /// Nothing if the share is damaged.
    pub fn of(share: Share) -> Option<Self> {
        let (mut regions, mut roots) = (Regions::default(), VecDeque::new());
        share.taken.iter().for_each(|marks| regions.add(Owner::Another, marks));
        for root in share.roots {
            root.region.iter().for_each(|marks| regions.add(Owner::ThisBatch, marks));
            let source = read_bytes("a batch", root.source.into_vec(), &ReadOptions::default()).ok()?.trace;
            roots.push_back((root.number, root.lead.in_run(Arc::new(source))?));
        }
        let mut coverage = Coverage::new(&Options::default());
        coverage.wishlist.lines_up_from = 0;
        Some(Self {
            coverage,
            is_first: roots.is_empty(),
            roots,
            answered: Vec::new(),
            regions,
            sources: FxHashMap::default(),
            swept_at: 0,
            events_held: 0,
            stretches: Stretches::default(),
            detail: share.detail,
            survey: Survey::default(),
            root_runs: Vec::new(),
            wind_down: WindDown::default(),
            set_aside: Vec::new(),
            repeats: 0,
            undecided: 0,
        })
    }

    /// Whether its first run has no plan.
    pub fn is_first(&self) -> bool {
        self.is_first
    }

    pub fn absorb(&mut self, run: &mut Examined) {
        let number = self.coverage.wishlist.run_count();
        self.repeats += u64::from(!self.coverage.add(run));
        self.undecided += u64::from(run.undecided);
        let is_numbered = self.coverage.wishlist.run_count() > number;
        let Some(Studied { digest, .. }) = run.attached().filter(|_| is_numbered) else { return };

        let stretches = self.stretches.of(&run.trace, &run.order, &digest.stretches);
        if self.detail != Detail::Whole {
            self.survey.add(digest.identity, stretches);
        }
        let sightings = self.regions.sightings_in(stretches);
        self.sources.insert(Arc::as_ptr(&run.trace), Source { trace: Arc::downgrade(&run.trace), number, sightings });
        self.events_held += run.trace.len();
        if self.sources.len() > 2 * self.swept_at {
            self.sources.retain(|_, source| source.trace.strong_count() > 0);
            self.swept_at = self.sources.len();
            self.events_held =
                self.sources.values().flat_map(|source| source.trace.upgrade()).map(|run| run.len()).sum();
        }
    }

    /// The runs that leads wait for have at most so many.
    pub fn events_held(&self) -> usize {
        self.events_held
    }

    /// The caller must make its run, and have that absorbed. `share_used` says how much of the batch's time is
    /// gone. Nothing if no lead is left that there is time for.
    pub fn next_plan(&mut self, share_used: impl Fn() -> f64) -> Option<Plan> {
        let runs_on_trial = if self.detail == Detail::RimAndInterior { self.coverage.wishlist.run_count() } else { 0 };
        self.wind_down.advance_to(share_used().max(f64::from(runs_on_trial) / MOST_RUNS_ON_TRIAL));
        loop {
            let (open, is_root) = match self.coverage.wishlist.pop(0) {
                Some(open) => (open, false),
                None => (self.next_root()?, true),
            };
            match open {
                Due::Wish(wanted, _) if self.coverage.wishlist.is_granted(&wanted) => {}
                Due::Wish(wanted, plan) if is_root || self.follows(&wanted, &plan) => {
                    self.root_runs.extend(is_root.then(|| self.coverage.wishlist.run_count()));
                    self.wind_down.note(&plan);
                    return Some(plan);
                }
                Due::Wish(..) => self.set_aside.push(open),
                Due::Postponed((source, fork)) => {
                    self.coverage.resume(source, fork);
                    if share_used() >= 1.0 {
                        return None;
                    }
                }
            }
        }
    }

    /// The first is taken however late it is, so that every batch gets somewhere.
    fn next_root(&mut self) -> Option<Open> {
        let has_time = self.answered.is_empty() || !self.wind_down.has_begun();
        let (number, root) = self.roots.pop_front_if(|_| has_time)?;
        self.answered.push(number);
        Some(root)
    }

    /// As for [a strategy](crate::search::strategy::Strategy::take_upcoming).
    pub fn take_upcoming(&mut self) -> Vec<Plan> {
        let Some(lane) = self.coverage.wishlist.take_newly_lined_up() else { return Vec::new() };
        self.coverage.wishlist.upcoming(lane, |wanted, plan| self.follows(wanted, plan))
    }

    fn follows(&self, wanted: &Wanted, plan: &Plan) -> bool {
        self.wind_down.has_time_for(plan) && (self.is_first || self.owns(wanted, plan))
    }

    fn owns(&self, wanted: &Wanted, plan: &Plan) -> bool {
        let Some(source) = self.sources.get(&Arc::as_ptr(&plan.source)) else { return false };
        let owners = self.regions.around(wanted, plan, &source.sightings);
        !owners.is_empty() && !owners.contains(&Owner::Another)
    }

    /// Whether it has had time for all its leads.
    pub fn is_whole(&self) -> bool {
        !self.wind_down.has_begun()
    }

    pub fn harvest(mut self) -> std::io::Result<(Harvest, Option<Interior>)> {
        let wishlist = &mut self.coverage.wishlist;
        self.set_aside.extend(std::iter::from_fn(|| wishlist.pop(0)));
        self.set_aside.retain(|open| !matches!(open, Due::Wish(wanted, _) if wishlist.is_granted(wanted)));
        let (runs, interior) = if self.detail == Detail::Whole {
            (wishlist.known_runs(), None)
        } else {
            let (streaks, border_runs) = (wishlist.streaks(), self.border_runs());
            let (rim, interior) = self.survey.part(&streaks, &border_runs, self.detail == Detail::RimAndInterior);
            (rim, Some(interior))
        };
        let harvest = Harvest {
            runs,
            answered: self.answered,
            loose: Packed::of(self.set_aside)?,
            repeats: self.repeats,
            undecided: self.undecided + self.coverage.undecided,
        };
        Ok((harvest, interior))
    }

    fn border_runs(&self) -> Vec<u32> {
        let address_of = |open: &Open| match open {
            Due::Wish(_, Plan { source, .. }) | Due::Postponed((source, _)) => Arc::as_ptr(source),
        };
        let sources = self.set_aside.iter().filter_map(|open| self.sources.get(&address_of(open)));
        let mut runs: Vec<u32> = sources.map(|source| source.number).chain(self.root_runs.iter().copied()).collect();
        runs.sort_unstable();
        runs
    }
}
