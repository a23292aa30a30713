//! Finds the executable proper prefixes of a run after which no task can step. No race leads to them.
//!
//! The first step outside such a prefix has all its causes, so it is a `begin` whose handler is held by a message
//! that is stuck. The search assumes that of each `begin` in turn, works out what must then be in and out of the
//! prefix, and branches on the rest.

use rustc_hash::FxHashMap;

use crate::reverse::Budget;
use crate::reverse::graph::{Graph, NEVER, NodeId, START};
use crate::reverse::solver::{Failure, Goal, Solver};
use crate::trace::{Id, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Side {
    Unknown,
    In,
    Out,
}

struct Contradiction;

/// The orders of the prefixes, and whether the budget sufficed to find them all.
pub fn stuck_prefixes(graph: &Graph, solver: &mut Solver, budget: &mut Budget) -> (Vec<Vec<NodeId>>, bool) {
    let mut found = Vec::new();
    let blocks_a_handler = |id: NodeId| {
        let node = graph.node(id);
        node.op != Op::Begin && is_waiting_step(graph, id) && graph.actor(node.actor).handler.is_some()
    };
    if !graph.ids().any(blocks_a_handler) {
        return (found, true);
    }
    let mut search = Search::new(graph);
    let mut nothing_assumed = vec![Side::Unknown; graph.nodes.len()];
    graph.ids().filter(|&id| graph.node(id).untaken).for_each(|id| nothing_assumed[id as usize] = Side::Out);
    (nothing_assumed[NEVER as usize], nothing_assumed[START as usize]) = (Side::Out, Side::In);
    search.find_stops(&nothing_assumed, budget);
    let is_seed = |&id: &NodeId| search.stops[id as usize] && graph.node(id).op == Op::Begin && !graph.node(id).untaken;
    for seed in graph.ids().filter(is_seed).collect::<Vec<_>>() {
        let mut sides = nothing_assumed.clone();
        (sides[seed as usize], sides[graph.node(seed).previous as usize]) = (Side::Out, Side::In);
        let mut open = vec![sides];
        while let Some(mut sides) = open.pop() {
            let settled = search.settle(&mut sides, budget);
            if budget.0 == 0 {
                return (found, false);
            } else if settled.is_err() {
                continue;
            } else if let Some(id) = search.next_question(&sides) {
                for side in [Side::In, Side::Out] {
                    sides[id as usize] = side;
                    open.push(sides.clone());
                }
                continue;
            }
            let (needs, avoids): (Vec<NodeId>, Vec<NodeId>) =
                graph.ids().partition(|&id| sides[id as usize] == Side::In);
            match solver.any(graph, Goal { needs: &needs, avoids: &avoids, free_mutex: None }, budget) {
                Ok(order) => found.push(order.to_vec()),
                Err(Failure::Impossible(_)) => {}
                Err(Failure::OutOfBudget) => return (found, false),
            }
        }
        search.waits[seed as usize] = false;
    }
    (found, true)
}

fn is_waiting_step(graph: &Graph, id: NodeId) -> bool {
    let node = graph.node(id);
    node.untaken
        || matches!(node.op, Op::Begin | Op::Lock)
        || (matches!(node.op, Op::Join | Op::Wait | Op::Timeout) && !node.causes.is_empty())
}

/// A handler or a mutex is held from `from` until `to` has run.
#[derive(Clone, Copy)]
struct Hold {
    resource: usize,
    from: NodeId,
    to: NodeId,
}

struct Search<'a> {
    graph: &'a Graph,
    holds: Vec<Hold>,
    /// For each `begin` and `lock`, the resource that it needs.
    wants: Vec<Option<usize>>,
    resources: usize,
    /// The steps at which a task may still be assumed to wait, and those at which it can under the assumptions.
    waits: Vec<bool>,
    stops: Vec<bool>,
    /// For each node, the latest stop in its task up to it, or else the latest that keeps its task from being created.
    latest_stop: Vec<NodeId>,
}

impl<'a> Search<'a> {
    fn new(graph: &'a Graph) -> Self {
        let mut mutexes = FxHashMap::default();
        let mut resource_of = |mutex| {
            let next = graph.handlers + mutexes.len();
            *mutexes.entry(mutex).or_insert(next)
        };
        let messages = graph.messages.iter().map(|&message| graph.actor(message));
        let mut holds: Vec<Hold> = messages
            .filter_map(|actor| Some(Hold { resource: actor.handler?.index(), from: actor.begin, to: actor.end }))
            .collect();
        holds.extend(graph.sections.iter().map(|section| Hold {
            resource: resource_of(section.mutex),
            from: section.taker,
            to: section.release,
        }));
        let mut wants = vec![None; graph.nodes.len()];
        holds.iter().for_each(|hold| wants[hold.from as usize] = Some(hold.resource));
        let waits = (0..graph.nodes.len() as NodeId).map(|id| id > START && is_waiting_step(graph, id)).collect();
        let resources = graph.handlers + mutexes.len();
        Self { graph, holds, wants, resources, waits, stops: Vec::new(), latest_stop: vec![NEVER; graph.nodes.len()] }
    }

    fn may_last(&self, hold: Hold, sides: &[Side]) -> bool {
        sides[hold.from as usize] != Side::Out
            && sides[hold.to as usize] != Side::In
            && (hold.to == NEVER || self.latest_stop[hold.to as usize] > hold.from)
    }

    /// The largest set of stops in which each is explained by another. They may explain each other in a cycle.
    fn find_stops(&mut self, sides: &[Side], budget: &mut Budget) {
        let graph = self.graph;
        self.stops.clone_from(&self.waits);
        for id in graph.ids() {
            self.stops[id as usize] &=
                sides[id as usize] != Side::In && sides[graph.node(id).previous as usize] != Side::Out;
        }
        let mut changed = true;
        while std::mem::take(&mut changed) && budget.spend(graph.nodes.len()) {
            for id in graph.ids() {
                let before = self.latest_stop[graph.node(id).previous as usize];
                self.latest_stop[id as usize] = if self.stops[id as usize] { id } else { before };
            }
            // Two holders are enough to know that one is not the waiting step itself.
            let mut holders = vec![[NEVER; 2]; self.resources];
            for &hold in self.holds.iter().filter(|&&hold| self.may_last(hold, sides)) {
                holders[hold.resource] = [hold.from, holders[hold.resource][0]];
            }
            for id in graph.ids() {
                let node = graph.node(id);
                let may_be_missing =
                    |&cause: &NodeId| sides[cause as usize] != Side::In && self.latest_stop[cause as usize] != NEVER;
                let explained = match self.wants[id as usize] {
                    Some(resource) => holders[resource].iter().any(|&holder| holder != NEVER && holder != id),
                    None => node.untaken || graph.causes_of(node).iter().any(may_be_missing),
                };
                changed |= !explained && std::mem::take(&mut self.stops[id as usize]);
            }
        }
    }

    /// Draws the consequences of the assumptions.
    fn settle(&mut self, sides: &mut [Side], budget: &mut Budget) -> Result<(), Contradiction> {
        let graph = self.graph;
        let mut changed = true;
        while std::mem::take(&mut changed) && budget.spend(graph.nodes.len()) {
            self.find_stops(sides, budget);
            let mut put =
                |sides: &mut [Side], id: NodeId, side: Side| match std::mem::replace(&mut sides[id as usize], side) {
                    Side::Unknown => {
                        changed = true;
                        Ok(())
                    }
                    known if known == side => Ok(()),
                    _ => Err(Contradiction),
                };
            for id in graph.ids() {
                if graph.predecessors(id).any(|earlier| sides[earlier as usize] == Side::Out) {
                    put(sides, id, Side::Out)?;
                } else if !self.stops[id as usize] && sides[graph.node(id).previous as usize] == Side::In {
                    put(sides, id, Side::In)?;
                }
            }
            for id in graph.ids().rev() {
                let node = graph.node(id);
                match sides[id as usize] {
                    Side::In => graph.predecessors(id).try_for_each(|earlier| put(sides, earlier, Side::In))?,
                    Side::Out if !self.stops[id as usize] => put(sides, node.previous, Side::Out)?,
                    Side::Out
                        if matches!(node.op, Op::Join | Op::Wait) && sides[node.previous as usize] == Side::In =>
                    {
                        graph.causes_of(node).iter().try_for_each(|&cause| put(sides, cause, Side::Out))?;
                    }
                    _ => {}
                }
            }
        }
        let mut held = vec![false; self.resources];
        let mut lasting = self.holds.iter().filter(|hold| is_certain(hold, sides));
        if lasting.any(|hold| std::mem::replace(&mut held[hold.resource], true)) { Err(Contradiction) } else { Ok(()) }
    }

    /// The node to branch on. What explains a stop comes first, so that a hopeless one fails before the rest multiplies it.
    fn next_question(&self, sides: &[Side]) -> Option<NodeId> {
        let graph = self.graph;
        let is_unknown = |id: &NodeId| sides[*id as usize] == Side::Unknown;
        let left_out = || graph.ids().filter(|&id| sides[id as usize] == Side::Out);
        let mut unexplained = vec![false; self.resources];
        for id in left_out().filter(|&id| sides[graph.node(id).previous as usize] == Side::In) {
            self.wants[id as usize].into_iter().for_each(|resource| unexplained[resource] = true);
        }
        self.holds.iter().filter(|hold| is_certain(hold, sides)).for_each(|hold| unexplained[hold.resource] = false);
        let explanations = self.holds.iter().filter(|&&hold| unexplained[hold.resource] && self.may_last(hold, sides));
        let stopping_points = left_out().map(|id| graph.node(id).previous);
        stopping_points.chain(explanations.flat_map(|hold| [hold.to, hold.from])).chain(graph.ids()).find(is_unknown)
    }
}

fn is_certain(hold: &Hold, sides: &[Side]) -> bool {
    sides[hold.from as usize] == Side::In && sides[hold.to as usize] == Side::Out
}
