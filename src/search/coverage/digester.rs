//! A job's work on each of its runs. It goes on from the run before, as far as both have the same events.

use std::sync::Arc;

use super::asked::Asked;
use super::digest::Digests;
use super::names::{NameTable, Names};
use crate::order::Race;
use crate::reverse::RunGraphs;
use crate::reverse::solver::Solver;
use crate::search::Examined;
use crate::search::leads::{Finder, Leads, Reversed};
use crate::search::strategy::Study;
use crate::search::wishlist::Digest;
use crate::trace::Trace;

/// See [`Finder::find_all`]. Unit tests postpone the races of all but tiny runs, so that brute force can check that path.
pub const MOST_EAGER_WORK: usize = if cfg!(test) { 30 } else { 2_000_000 };

#[derive(Default)]
pub struct Digester {
    solver: Solver,
    eager_work: usize,
    asked: Asked,
    /// The run that the other fields are of. A study that was abandoned leaves none.
    latest: Option<Arc<Trace>>,
    graphs: RunGraphs,
    names: NameTable,
    digests: Digests,
}

/// What a job has made of a run.
pub struct Studied {
    /// Without those of the races that it had met before.
    pub leads: Leads,
    pub leads_met_before: u64,
    pub digest: Digest,
}

impl Digester {
    pub fn new(eager_work: usize) -> Self {
        Self { eager_work, ..Self::default() }
    }
}

impl Study for Digester {
    fn study(&mut self, run: &mut Examined) {
        let (trace, order) = (&*run.trace, &run.order);
        let shared = self.latest.take().map_or(0, |latest| trace.events_shared_with(&latest));
        let names = Names::after(std::mem::take(&mut self.names), shared, trace, order);
        let (graph, first_new) = self.graphs.next(trace, order, shared);
        let (mut finder, mut leads_met_before) = (Finder::new(trace, order, graph, &mut self.solver), 0);
        run.reversible = finder.find_all(self.eager_work, |finder| {
            let questions = self.asked.questions(order.races(), finder.graph(), &names);
            let reverse = |(&race, &question): (&Race, _)| {
                if let Some(leads) = self.asked.leads_of(question) {
                    leads_met_before += u64::from(leads);
                    return Reversed { leads, is_whole: true };
                }
                let reversed = finder.reverse(race);
                // The leads of a run with a futile round are not queued.
                if reversed.is_whole && !trace.has_futile_round() {
                    self.asked.note(question, reversed.leads);
                }
                reversed
            };
            order.races().iter().zip(&questions).map(reverse).map(Reversed::is_reversible).collect()
        });
        let leads = finder.finish(&mut run.undecided);
        let digest = self.digests.next(&names, graph, first_new, &leads);
        (self.names, self.latest) = (names.into_table(), Some(run.trace.clone()));
        run.attach(Studied { leads, leads_met_before, digest });
    }
}
