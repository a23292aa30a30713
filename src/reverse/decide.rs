//! Decides one race from a window of the trace, so that the cost does not grow with the whole.
//!
//! A solution with the outside kept makes the race reversible, and none with the outside ignored makes it
//! irreversible. If neither holds, the window grows. On the whole trace the two agree.

use std::sync::Arc;

use super::event_set::EventSet;
use super::graph::Graph;
use super::past::Past;
use super::relevant::Relevant;
use super::solver::{Failure, Goal, Solver};
use super::timetable::Timetable;
use super::window::{Outside, Window};
use super::{Budget, Obstacle, held_back, wanted_mutex};
use crate::order::{Order, Race};
use crate::trace::{EventId, Op, Steps, Trace};

/// In a window of this many events, all that costs less than its graph is tried first.
const LONG: usize = if cfg!(test) { 16 } else { 512 };
/// What is this many times shorter than its window is small.
const SMALL_RATIO: usize = if cfg!(test) { 1 } else { 4 };
/// Parts of a window are tried on their own while they are this many times shorter, around so many events.
const PART_RATIO: usize = 2;
const MOST_STOPS: usize = 4;
/// A sweep over the future costs about this many times less for each event than the solver does.
const SWEEP_DISCOUNT: usize = 8;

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
        let events = match decider.solve(&self.window, Outside::Kept, &Known::NOTHING) {
            Ok(Solution::Recorded(events)) => events.into_iter().filter(|&id| id != self.window.race.second).collect(),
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

/// What a window that does not hold the whole race cannot see for itself.
struct Known {
    /// Every reversal has these of its events.
    needed: Vec<EventId>,
    /// These follow the first event.
    barred: Vec<EventId>,
}

impl Known {
    const NOTHING: Self = Self { needed: Vec::new(), barred: Vec::new() };
}

enum Solution {
    /// These events can run in the order that they have.
    Recorded(Vec<EventId>),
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
        if window.events.len() >= LONG
            && let Some(window) = self.try_shortcuts(&window)?
        {
            return Ok(window);
        }
        loop {
            match self.solve(&window, Outside::Kept, &Known::NOTHING) {
                Ok(_) => return Ok(window),
                Err(Some(_)) if window.lean || !window.is_whole(self.trace) => {
                    self.solve(&window, Outside::Ignored, &Known::NOTHING)?
                }
                Err(obstacle) => return Err(obstacle),
            };
            window.lean = false;
            window.widen(self.trace);
        }
    }

    /// A window in which the recorded order will do, or an obstacle, if either is found without a graph of the whole.
    fn try_shortcuts(&mut self, window: &Window) -> Result<Option<Window>, Option<Obstacle>> {
        // If that order will do, the first event's future or the second's past is usually small.
        let little = (window.events.len() / SMALL_RATIO) as u64;
        if let Some(found) = self.spending_at_most(little, |decider| decider.without_future_of_first(window)) {
            return Ok(Some(found));
        }
        let earliest = window.events.start.saturating_sub((window.events.len() / PART_RATIO) as u32);
        let past = Past::of(self.trace, self.order, window, earliest, self.budget)?;
        if past.count_from(EventId(window.events.start)) as u64 <= little
            && let Some(found) = self.spending_at_most(little, |decider| decider.as_recorded(window))
        {
            return Ok(Some(found));
        }
        self.look_for_local_obstacle(window, &past)?;
        Ok(self.as_recorded(window))
    }

    fn spending_at_most<T>(&mut self, most: u64, work: impl FnOnce(&mut Self) -> T) -> T {
        let spared = self.budget.0.saturating_sub(most);
        self.budget.0 -= spared;
        let result = work(self);
        self.budget.0 += spared;
        result
    }

    fn without_future_of_first(&mut self, window: &Window) -> Option<Window> {
        if wanted_mutex(self.trace, window.race).is_some() {
            return None;
        }
        let longer = window.with_earlier_start();
        let earliest = held_back::earliest(self.trace, self.order, &longer, self.budget)?;
        Some(if earliest.0 >= window.events.start { window.clone() } else { longer })
    }

    /// The window, or one that starts earlier, if the second event needs nothing of the first there.
    fn as_recorded(&mut self, window: &Window) -> Option<Window> {
        for window in [window.clone(), window.with_earlier_start()] {
            let relevant = Relevant::gather(self.trace, self.order, &window, Some(self.timetable), &[], self.budget)?;
            if !relevant.involve_first() {
                return Some(window);
            }
        }
        None
    }

    /// When the events are far apart, an obstacle is usually near the first, or where its future comes up again.
    fn look_for_local_obstacle(&mut self, window: &Window, past: &EventSet) -> Result<(), Option<Obstacle>> {
        let Race { first, second, .. } = window.race;
        if !self.budget.spend(window.events.len() / SWEEP_DISCOUNT) {
            return Err(None);
        }
        let future = EventSet::future(self.order, self.order.junctions(self.trace), first, second.0);
        let after_gaps = future.iter().zip(future.iter().skip(1)).filter(|(one, next)| next.0 - one.0 >= LONG as u32);
        let stops = [first].into_iter().chain(after_gaps.map(|(_, next)| next)).take(MOST_STOPS);
        let mut parts: Vec<Window> = stops.map(|stop| window.around_stop(self.trace, stop)).collect();
        // All parts together stay short.
        let mut left = window.events.len() / PART_RATIO;
        while !parts.is_empty() {
            parts.iter_mut().for_each(|part| part.widen(self.trace));
            parts.retain(|part| left.checked_sub(part.events.len()).map(|rest| left = rest).is_some());
            for part in &parts {
                let within =
                    |set: &EventSet| set.around(part.events.clone()).filter(|id| part.events.contains(&id.0)).collect();
                self.solve(part, Outside::Ignored, &Known { needed: within(past), barred: within(&future) })?;
            }
        }
        Ok(())
    }

    fn solve(&mut self, window: &Window, outside: Outside, known: &Known) -> Result<Solution, Option<Obstacle>> {
        let Known { needed, barred } = known;
        let (trace, order, Race { first, second, .. }) = (self.trace, self.order, window.race);
        let timetable = (outside == Outside::Kept).then_some(&**self.timetable);
        let relevant = Relevant::gather(trace, order, window, timetable, needed, self.budget).ok_or(None)?;
        if window.events.end == second.0 + 1 && !relevant.involve_first() {
            return Ok(Solution::Recorded(relevant.events().iter().collect()));
        }
        let (graph, start) = window.graph(trace, order, &relevant, outside);
        let previous = order.previous(second).filter(|_| window.events.contains(&second.0));
        let needs: Vec<_> = needed.iter().chain(&previous).map(|&event| graph.node_of(event)).chain([start]).collect();
        let avoided = [first, second].into_iter().filter(|event| window.events.contains(&event.0));
        let avoids: Vec<_> = avoided.chain(barred.iter().copied()).map(|event| graph.node_of(event)).collect();
        let goal = Goal { needs: &needs, avoids: &avoids, free_mutex: wanted_mutex(trace, window.race) };
        match self.solver.any(&graph, goal, self.budget) {
            Ok(_) => Ok(Solution::Reordered(Box::new(graph))),
            Err(Failure::Impossible(clash)) => Err(Some(Obstacle::of(&graph, clash))),
            Err(Failure::OutOfBudget) => Err(None),
        }
    }
}
