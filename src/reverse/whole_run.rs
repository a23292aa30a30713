//! The graph of a whole run. Both events of each race start a node, and so does each `choose`.
//!
//! Most runs of a search differ from the one before only near their end, so a graph is cut back and grown again.

use smallvec::SmallVec;

use super::build::{Builder, Rules};
use super::graph::{Graph, NEVER, NodeId, START};
use super::numbering::Numberings;
use crate::order::{Order, Race};
use crate::trace::{EventId, Id, Op, Trace};

impl Graph {
    pub fn of_run(trace: &Trace, order: &Order) -> Self {
        grow((Self::new(0, 0), Box::default()), trace, order).0
    }
}

/// Makes the graphs of one run after another.
#[derive(Default)]
pub struct RunGraphs {
    latest: Option<(Graph, Box<Numberings>)>,
    races: Vec<Race>,
}

impl RunGraphs {
    /// The graph of a run whose first `shared` events are those of the one before, and its first node that is new.
    pub fn next(&mut self, trace: &Trace, order: &Order, shared: u32) -> (&mut Graph, NodeId) {
        let start = match self.latest.take().filter(|_| shared > 0) {
            Some((mut graph, mut numbers)) => {
                cut_back(&mut graph, events_with_same_nodes(&self.races, order.races(), shared));
                forget_numbers(&graph, &mut numbers);
                (graph, numbers)
            }
            None => (Graph::new(0, 0), Box::default()),
        };
        order.races().clone_into(&mut self.races);
        let first_new = start.0.ids().end;
        (&mut self.latest.insert(grow(start, trace, order)).0, first_new)
    }
}

/// A shared event may race with a later one in only one of the runs, and so start a node in only one graph.
fn events_with_same_nodes(old: &[Race], new: &[Race], shared: u32) -> u32 {
    let [old, new] = [old, new].map(|races| {
        let reaching_past = races.iter().rev().take_while(|race| race.second.0 >= shared);
        let mut firsts: SmallVec<[u32; 16]> =
            reaching_past.map(|race| race.first.0).filter(|&first| first < shared).collect();
        firsts.sort_unstable();
        firsts.dedup();
        firsts.push(shared);
        firsts
    });
    old.iter().zip(&new).find(|(old, new)| old != new).map_or(shared, |(&old, &new)| old.min(new))
}

/// Leaves the graph of so many events, without its sections.
fn cut_back(graph: &mut Graph, events: u32) {
    let is_kept = |event: Option<EventId>| event.is_some_and(|event| event.0 < events);
    while let id = graph.ids().end - 1
        && let Some(node) = graph.nodes.pop_if(|node| id > START && !is_kept(node.event.get()))
    {
        graph.edges.truncate(node.causes.start as usize - 1);
        if let Some(message) = node.posts {
            graph.actors[message as usize].post = NEVER;
        }
        let is_first_of_task = graph.node(node.previous).actor != node.actor;
        let actor = &mut graph.actors[node.actor as usize];
        actor.last = if is_first_of_task { NEVER } else { node.previous };
        for role in [&mut actor.begin, &mut actor.after_begin, &mut actor.end] {
            *role = if *role == id { NEVER } else { *role };
        }
    }
    for id in graph.node_of_event.drain(events as usize..) {
        if let Some(node) = graph.nodes.get_mut(id as usize) {
            (node.steps, node.ends) = (node.steps - 1, false);
            graph.actors[node.actor as usize].end = NEVER;
        }
    }
    let latest_in_use = graph.actors.iter().rposition(|actor| actor.last != NEVER || actor.post != NEVER).unwrap_or(0);
    graph.actors.truncate(latest_in_use + 1);
    graph.messages.truncate(graph.messages.partition_point(|&message| message as usize <= latest_in_use));
    graph.sections.clear();
}

fn forget_numbers(graph: &Graph, numbers: &mut Numberings) {
    let (mut handlers, mut lines) = (0, 0);
    for message in graph.messages.iter().map(|&message| graph.actor(message)) {
        handlers = handlers.max(message.handler.map_or(0, |handler| handler.0 + 1));
        lines = lines.max(message.line.map_or(0, |line| line.0 + 1));
    }
    numbers.tasks.keep_first(graph.actors.len() as u32 - 1);
    numbers.handlers.keep_first(handlers);
    numbers.lines.keep_first(lines);
}

/// Adds the events that the graph lacks.
fn grow((mut graph, numbers): (Graph, Box<Numberings>), trace: &Trace, order: &Order) -> (Graph, Box<Numberings>) {
    let first_new = EventId::new(graph.node_of_event.len());
    let known_uncontested = graph.contested_ids().start.min(graph.ids().end);
    graph.node_of_event.resize(trace.len(), NEVER);
    // Until an event has its node, that place says whether it is the first of a race.
    for race in order.races().iter().filter(|race| race.first >= first_new) {
        graph.node_of_event[race.first.index()] = START;
    }
    let mut builder = Builder::adding_to(trace, order, |_| Rules::HandlerAndLine, (graph, numbers));
    if [Op::Lock, Op::Trylock].into_iter().any(|op| trace.count(op) > 0) {
        for (id, event) in trace.events().take(first_new.index()).filter(|(_, event)| event.op().is_mutex_op()) {
            builder.note_section(id, event, builder.node_of(id));
        }
    }
    for id in (first_new.0..trace.len() as u32).map(EventId) {
        let event = trace.event(id);
        builder.add(id, event, builder.node_of(id) == START || event.op() == Op::Choose);
    }
    builder.add_untaken_steps();
    let (mut graph, numbers) = builder.into_parts();
    let is_contested = |&id: &NodeId| {
        let node = graph.node(id);
        node.untaken || node.posts.is_some() || node.op == Op::Begin
    };
    graph.first_contested = Some(graph.ids_from(known_uncontested).find(is_contested).unwrap_or(graph.ids().end));
    (graph, numbers)
}
