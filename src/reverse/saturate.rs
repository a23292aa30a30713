//! An upper bound on what can run: drops the nodes that no order that meets the goal has.
//!
//! These are the saturation rules for a message that cannot end. It is the last on its handler and in its line.
//! Each rule drops only what no solution has, so the rules may be applied in any order, or not at all.

use super::graph::{Actor, ActorId, Graph, NEVER, NodeId};
use super::simulate::refill;
use crate::trace::{HandlerId, Id, MutexId, Op};

/// Why the goal cannot be met.
#[derive(Clone, Copy, Debug)]
pub enum Clash {
    /// The goal needs `victim`, which comes after `unfinished` on their handler.
    Behind { unfinished: ActorId, victim: ActorId },
    /// The goal needs both messages to begin, and neither can end.
    Overlap(ActorId, ActorId),
    /// The goal needs the mutex free, and needs a step that takes it for good.
    Held(MutexId),
    /// Each order of the messages fails in its own way. These two were the first to compete.
    Tangle(Option<(ActorId, ActorId)>),
}

#[derive(Default)]
pub struct Bound {
    /// The past of the goal.
    pub needed: Vec<bool>,
    pub possible: Vec<bool>,
    /// All nodes before this one run, in their own order. The other fields need not be right about them.
    pub first_open: NodeId,
    /// The possible nodes, and perhaps some that were, each after all that it waits for.
    pub order: Vec<NodeId>,
    /// For each handler, the needed message that cannot end.
    last_on_handler: Vec<Option<ActorId>>,
    /// Messages that cannot end, and for each node those in its past, one bit each.
    blockers: Vec<(ActorId, Blocks)>,
    blockers_before: Vec<u64>,
}

#[derive(Clone, Copy, PartialEq)]
enum Blocks {
    Handler,
    Line,
}

impl Bound {
    /// Drops what follows a dropped node.
    pub fn close(&mut self, graph: &Graph) {
        self.order.clear();
        for id in graph.ids_from(self.first_open) {
            if self.possible[id as usize] && graph.predecessors(id).all(|node| self.possible[node as usize]) {
                self.order.push(id);
            } else {
                self.possible[id as usize] = false;
            }
        }
    }

    pub fn meets_goal(&self, nodes: &[bool]) -> bool {
        self.needed.iter().zip(nodes).fold(true, |met, (&needed, &present)| met & (present | !needed))
    }

    /// Keeps one unfinished message on a handler where the goal says which. Returns whether more may have to go.
    pub fn drop_rivals(&mut self, graph: &Graph) -> Result<bool, Clash> {
        self.find_last_on_handlers(graph)?;
        let mut changed = false;
        for &message in &graph.messages {
            let actor = graph.actor(message);
            let Some(handler) = self.handler_left_held(actor) else { continue };
            if self.needed[actor.begin as usize] {
                continue;
            }
            // To take the handler and do nothing with it is never better than to leave it.
            let goes_on = graph.counts(graph.node(actor.begin)) || self.possible[actor.after_begin as usize];
            if self.last_on_handler[handler.index()].is_some() || !goes_on {
                self.possible[actor.begin as usize] = false;
                changed |= goes_on;
            }
        }
        Ok(changed)
    }

    fn find_last_on_handlers(&mut self, graph: &Graph) -> Result<(), Clash> {
        refill(&mut self.last_on_handler, graph.handlers, None);
        for &message in &graph.messages {
            let actor = graph.actor(message);
            if let Some(handler) = self.handler_left_held(actor)
                && self.needed[actor.begin as usize]
                && let Some(other) = self.last_on_handler[handler.index()].replace(message)
            {
                return Err(Clash::Overlap(other, message));
            }
        }
        Ok(())
    }

    /// The message's handler, if it may begin and cannot end.
    #[inline]
    fn handler_left_held(&self, message: &Actor) -> Option<HandlerId> {
        message.handler.filter(|_| self.possible[message.begin as usize] && !self.possible[message.end as usize])
    }

    /// Drops a step that would take the mutex for good.
    pub fn keep_free(&mut self, graph: &Graph, mutex: MutexId) -> Result<bool, Clash> {
        let stays_held =
            |taker: NodeId, release: NodeId| self.possible[taker as usize] && !self.possible[release as usize];
        match graph.sections.iter().find(|section| section.mutex == mutex && stays_held(section.taker, section.release))
        {
            Some(section) if self.needed[section.taker as usize] => Err(Clash::Held(mutex)),
            Some(section) => {
                self.possible[section.taker as usize] = false;
                Ok(true)
            }
            None => Ok(false),
        }
    }

    /// Drops the steps of a handler that follow the begin of another message there that cannot end, and the
    /// messages of a line that are posted after one that cannot. It follows 64 such messages; the search covers the rest.
    pub fn drop_followers(&mut self, graph: &Graph) -> Result<bool, Clash> {
        self.blockers.clear();
        refill(&mut self.blockers_before, graph.nodes.len(), 0);
        let mut changed = false;
        for id in graph.ids_from(self.first_open) {
            if !self.possible[id as usize] {
                continue;
            }
            let node = graph.node(id);
            let before = graph.predecessors(id).fold(0, |bits, earlier| bits | self.blockers_before[earlier as usize]);
            if let Some(unfinished) = self.blocker(graph, before, Blocks::Handler, node.actor) {
                changed |= self.drop(id, Clash::Behind { unfinished, victim: node.actor })?;
            }
            let mut admitted = None;
            if let Some(posted) = node.posts {
                match self.blocker(graph, before, Blocks::Line, posted) {
                    Some(unfinished) => {
                        changed |=
                            self.drop(graph.actor(posted).begin, Clash::Behind { unfinished, victim: posted })?;
                    }
                    None => admitted = Some((posted, Blocks::Line)),
                }
            } else if node.op == Op::Begin && graph.actor(node.actor).handler.is_some() {
                admitted = Some((node.actor, Blocks::Handler));
            }
            self.blockers_before[id as usize] = before | admitted.map_or(0, |message| self.follow(graph, message));
        }
        debug_assert!(!self.possible[NEVER as usize]);
        Ok(changed)
    }

    /// Returns whether the node was still possible, or the clash if it is needed.
    fn drop(&mut self, id: NodeId, clash: Clash) -> Result<bool, Clash> {
        if self.needed[id as usize] { Err(clash) } else { Ok(std::mem::take(&mut self.possible[id as usize])) }
    }

    /// The bit for a message that has just got its handler or its place in a line, or 0 if it blocks nothing.
    fn follow(&mut self, graph: &Graph, (message, blocks): (ActorId, Blocks)) -> u64 {
        let can_end = self.possible[graph.actor(message).end as usize];
        if can_end || self.blockers.len() == u64::BITS as usize {
            return 0;
        }
        self.blockers.push((message, blocks));
        1 << (self.blockers.len() - 1)
    }

    /// Among the blockers with these bits, another message that shuts the handler or the line of this one.
    fn blocker(&self, graph: &Graph, mut bits: u64, kind: Blocks, message: ActorId) -> Option<ActorId> {
        let actor = graph.actor(message);
        while bits != 0 {
            let (blocker, blocks) = self.blockers[bits.trailing_zeros() as usize];
            let other = graph.actor(blocker);
            let shared = if kind == Blocks::Line { other.line == actor.line } else { other.handler == actor.handler };
            if blocks == kind && shared && blocker != message {
                return Some(blocker);
            }
            bits &= bits - 1;
        }
        None
    }
}
