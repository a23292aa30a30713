//! Finds an order of one set of nodes, or a core that shows that there is none. The problem is NP-complete.
//!
//! A simulation that gets stuck ends in a cycle of waits, or in a wait for a node that the set lacks. Each wait that the
//! graph does not force comes from an order that the simulation happened to take: of two sections, two messages or two
//! writes. Every real order has it or its opposite, so the search tries the opposite and then the same, as edges. A
//! failure lists the decisions that it rests on, and the search jumps back over all others.

use super::simulate::{Edge, Setting, Simulation, Wait, awaited};
use super::{Goal, OutOfBudget, spend};
use crate::reverse::graph::{NEVER, NodeId, START};
use crate::reverse::{Budget, refill};
use crate::search::reads_from::behaviour::{Behaviour, VersionId};

pub enum Sorted {
    Order(Vec<NodeId>),
    /// No executable part of the set that meets the goal has all these nodes.
    Core(Vec<NodeId>),
}

/// Any order that has both `parties` has one of the two edges.
#[derive(Clone, Copy)]
struct Fork {
    opposite: Edge,
    same: Edge,
    parties: [NodeId; 2],
}

/// No order has all the nodes and the edges of all the decisions.
#[derive(Default)]
struct Failure {
    nodes: Vec<NodeId>,
    decisions: Vec<usize>,
}

struct Decision {
    fork: Fork,
    /// How the opposite failed, once it has.
    failure: Option<Failure>,
}

#[derive(Default)]
pub struct Sorter {
    simulation: Simulation,
    must_last: Vec<bool>,
    decisions: Vec<Decision>,
    /// The edge that each decision stands at.
    decided: Vec<Edge>,
    /// For each node, its place in the latest walk along waits.
    places: Vec<Option<u32>>,
}

impl Sorter {
    pub fn sort(
        &mut self,
        run: &Behaviour,
        goal: &Goal,
        nodes: &[bool],
        budget: &mut Budget,
    ) -> Result<Sorted, OutOfBudget> {
        if let Some(adds) = adds_that_reach_avoided_level(run, goal, nodes) {
            return Ok(Sorted::Core(adds));
        }
        refill(&mut self.must_last, run.versions.len(), false);
        goal.last_versions.iter().for_each(|&version| self.must_last[version as usize] = true);
        self.decisions.clear();
        self.decided.clear();
        loop {
            spend(budget, run.graph.nodes.len() + run.uses.len() + self.decided.len())?;
            let setting = Setting { run, nodes, must_last: &self.must_last, decided: &self.decided };
            self.simulation.run(setting);
            // If the last of several that wait may pass, the others pass with it.
            let is_left = |&id: &NodeId| nodes[id as usize] && !self.simulation.done[id as usize];
            let Some(left) = run.graph.ids().rfind(is_left) else {
                return Ok(Sorted::Order(self.simulation.order.clone()));
            };
            let knot = knot_of(setting, &self.simulation, left, &mut self.places);
            match explain(setting, &self.simulation, &knot) {
                Ok(fork) => {
                    self.decisions.push(Decision { fork, failure: None });
                    self.decided.push(fork.opposite);
                }
                Err(failure) => {
                    if let Some(core) = self.jump_back(failure) {
                        return Ok(Sorted::Core(core));
                    }
                }
            }
        }
    }

    /// Takes the other side of the latest decision that the failure rests on. If none has one left, gives the core.
    fn jump_back(&mut self, mut failure: Failure) -> Option<Vec<NodeId>> {
        while let Some(Decision { fork, failure: earlier }) = self.decisions.pop() {
            self.decided.pop();
            let (index, count) = (self.decisions.len(), failure.decisions.len());
            failure.decisions.retain(|&decision| decision != index);
            if failure.decisions.len() == count {
                continue;
            }
            let Some(earlier) = earlier else {
                self.decisions.push(Decision { fork, failure: Some(failure) });
                self.decided.push(fork.same);
                return None;
            };
            merge(&mut failure.nodes, earlier.nodes.into_iter().chain(fork.parties));
            merge(&mut failure.decisions, earlier.decisions);
        }
        Some(failure.nodes)
    }
}

fn merge<T: Ord>(set: &mut Vec<T>, more: impl IntoIterator<Item = T>) {
    set.extend(more);
    set.sort_unstable();
    set.dedup();
}

fn adds_that_reach_avoided_level(run: &Behaviour, goal: &Goal, nodes: &[bool]) -> Option<Vec<NodeId>> {
    let (version, avoided) = goal.avoided_level?;
    let adds = || run.version(version).adds.iter().filter(|&&(add, _)| nodes[add as usize]);
    let level: i64 = adds().map(|(_, count)| count.amount).sum();
    (level == avoided).then(|| adds().map(|&(add, _)| add).collect())
}

/// Follows the waits from a node that was left. Gives the cycle that they run into, or else the last of them.
fn knot_of(setting: Setting<'_>, simulation: &Simulation, left: NodeId, places: &mut Vec<Option<u32>>) -> Vec<NodeId> {
    refill(places, setting.nodes.len(), None);
    let (mut walk, mut at) = (Vec::new(), left);
    loop {
        if let Some(place) = places[at as usize].replace(walk.len() as u32) {
            return walk.split_off(place as usize);
        }
        walk.push(at);
        match awaited(setting, simulation.waits[at as usize]) {
            Some(next) if setting.nodes[next as usize] => at = next,
            _ => return vec![at],
        }
    }
}

/// An order in the knot that could be otherwise, or else why the knot cannot be avoided.
fn explain(setting: Setting<'_>, simulation: &Simulation, knot: &[NodeId]) -> Result<Fork, Failure> {
    let mut failure = Failure::default();
    for &id in knot {
        match simulation.waits[id as usize] {
            Wait::Cause(_) => {}
            Wait::Decision(index) => failure.decisions.push(index),
            Wait::Reader(reader) => failure.nodes.extend([id, reader]),
            Wait::Level(version) => return explain_level(setting, simulation, id, version),
            wait => {
                let fork = fork_at(setting.run, id, wait);
                if setting.nodes[fork.opposite.from as usize] && fork.opposite.to != START {
                    return Ok(fork);
                }
                failure.nodes.extend(fork.parties);
            }
        }
    }
    Err(failure)
}

/// The order that made a node wait for a handler, a line, a mutex or a cell.
fn fork_at(run: &Behaviour, id: NodeId, wait: Wait) -> Fork {
    let graph = &run.graph;
    let fork = |opposite: (NodeId, NodeId), awaited: NodeId, rival: NodeId| Fork {
        opposite: Edge { from: opposite.0, to: opposite.1 },
        same: Edge { from: awaited, to: id },
        parties: [id, rival],
    };
    let own = graph.actor(graph.node(id).actor);
    match wait {
        Wait::Handler(message) => {
            let ahead = graph.actor(message);
            fork((own.end, ahead.begin), ahead.end, ahead.begin)
        }
        Wait::Line(message) => {
            let ahead = graph.actor(message);
            fork((own.post, ahead.post), ahead.begin, ahead.post)
        }
        Wait::Mutex(section) => {
            let held = graph.sections[section as usize];
            let release = run.facts(id).takes.map_or(NEVER, |own| graph.sections[own as usize].release);
            fork((release, held.taker), held.release, held.taker)
        }
        Wait::Overwrite { version, reader } => {
            let writer = run.version(version).writer;
            fork((id, writer), reader, if reader == NEVER { writer } else { reader })
        }
        _ => unreachable!("no order of the simulation's makes a node wait so"),
    }
}

/// An add would bring its version to a level that it did not see, and no other add can run first. So the adds before
/// it must be others: one that ran comes after it, or one that did not comes before it.
fn explain_level(
    setting: Setting<'_>,
    simulation: &Simulation,
    id: NodeId,
    version: VersionId,
) -> Result<Fork, Failure> {
    let mut failure = Failure { nodes: vec![id], decisions: Vec::new() };
    for &(other, _) in setting.run.version(version).adds.iter().rev() {
        if other == id || !setting.nodes[other as usize] {
            continue;
        }
        let (before, after) = (Edge { from: other, to: id }, Edge { from: id, to: other });
        let has_run = simulation.done[other as usize];
        let (same, opposite) = if has_run { (before, after) } else { (after, before) };
        match setting.decided.iter().position(|&edge| edge == same) {
            Some(index) => failure.decisions.push(index),
            None => return Ok(Fork { opposite, same, parties: [id, other] }),
        }
        failure.nodes.extend(has_run.then_some(other));
    }
    Err(failure)
}
