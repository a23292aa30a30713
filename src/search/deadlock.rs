//! Finds the executable proper prefixes of a run after which no task can step. No race leads to them.
//!
//! The first step outside such a prefix has all its causes. So it is a `begin` whose handler is held by a message that
//! is stuck, or, in a graph that does not order its sections, a `lock` or the start of a spin. The search assumes that of
//! each such step in turn, works out what must then be in and out of the prefix, and branches on the rest.

use rustc_hash::FxHashMap;

use crate::reverse::Budget;
use crate::reverse::graph::{Graph, NEVER, NodeId, START};
use crate::reverse::solver::{Goal, Solver};
use crate::trace::{Id, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Side {
    Unknown,
    In,
    Out,
}

struct Contradiction;

/// Where a task may be the first to stop, beside a `begin`.
#[derive(Clone, Copy, Default)]
pub struct Stops<'a> {
    pub at_any_lock: bool,
    pub spins: &'a [Spin],
}

/// A task may spin for good at `stop`, unless one of the `changes` runs.
pub struct Spin {
    pub stop: NodeId,
    pub changes: Vec<NodeId>,
}

/// Nodes after which no task can step, if they can be executed. All lists are sorted.
pub struct StuckPrefix {
    pub inside: Vec<NodeId>,
    pub outside: Vec<NodeId>,
    /// The stops that only a spin explains.
    pub spinning: Vec<NodeId>,
}

/// The orders of the prefixes of a graph that has all of happens-before, and whether the budget sufficed to find all.
pub fn stuck_prefixes(graph: &Graph, solver: &mut Solver, budget: &mut Budget) -> (Vec<Vec<NodeId>>, bool) {
    let mut found = Vec::new();
    let blocks_a_handler = |id: NodeId| {
        let node = graph.node(id);
        node.op != Op::Begin && is_waiting_step(graph, id) && graph.actor(node.actor).handler.is_some()
    };
    let finished = !graph.contested_ids().any(blocks_a_handler)
        || for_each_stuck_prefix(graph, Stops::default(), budget, |prefix, budget| {
            let goal = Goal { needs: &prefix.inside, avoids: &prefix.outside, free_mutex: None };
            found.extend(solver.any(graph, goal, budget).ok().map(<[NodeId]>::to_vec));
        });
    (found, finished)
}

/// Returns whether the budget sufficed, also for the visits.
pub fn for_each_stuck_prefix(
    graph: &Graph,
    stops: Stops<'_>,
    budget: &mut Budget,
    mut visit: impl FnMut(&StuckPrefix, &mut Budget),
) -> bool {
    let mut search = Search::new(graph, stops.spins);
    let mut nothing_assumed = vec![Side::Unknown; graph.nodes.len()];
    graph.ids().filter(|&id| graph.node(id).untaken).for_each(|id| nothing_assumed[id as usize] = Side::Out);
    (nothing_assumed[NEVER as usize], nothing_assumed[START as usize]) = (Side::Out, Side::In);
    search.find_stops(&nothing_assumed, budget);
    let may_stop_first = |&id: &NodeId| {
        let node = graph.node(id);
        let waits = node.op == Op::Begin || (node.op == Op::Lock && stops.at_any_lock) || search.may_spin[id as usize];
        waits && search.stops[id as usize] && !node.untaken
    };
    for first in graph.ids().filter(may_stop_first).collect::<Vec<_>>() {
        let mut sides = nothing_assumed.clone();
        (sides[first as usize], sides[graph.node(first).previous as usize]) = (Side::Out, Side::In);
        search.complete(sides, budget, &mut visit);
        // The prefixes that stop there have all been found.
        search.waits[first as usize] = false;
    }
    budget.0 > 0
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
    spins: &'a [Spin],
    may_spin: Vec<bool>,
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
    fn new(graph: &'a Graph, spins: &'a [Spin]) -> Self {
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
        let mut may_spin = vec![false; graph.nodes.len()];
        spins.iter().for_each(|spin| may_spin[spin.stop as usize] = true);
        let may_wait = |id: NodeId| id > START && (may_spin[id as usize] || is_waiting_step(graph, id));
        let waits = (0..graph.nodes.len() as NodeId).map(may_wait).collect();
        let (resources, latest_stop) = (graph.handlers + mutexes.len(), vec![NEVER; graph.nodes.len()]);
        Self { graph, spins, may_spin, holds, wants, resources, waits, stops: Vec::new(), latest_stop }
    }

    /// Visits each prefix that agrees with the assumptions.
    fn complete(&mut self, assumed: Vec<Side>, budget: &mut Budget, visit: &mut impl FnMut(&StuckPrefix, &mut Budget)) {
        let mut open = vec![assumed];
        while let Some(mut sides) = open.pop() {
            let settled = self.settle(&mut sides, budget);
            if budget.0 == 0 {
                return;
            } else if settled.is_err() {
                continue;
            }
            let Some(id) = self.next_question(&sides) else {
                visit(&self.prefix_of(&sides), budget);
                continue;
            };
            for side in [Side::In, Side::Out] {
                sides[id as usize] = side;
                open.push(sides.clone());
            }
        }
    }

    fn prefix_of(&self, sides: &[Side]) -> StuckPrefix {
        let (inside, outside): (Vec<NodeId>, Vec<NodeId>) =
            self.graph.ids().partition(|&id| sides[id as usize] == Side::In);
        let holders = self.holders(sides);
        let spins = |&id: &NodeId| {
            let is_next = sides[self.graph.node(id).previous as usize] == Side::In;
            self.may_spin[id as usize] && is_next && !self.may_be_blocked(id, sides, &holders)
        };
        StuckPrefix { spinning: outside.iter().copied().filter(spins).collect(), inside, outside }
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
            let holders = self.holders(sides);
            for id in graph.ids() {
                if self.stops[id as usize] && !self.may_be_blocked(id, sides, &holders) && !self.may_spin_at(id, sides)
                {
                    (self.stops[id as usize], changed) = (false, true);
                }
            }
        }
    }

    /// The steps that may keep each resource. Those of two tasks are enough to know that one is not the waiter's own.
    fn holders(&self, sides: &[Side]) -> Vec<[NodeId; 2]> {
        let mut holders = vec![[NEVER; 2]; self.resources];
        for &hold in self.holds.iter().filter(|&&hold| self.may_last(hold, sides)) {
            let [latest, other] = holders[hold.resource];
            let is_same_task = latest != NEVER && self.graph.node(latest).actor == self.graph.node(hold.from).actor;
            // A task's first lasting hold is the one that may block its own later steps.
            holders[hold.resource] = if is_same_task { [latest, other] } else { [hold.from, latest] };
        }
        holders
    }

    fn may_be_missing(&self, id: NodeId, sides: &[Side]) -> bool {
        sides[id as usize] != Side::In && self.latest_stop[id as usize] != NEVER
    }

    fn may_be_blocked(&self, id: NodeId, sides: &[Side], holders: &[[NodeId; 2]]) -> bool {
        let node = self.graph.node(id);
        // A step that was taken did not wait for its own task, and never will.
        let may_block = |holder: NodeId| {
            holder != NEVER && holder != id && (node.untaken || self.graph.node(holder).actor != node.actor)
        };
        match (node.op, self.wants[id as usize]) {
            (Op::Begin | Op::Lock, Some(resource)) => holders[resource].iter().any(|&holder| may_block(holder)),
            _ if node.untaken => true,
            (Op::Join | Op::Wait, _) => self.graph.causes_of(node).iter().any(|&it| self.may_be_missing(it, sides)),
            _ => false,
        }
    }

    fn may_spin_at(&self, id: NodeId, sides: &[Side]) -> bool {
        let may_last = |spin: &Spin| spin.changes.iter().all(|&change| self.may_be_missing(change, sides));
        self.may_spin[id as usize] && self.spins.iter().any(|spin| spin.stop == id && may_last(spin))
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
                    Side::Out if self.waits_for_causes(id) && sides[node.previous as usize] == Side::In => {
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

    fn waits_for_causes(&self, id: NodeId) -> bool {
        matches!(self.graph.node(id).op, Op::Join | Op::Wait) && !self.may_spin[id as usize]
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
