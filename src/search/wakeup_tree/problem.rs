//! The questions about a sequence that need the exact solver: what can be executed once a message has begun first.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::accesses::AccessSequence;
use super::indexed_run::Path;
use super::sequence::Sequence;
use super::{HandOver, UNDECIDED};
use crate::reverse::Budget;
use crate::reverse::graph::{Actor, ActorId, Graph, NEVER, Node, NodeId, START, Section};
use crate::reverse::solver::{Failure, Goal, Solver};
use crate::trace::{EventId, MutexId, Op};

/// What one question may cost, in passes over its graph.
const PASSES: u64 = 1_000_000;

/// The rest of a sequence from some depth on, as a graph in which a message begins before all else.
pub struct Problem<'a> {
    sequence: &'a Sequence,
    depth: usize,
    first: Path,
    graph: Graph,
    actors: FxHashMap<Path, ActorId>,
    /// The node of each event of the rest.
    nodes: Vec<NodeId>,
    /// The node by which `first` has begun, and the messages that were running at `depth`.
    start: NodeId,
}

impl<'a> Problem<'a> {
    pub fn new(sequence: &'a Sequence, depth: usize, first: Path) -> Self {
        let run = &*sequence.run;
        let graph = Graph::new(run.trace.symbols().handlers.len(), 0);
        let nodes = Vec::with_capacity(sequence.rest(depth).len());
        let mut this = Self { sequence, depth, first, graph, actors: FxHashMap::default(), nodes, start: START };
        let is_running = |&message: &Path| {
            let (begin, end) = run.bounds_of(message);
            sequence.is_within(begin, depth) && !sequence.is_within(end, depth)
        };
        for message in run.messages.iter().copied().filter(is_running).chain([first]) {
            let begin = Node { steps: 0, ..Node::new(this.actor(message), this.start, Op::Begin) };
            this.start = this.graph.add_node(begin, []);
        }
        for &event in sequence.rest(depth) {
            let node = if event == run.bounds_of(first).0 {
                this.start
            } else {
                this.add(event, run.causes_of(event).iter().map(|&cause| this.node_of(cause)).collect())
            };
            this.nodes.push(node);
        }
        this
    }

    /// The rest of each largest part of the sequence that can be executed, without the `begin` that leads.
    pub fn largest_parts(mut self, solver: &mut Solver) -> Result<Vec<Vec<EventId>>, HandOver> {
        let (run, last) = (&self.sequence.run, self.sequence.last);
        let free_mutex = (run.events[last].op.unblocked() == Op::Lock).then(|| run.trace.event(last).mutex());
        free_mutex.into_iter().for_each(|mutex| self.add_sections(mutex));
        let goal = Goal { needs: &[self.start, self.node_before(last)], avoids: &[], free_mutex };
        let (orders, finished) = solver.maximal(&self.graph, goal, &mut self.budget());
        let events = |order: &Vec<NodeId>| order.iter().filter_map(|&node| self.graph.node(node).event.get()).collect();
        if finished { Ok(orders.iter().map(events).collect()) } else { Err(UNDECIDED) }
    }

    /// Whether everything in the graph can be executed.
    pub fn is_solvable(&self, solver: &mut Solver) -> Result<bool, HandOver> {
        let needs: Vec<NodeId> = self.graph.ids().collect();
        match solver.any(&self.graph, Goal { needs: &needs, ..Goal::default() }, &mut self.budget()) {
            Ok(_) => Ok(true),
            Err(Failure::Impossible(_)) => Ok(false),
            Err(Failure::OutOfBudget) => Err(UNDECIDED),
        }
    }

    /// Lets each unfinished message end: the first with `accesses`, the others with those of the run.
    ///
    /// What is left of a message must follow the events of the sequence that it conflicts with, and precedes none
    /// but by its `end`. So one node stands for all of it.
    pub fn with_endings(mut self, accesses: &AccessSequence) -> Self {
        let (sequence, first) = (self.sequence, self.first);
        let (run, last) = (&*sequence.run, sequence.last);
        let mut events: Vec<(EventId, NodeId)> =
            sequence.rest(self.depth).iter().copied().zip(self.nodes.iter().copied()).collect();
        let causes = events.iter().filter(|&&(event, _)| run.depends(event, last)).map(|&(_, node)| node).collect();
        events.push((last, self.add(last, causes)));
        for &message in &run.messages {
            let Some(&actor) = self.actors.get(&message).filter(|&&actor| self.graph.actor(actor).end == NEVER) else {
                continue;
            };
            let accesses = if message == first { accesses } else { run.accesses_of(message) };
            let done = sequence.accesses_done(message);
            let own = events.iter().rfind(|&&(event, _)| run.task_of(event) == message);
            let conflicts = |event| run.access(event).is_some_and(|access| accesses.rest_conflicts(done, &access));
            let causes = events.iter().filter(|&&(event, _)| conflicts(event)).map(|&(_, node)| node);
            self.graph.add_node(Node::new(actor, own.map_or(self.start, |&(_, node)| node), Op::End), causes);
        }
        self
    }

    fn add(&mut self, event: EventId, causes: SmallVec<[NodeId; 4]>) -> NodeId {
        let it = &self.sequence.run.events[event];
        let node = Node::new(self.actor(it.step.task), self.node_before(event), it.op.unblocked());
        self.graph.add_node(Node { event: event.into(), ..node }, causes)
    }

    fn add_sections(&mut self, mutex: MutexId) {
        let (run, mut taker) = (&self.sequence.run, self.start);
        for (&event, &node) in self.sequence.rest(self.depth).iter().zip(&self.nodes) {
            let it = &run.events[event];
            if !it.op.is_mutex_op() || run.trace.event(event).mutex() != mutex {
                continue;
            }
            if it.takes_mutex {
                taker = node;
            } else if it.op == Op::Unlock {
                self.graph.sections.push(Section { mutex, taker, release: node });
            }
        }
    }

    fn node_of(&self, event: EventId) -> NodeId {
        self.sequence.index_in_rest(event, self.depth).map_or(self.start, |index| self.nodes[index])
    }

    fn node_before(&self, event: EventId) -> NodeId {
        self.sequence.run.events[event].previous.get().map_or(self.start, |previous| self.node_of(previous))
    }

    fn actor(&mut self, task: Path) -> ActorId {
        *self.actors.entry(task).or_insert_with(|| {
            let (trace, id) = (&self.sequence.run.trace, self.sequence.run.task_id(task));
            self.graph.add_actor(Actor::new(id, trace.handler_of(id), None))
        })
    }

    fn budget(&self) -> Budget {
        Budget(PASSES * self.graph.nodes.len().min(1000) as u64)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::indexed_run::Indexer;
    use super::*;
    use crate::format::{ReadOptions, read_bytes};
    use crate::order::Order;

    #[test]
    fn a_part_leaves_the_mutex_free_for_the_lock_that_ends_it() {
        let events = "main post early h;main post late h;early begin;early write x;early end;\
            t note free;t lock m;t read x;t unlock m;u lock m;late begin;late write y;late end;";
        let text = format!("edpor-trace 1;{events}").replace(';', "\n");
        let trace = Arc::new(read_bytes("test", text.into_bytes(), &ReadOptions::default()).unwrap().trace);
        let run = Arc::new(Indexer::default().index(&trace, &Order::of(&trace)));
        let late = run.task_of(EventId(10));
        let sequence = Sequence::new(run, (0..9).map(EventId).collect(), EventId(9));
        // Behind `late`, x is not written, so t could take the mutex but not give it back.
        let parts = Problem::new(&sequence, 2, late).largest_parts(&mut Solver::default()).unwrap();
        assert_eq!(parts, [[EventId(5)]]);
    }
}
