//! The work on one run that needs no knowledge of other runs, so that jobs can do it side by side.

use std::sync::{Arc, Weak};

use super::coverage::Digest;
use super::deadlock::stuck_prefixes;
use super::{Divergence, Plan};
use crate::order::{Cells, Order, Race};
use crate::reverse::graph::{Counting, Graph, NodeId};
use crate::reverse::solver::{Goal, Solver};
use crate::reverse::{Budget, Decision, Reverser, maximal_reversals};
use crate::trace::{Op, Steps, Symbols, Trace};

/// What each question about a run may cost, in passes over its graph, and at least.
const PASSES: u64 = 1000;
const LEAST_WORK: u64 = 100_000_000;
/// The leads of a run take time and memory of about its races times its nodes. Past this, they are postponed.
const MOST_EAGER_WORK: usize = 2_000_000;

/// One run, analyzed.
pub struct Examined {
    pub trace: Arc<Trace>,
    pub order: Order,
    /// For each of `order.races()`; nothing where a budget ran out.
    pub reversible: Vec<Option<bool>>,
    pub divergence: Option<Divergence>,
    pub(super) graph: Graph,
    pub(super) leads: Vec<Lead>,
    /// Reversible races whose leads are left for [`Examiner::examine_race`] to find.
    pub(super) postponed: Vec<Race>,
    /// A budget ran out, so a lead may be missing.
    pub(super) undecided: bool,
    pub(super) digest: Option<Digest>,
}

/// An executable prefix of a run that goes on differently.
pub struct Lead {
    pub nodes: Vec<NodeId>,
    pub turn: Turn,
}

#[derive(Clone, Copy, Debug)]
pub enum Turn {
    /// The race's second event follows the nodes.
    Reversal(Race),
    /// The nodes include the `begin` of a message that never began.
    Begin(NodeId),
    /// No task can step after the nodes.
    Stuck,
}

impl Examined {
    fn budget(&self) -> Budget {
        Budget(LEAST_WORK.max(PASSES * self.graph.nodes.len() as u64))
    }

    /// Returns whether there is a lead, if that is known.
    fn add_leads(&mut self, turn: Turn, (orders, finished): (Vec<Vec<NodeId>>, bool)) -> Option<bool> {
        let found = !orders.is_empty();
        self.undecided |= !finished;
        self.leads.extend(orders.into_iter().map(|nodes| Lead { nodes, turn }));
        (found || finished).then_some(found)
    }

    /// Finds out only whether each race can be reversed, which needs no pass over the run.
    fn postpone_races(&mut self) {
        let (mut reverser, budget) = (Reverser::new(&self.trace, &self.order), self.budget());
        for &race in self.order.races() {
            self.reversible.push(match reverser.decide(race, &mut { budget }) {
                Decision::Reversible(_) => {
                    self.postponed.push(race);
                    Some(true)
                }
                Decision::Irreversible(_) => Some(false),
                Decision::Undecided => {
                    self.undecided = true;
                    None
                }
            });
        }
    }

    pub(super) fn plan(&self, lead: &Lead) -> Plan {
        let race = match lead.turn {
            Turn::Reversal(race) => Some(race),
            Turn::Begin(_) | Turn::Stuck => None,
        };
        let last_step = race.map(|race| (self.trace.event(race.second).task(), 1));
        let steps: Steps = self.graph.steps(&lead.nodes).chain(last_step).collect();
        Plan { source: self.trace.clone(), steps, race }
    }
}

/// Analyzes runs for a search. Each job has its own.
#[derive(Default)]
pub struct Examiner {
    solver: Solver,
    /// Runs over the link share their symbols. Tables that change are moved, so this then no longer matches.
    cells: (Weak<Symbols>, Cells),
    for_coverage: bool,
}

impl Examiner {
    pub(super) fn new(for_coverage: bool) -> Self {
        Self { for_coverage, ..Self::default() }
    }

    /// `plan` is what the run was told to follow. A first or captured run has none.
    pub fn examine(&mut self, trace: Arc<Trace>, plan: Option<&Plan>) -> Examined {
        self.examine_within(trace, plan, if self.for_coverage { MOST_EAGER_WORK } else { usize::MAX })
    }

    pub(super) fn examine_within(&mut self, trace: Arc<Trace>, plan: Option<&Plan>, eager_work: usize) -> Examined {
        let mut run = self.prepare(trace);
        run.divergence = plan.and_then(|plan| plan.divergence(&run.trace));
        if run.order.races().len().saturating_mul(run.graph.nodes.len()) > eager_work {
            run.postpone_races();
        } else {
            for at in 0..run.order.races().len() {
                let race = run.order.races()[at];
                let reversible = self.reverse(&mut run, race);
                run.reversible.push(reversible);
            }
        }
        // In a run that broke off, a message that did not begin says nothing about its handler.
        if run.trace.is_complete() {
            self.find_leads_without_race(&mut run);
        }
        run.digest = self.for_coverage.then(|| Digest::of(&run));
        run
    }

    /// The run again, with the leads of one race that was postponed.
    pub(super) fn examine_race(&mut self, trace: Arc<Trace>, race: Race) -> Examined {
        let mut run = self.prepare(trace);
        self.reverse(&mut run, race);
        run
    }

    fn prepare(&mut self, trace: Arc<Trace>) -> Examined {
        if !std::ptr::eq(self.cells.0.as_ptr(), Arc::as_ptr(trace.symbols())) {
            self.cells = (Arc::downgrade(trace.symbols()), Cells::of(trace.symbols()));
        }
        let order = Order::with_cells(&trace, &self.cells.1);
        let mut graph = Graph::of_run(&trace, &order);
        graph.counting = Counting::Finished;
        Examined {
            divergence: None,
            graph,
            reversible: Vec::with_capacity(order.races().len()),
            leads: Vec::with_capacity(order.races().len().min(64)),
            postponed: Vec::new(),
            undecided: false,
            digest: None,
            trace,
            order,
        }
    }

    fn reverse(&mut self, run: &mut Examined, race: Race) -> Option<bool> {
        let found = maximal_reversals(&run.trace, &run.order, &run.graph, race, &mut self.solver, &mut run.budget());
        run.add_leads(Turn::Reversal(race), found)
    }

    fn find_leads_without_race(&mut self, run: &mut Examined) {
        // Messages that are stuck at their first step must stay, or their combinations would be lost.
        run.graph.counting = Counting::Every;
        for id in run.graph.ids() {
            if run.graph.node(id).untaken && run.graph.node(id).op == Op::Begin {
                let found =
                    self.solver.maximal(&run.graph, Goal { needs: &[id], ..Goal::default() }, &mut run.budget());
                run.add_leads(Turn::Begin(id), found);
            }
        }
        run.graph.counting = Counting::Finished;
        let found = stuck_prefixes(&run.graph, &mut self.solver, &mut run.budget());
        run.add_leads(Turn::Stuck, found);
    }
}
