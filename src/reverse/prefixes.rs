//! Other orders of one run's steps: the shortest way to some events, and a random way through all.
//!
//! Each keeps the run's happens-before and can be executed. If the budget runs out, the recorded order has to do.

use super::Budget;
use super::build::{Builder, Rules};
use super::graph::{Graph, NodeId};
use super::in_the_way::{InTheWay, Placed};
use super::solver::{Goal, Solver};
use crate::order::Order;
use crate::trace::{EventId, Id, Op, Progress, Steps, Table, TaskId, Trace};

/// What each question here may cost, in passes over the run, before the recorded order has to do.
const PASSES: u64 = 2000;

/// An order that can run and takes the given events, with no step that it could do without.
/// For a `blocked` line it goes as far as the step before.
pub fn shortest_steps_to(trace: &Trace, order: &Order, events: &[EventId]) -> Steps {
    let step = |&id: &EventId| if trace.event(id).op().is_blocked() { order.previous(id) } else { Some(id) };
    let targets: Vec<EventId> = events.iter().filter_map(step).collect();
    let recorded: Vec<EventId> = (0..trace.len()).map(EventId::new).collect();
    let graph = graph_of_steps(trace, order, &recorded);
    let needs: Vec<NodeId> = targets.iter().map(|&id| graph.node_of(id)).collect();
    let (mut solver, mut budget) = (Solver::default(), budget_for(trace));

    let past = past_of(trace, order, &targets);
    let mut kept = needed_in(trace, order, &recorded, &targets);
    let mut best: Vec<EventId> = recorded.iter().copied().filter(|&id| kept[id]).collect();
    // The recorded order forced some messages to end. In another order one of them may not have to.
    for (task, info) in trace.tasks().rev() {
        let is_forced = info.last.get().is_some_and(|end| kept[end] && !past[end]);
        if !is_forced || trace.handler_of(task).is_none() {
            continue;
        }
        let is_spared = |id: EventId| !kept[id] || (trace.event(id).task() == task && !past[id]);
        let avoids: Vec<NodeId> = recorded.iter().filter(|&&id| is_spared(id)).map(|&id| graph.node_of(id)).collect();
        if let Ok(nodes) = solver.any(&graph, Goal { needs: &needs, avoids: &avoids, free_mutex: None }, &mut budget) {
            best = nodes.iter().filter_map(|&node| graph.node(node).event.get()).collect();
            kept = needed_in(trace, order, &best, &targets);
            best.retain(|&id| kept[id]);
        } else if budget.0 == 0 {
            break;
        }
    }
    best.into_iter().map(|id| (trace.event(id).task(), 1)).collect()
}

/// A random order of all the steps of a run that has the same happens-before.
pub fn another_order(trace: &Trace, order: &Order, seed: u64) -> Steps {
    let graph = graph_of_steps(trace, order, &shuffled(trace, order, seed));
    let needs: Vec<NodeId> = graph.ids().collect();
    match Solver::default().any(&graph, Goal { needs: &needs, ..Goal::default() }, &mut budget_for(trace)) {
        Ok(nodes) => graph.steps(nodes).collect(),
        Err(_) => Steps::recorded(trace, trace.len()),
    }
}

fn budget_for(trace: &Trace) -> Budget {
    Budget(PASSES * (1000 + trace.len() as u64))
}

/// A node for each step, in the order given.
fn graph_of_steps(trace: &Trace, order: &Order, events: &[EventId]) -> Graph {
    let mut builder = Builder::new(trace, order, 0..trace.len() as u32, |_| Rules::HandlerAndLine);
    for &id in events {
        if !trace.event(id).op().is_blocked() {
            builder.add(id, trace.event(id), true);
        }
    }
    builder.finish()
}

/// The targets and all that happens before them.
fn past_of(trace: &Trace, order: &Order, targets: &[EventId]) -> Table<EventId, bool> {
    gather(trace, order, targets, |_, _| {})
}

/// The past of the targets, and the ends of the messages that stand in the way of that in `sequence`.
fn needed_in(trace: &Trace, order: &Order, sequence: &[EventId], targets: &[EventId]) -> Table<EventId, bool> {
    let symbols = trace.symbols();
    let mut places: Table<TaskId, Option<u32>> = Table::filled(None, symbols.task_names.len());
    for (place, &id) in sequence.iter().enumerate() {
        if trace.event(id).op() == Op::Begin {
            places[trace.event(id).task()] = Some(place as u32);
        }
    }
    let placed = |message| Placed { message, place: places[message] };
    let (mut in_the_way, mut must_end) = (InTheWay::default(), Vec::new());
    gather(trace, order, targets, |id, unvisited| {
        let (event, task) = (trace.event(id), trace.event(id).task());
        if let (Op::Begin, Some(handler)) = (event.op(), trace.handler_of(task)) {
            in_the_way.note_begin(placed(task), handler, symbols.queue_of(task), &mut must_end);
        } else if event.op() == Op::Post
            && let Some(line) = symbols.queue_of(event.other_task())
        {
            in_the_way.note_post(placed(event.other_task()), line, &mut must_end);
        }
        let ended = must_end.drain(..).map(|message| trace.task(message)).filter(|it| it.progress == Progress::Ended);
        unvisited.extend(ended.filter_map(|message| message.last.get()));
    })
}

/// Visits the targets and their past once each. `visit` may add more to visit.
fn gather(
    trace: &Trace,
    order: &Order,
    targets: &[EventId],
    mut visit: impl FnMut(EventId, &mut Vec<EventId>),
) -> Table<EventId, bool> {
    let (mut visited, mut unvisited) = (Table::filled(false, trace.len()), targets.to_vec());
    while let Some(id) = unvisited.pop() {
        if !std::mem::replace(&mut visited[id], true) {
            unvisited.extend(order.predecessors(id));
            visit(id, &mut unvisited);
        }
    }
    visited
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
        let chosen = if random.f32() < switching { random.usize(..ready.len()) } else { ready.len() - 1 };
        let id = ready.swap_remove(chosen);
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
