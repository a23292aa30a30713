//! Reduces a run and its leads to names.
//!
//! A run holds a lead exactly if it has the marks of the lead's wish: the step that is new, and the last step of each
//! task that no other step implies. A `begin` or an `end` changes no class, so a wish asks for one only where nothing
//! else shows that a message ran.

use smallvec::SmallVec;

use super::names::Names;
use crate::order::{Order, Race, depends};
use crate::reverse::graph::{ActorId, Graph, NEVER, NodeId, START};
use crate::search::Examined;
use crate::search::leads::{Lead, Leads, Turn};
use crate::search::wishlist::{Digest, Mark, Wanted, Wish, identity_of_run};
use crate::trace::{EventId, Trace};

pub fn digest_of(run: &Examined, graph: &Graph, leads: &Leads) -> Digest {
    Digests::default().next(&Names::of(&run.trace, &run.order), graph, NEVER, leads)
}

/// Makes the digests of one run after another.
#[derive(Default)]
pub struct Digests {
    crossings: Vec<Crossing>,
    last_nodes: Vec<NodeId>,
    implied: Vec<u32>,
}

impl Digests {
    /// The nodes before `first_new` begin as they did in the run before.
    pub fn next(&mut self, names: &Names<'_>, graph: &Graph, first_new: NodeId, leads: &Leads) -> Digest {
        self.crossings.truncate(self.crossings.partition_point(|crossing| crossing.node < first_new));
        self.add_crossings(graph, first_new, names);
        let Self { crossings, last_nodes, implied } = self;
        last_nodes.resize(graph.actors.len(), NEVER);
        implied.resize(graph.actors.len(), 0);
        let mut prefix =
            Prefix { trace: names.trace, order: names.order, graph, names, crossings, last_nodes, implied };
        Digest {
            identity: identity_of_run(names.last_marks(), names.trace.is_complete()),
            stretches: names.stretches().to_vec(),
            wishes: leads.found.iter().map(|lead| prefix.wish_for(lead)).collect(),
        }
    }

    fn add_crossings(&mut self, graph: &Graph, first: NodeId, names: &Names<'_>) {
        for id in graph.ids_from(first) {
            let node = graph.node(id);
            let Some(event) = node.event.get().filter(|_| !node.untaken) else { continue };
            let mut cross = |earlier: EventId, its_node: NodeId| {
                let (source, steps) = (graph.node(its_node).actor, names.steps_up_to(earlier));
                self.crossings.push(Crossing { source, steps, target: node.actor, node: id });
            };
            if names.steps_up_to(event) == 1
                && let Some(creator) = names.order.previous(event)
            {
                cross(creator, node.previous);
            }
            names.order.causes(event).zip(graph.causes_of(node)).for_each(|(cause, &its_node)| cross(cause, its_node));
        }
    }
}

/// Whether a wish asks for a message that has begun and done nothing else.
#[derive(Clone, Copy, PartialEq)]
enum BareBegins {
    Wanted,
    Ignored,
}

/// A direct edge of happens-before from one task to another.
struct Crossing {
    source: ActorId,
    /// Those of the source that come before it.
    steps: u32,
    target: ActorId,
    node: NodeId,
}

/// A prefix of a run. One value serves all leads in turn.
struct Prefix<'a> {
    trace: &'a Trace,
    order: &'a Order,
    graph: &'a Graph,
    names: &'a Names<'a>,
    crossings: &'a [Crossing],
    /// For each actor, its last node in the prefix.
    last_nodes: &'a mut [NodeId],
    /// For each actor, how many of its steps a wanted step comes after.
    implied: &'a mut [u32],
}

impl Prefix<'_> {
    fn set_to(&mut self, nodes: impl Iterator<Item = NodeId>) {
        self.last_nodes.fill(NEVER);
        self.implied.fill(0);
        for id in nodes {
            let node = self.graph.node(id);
            if !node.untaken {
                self.last_nodes[node.actor as usize] = id;
            }
        }
    }

    fn wish_for(&mut self, lead: &Lead) -> Wish {
        self.set_to(lead.nodes.iter().copied());
        let whole_run = self.trace.len() as u32;
        match lead.turn {
            Turn::Reversal(race) => {
                let causes = self.causes_after_prefix(race);
                let new_step = self.names.mark_with_causes(race.second, causes.into_iter());
                Wish { wanted: self.steps_up_to(new_step, BareBegins::Ignored), depth: race.first.0 }
            }
            Turn::Choice(choose) => {
                self.imply_predecessors(choose);
                let choice = self.trace.event(choose).choice().expect("a choose step");
                let new_step = self.names.mark_with_pick(choose, choice.next_pick());
                Wish { wanted: self.steps_up_to(new_step, BareBegins::Ignored), depth: choose.0 }
            }
            Turn::Begin(begin) => {
                let message = self.graph.actor(self.graph.node(begin).actor).task;
                if let Some(post) = self.trace.task(message).creator.get() {
                    self.imply(post);
                }
                let new_step = self.names.opening(message, 0);
                Wish { wanted: self.steps_up_to(new_step, BareBegins::Wanted), depth: whole_run }
            }
            Turn::Stuck => Wish { wanted: Wanted::Run(identity_of_run(self.last_marks(), true)), depth: whole_run },
        }
    }

    /// The new step, and the last wanted step of each task unless another implies it.
    fn steps_up_to(&mut self, new_step: Mark, bare_begins: BareBegins) -> Wanted {
        for &Crossing { source, steps, target, node } in self.crossings {
            if node <= self.last_nodes[target as usize]
                && (self.graph.node(node).is_visible() || self.last_wanted_step(target, bare_begins).is_some())
            {
                self.implied[source as usize] = self.implied[source as usize].max(steps);
            }
        }
        let mut marks = Vec::with_capacity(8);
        marks.push(new_step);
        for (actor, &implied_steps) in (0..).zip(&*self.implied) {
            if let Some(last) = self.last_wanted_step(actor, bare_begins)
                && last.steps > implied_steps
            {
                marks.push(last);
            }
        }
        Wanted::Steps(marks)
    }

    /// The actor's last step before its `end`. For an empty message that is its `begin`, since nothing else tells a run
    /// in which it ran from one in which its handler got stuck.
    #[inline(always)]
    fn last_wanted_step(&self, actor: ActorId, bare_begins: BareBegins) -> Option<Mark> {
        let last_node = self.last_nodes[actor as usize];
        let last = self.last_mark_of(last_node)?;
        let has_ended = self.graph.node(last_node).ends;
        let steps = last.steps - u32::from(has_ended);
        let is_bare_begin = steps == 1 && !has_ended && self.graph.actor(actor).handler.is_some();
        let is_wanted = steps > 0 && !(is_bare_begin && bare_begins == BareBegins::Ignored);
        is_wanted.then_some(Mark { steps, ..last })
    }

    /// The last step of each task.
    fn last_marks(&self) -> impl Iterator<Item = Mark> {
        self.last_nodes.iter().filter_map(|&id| self.last_mark_of(id))
    }

    #[inline(always)]
    fn last_mark_of(&self, id: NodeId) -> Option<Mark> {
        let node = self.graph.node(id);
        let first = self.names.mark(node.event.get()?);
        Some(Mark { steps: first.steps + node.steps - 1, ..first })
    }

    /// The causes that the race's second event has when it runs after the prefix, without those that others imply.
    fn causes_after_prefix(&mut self, race: Race) -> SmallVec<[EventId; 4]> {
        let second = self.trace.event(race.second);
        if let Some(previous) = self.order.previous(race.second) {
            self.imply(previous);
        }
        let mut causes = SmallVec::new();
        for id in (0..race.second.0).rev().map(EventId) {
            let Some(actor) = self.actor_in_prefix(id) else { continue };
            let (event, steps) = (self.trace.event(id), self.names.steps_up_to(id));
            if depends(self.trace.symbols(), event, second) {
                if self.implied[actor] < steps {
                    causes.push(id);
                    self.imply(id);
                }
                // Every earlier event that conflicts with the second one comes before this one too.
                let hides_earlier = event.op().writes() || event.op().is_mutex_op();
                if hides_earlier && event.target() == second.target() {
                    break;
                }
            }
            if self.implied[actor] >= steps {
                self.imply_predecessors(id);
            }
        }
        causes
    }

    /// The event's actor, if the prefix has the event.
    #[inline]
    fn actor_in_prefix(&self, event: EventId) -> Option<usize> {
        let node = self.graph.node_of(event);
        let actor = self.graph.node(node).actor as usize;
        (node != START && node <= self.last_nodes[actor]).then_some(actor)
    }

    #[inline(always)]
    fn imply_predecessors(&mut self, event: EventId) {
        for cause in self.order.causes(event) {
            self.imply(cause);
        }
        if let Some(previous) = self.order.previous(event) {
            self.imply(previous);
        }
    }

    #[inline(always)]
    fn imply(&mut self, event: EventId) {
        let actor = self.graph.node(self.graph.node_of(event)).actor as usize;
        self.implied[actor] = self.implied[actor].max(self.names.steps_up_to(event));
    }
}
