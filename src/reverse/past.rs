//! What every reversal of a race has to run: the past of the second event, and the end of each message that is put in
//! a line before a needed one, by that one's poster or by a task that the poster descends from.

use rustc_hash::FxHashMap;

use super::closure::Closure;
use super::event_set::EventSet;
use super::window::Window;
use super::{Budget, Obstacle};
use crate::order::{Junctions, Order};
use crate::trace::{EventId, Line, TaskId, Trace};

pub struct Past<'a> {
    trace: &'a Trace,
    order: &'a Order,
    junctions: &'a Junctions,
    closure: Closure<'a>,
    /// Needed messages of lines, whose posters have not been looked at.
    queued: Vec<TaskId>,
    /// For a line and a task, the event before which its posts and its ancestors' have been looked at.
    looked_before: FxHashMap<(Line, TaskId), EventId>,
}

impl<'a> Past<'a> {
    /// The part from `start` on. An error without an obstacle is a spent budget.
    pub fn of(
        trace: &'a Trace,
        order: &'a Order,
        window: &Window,
        start: u32,
        budget: &mut Budget,
    ) -> Result<EventSet, Option<Obstacle>> {
        let (race, junctions) = (window.race, order.junctions(trace));
        let closure = Closure::new(order, junctions, start..race.second.0);
        let (queued, looked_before) = Default::default();
        let mut past = Self { trace, order, junctions, closure, queued, looked_before };
        past.add(order.previous(race.second), budget).ok_or(None)?;
        while window.obey_lines
            && !past.closure.events.contains(race.first)
            && let Some(victim) = past.queued.pop()
        {
            for ahead in past.posted_ahead(victim, budget).ok_or(None)?.into_iter().rev() {
                past.add(trace.task(ahead).last.get(), budget).ok_or(None)?;
                if past.closure.events.contains(race.first) {
                    return Err(Some(Obstacle::behind(ahead, victim)));
                }
            }
        }
        Ok(past.closure.events)
    }

    /// With all that happens before it.
    fn add(&mut self, event: Option<EventId>, budget: &mut Budget) -> Option<()> {
        event.into_iter().for_each(|event| self.closure.include(event));
        while let Some((_, junction)) = self.closure.advance() {
            budget.spend(1).then_some(())?;
            let Some(id) = junction else { continue };
            self.order.predecessors(id).for_each(|earlier| self.closure.include(earlier));
            if self.junctions.is_begin_from_line(id) {
                self.queued.push(self.trace.event(id).task());
            }
        }
        Some(())
    }

    /// The messages that its ancestors put in its line before it, latest first, less those that were given before.
    fn posted_ahead(&mut self, message: TaskId, budget: &mut Budget) -> Option<Vec<TaskId>> {
        let (trace, start, mut ahead) = (self.trace, self.closure.events.start(), Vec::new());
        let line_of = |message| trace.symbols().queue_of(message);
        let Some(line) = line_of(message) else { return Some(ahead) };
        let junction_before = |&id: &EventId| Some(self.junctions.at_or_before(self.order.previous(id)?));
        let (mut ancestor_start, mut earliest) = (trace.task(message).first.get(), start);
        for id in std::iter::successors(trace.task(message).creator.get(), junction_before) {
            // Each event that is read misses the cache, so few are.
            if Some(id) < ancestor_start {
                let ancestor = trace.event(id).task();
                ancestor_start = trace.task(ancestor).first.get();
                let looked_before = self.looked_before.entry((line, ancestor)).or_insert(start);
                earliest = std::mem::replace(looked_before, id.max(*looked_before));
            }
            if id < earliest {
                break;
            }
            budget.spend(1).then_some(())?;
            let posted = self.junctions.is_post_to_line(id).then(|| trace.event(id).other_task());
            ahead.extend(posted.filter(|&posted| posted != message && line_of(posted) == Some(line)));
        }
        Some(ahead)
    }
}
