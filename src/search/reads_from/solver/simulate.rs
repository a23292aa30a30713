//! Runs a set of nodes once, as near to the recorded order as it can, until nothing more can run.
//!
//! A node runs only if that keeps every read of the set with its source, so the order made can always be executed.
//! Each node that is left has a [`Wait`] that still holds at the end.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::reverse::graph::{ActorId, NEVER, NodeId, START};
use crate::reverse::refill;
use crate::search::reads_from::behaviour::{Behaviour, SectionId, Use, VersionId};
use crate::search::reads_from::memory::Role;
use crate::trace::{Id, Mailboxes, Op, TaskId};

/// `to` may run only after `from` has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Edge {
    pub from: NodeId,
    pub to: NodeId,
}

/// Why a node has not run.
#[derive(Clone, Copy, Debug)]
pub enum Wait {
    /// For a predecessor in the graph.
    Cause(NodeId),
    /// For the start of the decided edge with this index.
    Decision(usize),
    /// For the message that has its handler.
    Handler(ActorId),
    /// For a message that was posted to its line before it.
    Line(ActorId),
    Mutex(SectionId),
    /// To overwrite a version that `reader` has yet to read. With [`NEVER`], the version must last.
    Overwrite {
        version: VersionId,
        reader: NodeId,
    },
    /// To add to a version that this node must read without the add.
    Reader(NodeId),
    /// To add to a version, which would now reach the level that the node did not see.
    Level(VersionId),
}

#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub run: &'a Behaviour,
    pub nodes: &'a [bool],
    /// For each version, whether it must be the last of its cell.
    pub must_last: &'a [bool],
    pub decided: &'a [Edge],
}

#[derive(Default)]
pub struct Simulation {
    pub done: Vec<bool>,
    pub order: Vec<NodeId>,
    pub waits: Vec<Wait>,
    mailboxes: Mailboxes,
    holders: Vec<Option<SectionId>>,
    /// The version that each cell has, and the level of each version.
    current: Vec<VersionId>,
    levels: Vec<i64>,
    /// Linked lists of the decided edges into each node, by index.
    first_edge: Vec<Option<u32>>,
    next_edge: Vec<Option<u32>>,
    /// Linked lists of the nodes that wait for each node. [`NEVER`] ends a list.
    first_waiter: Vec<NodeId>,
    next_waiter: Vec<NodeId>,
    waiting_for_level: Vec<NodeId>,
    woken: BinaryHeap<Reverse<NodeId>>,
    /// Steps after which a handler, a line, a mutex or a cell is shut for good. They wait until nothing else can run.
    shutting: VecDeque<NodeId>,
}

impl Simulation {
    pub fn run(&mut self, setting: Setting<'_>) {
        self.reset(setting);
        for id in setting.run.graph.ids().filter(|&id| setting.nodes[id as usize]) {
            self.attempt(setting, id, false);
            self.attempt_woken(setting);
        }
        while let Some(id) = self.shutting.pop_front() {
            self.attempt(setting, id, true);
            self.attempt_woken(setting);
        }
    }

    fn reset(&mut self, Setting { run, decided, .. }: Setting<'_>) {
        let nodes = run.graph.nodes.len();
        refill(&mut self.done, nodes, false);
        self.done[START as usize] = true;
        self.order.clear();
        self.waits.resize(nodes, Wait::Cause(NEVER));
        self.mailboxes.reset(run.graph.handlers, run.graph.lines);
        refill(&mut self.holders, run.trace.symbols().mutexes.len(), None);
        self.current.clear();
        self.current.extend(run.cells.iter().map(|cell| cell.versions.first().copied().unwrap_or(0)));
        refill(&mut self.levels, run.versions.len(), 0);
        refill(&mut self.first_edge, nodes, None);
        self.next_edge.clear();
        for (index, edge) in (0..).zip(decided) {
            self.next_edge.push(self.first_edge[edge.to as usize].replace(index));
        }
        refill(&mut self.first_waiter, nodes, NEVER);
        self.next_waiter.resize(nodes, NEVER);
        self.waiting_for_level.clear();
    }

    #[inline]
    fn attempt_woken(&mut self, setting: Setting<'_>) {
        while let Some(Reverse(id)) = self.woken.pop() {
            self.attempt(setting, id, false);
        }
    }

    #[inline]
    fn attempt(&mut self, setting: Setting<'_>, id: NodeId, may_shut: bool) {
        if let Some(wait) = self.obstacle(setting, id) {
            self.waits[id as usize] = wait;
            match awaited(setting, wait) {
                Some(other) => {
                    self.next_waiter[id as usize] = std::mem::replace(&mut self.first_waiter[other as usize], id)
                }
                None => self.waiting_for_level.push(id),
            }
        } else if !may_shut && shuts(setting, id) {
            self.shutting.push_back(id);
        } else {
            self.execute(setting.run, id);
        }
    }

    /// Decided edges come before the rules that they were decided for, so that no wait leads to one decision twice.
    #[inline]
    fn obstacle(&self, setting: Setting<'_>, id: NodeId) -> Option<Wait> {
        let (run, graph) = (setting.run, &setting.run.graph);
        if let Some(cause) = graph.predecessors(id).find(|&cause| !self.done[cause as usize]) {
            return Some(Wait::Cause(cause));
        }
        let mut edges = std::iter::successors(self.first_edge[id as usize], |&edge| self.next_edge[edge as usize]);
        if let Some(edge) = edges.find(|&edge| !self.done[setting.decided[edge as usize].from as usize]) {
            return Some(Wait::Decision(edge as usize));
        }
        let node = graph.node(id);
        if node.op == Op::Begin
            && let Some(handler) = graph.actor(node.actor).handler
            && let Some(TaskId(ahead)) =
                self.mailboxes.ahead_of(TaskId(node.actor), handler, graph.actor(node.actor).line)
        {
            return Some(if self.done[graph.actor(ahead).begin as usize] {
                Wait::Handler(ahead)
            } else {
                Wait::Line(ahead)
            });
        }
        if let Some(section) = run.facts(id).takes
            && let Some(holder) = self.holders[graph.sections[section as usize].mutex.index()]
        {
            return Some(Wait::Mutex(holder));
        }
        run.uses_of(id).iter().find_map(|used| self.obstacle_in_cell(setting, id, used))
    }

    #[inline]
    fn obstacle_in_cell(&self, setting: Setting<'_>, id: NodeId, used: &Use) -> Option<Wait> {
        let current = self.current[used.cell as usize];
        let version = setting.run.version(current);
        let is_to_come = |other: &NodeId| *other != id && setting.nodes[*other as usize] && !self.done[*other as usize];
        match used.role {
            Role::Read => None,
            Role::Write | Role::Update if setting.must_last[current as usize] => {
                Some(Wait::Overwrite { version: current, reader: NEVER })
            }
            Role::Write | Role::Update => {
                let adds = version.adds.iter().map(|&(add, _)| add);
                let reader = version.readers.iter().copied().chain(adds).rfind(is_to_come)?;
                Some(Wait::Overwrite { version: current, reader })
            }
            Role::Add => {
                let earlier = &version.readers[..version.readers.partition_point(|&reader| reader < id)];
                let level = self.levels[current as usize];
                let would_hit = used.count.is_some_and(|count| count.tested_level == Some(level + count.amount));
                let reader = earlier.iter().copied().rfind(is_to_come);
                reader.map(Wait::Reader).or(would_hit.then_some(Wait::Level(current)))
            }
        }
    }

    #[inline]
    fn execute(&mut self, run: &Behaviour, id: NodeId) {
        let (graph, facts) = (&run.graph, run.facts(id));
        let node = graph.node(id);
        let actor = graph.actor(node.actor);
        if let Some(handler) = actor.handler {
            if node.op == Op::Begin {
                self.mailboxes.begin(TaskId(node.actor), handler, actor.line);
            }
            if node.ends {
                self.mailboxes.end(handler);
            }
        }
        if let Some(message) = node.posts {
            self.mailboxes.post(TaskId(message), graph.actor(message).line);
        }
        let mutex_of = |section: SectionId| graph.sections[section as usize].mutex.index();
        if let Some(section) = facts.takes {
            self.holders[mutex_of(section)] = Some(section);
        }
        facts.releases.iter().for_each(|&section| self.holders[mutex_of(section)] = None);
        for used in run.uses_of(id) {
            self.current[used.cell as usize] = used.left;
            if let Some(count) = used.count.filter(|_| used.role == Role::Add) {
                self.levels[used.seen as usize] += count.amount;
                self.woken.extend(self.waiting_for_level.drain(..).map(Reverse));
            }
        }
        self.done[id as usize] = true;
        self.order.push(id);
        let mut waiter = self.first_waiter[id as usize];
        while waiter != NEVER {
            self.woken.push(Reverse(waiter));
            waiter = self.next_waiter[waiter as usize];
        }
    }
}

/// The node that has to run before a wait can end. Any add may end a wait for a level.
#[inline]
pub fn awaited(setting: Setting<'_>, wait: Wait) -> Option<NodeId> {
    let graph = &setting.run.graph;
    Some(match wait {
        Wait::Cause(node) | Wait::Reader(node) | Wait::Overwrite { reader: node, .. } => node,
        Wait::Decision(edge) => setting.decided[edge].from,
        Wait::Handler(message) => graph.actor(message).end,
        Wait::Line(message) => graph.actor(message).begin,
        Wait::Mutex(section) => graph.sections[section as usize].release,
        Wait::Level(_) => return None,
    })
}

#[inline]
fn shuts(Setting { run, nodes, must_last, .. }: Setting<'_>, id: NodeId) -> bool {
    let (graph, node) = (&run.graph, run.graph.node(id));
    let admitted = node.posts.or((node.op == Op::Begin).then_some(node.actor));
    admitted.is_some_and(|message| !nodes[graph.actor(message).end as usize])
        || run.facts(id).takes.is_some_and(|section| !nodes[graph.sections[section as usize].release as usize])
        || run.uses_of(id).iter().any(|used| used.role.writes() && must_last[used.left as usize])
}
