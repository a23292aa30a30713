//! `ReverseRace`: orders of a trace's events in which a race's second event runs without its first.

mod build;
mod forced;
pub mod graph;
mod obstacle;
mod precedence;
mod prefixes;
mod saturate;
mod simulate;
pub mod solver;
#[cfg(test)]
mod tests;
mod timetable;
mod window;

use std::sync::Arc;

use graph::{Graph, NodeId, START};
pub use obstacle::Obstacle;
pub use prefixes::{another_order, shortest_steps_to};
use solver::{Failure, Goal, Solver};
use timetable::Timetable;
use window::{Outside, Window};

use crate::order::{Order, Race};
use crate::trace::{EventId, MutexId, Op, Steps, Trace};

/// Work that a search may still do, in events and nodes visited.
#[derive(Clone, Copy, Debug)]
pub struct Budget(pub u64);

impl Budget {
    /// Whether there was enough.
    #[inline]
    pub fn spend(&mut self, work: usize) -> bool {
        let enough = self.0 >= work as u64;
        self.0 = self.0.saturating_sub(work as u64);
        enough
    }
}

/// Proof that a race can be reversed: a window in which it can. The order is worked out on demand.
#[derive(Clone, Debug)]
pub struct Witness {
    window: Window,
    timetable: Arc<Timetable>,
}

impl Witness {
    /// How many events from the start of the trace stay as they were recorded.
    pub fn kept(&self) -> usize {
        self.window.events.start as usize
    }

    /// The events that follow those, up to the race's second event.
    pub fn reordered(&self, trace: &Trace, order: &Order) -> Vec<EventId> {
        let (mut solver, mut budget) = (Solver::default(), Budget(u64::MAX));
        let Some((graph, Ok(nodes))) =
            solve(trace, order, &self.timetable, &self.window, Outside::Kept, &mut solver, &mut budget)
        else {
            unreachable!("a witness is made only of a window that has a solution");
        };
        let events = nodes.iter().map(|&node| graph.node(node)).flat_map(|node| {
            std::iter::successors(node.event.get(), |&event| order.next(event)).take(node.steps as usize)
        });
        events.chain([self.window.race.second]).collect()
    }

    /// From the start of the run to the race's second event.
    pub fn steps(&self, trace: &Trace, order: &Order) -> Steps {
        let mut steps = Steps::recorded(trace, self.kept());
        self.reordered(trace, order).into_iter().for_each(|event| steps.push(trace.event(event).task(), 1));
        steps
    }
}

#[derive(Clone, Debug)]
pub enum Decision {
    Reversible(Witness),
    Irreversible(Obstacle),
    /// The budget ran out.
    Undecided,
}

#[derive(Clone, Debug, Default)]
pub struct Reversals {
    /// Each ends with the race's second event.
    pub orders: Vec<Steps>,
    /// The budget ran out, so there may be more.
    pub truncated: bool,
}

pub struct Reverser<'a> {
    trace: &'a Trace,
    order: &'a Order,
    solver: Solver,
    timetable: Arc<Timetable>,
    whole_run: Option<Graph>,
}

impl<'a> Reverser<'a> {
    pub fn new(trace: &'a Trace, order: &'a Order) -> Self {
        Self { trace, order, solver: Solver::default(), timetable: Arc::default(), whole_run: None }
    }

    /// Costs about the distance between the race's events, and often far less.
    pub fn decide(&mut self, race: Race, budget: &mut Budget) -> Decision {
        if is_later_conflict(self.trace, self.order, race, budget) {
            let [first, second] = [race.first, race.second].map(|event| self.trace.event(event).task());
            return Decision::Irreversible(Obstacle::overlap(first, second));
        }
        match self.decide_under(race, true, budget) {
            Decision::Irreversible(mut obstacle) if self.trace.symbols().has_lines() => {
                match self.decide_under(race, false, budget) {
                    Decision::Reversible(_) => {
                        obstacle.only_fifo = true;
                        Decision::Irreversible(obstacle)
                    }
                    Decision::Undecided => Decision::Irreversible(obstacle),
                    without_fifo => without_fifo,
                }
            }
            decision => decision,
        }
    }

    fn decide_under(&mut self, race: Race, obey_lines: bool, budget: &mut Budget) -> Decision {
        let Self { trace, order, solver, timetable, .. } = self;
        let mut window = Window::around(trace, race, obey_lines);
        // Only a handler can stand in the way.
        while trace.count(Op::Post) > 0 {
            let Some((graph, kept)) = solve(trace, order, timetable, &window, Outside::Kept, solver, budget) else {
                return Decision::Undecided;
            };
            match kept {
                Ok(_) => break,
                Err(Failure::OutOfBudget) => return Decision::Undecided,
                Err(Failure::Impossible(clash)) if window.is_whole(trace) => {
                    return Decision::Irreversible(Obstacle::of(&graph, clash));
                }
                Err(Failure::Impossible(_)) => {}
            }
            match solve(trace, order, timetable, &window, Outside::Ignored, solver, budget) {
                Some((graph, Err(Failure::Impossible(clash)))) => {
                    return Decision::Irreversible(Obstacle::of(&graph, clash));
                }
                Some((_, Ok(_))) => window.widen(trace),
                _ => return Decision::Undecided,
            }
        }
        Decision::Reversible(Witness { window, timetable: timetable.clone() })
    }

    /// Every maximal reversal. Costs at least a pass over the trace.
    pub fn reversals(&mut self, race: Race, budget: &mut Budget) -> Reversals {
        let graph = self.whole_run.get_or_insert_with(|| Graph::of_run(self.trace, self.order));
        let (orders, finished) = maximal_reversals(self.trace, self.order, graph, race, &mut self.solver, budget);
        let last_step = (self.trace.event(race.second).task(), 1);
        let orders = orders.iter().map(|nodes| graph.steps(nodes).chain([last_step]).collect()).collect();
        Reversals { orders, truncated: !finished }
    }
}

/// The maximal orders of the nodes of a whole run after which the race's second event can run, and whether
/// the budget sufficed to find them all.
pub fn maximal_reversals(
    trace: &Trace,
    order: &Order,
    graph: &Graph,
    race: Race,
    solver: &mut Solver,
    budget: &mut Budget,
) -> (Vec<Vec<NodeId>>, bool) {
    if is_later_conflict(trace, order, race, budget) {
        return (Vec::new(), true);
    }
    let needs = [order.previous(race.second).map_or(START, |previous| graph.node_of(previous))];
    let avoids = [graph.node_of(race.first)];
    solver.maximal(graph, Goal { needs: &needs, avoids: &avoids, free_mutex: wanted_mutex(trace, race) }, budget)
}

/// Between two messages of one handler, only the first conflict can be reversed. This spots most of the others.
fn is_later_conflict(trace: &Trace, order: &Order, race: Race, budget: &mut Budget) -> bool {
    const LOOK_BACK: usize = 256;
    let [first, second] = [race.first, race.second].map(|event| trace.event(event).task());
    if trace.handler_of(first).is_none() || trace.handler_of(first) != trace.handler_of(second) {
        return false;
    }
    let (begin, end) = (trace.task(first).first.get(), trace.task(first).last.get());
    let is_in_first = |event: EventId| Some(event) >= begin && Some(event) <= end && trace.event(event).task() == first;
    let earlier = std::iter::successors(order.previous(race.second), |&event| order.previous(event));
    let mut earlier = earlier.take_while(|&event| Some(event) >= begin).take(LOOK_BACK);
    budget.spend(1);
    earlier.any(|event| is_in_first(event) || order.causes(event).any(is_in_first))
}

fn wanted_mutex(trace: &Trace, race: Race) -> Option<MutexId> {
    let second = trace.event(race.second);
    (second.op().unblocked() == Op::Lock).then(|| second.mutex())
}

/// Nothing if the budget runs out before the window is posed.
fn solve<'s>(
    trace: &Trace,
    order: &Order,
    timetable: &Timetable,
    window: &Window,
    outside: Outside,
    solver: &'s mut Solver,
    budget: &mut Budget,
) -> Option<(Graph, Result<&'s [NodeId], Failure>)> {
    let posed = window.pose(trace, order, timetable, outside, budget)?;
    let goal = Goal { needs: &posed.needs, avoids: &posed.avoids, free_mutex: wanted_mutex(trace, window.race) };
    let result = solver.any(&posed.graph, goal, budget);
    Some((posed.graph, result))
}
