//! The ways from one run to other classes.
//!
//! Every lead can be executed. Unless a budget runs out they are complete: whatever step can follow an hb-prefix of
//! the run, some lead holds that prefix and comes closer to the step.

use std::sync::Arc;

use super::deadlock::stuck_prefixes;
use super::{Examined, Plan};
use crate::order::Race;
use crate::reverse::graph::{Counting, Graph, NodeId};
use crate::reverse::solver::{Goal, Solver};
use crate::reverse::{Budget, Decision, Reverser, maximal_reversals};
use crate::trace::{Op, Steps, Trace};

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

pub struct Leads {
    pub graph: Graph,
    pub found: Vec<Lead>,
    /// Reversible races whose leads are left for [`Leads::of_race`] to find.
    pub postponed: Vec<Race>,
}

/// What one question about a run may cost.
pub fn budget_for(graph: &Graph) -> Budget {
    const PASSES: u64 = 1000;
    const LEAST_WORK: u64 = 100_000_000;
    Budget(LEAST_WORK.max(PASSES * graph.nodes.len() as u64))
}

/// Finds out only whether each race can be reversed, which needs no pass over the run.
pub fn decide_races(run: &mut Examined, budget: Budget) {
    let mut reverser = Reverser::new(&run.trace, &run.order);
    let decide = |&race| match reverser.decide(race, &mut { budget }) {
        Decision::Reversible(_) => Some(true),
        Decision::Irreversible(_) => Some(false),
        Decision::Undecided => None,
    };
    run.reversible = run.order.races().iter().map(decide).collect();
}

impl Leads {
    /// Also says which of the run's races are reversible. Their leads take time and memory of about the races times
    /// the nodes, and are postponed if that is more than `eager_work`.
    pub fn of(run: &mut Examined, solver: &mut Solver, eager_work: usize) -> Self {
        let mut leads = Self::none(run);
        if run.order.races().len().saturating_mul(leads.graph.nodes.len()) > eager_work {
            leads.postpone_races(run);
        } else {
            run.reversible.clear();
            for index in 0..run.order.races().len() {
                let reversible = leads.reverse(run, run.order.races()[index], solver);
                run.reversible.push(reversible);
            }
        }
        // In a run that broke off, a message that did not begin says nothing about its handler.
        if run.trace.is_complete() {
            leads.let_messages_begin(run, solver);
            leads.get_stuck(run, solver);
        }
        leads
    }

    /// Those of one race that was postponed.
    pub fn of_race(run: &mut Examined, race: Race, solver: &mut Solver) -> Self {
        let mut leads = Self::none(run);
        leads.reverse(run, race, solver);
        leads
    }

    pub fn plan(&self, source: &Arc<Trace>, lead: &Lead) -> Plan {
        let race = match lead.turn {
            Turn::Reversal(race) => Some(race),
            Turn::Begin(_) | Turn::Stuck => None,
        };
        let last_step = race.map(|race| (source.event(race.second).task(), 1));
        let steps: Steps = self.graph.steps(&lead.nodes).chain(last_step).collect();
        Plan { source: source.clone(), steps, race }
    }

    fn none(run: &Examined) -> Self {
        let mut graph = Graph::of_run(&run.trace, &run.order);
        graph.counting = Counting::Finished;
        Self { graph, found: Vec::with_capacity(run.order.races().len().min(64)), postponed: Vec::new() }
    }

    fn postpone_races(&mut self, run: &mut Examined) {
        decide_races(run, budget_for(&self.graph));
        for (&race, reversible) in run.order.races().iter().zip(&run.reversible) {
            match reversible {
                Some(true) => self.postponed.push(race),
                Some(false) => {}
                None => run.undecided = true,
            }
        }
    }

    /// Returns whether the race is reversible, if that is known.
    fn reverse(&mut self, run: &mut Examined, race: Race, solver: &mut Solver) -> Option<bool> {
        let budget = &mut budget_for(&self.graph);
        let (orders, finished) = maximal_reversals(&run.trace, &run.order, &self.graph, race, solver, budget);
        let is_reversible = !orders.is_empty();
        self.add(run, Turn::Reversal(race), (orders, finished));
        (is_reversible || finished).then_some(is_reversible)
    }

    fn let_messages_begin(&mut self, run: &mut Examined, solver: &mut Solver) {
        // Messages that are stuck at their first step must stay, or their combinations would be lost.
        self.graph.counting = Counting::Every;
        for id in self.graph.ids() {
            let node = self.graph.node(id);
            if node.untaken && node.op == Op::Begin {
                let goal = Goal { needs: &[id], ..Goal::default() };
                let found = solver.maximal(&self.graph, goal, &mut budget_for(&self.graph));
                self.add(run, Turn::Begin(id), found);
            }
        }
        self.graph.counting = Counting::Finished;
    }

    fn get_stuck(&mut self, run: &mut Examined, solver: &mut Solver) {
        let found = stuck_prefixes(&self.graph, solver, &mut budget_for(&self.graph));
        self.add(run, Turn::Stuck, found);
    }

    fn add(&mut self, run: &mut Examined, turn: Turn, (orders, finished): (Vec<Vec<NodeId>>, bool)) {
        run.undecided |= !finished;
        self.found.extend(orders.into_iter().map(|nodes| Lead { nodes, turn }));
    }
}
