//! Events as a graph for the solver. Steps that nothing can come between share a node.
//!
//! Nodes are numbered in an order that respects their edges. Node 0, [`NEVER`], stands for any event that
//! cannot happen, and node 1, [`START`], for the start of the run.

use std::ops::Range;

use crate::trace::{EventId, HandlerId, Line, Maybe, MutexId, Op, TaskId};

pub type NodeId = u32;
/// An index into [`Graph::actors`].
pub type ActorId = u32;

pub const NEVER: NodeId = 0;
pub const START: NodeId = 1;

#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    pub actor: ActorId,
    /// The node before it in its task, or else the one that creates the task, or else [`START`].
    pub previous: NodeId,
    /// Its other predecessors, in [`Graph::edges`] right after `previous`. All edges lead to its first step.
    pub causes: Range<u32>,
    /// The operation of its first step. Only that step can have to wait, or make others wait.
    pub op: Op,
    /// Its first event, if it has one in the trace.
    pub event: Maybe<EventId>,
    pub steps: u32,
    /// Whether its last step is the task's `end`.
    pub ends: bool,
    /// The message that its first step puts in a line.
    pub posts: Option<ActorId>,
    /// The step that its task did not get to take. It runs only if a goal asks for it.
    pub untaken: bool,
}

impl Node {
    /// One step after `previous`.
    pub fn new(actor: ActorId, previous: NodeId, op: Op) -> Self {
        let (ends, event) = (op == Op::End, Maybe::NONE);
        Self { actor, previous, causes: 1..1, op, event, steps: 1, ends, posts: None, untaken: false }
    }

    /// Whether it has a step other than `begin` and `end`.
    #[inline]
    pub fn is_visible(&self) -> bool {
        self.steps > u32::from(self.op == Op::Begin) + u32::from(self.ends)
    }
}

/// A task. Its nodes are [`NEVER`] where the graph has none.
#[derive(Clone, Debug, PartialEq)]
pub struct Actor {
    pub task: TaskId,
    /// Below [`Graph::handlers`].
    pub handler: Option<HandlerId>,
    /// Below [`Graph::lines`].
    pub line: Option<Line>,
    pub post: NodeId,
    pub begin: NodeId,
    pub after_begin: NodeId,
    pub end: NodeId,
    pub last: NodeId,
}

impl Actor {
    pub fn new(task: TaskId, handler: Option<HandlerId>, line: Option<Line>) -> Self {
        Self { task, handler, line, post: NEVER, begin: NEVER, after_begin: NEVER, end: NEVER, last: NEVER }
    }
}

/// A mutex is held from `taker` to `release`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Section {
    pub mutex: MutexId,
    pub taker: NodeId,
    pub release: NodeId,
}

/// What counts when sets of nodes are compared.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Counting {
    /// Steps other than `begin` and `end`, as in the definition of a reversal.
    Visible,
    /// Empty messages too. Where a handler gets stuck, classes differ in whether those ran.
    Finished,
    Every,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub(super) edges: Vec<NodeId>,
    pub actors: Vec<Actor>,
    /// The actors that have a handler.
    pub messages: Vec<ActorId>,
    pub sections: Vec<Section>,
    pub handlers: usize,
    pub lines: usize,
    pub counting: Counting,
    /// Only for a whole run, whose nodes can be executed in their own order. Those before this one need no handler.
    pub(super) first_contested: Option<NodeId>,
    /// The node of each event from `base` on, or [`NEVER`].
    pub(super) node_of_event: Vec<NodeId>,
    pub(super) base: u32,
}

impl Graph {
    pub fn new(handlers: usize, lines: usize) -> Self {
        let idle = Node { steps: 0, ..Node::new(0, START, Op::Note) };
        let mut graph = Self {
            nodes: Vec::with_capacity(64),
            edges: Vec::with_capacity(128),
            actors: Vec::with_capacity(32),
            messages: Vec::with_capacity(16),
            sections: Vec::new(),
            handlers,
            lines,
            counting: Counting::Visible,
            first_contested: None,
            node_of_event: Vec::new(),
            base: 0,
        };
        graph.nodes.extend([Node { untaken: true, ..idle.clone() }, idle]);
        // The predecessor and the actor of the two nodes above.
        graph.edges.push(START);
        graph.actors.push(Actor::new(TaskId(0), None, None));
        graph
    }

    pub fn add_actor(&mut self, actor: Actor) -> ActorId {
        let id = self.actors.len() as ActorId;
        if actor.handler.is_some() {
            self.messages.push(id);
        }
        self.actors.push(actor);
        id
    }

    /// Adds a node after all its predecessors, and notes it in the actors that it concerns.
    #[inline]
    pub fn add_node(&mut self, node: Node, causes: impl IntoIterator<Item = NodeId>) -> NodeId {
        self.edges.push(node.previous);
        let first_cause = self.edges.len() as u32;
        self.edges.extend(causes);
        self.add_node_with_edges_from(node, first_cause)
    }

    #[inline(always)]
    pub(super) fn add_node_after_events(&mut self, node: Node, causes: impl Iterator<Item = EventId>) -> NodeId {
        self.edges.push(node.previous);
        let first_cause = self.edges.len() as u32;
        causes.for_each(|cause| self.edges.push(self.node_of(cause)));
        self.add_node_with_edges_from(node, first_cause)
    }

    #[inline(always)]
    fn add_node_with_edges_from(&mut self, mut node: Node, first_cause: u32) -> NodeId {
        let id = self.nodes.len() as NodeId;
        node.causes = first_cause..self.edges.len() as u32;
        if let Some(message) = node.posts {
            self.actors[message as usize].post = id;
        }
        let actor = &mut self.actors[node.actor as usize];
        if node.op == Op::Begin {
            actor.begin = id;
        } else if actor.after_begin == NEVER {
            actor.after_begin = id;
        }
        actor.last = id;
        if node.ends {
            actor.end = id;
        }
        self.nodes.push(node);
        id
    }

    /// Adds a step to the latest node of its task.
    #[inline]
    pub fn lengthen(&mut self, id: NodeId, op: Op) {
        let node = &mut self.nodes[id as usize];
        node.steps += 1;
        if op == Op::End {
            node.ends = true;
            self.actors[node.actor as usize].end = id;
        }
    }

    #[inline]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id as usize]
    }

    /// Whether a set of nodes is larger for having this one.
    #[inline]
    pub fn counts(&self, node: &Node) -> bool {
        match self.counting {
            Counting::Visible => node.is_visible(),
            Counting::Finished => node.is_visible() || node.ends,
            Counting::Every => true,
        }
    }

    #[inline]
    pub fn actor(&self, id: ActorId) -> &Actor {
        &self.actors[id as usize]
    }

    /// Every node but [`NEVER`] and [`START`].
    #[inline]
    pub fn ids(&self) -> Range<NodeId> {
        START + 1..self.nodes.len() as NodeId
    }

    #[inline]
    pub fn ids_from(&self, first: NodeId) -> Range<NodeId> {
        first..self.nodes.len() as NodeId
    }

    /// They include every node of a message, and every untaken step.
    pub fn contested_ids(&self) -> Range<NodeId> {
        self.ids_from(self.first_contested.unwrap_or(START + 1))
    }

    /// The latest node up to `limit` before which every handler is free and every line is empty. Any order of nodes can
    /// be changed into one that begins with all before that, so the solver need not look at those.
    pub fn last_lull(&self, limit: NodeId) -> NodeId {
        let Some(first_contested) = self.first_contested else { return START + 1 };
        let (mut lull, mut busy_messages) = (first_contested.min(limit).max(START + 1), 0);
        for id in first_contested..limit {
            let node = self.node(id);
            if node.untaken {
                break;
            }
            let actor = self.actor(node.actor);
            busy_messages += u32::from(node.posts.is_some()) + u32::from(node.op == Op::Begin && actor.line.is_none());
            busy_messages -= u32::from(node.ends && actor.handler.is_some());
            if busy_messages == 0 {
                lull = id + 1;
            }
        }
        lull
    }

    #[inline]
    pub fn causes_of(&self, node: &Node) -> &[NodeId] {
        &self.edges[node.causes.start as usize..node.causes.end as usize]
    }

    #[inline]
    pub fn predecessors(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        self.predecessor_list(id).iter().copied()
    }

    #[inline]
    pub fn predecessor_list(&self, id: NodeId) -> &[NodeId] {
        let node = self.node(id);
        &self.edges[node.causes.start as usize - 1..node.causes.end as usize]
    }

    /// The node that holds an event: [`START`] for one before the graph, [`NEVER`] for one left out.
    #[inline]
    pub fn node_of(&self, event: EventId) -> NodeId {
        match self.node_of_event.get(event.0.wrapping_sub(self.base) as usize) {
            Some(&node) => node,
            None if event.0 < self.base => START,
            None => NEVER,
        }
    }

    pub fn steps(&self, order: &[NodeId]) -> impl Iterator<Item = (TaskId, u32)> {
        order.iter().map(|&id| self.stride_of(self.node(id)))
    }

    #[inline]
    pub fn stride_of(&self, node: &Node) -> (TaskId, u32) {
        (self.actor(node.actor).task, node.steps)
    }
}
