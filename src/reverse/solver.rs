//! The exact search for orders that handlers can follow. The problem is NP-complete.
//!
//! Once the order of the messages on each handler is fixed, one largest set of nodes can run. So the solver
//! bounds what can run, tries the graph's own order, and, where one message is found in the way of another,
//! branches on which of the two goes first.
//!
//! At all times, every order that meets the goal and keeps the choices made so far lies within the bound. The two sides
//! of a choice leave out no order, so every maximal set is reached in some branch. Only what a simulation has really
//! executed is given as a solution.

use super::Budget;
use super::forced::Forced;
use super::graph::{ActorId, Graph, NEVER, NodeId, START};
use super::precedence::Precedence;
use super::saturate::{Bound, Clash};
use super::simulate::{Setting, Simulation, refill};
use super::solutions::Solutions;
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

/// How the search stands under the choices made so far.
enum Branch {
    Solved,
    Dead(Clash),
    /// The simulation left `waiting` behind `ahead` on their handler.
    Stuck {
        waiting: ActorId,
        ahead: ActorId,
    },
}

/// What solves a branch.
#[derive(Clone, Copy)]
enum Aim<'a> {
    AnyOrder,
    /// An order of all that the branch allows. The branch is dead if one of these solutions has all that.
    MoreThan(&'a Solutions),
}

/// A choice of which of two messages goes first.
struct Choice {
    /// The length of the precedence before it.
    edges_before: usize,
    /// The other order, until that has been tried.
    untried: Option<(ActorId, ActorId)>,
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
    choices: Vec<Choice>,
}

impl Solver {
    /// Any order of nodes that meets the goal.
    pub fn any(&mut self, graph: &Graph, goal: Goal<'_>, budget: &mut Budget) -> Result<&[NodeId], Failure> {
        self.start(graph, goal);
        // If every branch dies, the first two messages that competed explain it better than the last branch does.
        let mut first_contest = None;
        while budget.spend(graph.nodes.len() + self.precedence.len()) {
            match self.evaluate(graph, goal, Aim::AnyOrder) {
                Branch::Solved => return Ok(&self.simulation.order),
                Branch::Stuck { waiting, ahead } => {
                    first_contest.get_or_insert(Clash::Tangle(Some((ahead, waiting))));
                    self.order_messages(graph, waiting, ahead);
                }
                Branch::Dead(clash) => {
                    if !self.backtrack(graph) {
                        return Err(Failure::Impossible(first_contest.unwrap_or(clash)));
                    }
                }
            }
        }
        Err(Failure::OutOfBudget)
    }

    /// One order for each maximal set of visible nodes that meets the goal, and whether the budget sufficed.
    /// If it did not, the orders still meet the goal.
    pub fn maximal(&mut self, graph: &Graph, goal: Goal<'_>, budget: &mut Budget) -> (Vec<Vec<NodeId>>, bool) {
        self.start(graph, goal);
        let mut found = Solutions::default();
        while budget.spend((1 + found.len()) * graph.nodes.len() + self.precedence.len()) {
            match self.evaluate(graph, goal, Aim::MoreThan(&found)) {
                Branch::Stuck { waiting, ahead } => {
                    self.order_messages(graph, waiting, ahead);
                    continue;
                }
                Branch::Solved if self.choices.is_empty() => return (vec![self.simulation.order.clone()], true),
                Branch::Solved => found.add(graph, &self.simulation.done, &self.simulation.order),
                Branch::Dead(_) => {}
            }
            if !self.backtrack(graph) {
                return (found.into_orders(), true);
            }
        }
        (found.into_orders(), false)
    }

    /// The order that [`Self::any`] found last.
    pub fn order(&self) -> &[NodeId] {
        &self.simulation.order
    }

    fn start(&mut self, graph: &Graph, goal: Goal<'_>) {
        self.precedence.reset(graph.nodes.len());
        self.choices.clear();
        self.culprits.clear();
        let sections = graph.sections.iter().filter(|section| Some(section.mutex) == goal.free_mutex);
        let in_question = goal.avoids.iter().copied().chain(sections.map(|section| section.taker).take(1));
        self.bound.first_open = graph.last_lull(in_question.min().unwrap_or(graph.ids().end));
        self.allow_what_goal_permits(graph, goal);
        self.need_past_of(graph, goal.needs);
    }

    fn allow_what_goal_permits(&mut self, graph: &Graph, goal: Goal<'_>) {
        let first_open = self.bound.first_open as usize;
        refill(&mut self.allowed, first_open, true);
        self.allowed[NEVER as usize] = false;
        self.allowed.extend(graph.nodes[first_open..].iter().map(|node| !node.untaken));
        for &id in goal.needs {
            self.allowed[id as usize] = id != NEVER;
        }
        for &id in goal.avoids {
            self.allowed[id as usize] = false;
        }
    }

    fn need_past_of(&mut self, graph: &Graph, nodes: &[NodeId]) {
        let needed = &mut self.needed;
        refill(needed, graph.nodes.len(), false);
        nodes.iter().for_each(|&id| needed[id as usize] = true);
        let latest = nodes.iter().copied().max().unwrap_or(START);
        for id in (self.bound.first_open..latest + 1).rev() {
            if needed[id as usize] {
                graph.predecessors(id).for_each(|earlier| needed[earlier as usize] = true);
            }
        }
    }

    /// Bounds the branch and simulates it, until the simulation does as well as the aim asks or the bound stands.
    fn evaluate(&mut self, graph: &Graph, goal: Goal<'_>, aim: Aim<'_>) -> Branch {
        self.bound.possible.clone_from(&self.allowed);
        self.bound.needed.clone_from(&self.needed);
        loop {
            if let Err(clash) = self.tighten(graph, goal) {
                return Branch::Dead(clash);
            }
            if matches!(aim, Aim::MoreThan(found) if found.hold(graph, &self.bound.possible)) {
                return Branch::Dead(Clash::Tangle(None));
            }
            self.simulate(graph, true);
            if self.is_solved(graph, goal, aim) {
                return Branch::Solved;
            }
            match self.bound.drop_followers(graph) {
                Ok(true) => {}
                Ok(false) => return self.blame(graph),
                Err(clash) => return Branch::Dead(clash),
            }
        }
    }

    fn is_solved(&self, graph: &Graph, goal: Goal<'_>, aim: Aim<'_>) -> bool {
        let done = &self.simulation.done;
        let meets_goal = || self.bound.meets_goal(done) && !leaves_mutex_held(graph, goal, done);
        *done == self.bound.possible || (matches!(aim, Aim::AnyOrder) && meets_goal())
    }

    /// Drops from the bound what cannot run, until no rule drops more.
    fn tighten(&mut self, graph: &Graph, goal: Goal<'_>) -> Result<(), Clash> {
        loop {
            if self.precedence.len() == 0 {
                self.bound.close(graph);
            } else {
                self.close_under_precedence(graph);
            }
            if !self.bound.meets_goal(&self.bound.possible) {
                return Err(Clash::Tangle(None));
            }
            let dropped_taker = match goal.free_mutex {
                Some(mutex) => self.bound.keep_free(graph, mutex)?,
                None => false,
            };
            let dropped_rival = self.bound.drop_rivals(graph)?;
            if !dropped_taker && !dropped_rival {
                return Ok(());
            }
        }
    }

    /// The edges of the choices may point backwards or form cycles, so only a simulation tells what they leave.
    fn close_under_precedence(&mut self, graph: &Graph) {
        self.simulate(graph, false);
        let Bound { possible, needed, order, .. } = &mut self.bound;
        std::mem::swap(possible, &mut self.simulation.done);
        std::mem::swap(order, &mut self.simulation.order);
        for &id in order.iter().rev() {
            if needed[id as usize] {
                let sources = graph.predecessors(id).chain(self.precedence.sources(id));
                sources.for_each(|source| needed[source as usize] = true);
            }
        }
    }

    fn simulate(&mut self, graph: &Graph, obey_handlers: bool) {
        self.simulation.run(Setting {
            graph,
            precedence: &self.precedence,
            first_open: self.bound.first_open,
            allowed: &self.bound.possible,
            needed: &self.bound.needed,
            obey_handlers,
        });
    }

    /// Follows a node that did not run, the goal's if there is one, back to the `begin` that held it up.
    fn blame(&self, graph: &Graph) -> Branch {
        let last_left_among =
            |nodes: &[bool]| graph.ids().rev().find(|&id| nodes[id as usize] && !self.simulation.done[id as usize]);
        let left = last_left_among(&self.bound.needed).or_else(|| last_left_among(&self.bound.possible));
        let mut stuck = left.unwrap_or(START);
        while let Some(missing) = self.simulation.missing(graph, &self.precedence, stuck) {
            stuck = missing;
        }
        let waiting = graph.node(stuck).actor;
        match self.simulation.ahead_of(graph, waiting) {
            Some(ahead) => Branch::Stuck { waiting, ahead },
            None => unreachable!("a possible node whose predecessors ran waits only for its handler"),
        }
    }

    /// Orders `ahead` against other messages: those that it has to be, or else one by choice.
    fn order_messages(&mut self, graph: &Graph, waiting: ActorId, ahead: ActorId) {
        if !self.add_forced_orders(graph, ahead) {
            let passing = self.last_waiting_like(graph, waiting, ahead).unwrap_or(waiting);
            self.choices.push(Choice { edges_before: self.precedence.len(), untried: Some((ahead, passing)) });
            self.precedence.put_before(graph, passing, ahead);
        }
    }

    /// Returns whether any was new. What ended one branch tends to end its neighbours too, so the latest culprits are
    /// tried after `ahead`.
    fn add_forced_orders(&mut self, graph: &Graph, ahead: ActorId) -> bool {
        const REMEMBERED: usize = 6;
        let mut suspects = [ahead].into_iter().chain(self.culprits.iter().copied().filter(|&id| id != ahead));
        let forces_an_order = |&id: &ActorId| self.forced.add(graph, &self.bound, &mut self.precedence, id);
        let Some(culprit) = suspects.find(forces_an_order) else { return false };
        self.culprits.retain(|&id| id != culprit);
        self.culprits.truncate(REMEMBERED - 1);
        self.culprits.insert(0, culprit);
        true
    }

    /// Letting the last of the waiting messages pass `ahead` lets the earlier ones pass too, all in one choice.
    fn last_waiting_like(&self, graph: &Graph, waiting: ActorId, ahead: ActorId) -> Option<ActorId> {
        let kind_of = |id: ActorId| {
            let message = graph.actor(id);
            (message.handler, message.line, self.bound.needed[message.begin as usize])
        };
        let still_waits = |id: ActorId| {
            let begin = graph.actor(id).begin as usize;
            self.bound.possible[begin] && !self.simulation.done[begin]
        };
        let is_undecided = |id: ActorId| id != ahead && !self.precedence.orders(id, ahead);
        let (messages, kind) = (graph.messages.iter().copied(), kind_of(waiting));
        let alike = messages.filter(|&id| kind_of(id) == kind && still_waits(id) && is_undecided(id));
        alike.max_by_key(|&id| graph.actor(id).begin)
    }

    /// Takes the other side of the latest choice that has one left. Returns false if none has.
    fn backtrack(&mut self, graph: &Graph) -> bool {
        while let Some(choice) = self.choices.last_mut() {
            self.precedence.truncate(choice.edges_before);
            if let Some((first, second)) = choice.untried.take() {
                self.precedence.put_before(graph, first, second);
                return true;
            }
            self.choices.pop();
        }
        false
    }
}

fn leaves_mutex_held(graph: &Graph, goal: Goal<'_>, done: &[bool]) -> bool {
    let mut sections = graph.sections.iter().filter(|section| Some(section.mutex) == goal.free_mutex);
    sections.any(|section| done[section.taker as usize] && !done[section.release as usize])
}
