//! The state of the depth-first search: the branch being explored, the wakeup trees that hang off it, and the done
//! set of each of its nodes. A finished subtree leaves one entry in a done set, and nothing once its parent is done.

use smallvec::SmallVec;

use super::indexed_run::{IndexedRun, Step};
use super::weak_initial::Precedent;
use crate::search::Plan;
use crate::trace::EventId;

pub type NodeId = u32;
pub const ROOT: NodeId = 0;

type Precedents = SmallVec<[Precedent; 1]>;

#[derive(Default)]
pub struct Node {
    pub step: Step,
    /// In the order in which they are explored. On the branch, the first is on it too.
    pub children: SmallVec<[NodeId; 4]>,
    /// If the step begins a message: what it has done in the runs through this node.
    pub precedents: Precedents,
    /// A leaf of a wakeup tree has the way to it.
    plan: Option<Box<Plan>>,
}

impl Node {
    /// Remembers what the message did that `begin` begins.
    fn note_precedent(&mut self, run: &IndexedRun, begin: EventId) {
        let accesses = run.accesses_of(self.step.task);
        let is_undisturbed = || run.causes_of_message(self.step.task).all(|cause| cause < begin);
        match self.precedents.iter_mut().find(|known| known.accesses.digest == accesses.digest) {
            Some(known) => known.is_undisturbed = known.is_undisturbed || is_undisturbed(),
            None => self.precedents.push(Precedent { accesses: accesses.clone(), is_undisturbed: is_undisturbed() }),
        }
    }
}

/// A step after which every class has been run.
pub struct Done {
    /// Of the node that has it in its done set.
    pub depth: usize,
    pub step: Step,
    pub precedents: Precedents,
    /// It is no weak initial of the branch up to this depth, nor of anything that follows the branch that far.
    pub awake_from: usize,
}

pub struct Tree {
    nodes: Vec<Node>,
    unused: Vec<NodeId>,
    /// The node at each depth, from the root.
    branch: Vec<NodeId>,
    /// The done sets along the branch, by depth.
    pub done: Vec<Done>,
    pub leaves: usize,
}

impl Default for Tree {
    fn default() -> Self {
        Self { nodes: vec![Node::default()], unused: Vec::new(), branch: vec![ROOT], done: Vec::new(), leaves: 0 }
    }
}

impl Tree {
    #[inline]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    #[inline]
    pub fn is_on_branch(&self, id: NodeId, depth: usize) -> bool {
        self.branch.get(depth) == Some(&id)
    }

    /// Extends the branch to the end of a run. Returns false if the run does not start with the branch.
    pub fn follow(&mut self, run: &IndexedRun) -> bool {
        let mut depth = 0;
        for (event, step) in run.steps() {
            depth += 1;
            if depth == self.branch.len() {
                let child = self.add_child(self.branch[depth - 1], step);
                self.branch.push(child);
            }
            let node = &mut self.nodes[self.branch[depth] as usize];
            if node.step != step {
                return false;
            }
            if step.index == 0 && run.events[event].handler.get().is_some() {
                node.note_precedent(run, event);
            }
        }
        depth + 1 == self.branch.len()
    }

    /// Adds a wakeup sequence after the children of a node.
    pub fn add_leaf(&mut self, parent: NodeId, steps: impl Iterator<Item = Step>, plan: Plan) {
        self.leaves += usize::from(self.nodes[parent as usize].plan.take().is_none());
        let leaf = steps.fold(parent, |parent, step| self.add_child(parent, step));
        self.nodes[leaf as usize].plan = Some(Box::new(plan));
    }

    /// Leaves the finished part of the branch, and goes down to the leftmost leaf that is left.
    pub fn advance(&mut self) -> Option<Plan> {
        let fork = self.retreat()?;
        let mut leaf = self.branch[fork];
        while let Some(&child) = self.node(leaf).children.first() {
            self.branch.push(child);
            leaf = child;
        }
        // A sequence becomes a leaf only if nothing to its left is one of its weak initials.
        for done in self.done.iter_mut().filter(|done| done.awake_from > fork) {
            done.awake_from = self.branch.len() - 1;
        }
        self.leaves -= 1;
        self.nodes[leaf as usize].plan.take().map(|plan| *plan)
    }

    /// Shortens the branch to its last node that has another child, whose done set gains the finished one. Returns the
    /// depth of that node.
    fn retreat(&mut self) -> Option<usize> {
        loop {
            let depth = self.branch.len().checked_sub(2)?;
            let finished = self.branch.pop()?;
            let Node { step, precedents, .. } = std::mem::take(&mut self.nodes[finished as usize]);
            self.unused.push(finished);
            while self.done.pop_if(|done| done.depth > depth).is_some() {}
            let siblings = &mut self.nodes[self.branch[depth] as usize].children;
            siblings.remove(0);
            if !siblings.is_empty() {
                self.done.push(Done { depth, step, precedents, awake_from: usize::MAX });
                return Some(depth);
            }
        }
    }

    fn add_child(&mut self, parent: NodeId, step: Step) -> NodeId {
        let child = self.unused.pop().unwrap_or_else(|| {
            self.nodes.push(Node::default());
            self.nodes.len() as NodeId - 1
        });
        self.nodes[child as usize].step = step;
        self.nodes[parent as usize].children.push(child);
        child
    }
}
