//! `ReverseRace`: orders of a trace's events in which a race's second event runs without its first.
//!
//! Every order given here can be executed, and keeps the causes of each event but the last. A race is called
//! irreversible only if no such order exists; where a budget ends the search, the answer says so.

mod build;
mod closure;
mod decide;
mod event_set;
mod forced;
pub mod graph;
mod held_back;
mod in_the_way;
mod line;
mod numbering;
mod obstacle;
mod past;
mod precedence;
mod prefixes;
mod relevant;
mod saturate;
mod simulate;
mod solutions;
pub mod solver;
#[cfg(test)]
mod tests;
mod timetable;
mod whole_run;
mod window;

use std::sync::Arc;

use decide::Decider;
pub use decide::{Decision, Witness};
use graph::{Graph, NodeId, START};
pub use obstacle::Obstacle;
pub use prefixes::{another_order, shortest_steps_to};
pub use simulate::refill;
use solver::{Goal, Solver};
use timetable::Timetable;
pub use whole_run::RunGraphs;

use crate::cancel;
use crate::order::{Order, Race};
use crate::trace::{EventId, MutexId, Op, Steps, Trace};

/// Work that a search may still do, in events and nodes visited.
#[derive(Clone, Copy, Debug)]
pub struct Budget(pub u64);

impl Budget {
    /// Whether there was enough. Whatever spends a budget can also be [cancelled](cancel).
    #[inline]
    pub fn spend(&mut self, work: usize) -> bool {
        cancel::check();
        let enough = self.0 >= work as u64;
        self.0 = self.0.saturating_sub(work as u64);
        enough
    }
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

    /// For another thread.
    pub fn twin(&self) -> Self {
        Self { timetable: self.timetable.clone(), ..Self::new(self.trace, self.order) }
    }

    /// Costs about the distance between the race's events, and often far less.
    pub fn decide(&mut self, race: Race, budget: &mut Budget) -> Decision {
        match self.decide_with_lines(race, budget) {
            Decision::Irreversible(obstacle) if obstacle.provisional => {
                let unproven = obstacle.finally(false);
                Decision::Irreversible(self.blame_lines(race, obstacle, budget).unwrap_or(unproven))
            }
            decision => decision,
        }
    }

    /// The first half of that. An obstacle that it leaves provisional is for [`Self::blame_lines`].
    pub fn decide_with_lines(&mut self, race: Race, budget: &mut Budget) -> Decision {
        if is_later_conflict(self.trace, self.order, race, budget) {
            let [first, second] = [race.first, race.second].map(|event| self.trace.event(event).task());
            return Decision::Irreversible(Obstacle::overlap(first, second));
        }
        let behind = line::holds_back(self.trace, self.order, race, budget);
        let mut decision = behind.map_or_else(|| self.decider(budget).decide(race, true), Decision::Irreversible);
        if let Decision::Irreversible(obstacle) = &mut decision {
            obstacle.provisional = self.trace.symbols().has_lines();
        }
        decision
    }

    /// Finds out whether only fifo order is in the way. Nothing if the budget runs out.
    pub fn blame_lines(&mut self, race: Race, obstacle: Obstacle, budget: &mut Budget) -> Option<Obstacle> {
        match self.decider(budget).decide(race, false) {
            Decision::Reversible(_) => Some(obstacle.finally(true)),
            Decision::Irreversible(without_fifo) => Some(without_fifo),
            Decision::Undecided => None,
        }
    }

    fn decider<'s>(&'s mut self, budget: &'s mut Budget) -> Decider<'s> {
        let Self { trace, order, solver, timetable, .. } = self;
        Decider { trace, order, timetable, solver, budget }
    }

    /// Whether [`Self::decide`] would have to look at a long stretch of the trace.
    pub fn is_costly(&self, race: Race, budget: &mut Budget) -> bool {
        const LONG: usize = 1024;
        window::Window::around(self.trace, race, true).events.len() > LONG
            && !is_later_conflict(self.trace, self.order, race, budget)
            && line::holds_back(self.trace, self.order, race, budget).is_none()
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
    let avoids = [first_node_left_out(trace, graph, race)];
    solver.maximal(graph, Goal { needs: &needs, avoids: &avoids, free_mutex: wanted_mutex(trace, race) }, budget)
}

/// What no reversal has, with all that follows it. A message that cannot end would keep the second event's message
/// from its handler, so it does not even begin.
pub fn first_node_left_out(trace: &Trace, graph: &Graph, race: Race) -> NodeId {
    let first = graph.node_of(race.first);
    let message = graph.actor(graph.node(first).actor);
    let handler = trace.handler_of(message.task);
    if handler.is_some() && handler == trace.handler_of(trace.event(race.second).task()) {
        message.begin
    } else {
        first
    }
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
    let own_past = std::iter::successors(order.previous(race.second), |&event| order.previous(event));
    let mut since_begin = own_past.take_while(|&event| Some(event) >= begin).take(LOOK_BACK);
    budget.spend(1);
    since_begin.any(|event| is_in_first(event) || order.causes(event).any(is_in_first))
}

fn wanted_mutex(trace: &Trace, race: Race) -> Option<MutexId> {
    let second = trace.event(race.second);
    (second.op().unblocked() == Op::Lock).then(|| second.mutex())
}
