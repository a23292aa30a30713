//! The ways from one run to other classes.
//!
//! Every lead can be executed. Unless a budget runs out they are complete: whatever step can follow an hb-prefix of
//! the run, some lead holds that prefix and comes closer to the step.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::deadlock::stuck_prefixes;
use super::{Examined, Plan};
use crate::order::Race;
use crate::reverse::graph::{Counting, Graph, NodeId, START};
use crate::reverse::solver::{Goal, Solver};
use crate::reverse::{Budget, Decision, Reverser, maximal_reversals};
use crate::trace::{Choice, Event, EventId, Op, Steps, Trace};

/// An executable prefix of a run that goes on differently.
pub struct Lead {
    pub nodes: Vec<NodeId>,
    pub turn: Turn,
}

#[derive(Clone, Copy, Debug)]
pub enum Turn {
    /// The race's second event follows the nodes.
    Reversal(Race),
    /// This `choose` follows the nodes, and picks the option after the one that it picked, or after the last the first.
    /// The run that does so leads on in the same way, so one lead for each choice reaches all its options.
    Choice(EventId),
    /// The nodes include the `begin` of a message that never began.
    Begin(NodeId),
    /// No task can step after the nodes.
    Stuck,
}

/// A place in a run whose leads take a pass over the run to find.
#[derive(Clone, Copy, Debug)]
pub enum Fork {
    Race(Race),
    Choice(EventId),
}

impl Fork {
    /// The event that its leads leave out.
    pub fn event(self) -> EventId {
        match self {
            Self::Race(race) => race.first,
            Self::Choice(choose) => choose,
        }
    }
}

pub struct Leads {
    pub graph: Graph,
    pub found: Vec<Lead>,
    /// Reversible races and choices whose leads are left for [`Leads::of_fork`] to find.
    pub postponed: Vec<Fork>,
}

pub const LEAST_BUDGET: Budget = Budget(100_000_000);

/// What one question about a run may cost.
pub fn budget_for(graph: &Graph) -> Budget {
    const PASSES: u64 = 1000;
    Budget(LEAST_BUDGET.0.max(PASSES * graph.nodes.len() as u64))
}

/// Finds out only whether each race can be reversed, which needs no pass over the run.
///
/// A costly question is not asked if a race between the same code, data and handlers is reversible: the answer would
/// change no report, and a long line of messages has as many such races as messages. That race is taken for
/// reversible too, so whoever wants its leads may find none.
pub fn decide_races(run: &mut Examined, budget: Budget) {
    let trace = &*run.trace;
    let (mut reverser, mut known_reversible) = (Reverser::new(trace, &run.order), FxHashSet::default());
    let decide = |&race: &Race| {
        let ends = [race.first, race.second].map(|id| trace.event(id));
        let likeness = (race.kind, ends.map(|end| (end.op(), end.site(), end.target(), trace.handler_of(end.task()))));
        if known_reversible.contains(&likeness) && reverser.is_costly(race, &mut { budget }) {
            return Some(true);
        }
        match reverser.decide(race, &mut { budget }) {
            Decision::Reversible(_) => {
                known_reversible.insert(likeness);
                Some(true)
            }
            Decision::Irreversible(_) => Some(false),
            Decision::Undecided => None,
        }
    };
    run.reversible = run.order.races().iter().map(decide).collect();
}

/// The `choose` steps that have another option.
pub fn open_choices(trace: &Trace) -> Vec<EventId> {
    let is_open = |event: &Event| event.choice().is_some_and(|choice| choice.count > 1);
    let choices = trace.events().filter(|(_, event)| is_open(event));
    choices.map(|(id, _)| id).take(trace.count(Op::Choose)).collect()
}

impl Leads {
    /// Also says which of the run's races are reversible. The leads of races and choices take time and memory of about
    /// their number times the nodes, and are postponed if that is more than `eager_work`.
    pub fn of(run: &mut Examined, solver: &mut Solver, eager_work: usize) -> Self {
        let mut leads = Self::none(run);
        let choices = open_choices(&run.trace);
        if (run.order.races().len() + choices.len()).saturating_mul(leads.graph.nodes.len()) > eager_work {
            leads.postpone_races(run);
            leads.postponed.extend(choices.into_iter().map(Fork::Choice));
        } else {
            run.reversible.clear();
            for index in 0..run.order.races().len() {
                let reversible = leads.reverse(run, run.order.races()[index], solver);
                run.reversible.push(reversible);
            }
            choices.into_iter().for_each(|choose| leads.choose_otherwise(run, choose, solver));
        }
        // In a run that broke off, a message that did not begin says nothing about its handler.
        if run.trace.is_complete() {
            leads.let_messages_begin(run, solver);
            leads.get_stuck(run, solver);
        }
        leads
    }

    /// Those of one fork that was postponed.
    pub fn of_fork(run: &mut Examined, fork: Fork, solver: &mut Solver) -> Self {
        let mut leads = Self::none(run);
        match fork {
            Fork::Race(race) => drop(leads.reverse(run, race, solver)),
            Fork::Choice(choose) => leads.choose_otherwise(run, choose, solver),
        }
        leads
    }

    pub fn plan(&self, source: &Arc<Trace>, lead: &Lead) -> Plan {
        let (race, last, changed_pick) = match lead.turn {
            Turn::Reversal(race) => (Some(race), Some(race.second), None),
            Turn::Choice(choose) => (None, Some(choose), source.event(choose).choice().map(Choice::next_pick)),
            Turn::Begin(_) | Turn::Stuck => (None, None, None),
        };
        let last_step = last.map(|event| (source.event(event).task(), 1));
        let steps: Steps = self.graph.steps(&lead.nodes).chain(last_step).collect();
        Plan { race, ..Plan::along(source.clone(), steps.with_changed_pick(changed_pick)) }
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
                Some(true) => self.postponed.push(Fork::Race(race)),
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

    /// As for a race, every maximal prefix is needed: each may be the only one that holds some other task's steps.
    fn choose_otherwise(&mut self, run: &mut Examined, choose: EventId, solver: &mut Solver) {
        let needs = [run.order.previous(choose).map_or(START, |previous| self.graph.node_of(previous))];
        let goal = Goal { needs: &needs, avoids: &[self.graph.node_of(choose)], ..Goal::default() };
        let found = solver.maximal(&self.graph, goal, &mut budget_for(&self.graph));
        self.add(run, Turn::Choice(choose), found);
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
