//! Turns events of a trace into a [`Graph`].

use rustc_hash::FxHashMap;

use super::graph::{Actor, ActorId, Graph, NEVER, Node, NodeId, START, Section};
use super::numbering::Numberings;
use crate::order::Order;
use crate::trace::{Event, EventId, HandlerId, Line, MutexId, Op, Progress, TaskId, Trace};

/// Which of a task's handler and line constrain it in a graph.
#[derive(Clone, Copy, Debug)]
pub enum Rules {
    Free,
    Handler,
    HandlerAndLine,
}

pub struct Builder<'a, R> {
    trace: &'a Trace,
    order: &'a Order,
    rules: R,
    graph: Graph,
    numbers: Box<Numberings>,
    open_sections: FxHashMap<MutexId, usize>,
    /// What the events before the graph lead to.
    start: NodeId,
}

impl<'a, R: Fn(TaskId) -> Rules> Builder<'a, R> {
    /// For some of the events of `window`. Those before it count as having run.
    pub fn new(trace: &'a Trace, order: &'a Order, window: std::ops::Range<u32>, rules: R) -> Self {
        let mut graph = Graph::new(0, 0);
        (graph.base, graph.node_of_event) = (window.start, vec![NEVER; window.len()]);
        Self::adding_to(trace, order, rules, (graph, Box::default()))
    }

    pub fn adding_to(trace: &'a Trace, order: &'a Order, rules: R, (graph, numbers): (Graph, Box<Numberings>)) -> Self {
        Self { trace, order, rules, graph, numbers, open_sections: FxHashMap::default(), start: START }
    }

    pub fn node_of(&self, event: EventId) -> NodeId {
        self.graph.node_of(event)
    }

    /// States that a message is running when the window starts. Comes before any event is added.
    pub fn assume_running(&mut self, message: TaskId) {
        let actor = self.actor(message);
        self.graph.actors[actor as usize].line = None;
        self.start = self.graph.add_node(Node { steps: 0, ..Node::new(actor, self.start, Op::Begin) }, []);
    }

    /// States that a message is next in its line when the window starts. Comes before any event is added.
    pub fn assume_waiting(&mut self, message: TaskId) {
        let posts = Some(self.actor(message));
        self.start = self.graph.add_node(Node { steps: 0, posts, ..Node::new(0, self.start, Op::Post) }, []);
    }

    /// The node that every event of the graph comes after.
    pub fn start(&self) -> NodeId {
        self.start
    }

    /// Adds an event after its predecessors. With `apart`, it starts a node in any case.
    #[inline(always)]
    pub fn add(&mut self, id: EventId, event: &Event, apart: bool) {
        let op = event.op();
        let in_line = op == Op::Post && self.line_of(event.other_task()).is_some();
        let hinders = in_line || op.is_blocked() || matches!(op, Op::Lock | Op::Trylock);
        let previous = self.order.previous(id).map_or(START, |previous| self.graph.node_of(previous));
        let actor = self.graph.node(previous).actor;
        let node = if previous <= START || self.graph.actor(actor).task != event.task() {
            self.add_first_node(id, event, previous, in_line)
        } else if apart || hinders || self.order.causes(id).len() > 0 {
            self.add_node(id, event, actor, previous, in_line)
        } else {
            self.graph.lengthen(previous, op);
            previous
        };
        self.graph.node_of_event[(id.0 - self.graph.base) as usize] = node;
        if op.is_mutex_op() {
            self.note_section(id, event, node);
        }
    }

    /// For an event that follows no node of its own task.
    fn add_first_node(&mut self, id: EventId, event: &Event, previous: NodeId, in_line: bool) -> NodeId {
        let actor = self.actor(event.task());
        let mut previous = if previous == START { self.start } else { previous };
        let Actor { handler, begin, .. } = *self.graph.actor(actor);
        if handler.is_some() && begin == NEVER && event.op() != Op::Begin {
            // It began before the window. What is left of it is like a message of its own.
            previous = self.graph.add_node(Node { steps: 0, ..Node::new(actor, previous, Op::Begin) }, []);
        }
        self.add_node(id, event, actor, previous, in_line)
    }

    #[inline(always)]
    fn add_node(&mut self, id: EventId, event: &Event, actor: ActorId, previous: NodeId, in_line: bool) -> NodeId {
        let node = Node {
            event: id.into(),
            posts: in_line.then(|| self.actor(event.other_task())),
            untaken: event.op().is_blocked(),
            ..Node::new(actor, previous, event.op().unblocked())
        };
        self.graph.add_node_after_events(node, self.order.causes(id))
    }

    pub fn note_section(&mut self, id: EventId, event: &Event, node: NodeId) {
        let (mutex, sections) = (event.mutex(), &mut self.graph.sections);
        if self.order.takes_mutex(id, event.op()) {
            self.open_sections.insert(mutex, sections.len());
            sections.push(Section { mutex, taker: node, release: NEVER });
        } else if event.op() == Op::BlockedLock {
            sections.push(Section { mutex, taker: node, release: NEVER });
        } else if event.op() == Op::Unlock {
            match self.open_sections.remove(&mutex) {
                Some(open) => sections[open].release = node,
                None => sections.push(Section { mutex, taker: self.start, release: node }),
            }
        }
    }

    /// Gives each task that did not end, and has no `blocked` line, a node for the step that it did not take.
    pub fn add_untaken_steps(&mut self) {
        for (task, info) in self.trace.tasks() {
            let op = match info.progress {
                Progress::Waiting => Op::Begin,
                Progress::Running | Progress::Stopped => Op::Note,
                _ => continue,
            };
            let actor = self.actor(task);
            let previous = info.last.get().or(info.creator.get()).map_or(START, |event| self.graph.node_of(event));
            self.graph.add_node(Node { untaken: true, ..Node::new(actor, previous, op) }, []);
        }
    }

    pub fn finish(self) -> Graph {
        self.into_parts().0
    }

    pub fn into_parts(self) -> (Graph, Box<Numberings>) {
        let Self { mut graph, numbers, .. } = self;
        (graph.handlers, graph.lines) = (numbers.handlers.count as usize, numbers.lines.count as usize);
        (graph, numbers)
    }

    fn line_of(&self, task: TaskId) -> Option<Line> {
        self.trace.symbols().queue_of(task).filter(|_| matches!((self.rules)(task), Rules::HandlerAndLine))
    }

    #[inline]
    fn actor(&mut self, task: TaskId) -> ActorId {
        // The graph's first actor is no task.
        let actor = 1 + self.numbers.tasks.of(task.0);
        if (actor as usize) < self.graph.actors.len() {
            return actor;
        }
        let handler = self.trace.handler_of(task).filter(|_| !matches!((self.rules)(task), Rules::Free));
        let handler = handler.map(|handler| HandlerId(self.numbers.handlers.of(handler.0)));
        let line = self.line_of(task).map(|line| Line(self.numbers.lines.of(line.0)));
        self.graph.add_actor(Actor::new(task, handler, line))
    }
}
