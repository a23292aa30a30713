//! Runs the nodes of a graph once, as near to their own order as it can, until nothing more can run.
//!
//! The order that it makes can always be executed. It is greedy, so another order may get further.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::graph::{ActorId, Graph, NEVER, NodeId, START};
use super::precedence::Precedence;
use crate::trace::{Id, Mailboxes, Op, TaskId};

#[derive(Default)]
pub struct Simulation {
    pub done: Vec<bool>,
    pub order: Vec<NodeId>,
    mailboxes: Mailboxes,
    /// Linked lists of the nodes that wait for each node. [`NEVER`] ends a list.
    first_waiter: Vec<NodeId>,
    next_waiter: Vec<NodeId>,
    woken: BinaryHeap<Reverse<NodeId>>,
    /// Steps that would shut a handler or a line, for good or for long. They wait until nothing else can run.
    shutting: VecDeque<NodeId>,
    /// Messages that could still end, by handler, and that could still be posted and begin, by line.
    to_end: Vec<u32>,
    to_post: Vec<u32>,
}

#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub graph: &'a Graph,
    pub precedence: &'a Precedence,
    /// The nodes before this one are allowed, and leave no handler busy.
    pub first_open: NodeId,
    /// The nodes that may run.
    pub allowed: &'a [bool],
    /// The nodes that go first where one has to shut out another.
    pub needed: &'a [bool],
    /// Without this only the edges count, so all runs that can run in any order.
    pub obey_handlers: bool,
}

impl Simulation {
    pub fn run(&mut self, setting: Setting<'_>) {
        self.reset(setting);
        for id in setting.graph.ids_from(setting.first_open).filter(|&id| setting.allowed[id as usize]) {
            self.attempt(setting, id, false);
            self.attempt_woken(setting);
        }
        while let Some(id) = self.least_harmful(setting) {
            self.attempt(setting, id, true);
            self.attempt_woken(setting);
        }
    }

    /// The message that keeps this one from beginning now.
    pub fn ahead_of(&self, graph: &Graph, message: ActorId) -> Option<ActorId> {
        let actor = graph.actor(message);
        self.mailboxes.ahead_of(TaskId(message), actor.handler?, actor.line).map(|ahead| ahead.0)
    }

    /// A predecessor that has not run.
    #[inline(always)]
    pub fn missing(&self, graph: &Graph, precedence: &Precedence, id: NodeId) -> Option<NodeId> {
        let is_missing = |node: &NodeId| !self.done[*node as usize];
        let missing = graph.predecessors(id).find(is_missing);
        if missing.is_some() || precedence.len() == 0 { missing } else { precedence.sources(id).find(is_missing) }
    }

    fn reset(&mut self, Setting { graph, first_open, allowed, obey_handlers, .. }: Setting<'_>) {
        let nodes = graph.nodes.len();
        refill(&mut self.done, nodes, false);
        self.done[START as usize..first_open as usize].fill(true);
        refill(&mut self.first_waiter, nodes, NEVER);
        self.next_waiter.resize(nodes, NEVER);
        self.order.clear();
        self.order.extend(START + 1..first_open);
        if obey_handlers {
            self.mailboxes.reset(graph.handlers, graph.lines);
            refill(&mut self.to_end, graph.handlers, 0);
            refill(&mut self.to_post, graph.lines, 0);
            let is_to_run = |id: NodeId| id >= first_open && allowed[id as usize];
            for actor in graph.messages.iter().map(|&message| graph.actor(message)) {
                if let Some(handler) = actor.handler {
                    self.to_end[handler.index()] += u32::from(is_to_run(actor.end));
                }
                if let Some(line) = actor.line {
                    self.to_post[line.0 as usize] += u32::from(is_to_run(actor.begin));
                }
            }
        }
    }

    #[inline]
    fn attempt_woken(&mut self, setting: Setting<'_>) {
        while let Some(Reverse(id)) = self.woken.pop() {
            self.attempt(setting, id, false);
        }
    }

    #[inline(always)]
    fn attempt(&mut self, setting: Setting<'_>, id: NodeId, may_shut: bool) {
        if let Some(missing) = self.missing(setting.graph, setting.precedence, id) {
            return self.wait(id, missing);
        }
        if setting.obey_handlers && !self.pass_handlers(setting, id, may_shut) {
            return;
        }
        self.done[id as usize] = true;
        self.order.push(id);
        let mut waiter = self.first_waiter[id as usize];
        while waiter != NEVER {
            self.woken.push(Reverse(waiter));
            waiter = self.next_waiter[waiter as usize];
        }
    }

    /// Applies the node to the mailboxes, or makes it wait.
    #[inline]
    fn pass_handlers(&mut self, setting: Setting<'_>, id: NodeId, may_shut: bool) -> bool {
        let Setting { graph, allowed, .. } = setting;
        let node = graph.node(id);
        let actor = graph.actor(node.actor);
        let begins_on = actor.handler.filter(|_| node.op == Op::Begin);
        let ends_on = actor.handler.filter(|_| node.ends);
        if node.posts.is_none() && begins_on.is_none() && ends_on.is_none() {
            return true;
        }
        if begins_on.is_some()
            && let Some(ahead) = self.ahead_of(graph, node.actor)
        {
            self.wait(id, graph.actor(ahead).end);
            return false;
        }
        if !may_shut && self.put_off_if_shutting(setting, id, begins_on.is_some()) {
            return false;
        }
        if let Some(handler) = begins_on {
            self.mailboxes.begin(TaskId(node.actor), handler, actor.line);
        }
        if let Some(message) = node.posts {
            let posted = graph.actor(message);
            self.mailboxes.post(TaskId(message), posted.line);
            if let Some(line) = posted.line {
                self.to_post[line.0 as usize] -= u32::from(allowed[posted.begin as usize]);
            }
        }
        if let Some(handler) = ends_on {
            self.mailboxes.end(handler);
            self.to_end[handler.index()] -= 1;
        }
        true
    }

    /// Puts off a step that would shut a handler or a line, and returns whether it did.
    #[inline]
    fn put_off_if_shutting(&mut self, setting: Setting<'_>, id: NodeId, begins: bool) -> bool {
        let Setting { graph, allowed, needed, .. } = setting;
        let node = graph.node(id);
        // A node without steps states how things are at the start, so it is never put off.
        if node.steps == 0 {
            return false;
        }
        let admitted = node.posts.or(begins.then_some(node.actor));
        let shuts_for_good = admitted.is_some_and(|message| !allowed[graph.actor(message).end as usize]);
        // A message that has got as far as such a post holds its handler meanwhile.
        if shuts_for_good && needed[id as usize] && graph.actor(node.actor).handler.is_some() {
            self.shutting.push_front(id);
        } else if shuts_for_good || (begins && self.would_stall(setting, id)) {
            self.shutting.push_back(id);
        } else {
            return false;
        }
        true
    }

    /// Whether the message of this `begin` would have to wait half way for something that has been put off.
    fn would_stall(&self, Setting { graph, allowed, .. }: Setting<'_>, begin: NodeId) -> bool {
        let is_put_off = |&cause: &NodeId| cause < begin && !self.done[cause as usize];
        let cannot_end = |message| !allowed[graph.actor(message).end as usize];
        let mut id = graph.actor(graph.node(begin).actor).last;
        while id > begin {
            let node = graph.node(id);
            if allowed[id as usize]
                && (graph.causes_of(node).iter().any(is_put_off) || node.posts.is_some_and(cannot_end))
            {
                return true;
            }
            id = node.previous;
        }
        false
    }

    #[inline]
    fn wait(&mut self, id: NodeId, awaited: NodeId) {
        self.next_waiter[id as usize] = std::mem::replace(&mut self.first_waiter[awaited as usize], id);
    }

    /// Prefers a step that shuts nothing out. Only the first few are compared, to stay linear.
    fn least_harmful(&mut self, Setting { graph, allowed, .. }: Setting<'_>) -> Option<NodeId> {
        const COMPARED: usize = 32;
        let shuts_nothing_out = |&id: &NodeId| {
            let node = graph.node(id);
            match node.posts.map(|message| graph.actor(message)) {
                Some(posted) => posted
                    .line
                    .is_none_or(|line| self.to_post[line.0 as usize] == u32::from(allowed[posted.begin as usize])),
                None => graph.actor(node.actor).handler.is_none_or(|handler| self.to_end[handler.index()] == 0),
            }
        };
        let place = self.shutting.iter().take(COMPARED).position(shuts_nothing_out);
        self.shutting.remove(place.unwrap_or(0))
    }
}

pub fn refill<T: Clone>(vector: &mut Vec<T>, len: usize, value: T) {
    vector.clear();
    vector.resize(len, value);
}
