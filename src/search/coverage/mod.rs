//! Runs a lead only if no run so far holds all its events.
//!
//! No class runs twice: the new run holds the lead, and no earlier run does. No class is missed: whatever step can
//! follow a prefix of an explored run, reversing the races that keep it from doing so leads to a run in which it does.
//! That needs every maximal reversal, and leads for choices and for messages that never began. It does not depend on the
//! order in which runs arrive, on where they come from, or on whether messages branch.

mod asked;
mod digest;
mod digester;
mod names;
pub mod split;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use digest::digest_of;
use digester::{Digester, MOST_EAGER_WORK, Studied};

use super::examine::SharedCells;
use super::leads::{Fork, Leads};
use super::site_order::SiteOrder;
use super::strategy::{HandOver, Profile, Strategy};
use super::wishlist::{Digest, Due, Wishlist};
use super::{Examined, Options, Plan, Tally};
use crate::order::Order;
use crate::reverse::graph::Graph;
use crate::reverse::solver::Solver;
use crate::trace::Trace;

pub const PROFILE: Profile = Profile {
    name: "coverage",
    summary: "Each class exactly once; memory grows with the runs",
    takes_any_run: true,
    study: |_| Box::new(Digester::new(MOST_EAGER_WORK)),
    start: |options| Box::new(Coverage::new(options)),
};

pub struct Coverage {
    wishlist: Wishlist<(Arc<Trace>, Fork)>,
    /// These two are for the leads that no job has found.
    solver: Solver,
    cells: SharedCells,
    undecided: u64,
}

impl Coverage {
    pub fn new(options: &Options) -> Self {
        let (solver, cells) = Default::default();
        Self { wishlist: Wishlist::new(options), solver, cells, undecided: 0 }
    }

    /// Returns whether the class is new. After a hand-over, jobs still study their runs for the other strategy.
    pub fn add(&mut self, run: &mut Examined) -> bool {
        if run.trace.has_futile_round() {
            // Each reversal would ask for one more round, so a run in which spinning tasks halt takes its place.
            self.wishlist.wish_for_any_run(&run.trace);
            true
        } else if let Some(Studied { leads, leads_met_before, digest }) = run.attached() {
            let is_new = self.add_digest(&run.trace, leads, digest);
            self.wishlist.count_known_leads(if is_new { *leads_met_before } else { 0 });
            is_new
        } else if let Some((graph, leads)) = run.attached::<(Graph, Leads)>() {
            self.add_digest(&run.trace, leads, &digest_of(run, graph, leads))
        } else {
            let (graph, leads) = Leads::of(run, &mut self.solver, MOST_EAGER_WORK);
            self.add_digest(&run.trace, &leads, &digest_of(run, &graph, &leads))
        }
    }

    fn add_digest(&mut self, trace: &Arc<Trace>, leads: &Leads, digest: &Digest) -> bool {
        let is_new = self.wishlist.add_run(digest, |index| leads.plan(trace, &leads.found[index]));
        if is_new {
            for &fork in &leads.postponed {
                self.wishlist.postpone(
                    fork.event().0,
                    Some(SiteOrder::any_with(trace, fork.event())),
                    (trace.clone(), fork),
                );
            }
        }
        is_new
    }

    fn resume(&mut self, trace: Arc<Trace>, fork: Fork) {
        let order = Order::with_cells(&trace, self.cells.of(&trace));
        let mut run = Examined::new(trace, order);
        let (graph, leads) = Leads::of_fork(&mut run, fork, &mut self.solver);
        self.undecided += u64::from(run.undecided);
        let digest = digest_of(&run, &graph, &leads);
        self.wishlist.resume(&digest.wishes, |index| leads.plan(&run.trace, &leads.found[index]));
    }
}

impl Strategy for Coverage {
    fn absorb(&mut self, run: &mut Examined) -> Result<bool, HandOver> {
        Ok(self.add(run))
    }

    fn next_plan(&mut self, lane: usize) -> Option<Plan> {
        loop {
            match self.wishlist.pop(lane)? {
                Due::Wish(wanted, _) if self.wishlist.is_granted(&wanted) => {}
                Due::Wish(_, plan) => return Some(plan),
                Due::Postponed((trace, fork)) => self.resume(trace, fork),
            }
        }
    }

    fn take_upcoming(&mut self) -> Vec<Plan> {
        let Some(lane) = self.wishlist.take_newly_lined_up() else { return Vec::new() };
        self.wishlist.upcoming(lane, |_, _| true)
    }

    fn leads_found_and_queued(&self) -> [u64; 2] {
        self.wishlist.leads_found_and_queued()
    }

    fn count(&self, tally: &mut Tally) {
        self.wishlist.count(tally);
        tally.undecided += self.undecided;
        let names = ["coverage: leads found", "coverage: leads queued", "coverage: named events"];
        tally.stats.extend(names.into_iter().zip(self.wishlist.counters()));
    }
}
