//! The exact search for orders that handlers can follow. The problem is NP-complete.
//!
//! Once the order of the messages on each handler is fixed, one largest set of nodes can run. So the solver
//! bounds what can run, tries the graph's own order, and, where one message is found in the way of another,
//! branches on which of the two goes first. Every maximal set is reached in some branch.

use super::Budget;
use super::forced::Forced;
use super::graph::{Actor, ActorId, Graph, NEVER, NodeId, START};
use super::precedence::Precedence;
use super::saturate::{Bound, Clash};
use super::simulate::{Setting, Simulation, refill};
use crate::trace::MutexId;

#[derive(Clone, Copy, Debug, Default)]
pub struct Goal<'a> {
    /// These must run, even if they are untaken steps.
    pub needs: &'a [NodeId],
    /// These must not.
    pub avoids: &'a [NodeId],
    /// It must be free at the end.
    pub free_mutex: Option<MutexId>,
}

#[derive(Clone, Copy, Debug)]
pub enum Failure {
    Impossible(Clash),
    OutOfBudget,
}

enum Branch {
    Solved,
    Dead(Clash),
    /// A message, and one that it waits behind.
    Stuck(ActorId, ActorId),
}

/// Holds only working memory, so that one solver serves many goals.
#[derive(Default)]
pub struct Solver {
    bound: Bound,
    /// The bound before any choice is made.
    allowed: Vec<bool>,
    /// The past of the goal before any choice is made.
    needed: Vec<bool>,
    forced: Forced,
    /// The messages that last forced an order, latest first.
    culprits: Vec<ActorId>,
    precedence: Precedence,
    simulation: Simulation,
    /// For each open choice, the edges before it and the order that is still to be tried.
    choices: Vec<(usize, Option<(ActorId, ActorId)>)>,
}

impl Solver {
    /// Any order of nodes that meets the goal.
    pub fn any(&mut self, graph: &Graph, goal: Goal<'_>, budget: &mut Budget) -> Result<&[NodeId], Failure> {
        self.start(graph, goal);
        let mut clash = None;
        loop {
            if !budget.spend(graph.nodes.len() + self.precedence.len()) {
                return Err(Failure::OutOfBudget);
            }
            match self.evaluate(graph, goal, None) {
                Branch::Solved => return Ok(&self.simulation.order),
                Branch::Stuck(waiting, ahead) => {
                    clash.get_or_insert(Clash::Tangle(Some((ahead, waiting))));
                    self.resolve(graph, waiting, ahead);
                }
                Branch::Dead(reason) if !self.backtrack(graph) => {
                    return Err(Failure::Impossible(clash.unwrap_or(reason)));
                }
                Branch::Dead(_) => {}
            }
        }
    }

    /// One order for each maximal set of visible nodes that meets the goal, and whether the budget sufficed.
    /// If it did not, the orders still meet the goal.
    pub fn maximal(&mut self, graph: &Graph, goal: Goal<'_>, budget: &mut Budget) -> (Vec<Vec<NodeId>>, bool) {
        self.start(graph, goal);
        let mut found = Solutions::default();
        while budget.spend((1 + found.sets.len()) * graph.nodes.len() + self.precedence.len()) {
            match self.evaluate(graph, goal, Some(&found)) {
                Branch::Stuck(waiting, ahead) => {
                    self.resolve(graph, waiting, ahead);
                    continue;
                }
                Branch::Solved if self.choices.is_empty() => return (vec![self.simulation.order.clone()], true),
                Branch::Solved => found.add(graph, &self.simulation),
                Branch::Dead(_) => {}
            }
            if !self.backtrack(graph) {
                return (found.orders, true);
            }
        }
        (found.orders, false)
    }

    /// The order that [`Self::any`] found last.
    pub fn order(&self) -> &[NodeId] {
        &self.simulation.order
    }

    fn start(&mut self, graph: &Graph, goal: Goal<'_>) {
        self.precedence.reset(graph.nodes.len());
        self.choices.clear();
        self.culprits.clear();
        self.allowed.clear();
        self.allowed.extend(graph.nodes.iter().map(|node| !node.untaken));
        let needed = &mut self.needed;
        refill(needed, graph.nodes.len(), false);
        for &id in goal.needs {
            needed[id as usize] = true;
            self.allowed[id as usize] = id != NEVER;
        }
        goal.avoids.iter().for_each(|&id| self.allowed[id as usize] = false);
        for id in (START + 1..=goal.needs.iter().copied().max().unwrap_or(START)).rev() {
            if needed[id as usize] {
                graph.predecessors(id).for_each(|node| needed[node as usize] = true);
            }
        }
    }

    /// Orders `ahead` against other messages: those that it has to be, or else one by choice.
    fn resolve(&mut self, graph: &Graph, waiting: ActorId, ahead: ActorId) {
        // What ended one branch tends to end its neighbours too, so it is tried before any new choice.
        const REMEMBERED: usize = 6;
        let mut suspects = [ahead].into_iter().chain(self.culprits.iter().copied().filter(|&id| id != ahead));
        if let Some(culprit) = suspects.find(|&id| self.forced.add(graph, &self.bound, &mut self.precedence, id)) {
            self.culprits.retain(|&id| id != culprit);
            self.culprits.truncate(REMEMBERED - 1);
            self.culprits.insert(0, culprit);
            return;
        }
        // Letting the last of the waiting messages pass lets the earlier ones pass too, all in one choice.
        let (like, needed) = (graph.actor(waiting), &self.bound.needed);
        let waits_too = |&id: &ActorId| {
            let Actor { handler, line, begin, .. } = *graph.actor(id);
            (handler, line, needed[begin as usize]) == (like.handler, like.line, needed[like.begin as usize])
                && self.bound.possible[begin as usize]
                && !self.simulation.done[begin as usize]
                && id != ahead
                && !self.precedence.orders(id, ahead)
        };
        let passing = graph.messages.iter().copied().filter(waits_too).max_by_key(|&id| graph.actor(id).begin);
        let passing = passing.unwrap_or(waiting);
        self.choices.push((self.precedence.len(), Some((ahead, passing))));
        self.precedence.put_before(graph, passing, ahead);
    }

    fn backtrack(&mut self, graph: &Graph) -> bool {
        while let Some((edges, untried)) = self.choices.last_mut() {
            self.precedence.truncate(*edges);
            if let Some((first, second)) = untried.take() {
                self.precedence.put_before(graph, first, second);
                return true;
            }
            self.choices.pop();
        }
        false
    }

    /// With `found`, a branch is solved only by all that it allows, and is dead if that is nothing new.
    fn evaluate(&mut self, graph: &Graph, goal: Goal<'_>, found: Option<&Solutions>) -> Branch {
        self.bound.possible.clone_from(&self.allowed);
        self.bound.needed.clone_from(&self.needed);
        loop {
            if let Err(clash) = self.tighten(graph, goal) {
                return Branch::Dead(clash);
            }
            if found.is_some_and(|found| found.hold(graph, &self.bound.possible)) {
                return Branch::Dead(Clash::Tangle(None));
            }
            self.simulate(graph, true);
            let (done, possible) = (&self.simulation.done, &self.bound.possible);
            if done == possible || (found.is_none() && self.bound.meets_goal(done) && !is_held(graph, goal, done)) {
                return Branch::Solved;
            }
            match self.bound.drop_followers(graph) {
                Ok(true) => {}
                Ok(false) => return self.blame(graph),
                Err(clash) => return Branch::Dead(clash),
            }
        }
    }

    fn tighten(&mut self, graph: &Graph, goal: Goal<'_>) -> Result<(), Clash> {
        loop {
            if self.precedence.len() == 0 {
                self.bound.close(graph);
            } else {
                self.simulate(graph, false);
                std::mem::swap(&mut self.bound.possible, &mut self.simulation.done);
                std::mem::swap(&mut self.bound.order, &mut self.simulation.order);
                let Bound { needed, order, .. } = &mut self.bound;
                for &id in order.iter().rev() {
                    if needed[id as usize] {
                        let sources = graph.predecessors(id).chain(self.precedence.sources(id));
                        sources.for_each(|source| needed[source as usize] = true);
                    }
                }
            }
            if !self.bound.meets_goal(&self.bound.possible) {
                return Err(Clash::Tangle(None));
            }
            let freed = goal.free_mutex.map_or(Ok(false), |mutex| self.bound.keep_free(graph, mutex))?;
            if !(self.bound.drop_rivals(graph)? | freed) {
                return Ok(());
            }
        }
    }

    fn simulate(&mut self, graph: &Graph, obey_handlers: bool) {
        self.simulation.run(Setting {
            graph,
            precedence: &self.precedence,
            allowed: &self.bound.possible,
            needed: &self.bound.needed,
            obey_handlers,
        });
    }

    /// Follows a node that did not run, the goal's if there is one, back to the `begin` that held it up.
    fn blame(&self, graph: &Graph) -> Branch {
        let left_among =
            |nodes: &[bool]| graph.ids().rev().find(|&id| nodes[id as usize] && !self.simulation.done[id as usize]);
        let mut stuck = left_among(&self.bound.needed).or_else(|| left_among(&self.bound.possible)).unwrap_or(START);
        while let Some(missing) = self.simulation.missing(graph, &self.precedence, stuck) {
            stuck = missing;
        }
        let waiting = graph.node(stuck).actor;
        match self.simulation.ahead_of(graph, waiting) {
            Some(ahead) => Branch::Stuck(waiting, ahead),
            None => unreachable!("a possible node whose predecessors ran waits only for its handler"),
        }
    }
}

fn is_held(graph: &Graph, goal: Goal<'_>, done: &[bool]) -> bool {
    let mut sections = graph.sections.iter().filter(|section| Some(section.mutex) == goal.free_mutex);
    sections.any(|section| done[section.taker as usize] && !done[section.release as usize])
}

/// No set here holds the visible nodes of another.
#[derive(Default)]
struct Solutions {
    sets: Vec<Vec<bool>>,
    orders: Vec<Vec<NodeId>>,
}

impl Solutions {
    fn hold(&self, graph: &Graph, nodes: &[bool]) -> bool {
        self.sets.iter().any(|set| holds(graph, set, nodes))
    }

    fn add(&mut self, graph: &Graph, simulation: &Simulation) {
        if self.hold(graph, &simulation.done) {
            return;
        }
        for at in (0..self.sets.len()).rev() {
            if holds(graph, &simulation.done, &self.sets[at]) {
                self.sets.remove(at);
                self.orders.remove(at);
            }
        }
        self.sets.push(simulation.done.clone());
        self.orders.push(simulation.order.clone());
    }
}

fn holds(graph: &Graph, large: &[bool], small: &[bool]) -> bool {
    (graph.nodes.iter().zip(large).zip(small))
        .all(|((node, &in_large), &in_small)| in_large || !in_small || !graph.counts(node))
}
