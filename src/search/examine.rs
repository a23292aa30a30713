//! The work on one run that needs no knowledge of other runs, so that jobs can do it side by side.

use std::sync::{Arc, Weak};

use super::coverage::Digest;
use super::deadlock::stuck_prefixes;
use super::{Divergence, Plan};
use crate::order::{Cells, Order, Race};
use crate::reverse::graph::{Graph, NodeId};
use crate::reverse::solver::{Goal, Solver};
use crate::reverse::{Budget, maximal_reversals};
use crate::trace::{Op, Steps, Symbols, Trace};

/// What each question about a run may cost, in passes over its graph, and at least.
const PASSES: u64 = 1000;
const LEAST_WORK: u64 = 100_000_000;

/// One run, analyzed.
pub struct Examined {
    pub trace: Arc<Trace>,
    pub order: Order,
    /// For each of `order.races()`; nothing where a budget ran out.
    pub reversible: Vec<Option<bool>>,
    pub divergence: Option<Divergence>,
    pub(super) graph: Graph,
    pub(super) leads: Vec<Lead>,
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
        if !std::ptr::eq(self.cells.0.as_ptr(), Arc::as_ptr(trace.symbols())) {
            self.cells = (Arc::downgrade(trace.symbols()), Cells::of(trace.symbols()));
        }
        let order = Order::with_cells(&trace, &self.cells.1);
        let mut run = Examined {
            divergence: plan.and_then(|plan| plan.divergence(&trace)),
            graph: Graph::of_run(&trace, &order),
            reversible: Vec::with_capacity(order.races().len()),
            leads: Vec::with_capacity(order.races().len().min(64)),
            undecided: false,
            digest: None,
            trace,
            order,
        };
        self.find_leads(&mut run);
        run.digest = self.for_coverage.then(|| Digest::of(&run));
        run
    }

    fn find_leads(&mut self, run: &mut Examined) {
        let Examined { trace, order, graph, reversible, leads, undecided, .. } = run;
        let budget = Budget(LEAST_WORK.max(PASSES * graph.nodes.len() as u64));
        let mut add = |turn: Turn, (orders, finished): (Vec<Vec<NodeId>>, bool)| {
            let found = !orders.is_empty();
            *undecided |= !finished;
            leads.extend(orders.into_iter().map(|nodes| Lead { nodes, turn }));
            (found || finished).then_some(found)
        };
        for &race in order.races() {
            reversible.push(add(
                Turn::Reversal(race),
                maximal_reversals(trace, order, graph, race, &mut self.solver, &mut { budget }),
            ));
        }
        // In a run that broke off, a message that did not begin says nothing about its handler.
        if trace.is_complete() {
            // Messages that are stuck at their first step must stay, or their combinations would be lost.
            graph.every_step_counts = true;
            for begin in graph.ids().filter(|&id| graph.node(id).untaken && graph.node(id).op == Op::Begin) {
                let goal = Goal { needs: &[begin], ..Goal::default() };
                add(Turn::Begin(begin), self.solver.maximal(graph, goal, &mut { budget }));
            }
            graph.every_step_counts = false;
            add(Turn::Stuck, stuck_prefixes(graph, &mut self.solver, &mut { budget }));
        }
    }
}
