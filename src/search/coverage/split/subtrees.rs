//! The search of one batch.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use rustc_hash::FxHashMap;

use super::loose::{Open, Packed};
use super::regions::{Regions, Sighting};
use super::{Harvest, Share};
use crate::format::{ReadOptions, read_bytes};
use crate::search::coverage::Coverage;
use crate::search::wishlist::{Due, Wanted};
use crate::search::{Examined, Options, Plan};
use crate::trace::Trace;

pub struct Subtrees {
    coverage: Coverage,
    roots: VecDeque<(u64, Open)>,
    answered: Vec<u64>,
    /// The batch begins the search, so every class is its own.
    is_first: bool,
    /// First those that are taken, then its own.
    regions: Regions,
    taken: usize,
    /// For each run, by its address. The weak pointer keeps another run from taking that.
    sightings: FxHashMap<*const Trace, (Weak<Trace>, Vec<Sighting>)>,
    set_aside: Vec<Open>,
    repeats: u64,
    undecided: u64,
}

impl Subtrees {
    /// Nothing if the share is damaged.
    pub fn of(share: Share) -> Option<Self> {
        let (mut regions, mut roots) = (Regions::default(), VecDeque::new());
        share.taken.iter().for_each(|marks| regions.add(marks));
        for root in share.roots {
            root.region.iter().for_each(|marks| regions.add(marks));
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
            taken: share.taken.len(),
            sightings: FxHashMap::default(),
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
        self.repeats += u64::from(!self.coverage.add(run));
        self.undecided += u64::from(run.undecided);
        if self.regions.len() > self.taken {
            let sightings = self.regions.sightings_in(&run.trace, &run.order);
            self.sightings.insert(Arc::as_ptr(&run.trace), (Arc::downgrade(&run.trace), sightings));
        }
    }

    /// The caller must make its run, and have that absorbed. Nothing if no lead is left, or once `is_late` says so.
    pub fn next_plan(&mut self, is_late: impl Fn() -> bool) -> Option<Plan> {
        loop {
            let (open, is_root) = match self.coverage.wishlist.pop(0) {
                Some(open) => (open, false),
                None => {
                    let (number, root) = self.roots.pop_front()?;
                    self.answered.push(number);
                    (root, true)
                }
            };
            match open {
                Due::Wish(wanted, _) if self.coverage.wishlist.is_granted(&wanted) => {}
                Due::Wish(wanted, plan) if is_root || self.owns(&wanted, &plan) => return Some(plan),
                Due::Wish(..) => self.set_aside.push(open),
                Due::Postponed((source, fork)) => {
                    self.coverage.resume(source, fork);
                    if is_late() {
                        return None;
                    }
                }
            }
        }
    }

    /// As for [a strategy](crate::search::strategy::Strategy::take_upcoming).
    pub fn take_upcoming(&mut self) -> Vec<Plan> {
        let Some(lane) = self.coverage.wishlist.take_newly_lined_up() else { return Vec::new() };
        self.coverage.wishlist.upcoming(lane, |wanted, plan| self.owns(wanted, plan))
    }

    fn owns(&self, wanted: &Wanted, plan: &Plan) -> bool {
        let Some((_, sightings)) = self.sightings.get(&Arc::as_ptr(&plan.source)) else { return self.is_first };
        let around = self.regions.around(wanted, plan, sightings);
        !around.is_empty() && around.iter().all(|&region| region >= self.taken)
    }

    pub fn harvest(mut self) -> std::io::Result<Harvest> {
        let wishlist = &mut self.coverage.wishlist;
        self.set_aside.extend(std::iter::from_fn(|| wishlist.pop(0)));
        self.set_aside.retain(|open| !matches!(open, Due::Wish(wanted, _) if wishlist.is_granted(wanted)));
        Ok(Harvest {
            runs: wishlist.known_runs(),
            answered: self.answered,
            loose: Packed::of(self.set_aside)?,
            repeats: self.repeats,
            undecided: self.undecided + self.coverage.undecided,
        })
    }
}
