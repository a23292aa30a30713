//! Decides one race from a window of the trace, so that the cost does not grow with the whole.
//!
//! A solution with the outside kept makes the race reversible, and none with the outside ignored makes it
//! irreversible. If neither holds, the window grows. On the whole trace the two agree.

use std::sync::Arc;

use super::event_set::EventSet;
use super::graph::Graph;
use super::relevant::Relevant;
use super::solver::{Failure, Goal, Solver};
use super::timetable::Timetable;
use super::window::{Outside, Window};
use super::{Budget, Obstacle, wanted_mutex};
use crate::order::{Order, Race};
use crate::trace::{EventId, Op, Steps, Trace};

/// A sweep over the past costs about this many times less for each event than the solver does.
const SWEEP_DISCOUNT: usize = 8;
/// The head of a window is tried on its own while it is this many times shorter.
const HEAD_RATIO: usize = 4;

#[derive(Clone, Debug)]
pub enum Decision {
    Reversible(Witness),
    Irreversible(Obstacle),
    /// The budget ran out.
    Undecided,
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
        let (solver, budget) = (&mut Solver::default(), &mut Budget(u64::MAX));
        let mut decider = Decider { trace, order, timetable: &self.timetable, solver, budget };
        let events = match decider.solve(&self.window, Outside::Kept, &[]) {
            Ok(Solution::Recorded(events)) => events.iter().filter(|&id| id != self.window.race.second).collect(),
            Ok(Solution::Reordered(graph)) => {
                let nodes = solver.order().iter().map(|&node| graph.node(node));
                let steps = |first| std::iter::successors(first, |&event| order.next(event));
                nodes.flat_map(|node| steps(node.event.get()).take(node.steps as usize)).collect()
            }
            Err(_) => unreachable!("a witness is made only of a window that has a solution"),
        };
        [events, vec![self.window.race.second]].concat()
    }

    /// From the start of the run to the race's second event.
    pub fn steps(&self, trace: &Trace, order: &Order) -> Steps {
        let mut steps = Steps::recorded(trace, self.kept());
        self.reordered(trace, order).into_iter().for_each(|event| steps.push(trace.event(event).task(), 1));
        steps
    }
}

enum Solution {
    /// These events can run in the order that they have.
    Recorded(EventSet),
    /// The solver holds an order of this graph's nodes.
    Reordered(Box<Graph>),
}

pub struct Decider<'a> {
    pub trace: &'a Trace,
    pub order: &'a Order,
    pub timetable: &'a Arc<Timetable>,
    pub solver: &'a mut Solver,
    pub budget: &'a mut Budget,
}

impl Decider<'_> {
    pub fn decide(&mut self, race: Race, obey_lines: bool) -> Decision {
        match self.find_window(Window::around(self.trace, race, obey_lines)) {
            Ok(window) => Decision::Reversible(Witness { window, timetable: self.timetable.clone() }),
            Err(obstacle) => obstacle.map_or(Decision::Undecided, Decision::Irreversible),
        }
    }

    /// Here and below, an error without an obstacle is a spent budget.
    fn find_window(&mut self, mut window: Window) -> Result<Window, Option<Obstacle>> {
        // Only a handler can stand in the way.
        if self.trace.count(Op::Post) == 0 {
            return Ok(window);
        }
        self.try_head(&window)?;
        loop {
            match self.solve(&window, Outside::Kept, &[]) {
                Ok(_) => return Ok(window),
                Err(Some(_)) if window.lean || !window.is_whole(self.trace) => {
                    self.solve(&window, Outside::Ignored, &[])?
                }
                Err(obstacle) => return Err(obstacle),
            };
            window.lean = false;
            window.widen(self.trace);
        }
    }

    /// When the events are far apart, an obstacle is usually near the first.
    fn try_head(&mut self, window: &Window) -> Result<(), Option<Obstacle>> {
        let (mut head, longest) = (window.head(), window.events.len() / HEAD_RATIO);
        let [first_task, _] = window.racing_tasks(self.trace);
        head.widen(self.trace);
        if head.events.len() > longest || self.trace.handler_of(first_task).is_none() {
            return Ok(());
        }
        if !self.budget.spend((window.events.len() + longest) / SWEEP_DISCOUNT) {
            return Err(None);
        }
        let earliest = window.events.start.saturating_sub(longest as u32);
        let past = EventSet::own_past(self.order, window.race.second, earliest);
        // If the second event needs nothing of the first one's message, that message can simply be held back.
        let needs_the_message = past.contains(EventId(window.events.start))
            || self.trace.task(first_task).first.get().is_some_and(|begin| past.contains(begin));
        while needs_the_message && head.events.len() <= longest {
            let needed: Vec<EventId> = head.events.clone().map(EventId).filter(|&event| past.contains(event)).collect();
            self.solve(&head, Outside::Ignored, &needed)?;
            head.widen(self.trace);
        }
        Ok(())
    }

    /// `needed` is the second event's past in a window that does not reach it.
    fn solve(&mut self, window: &Window, outside: Outside, needed: &[EventId]) -> Result<Solution, Option<Obstacle>> {
        let (trace, order, Race { first, second, .. }) = (self.trace, self.order, window.race);
        let timetable = (outside == Outside::Kept).then_some(&**self.timetable);
        let relevant = Relevant::gather(trace, order, window, timetable, needed, self.budget).ok_or(None)?;
        if window.events.end == second.0 + 1 && !relevant.involve_first() {
            return Ok(Solution::Recorded(relevant.events));
        }
        let (graph, start) = window.graph(trace, order, &relevant, outside);
        let previous = order.previous(second).filter(|_| window.events.contains(&second.0));
        let needs: Vec<_> = needed.iter().chain(&previous).map(|&event| graph.node_of(event)).chain([start]).collect();
        let avoids = [first, second].map(|event| graph.node_of(event));
        let goal = Goal { needs: &needs, avoids: &avoids, free_mutex: wanted_mutex(trace, window.race) };
        match self.solver.any(&graph, goal, self.budget) {
            Ok(_) => Ok(Solution::Reordered(Box::new(graph))),
            Err(Failure::Impossible(clash)) => Err(Some(Obstacle::of(&graph, clash))),
            Err(Failure::OutOfBudget) => Err(None),
        }
    }
}
