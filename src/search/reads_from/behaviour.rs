//! One run without the orders that none of its steps can tell.
//!
//! The graph's edges are only those that every order of the behaviour has: within a task, from a creation, an `end` or a
//! `signal`, and from a write to its readers. What else an order must keep to is stated by sections, messages and
//! versions. A node is a step that may have to wait or may learn something else, and the steps of its task that follow
//! up to the next such step. Those can run at once without being in anything's way.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::memory::{Cell, CellId, Role};
use super::names::{Before, Learned, Lineages, Source};
use crate::reverse::graph::{Graph, NodeId};
use crate::search::wishlist::Mark;
use crate::trace::{Event, TaskId, Trace};

/// An index into [`Behaviour::versions`].
pub type VersionId = u32;
/// An index into the graph's sections.
pub type SectionId = u32;

pub struct Behaviour {
    pub trace: Arc<Trace>,
    pub graph: Graph,
    /// For each node of the graph.
    pub facts: Vec<Facts>,
    pub uses: Vec<Use>,
    pub versions: Vec<Version>,
    /// For each shared cell. A quiet one has no versions.
    pub cells: Vec<CellVersions>,
    pub lineages: Lineages,
    /// Whether a task waits for something while it has a handler or a mutex.
    pub waits_while_holding: bool,
}

#[derive(Clone)]
pub struct Facts {
    /// The contested cells of its first step, in [`Behaviour::uses`].
    pub uses: Range<u32>,
    pub takes: Option<SectionId>,
    pub releases: SmallVec<[SectionId; 2]>,
    /// The mutexes that its task holds at its first step: a bit for each of the first 64 that the run takes.
    pub guards: u64,
    /// No lead may have it, since it ends a round of a loop that got nowhere.
    pub is_futile: bool,
    pub before: Before,
    /// What its first step learns from quiet cells, which is the same in any prefix.
    pub quietly_learned: Learned,
    pub first_mark: Mark,
    pub last_mark: Mark,
}

#[derive(Clone, Copy)]
pub struct Use {
    pub cell: CellId,
    pub role: Role,
    /// The version that the cell had just before.
    pub seen: VersionId,
    /// The one that it has just after.
    pub left: VersionId,
    pub count: Option<Count>,
}

/// What a step adds to a version. The *level* of a version is the sum of the adds to it so far.
#[derive(Clone, Copy, Default)]
pub struct Count {
    pub amount: i64,
    /// The step learns whether it brings the version to this level.
    pub tested_level: Option<i64>,
}

/// What one write, or the start of the run, left in one cell.
pub struct Version {
    pub cell: CellId,
    /// [`crate::reverse::graph::START`] for the initial value.
    pub writer: NodeId,
    pub source: Source,
    /// Those that read it, each with exactly the adds that have a lower number.
    pub readers: SmallVec<[NodeId; 4]>,
    pub adds: Vec<(NodeId, Count)>,
}

#[derive(Clone)]
pub struct CellVersions {
    pub cell: Cell,
    /// The initial one first.
    pub versions: SmallVec<[VersionId; 8]>,
}

impl Behaviour {
    #[inline]
    pub fn facts(&self, node: NodeId) -> &Facts {
        &self.facts[node as usize]
    }

    #[inline]
    pub fn uses_of(&self, node: NodeId) -> &[Use] {
        let uses = &self.facts(node).uses;
        &self.uses[uses.start as usize..uses.end as usize]
    }

    #[inline]
    pub fn version(&self, id: VersionId) -> &Version {
        &self.versions[id as usize]
    }

    #[inline]
    pub fn cell(&self, id: CellId) -> &CellVersions {
        &self.cells[id as usize]
    }

    /// The first step of a node, or its `blocked` line.
    pub fn event_of(&self, node: NodeId) -> Option<&Event> {
        self.graph.node(node).event.get().map(|event| self.trace.event(event))
    }

    #[inline]
    pub fn task_of(&self, node: NodeId) -> TaskId {
        self.graph.actor(self.graph.node(node).actor).task
    }

    /// The last step that each task has among the nodes, which come in an order that can run.
    pub fn last_nodes(&self, nodes: &[NodeId]) -> Vec<Option<NodeId>> {
        let mut last_nodes = vec![None; self.graph.actors.len()];
        nodes.iter().for_each(|&id| last_nodes[self.graph.node(id).actor as usize] = Some(id));
        last_nodes
    }
}
