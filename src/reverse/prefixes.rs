//! Other orders of one run's steps: the shortest way to some events, and a random way through all.

use super::Budget;
use super::build::{Builder, Rules};
use super::graph::{Graph, NodeId};
use super::solver::{Goal, Solver};
use crate::order::Order;
use crate::trace::{EventId, Id, Op, Progress, Steps, Trace};

/// What each question here may cost, in passes over the run, before the recorded order has to do.
const PASSES: u64 = 2000;

/// An order that can run and takes the given events, with no step that it could do without.
/// For a `blocked` line it goes as far as the step before.
pub fn shortest_steps_to(trace: &Trace, order: &Order, events: &[EventId]) -> Steps {
    let step = |&id: &EventId| if trace.event(id).op().is_blocked() { order.previous(id) } else { Some(id) };
    let targets: Vec<EventId> = events.iter().filter_map(step).collect();
    let graph = graph_of_steps(trace, order, trace.events().map(|(id, _)| id));
    let needs: Vec<NodeId> = targets.iter().map(|&id| graph.node_of(id)).collect();
    let (mut solver, mut budget) = (Solver::default(), Budget(PASSES * (1000 + trace.len() as u64)));
    let recorded = || (0..trace.len()).map(EventId::new);
    let mut kept = needed_in(trace, order, recorded(), &targets, true);
    let mut best: Vec<NodeId> =
        graph.ids().filter(|&id| graph.node(id).event.get().is_some_and(|id| kept[id.index()])).collect();
    let past = needed_in(trace, order, recorded(), &targets, false);
    // The recorded order forced some messages to end. In another order one of them may not have to.
    let ends = trace.tasks().rev().filter_map(|(task, info)| trace.handler_of(task).and(info.last.get()));
    for end in ends.filter(|end| !past[end.index()]) {
        if !kept[end.index()] {
            continue;
        }
        let mut fewer = kept.clone();
        for id in std::iter::successors(Some(end), |&id| order.previous(id)).take_while(|id| !past[id.index()]) {
            fewer[id.index()] &= trace.event(id).task() != trace.event(end).task();
        }
        let avoids: Vec<NodeId> =
            trace.events().filter(|(id, _)| !fewer[id.index()]).map(|(id, _)| graph.node_of(id)).collect();
        if let Ok(nodes) = solver.any(&graph, Goal { needs: &needs, avoids: &avoids, free_mutex: None }, &mut budget) {
            best = without_needless(trace, order, &graph, nodes, &targets);
            kept.fill(false);
            best.iter().filter_map(|&node| graph.node(node).event.get()).for_each(|id| kept[id.index()] = true);
        } else if budget.0 == 0 {
            break;
        }
    }
    graph.steps(&best).collect()
}

/// A random order of all the steps of a run that has the same happens-before.
pub fn another_order(trace: &Trace, order: &Order, seed: u64) -> Steps {
    let graph = graph_of_steps(trace, order, shuffled(trace, order, seed).into_iter());
    let needs: Vec<NodeId> = graph.ids().collect();
    let mut budget = Budget(PASSES * (1000 + trace.len() as u64));
    match Solver::default().any(&graph, Goal { needs: &needs, ..Goal::default() }, &mut budget) {
        Ok(nodes) => graph.steps(nodes).collect(),
        Err(_) => Steps::recorded(trace, trace.len()),
    }
}

/// A node for each step, in the order given.
fn graph_of_steps(trace: &Trace, order: &Order, events: impl Iterator<Item = EventId>) -> Graph {
    let mut builder = Builder::new(trace, order, 0..trace.len() as u32, |_| Rules::HandlerAndLine);
    for (id, event) in events.map(|id| (id, trace.event(id))).filter(|(_, event)| !event.op().is_blocked()) {
        builder.add(id, event, true);
    }
    builder.finish()
}

fn without_needless(trace: &Trace, order: &Order, graph: &Graph, nodes: &[NodeId], targets: &[EventId]) -> Vec<NodeId> {
    let event = |&node: &NodeId| graph.node(node).event.get();
    let needed = needed_in(trace, order, nodes.iter().filter_map(event), targets, true);
    nodes.iter().copied().filter(|node| event(node).is_some_and(|id| needed[id.index()])).collect()
}

/// The past of `targets`. With `forced`, also the ends of the messages that stand in the way of that in `sequence`.
fn needed_in(
    trace: &Trace,
    order: &Order,
    sequence: impl Iterator<Item = EventId>,
    targets: &[EventId],
    forced: bool,
) -> Vec<bool> {
    let symbols = trace.symbols();
    let sequence: Vec<EventId> = sequence.collect();
    let mut needed = vec![false; trace.len()];
    targets.iter().for_each(|id| needed[id.index()] = true);
    loop {
        for id in sequence.iter().rev() {
            if needed[id.index()] {
                order.predecessors(*id).for_each(|earlier| needed[earlier.index()] = true);
            }
        }
        let (mut handler_wanted, mut line_wanted) =
            (vec![false; symbols.handlers.len()], vec![false; symbols.line_count()]);
        let mut changed = false;
        for &id in sequence.iter().rev().filter(|_| forced) {
            let (task, is_begin) = (trace.event(id).task(), trace.event(id).op() == Op::Begin);
            let (Some(handler), true) = (trace.handler_of(task), is_begin) else { continue };
            let (info, line) = (trace.task(task), symbols.queue_of(task).map(|line| line.0 as usize));
            let is_posted = info.creator.get().is_some_and(|post| needed[post.index()]);
            let in_the_way = (needed[id.index()] && handler_wanted[handler.index()])
                || (is_posted && line.is_some_and(|line| line_wanted[line]));
            if let Some(end) = info.last.get().filter(|_| in_the_way && info.progress == Progress::Ended) {
                changed |= !std::mem::replace(&mut needed[end.index()], true);
            }
            if needed[id.index()] {
                handler_wanted[handler.index()] = true;
                line.into_iter().for_each(|line| line_wanted[line] = true);
            }
        }
        if !changed {
            return needed;
        }
    }
}

/// The events in a random order that respects happens-before, but not yet the handlers.
fn shuffled(trace: &Trace, order: &Order, seed: u64) -> Vec<EventId> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut successors_left = vec![0_u32; trace.len()];
    trace.events().flat_map(|(id, _)| order.predecessors(id)).for_each(|earlier| successors_left[earlier.index()] += 1);
    let mut ready: Vec<EventId> =
        trace.events().map(|(id, _)| id).filter(|id| successors_left[id.index()] == 0).collect();
    let mut backwards = Vec::with_capacity(trace.len());
    // Some seeds switch tasks at nearly every step, and others let a task run far ahead.
    let switching = random.f32();
    while !ready.is_empty() {
        let id =
            ready.swap_remove(if random.f32() < switching { random.usize(..ready.len()) } else { ready.len() - 1 });
        backwards.push(id);
        for earlier in order.predecessors(id) {
            successors_left[earlier.index()] -= 1;
            if successors_left[earlier.index()] == 0 {
                ready.push(earlier);
            }
        }
    }
    backwards.reverse();
    backwards
}
