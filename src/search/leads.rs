//! The ways from one run to other classes.
//!
//! Every lead can be executed. Unless a budget runs out they are complete: whatever step can follow an hb-prefix of
//! the run, some lead holds that prefix and comes closer to the step.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::deadlock::stuck_prefixes;
use super::{Examined, Plan};
use crate::order::{Order, Race};
use crate::reverse::graph::{Counting, Graph, NodeId, START};
use crate::reverse::solver::{Goal, Solver};
use crate::reverse::{Budget, Decision, Reverser, maximal_reversals};
use crate::trace::{Choice, Event, EventId, Op, Steps, TaskId, Trace};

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

#[derive(Default)]
pub struct Leads {
    /// The task and the steps of each node, so that a plan can be made once the graph is gone.
    strides: Vec<(TaskId, u32)>,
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
pub fn decide_races(trace: &Trace, order: &Order, budget: Budget) -> Vec<Option<bool>> {
    let (mut reverser, mut known_reversible) = (Reverser::new(trace, order), FxHashSet::default());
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
    order.races().iter().map(decide).collect()
}

/// The `choose` steps that have another option.
pub fn open_choices(trace: &Trace) -> Vec<EventId> {
    let is_open = |event: &Event| event.choice().is_some_and(|choice| choice.count > 1);
    if trace.count(Op::Choose) == 0 {
        return Vec::new();
    }
    trace.events().filter(|(_, event)| is_open(event)).map(|(id, _)| id).collect()
}

impl Leads {
    /// Also says which of the run's races are reversible. See [`Finder::find_all`] for `eager_work`.
    pub fn of(run: &mut Examined, solver: &mut Solver, eager_work: usize) -> (Graph, Self) {
        let mut graph = Graph::of_run(&run.trace, &run.order);
        let mut finder = Finder::new(&run.trace, &run.order, &mut graph, solver);
        run.reversible = finder.find_all(eager_work, |finder| {
            run.order.races().iter().map(|&race| finder.reverse(race).is_reversible()).collect()
        });
        let leads = finder.finish(&mut run.undecided);
        (graph, leads)
    }

    /// Those of one fork that was postponed.
    pub fn of_fork(run: &mut Examined, fork: Fork, solver: &mut Solver) -> (Graph, Self) {
        let mut graph = Graph::of_run(&run.trace, &run.order);
        let mut finder = Finder::new(&run.trace, &run.order, &mut graph, solver);
        match fork {
            Fork::Race(race) => _ = finder.reverse(race),
            Fork::Choice(choose) => finder.choose_otherwise(choose),
        }
        let leads = finder.finish(&mut run.undecided);
        (graph, leads)
    }

    pub fn plan(&self, source: &Arc<Trace>, lead: &Lead) -> Plan {
        let (race, last, changed_pick) = match lead.turn {
            Turn::Reversal(race) => (Some(race), Some(race.second), None),
            Turn::Choice(choose) => (None, Some(choose), source.event(choose).choice().map(Choice::next_pick)),
            Turn::Begin(_) | Turn::Stuck => (None, None, None),
        };
        let last_step = last.map(|event| (source.event(event).task(), 1));
        let steps: Steps = lead.nodes.iter().map(|&id| self.strides[id as usize]).chain(last_step).collect();
        Plan { race, ..Plan::along(source.clone(), steps.with_changed_pick(changed_pick)) }
    }
}

/// What came of one race.
#[derive(Clone, Copy)]
pub struct Reversed {
    pub leads: u32,
    /// The budget sufficed to find them all.
    pub is_whole: bool,
}

impl Reversed {
    /// Nothing if that is not known.
    pub fn is_reversible(self) -> Option<bool> {
        (self.leads > 0 || self.is_whole).then_some(self.leads > 0)
    }
}

/// Gathers the leads of one run.
pub struct Finder<'a> {
    trace: &'a Trace,
    order: &'a Order,
    graph: &'a mut Graph,
    solver: &'a mut Solver,
    leads: Leads,
    undecided: bool,
}

impl<'a> Finder<'a> {
    /// `graph` is that of the whole run.
    pub fn new(trace: &'a Trace, order: &'a Order, graph: &'a mut Graph, solver: &'a mut Solver) -> Self {
        graph.counting = Counting::Finished;
        Self { trace, order, graph, solver, leads: Leads::default(), undecided: false }
    }

    pub fn graph(&self) -> &Graph {
        self.graph
    }

    /// Returns which races are reversible, as `reverse_races` must.
    ///
    /// The leads of races and choices take time and memory of about their number times the nodes. They are postponed if
    /// that is more than `eager_work`.
    pub fn find_all(
        &mut self,
        eager_work: usize,
        reverse_races: impl FnOnce(&mut Self) -> Vec<Option<bool>>,
    ) -> Vec<Option<bool>> {
        let choices = open_choices(self.trace);
        let is_eager = (self.order.races().len() + choices.len()).saturating_mul(self.graph.nodes.len()) <= eager_work;
        let reversible = if is_eager { reverse_races(self) } else { self.postpone_races() };
        if is_eager {
            choices.into_iter().for_each(|choose| self.choose_otherwise(choose));
        } else {
            self.leads.postponed.extend(choices.into_iter().map(Fork::Choice));
        }
        // In a run that broke off, a message that did not begin says nothing about its handler.
        if self.trace.is_complete() {
            self.let_messages_begin();
            let found = stuck_prefixes(self.graph, self.solver, &mut budget_for(self.graph));
            self.add(Turn::Stuck, found);
        }
        reversible
    }

    pub fn reverse(&mut self, race: Race) -> Reversed {
        let budget = &mut budget_for(self.graph);
        let (orders, is_whole) = maximal_reversals(self.trace, self.order, self.graph, race, self.solver, budget);
        let leads = orders.len() as u32;
        self.add(Turn::Reversal(race), (orders, is_whole));
        Reversed { leads, is_whole }
    }

    /// Sets `undecided` if a budget ran out.
    pub fn finish(mut self, undecided: &mut bool) -> Leads {
        *undecided |= self.undecided;
        if !self.leads.found.is_empty() {
            self.leads.strides = self.graph.nodes.iter().map(|node| self.graph.stride_of(node)).collect();
        }
        self.leads
    }

    /// Returns which of them are reversible.
    fn postpone_races(&mut self) -> Vec<Option<bool>> {
        let reversible = decide_races(self.trace, self.order, budget_for(self.graph));
        for (&race, reversible) in self.order.races().iter().zip(&reversible) {
            match reversible {
                Some(true) => self.leads.postponed.push(Fork::Race(race)),
                Some(false) => {}
                None => self.undecided = true,
            }
        }
        reversible
    }

    /// As for a race, every maximal prefix is needed: each may be the only one that holds some other task's steps.
    fn choose_otherwise(&mut self, choose: EventId) {
        let graph = &*self.graph;
        let needs = [self.order.previous(choose).map_or(START, |previous| graph.node_of(previous))];
        let goal = Goal { needs: &needs, avoids: &[graph.node_of(choose)], ..Goal::default() };
        let found = self.solver.maximal(graph, goal, &mut budget_for(graph));
        self.add(Turn::Choice(choose), found);
    }

    fn let_messages_begin(&mut self) {
        // Messages that are stuck at their first step must stay, or their combinations would be lost.
        self.graph.counting = Counting::Every;
        for id in self.graph.contested_ids() {
            let graph = &*self.graph;
            if graph.node(id).untaken && graph.node(id).op == Op::Begin {
                let found =
                    self.solver.maximal(graph, Goal { needs: &[id], ..Goal::default() }, &mut budget_for(graph));
                self.add(Turn::Begin(id), found);
            }
        }
        self.graph.counting = Counting::Finished;
    }

    fn add(&mut self, turn: Turn, (orders, finished): (Vec<Vec<NodeId>>, bool)) {
        self.undecided |= !finished;
        self.leads.found.extend(orders.into_iter().map(|nodes| Lead { nodes, turn }));
    }
}
