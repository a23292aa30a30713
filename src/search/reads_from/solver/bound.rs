//! What every prefix that meets a goal has, and what any of them may have.
//!
//! Both sets are closed under the graph's edges. The rules here only save the search some cores, but for two that it
//! relies on: no initial value that must last is overwritten, and no mutex that must be free is left held.

use super::{Goal, OutOfBudget, spend};
use crate::reverse::graph::{NEVER, NodeId, START};
use crate::reverse::{Budget, refill};
use crate::search::reads_from::behaviour::{Behaviour, VersionId};
use crate::trace::{Id, Op};

#[derive(Default)]
pub struct Bound {
    pub needed: Vec<bool>,
    pub possible: Vec<bool>,
    marked: Vec<bool>,
    /// For each handler and then each mutex, whether a needed step takes it for good.
    is_kept: Vec<bool>,
}

/// A handler or a mutex is held from `taker` to `release`.
struct Hold {
    resource: usize,
    taker: NodeId,
    release: NodeId,
}

impl Bound {
    /// Goes by the graph's edges alone. Returns whether they allow the goal.
    pub fn close(&mut self, run: &Behaviour, goal: &Goal) -> bool {
        let graph = &run.graph;
        self.possible.clear();
        self.possible.extend(graph.nodes.iter().zip(&run.facts).map(|(node, facts)| !node.untaken && !facts.is_futile));
        refill(&mut self.needed, graph.nodes.len(), false);
        for &id in &goal.needs {
            self.needed[id as usize] = true;
            self.possible[id as usize] |= graph.node(id).untaken;
        }
        goal.last_versions.iter().for_each(|&version| self.needed[run.version(version).writer as usize] = true);
        goal.avoids.iter().for_each(|&id| self.possible[id as usize] = false);
        mark_past(run, &mut self.needed);
        self.drop_followers(run)
    }

    /// Also goes by handlers, mutexes and cells. Returns whether the goal may be met.
    pub fn tighten(&mut self, run: &Behaviour, goal: &Goal, budget: &mut Budget) -> Result<bool, OutOfBudget> {
        if !self.close(run, goal) {
            return Ok(false);
        }
        let mut has_dropped = false;
        // The cells of one write mostly come in a row, and then share a pass.
        let writer_of = |version: &VersionId| run.version(*version).writer;
        for versions in goal.last_versions.chunk_by(|one, other| writer_of(one) == writer_of(other)) {
            spend(budget, run.graph.nodes.len())?;
            for id in self.overwriters(run, versions) {
                has_dropped |= std::mem::take(&mut self.possible[id as usize]);
            }
        }
        loop {
            spend(budget, run.graph.nodes.len())?;
            if has_dropped && !self.drop_followers(run) {
                return Ok(false);
            }
            match self.drop_rivals(run, goal) {
                None => return Ok(false),
                Some(true) => has_dropped = true,
                Some(false) => break,
            }
        }
        if !goal.wants_bare_steps {
            self.drop_bare_steps(run);
        }
        Ok(true)
    }

    /// The writes to the cells of these versions, which have one writer, that come after that writer in any order.
    pub fn overwriters(&mut self, run: &Behaviour, versions: &[VersionId]) -> Vec<NodeId> {
        let writer = run.version(versions[0]).writer;
        refill(&mut self.marked, run.graph.nodes.len(), false);
        self.marked[writer as usize] = true;
        mark_future(run, &mut self.marked, writer);
        let rivals = versions.iter().flat_map(|&version| &run.cell(run.version(version).cell).versions);
        let rivals = rivals.map(|&rival| run.version(rival).writer);
        rivals.filter(|&rival| rival != writer && self.marked[rival as usize]).collect()
    }

    /// Those of the versions that are possible, and do not lead to a needed write of their cell.
    pub fn lasting(&mut self, run: &Behaviour, versions: &[VersionId]) -> Vec<VersionId> {
        let writer_of = |version: VersionId| run.version(version).writer;
        refill(&mut self.marked, run.graph.nodes.len(), false);
        for writer in versions.iter().map(|&version| writer_of(version)) {
            if writer != START && self.needed[writer as usize] {
                run.graph.predecessors(writer).for_each(|earlier| self.marked[earlier as usize] = true);
            }
        }
        mark_past(run, &mut self.marked);
        let may_last = |writer: NodeId| self.possible[writer as usize] && !self.marked[writer as usize];
        versions.iter().copied().filter(|&version| may_last(writer_of(version))).collect()
    }

    /// Drops what follows a dropped node. Returns whether all that is needed is left.
    fn drop_followers(&mut self, run: &Behaviour) -> bool {
        let (possible, needed) = (&mut self.possible[..], &self.needed[..]);
        let mut meets_goal = true;
        // All is possible up to the first node that has been dropped.
        let dropped = possible.iter().skip(1).position(|&is_possible| !is_possible);
        for id in dropped.map_or(possible.len(), |index| index + 1)..possible.len() {
            if possible[id] {
                for &earlier in run.graph.predecessor_list(id as NodeId) {
                    possible[id] &= possible[earlier as usize];
                }
            }
            meets_goal &= possible[id] | !needed[id];
        }
        meets_goal
    }

    /// Only one step can take a handler or a mutex for good. Returns whether any was dropped, or nothing if too many
    /// are needed.
    fn drop_rivals(&mut self, run: &Behaviour, goal: &Goal) -> Option<bool> {
        let handlers = run.graph.handlers;
        refill(&mut self.is_kept, handlers + run.trace.symbols().mutexes.len(), false);
        if let Some(mutex) = goal.free_mutex {
            self.is_kept[handlers + mutex.index()] = true;
        }
        for Hold { resource, taker, release } in holds(run) {
            let is_for_good = self.needed[taker as usize] && !self.possible[release as usize];
            if is_for_good && std::mem::replace(&mut self.is_kept[resource], true) {
                return None;
            }
        }
        let mut has_dropped = false;
        for Hold { resource, taker, release } in holds(run) {
            if self.is_kept[resource] && !self.needed[taker as usize] && !self.possible[release as usize] {
                has_dropped |= std::mem::take(&mut self.possible[taker as usize]);
            }
        }
        Some(has_dropped)
    }

    /// To take a handler or a mutex and do nothing with it is never better than to leave it.
    fn drop_bare_steps(&mut self, run: &Behaviour) {
        let is_followed = &mut self.marked;
        is_followed.clone_from(&self.needed);
        for id in run.graph.ids().rev() {
            let node = run.graph.node(id);
            if matches!(node.op, Op::Begin | Op::Lock) && node.steps == 1 && !is_followed[id as usize] {
                self.possible[id as usize] = false;
            } else if self.possible[id as usize] {
                run.graph.predecessors(id).for_each(|earlier| is_followed[earlier as usize] = true);
            }
        }
    }
}

fn holds(run: &Behaviour) -> impl Iterator<Item = Hold> {
    let graph = &run.graph;
    let messages = graph.messages.iter().map(|&message| graph.actor(message)).filter(|actor| actor.begin != NEVER);
    let of_handlers = messages
        .filter_map(|actor| Some(Hold { resource: actor.handler?.index(), taker: actor.begin, release: actor.end }));
    of_handlers.chain(graph.sections.iter().map(|section| Hold {
        resource: graph.handlers + section.mutex.index(),
        taker: section.taker,
        release: section.release,
    }))
}

/// Marks all that leads to a marked node.
pub fn mark_past(run: &Behaviour, marked: &mut [bool]) {
    for id in run.graph.ids().rev() {
        if marked[id as usize] {
            for &earlier in run.graph.predecessor_list(id) {
                marked[earlier as usize] = true;
            }
        }
    }
}

/// Marks all that a marked node leads to. None is marked before `first`.
pub fn mark_future(run: &Behaviour, marked: &mut [bool], first: NodeId) {
    for id in first + 1..run.graph.nodes.len() as NodeId {
        for &earlier in run.graph.predecessor_list(id) {
            marked[id as usize] |= marked[earlier as usize];
        }
    }
}
