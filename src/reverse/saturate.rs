//! An upper bound on what can run: drops the nodes that no order that meets the goal has.
//!
//! These are the saturation rules for a message that cannot end. It is the last on its handler and in its line.

use super::graph::{ActorId, Graph, NEVER, NodeId};
use super::simulate::refill;
use crate::trace::{Id, MutexId, Op};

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
        for id in graph.ids() {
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
        refill(&mut self.last_on_handler, graph.handlers, None);
        let mut changed = false;
        for needed in [true, false] {
            for &message in &graph.messages {
                let actor = graph.actor(message);
                let begin = actor.begin as usize;
                let Some(handler) =
                    actor.handler.filter(|_| self.possible[begin] && !self.possible[actor.end as usize])
                else {
                    continue;
                };
                let last = &mut self.last_on_handler[handler.index()];
                match (self.needed[begin], *last) {
                    (true, Some(other)) if needed => return Err(Clash::Overlap(other, message)),
                    (true, _) => *last = Some(message),
                    (false, last) if !needed => {
                        // To take the handler and do nothing with it is never better than to leave it.
                        let goes_on =
                            graph.counts(graph.node(actor.begin)) || self.possible[actor.after_begin as usize];
                        if last.is_some() || !goes_on {
                            self.possible[begin] = false;
                            changed |= goes_on;
                        }
                    }
                    _ => {}
                }
            }
        }
        Ok(changed)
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
        for id in graph.ids() {
            if !self.possible[id as usize] {
                continue;
            }
            let node = graph.node(id);
            let mut before = graph.predecessors(id).fold(0, |bits, node| bits | self.blockers_before[node as usize]);
            let on_handler = self.blocker(graph, before, Blocks::Handler, node.actor);
            let in_line = node.posts.and_then(|message| self.blocker(graph, before, Blocks::Line, message));
            for (unfinished, victim, dropped) in [
                on_handler.map(|blocker| (blocker, node.actor, id)),
                in_line.zip(node.posts).map(|(blocker, message)| (blocker, message, graph.actor(message).begin)),
            ]
            .into_iter()
            .flatten()
            {
                if self.needed[dropped as usize] {
                    return Err(Clash::Behind { unfinished, victim });
                }
                changed |= std::mem::take(&mut self.possible[dropped as usize]);
            }
            let admitted = match node.posts {
                Some(message) => in_line.is_none().then_some((message, Blocks::Line)),
                None => (node.op == Op::Begin && graph.actor(node.actor).handler.is_some())
                    .then_some((node.actor, Blocks::Handler)),
            };
            if let Some(blocker) = admitted.filter(|&(message, _)| !self.possible[graph.actor(message).end as usize])
                && self.blockers.len() < u64::BITS as usize
            {
                before |= 1 << self.blockers.len();
                self.blockers.push(blocker);
            }
            self.blockers_before[id as usize] = before;
        }
        debug_assert!(!self.possible[NEVER as usize]);
        Ok(changed)
    }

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
