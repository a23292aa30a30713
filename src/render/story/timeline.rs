//! Some events of a run in one order, with their words. A timeline needs no trace to be drawn.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::cast::{Actor, Cast, Lane};
use super::excerpt::creators;
use super::phrase::{self, clean};
use crate::findings::{Run, describe, is_internal};
use crate::order::Race;
use crate::render::stack::{StackLine, fold};
use crate::trace::{EventId, Op, TargetKind};

/// An access can follow any number of reads. Only this many are looked up.
const CAUSES: usize = 64;

#[derive(Serialize)]
pub struct Timeline {
    pub title: &'static str,
    pub caption: String,
    pub lanes: Vec<Lane>,
    /// Sorted by lane.
    pub tasks: Vec<Actor>,
    pub steps: Vec<Step>,
    pub arrows: Vec<Arrow>,
}

#[derive(Serialize)]
pub struct Step {
    /// Its number in the trace.
    pub event: u32,
    /// How many events precede it in this order. None if it has not run when the order ends.
    pub position: Option<u32>,
    /// The events left out between the step above and this one.
    pub skipped: u32,
    pub task: usize,
    #[serde(skip)]
    pub op: Op,
    /// The operation's keyword, or `free`.
    #[serde(rename = "op")]
    pub verb: &'static str,
    pub target: String,
    pub value: Option<String>,
    pub site: Option<String>,
    pub stack: Vec<StackLine>,
    /// For an import, where the log has it.
    pub log_line: Option<u32>,
    pub mark: Option<Mark>,
    /// It is on an object of the runtime's own.
    pub internal: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Mark {
    First,
    Second,
    /// Where a run failed, or where a task is stuck.
    Bug,
    /// The free of the memory that the failed step used.
    Free,
}

/// From one step to another, by their indexes.
#[derive(Serialize)]
pub struct Arrow {
    pub from: usize,
    pub to: usize,
    pub kind: ArrowKind,
    /// For a chain of posts and spawns, the tasks on the way that are left out.
    pub through: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum ArrowKind {
    /// From a post or spawn to the first step shown of the new task.
    Creates,
    /// From an end, a signal or an unlock to the step that waited for it.
    Releases,
    /// Between two accesses to one location.
    Conflicts,
    /// Between the marked events, from the one that runs first in this order.
    Races,
    /// From a blocked step to what stands in its way.
    Waits,
}

/// An event and its position, as in [`Step`].
pub type Placed = (EventId, Option<u32>);

impl Timeline {
    pub fn recorded(title: &'static str, run: &Run, events: &[EventId]) -> Self {
        let placed: Vec<Placed> = events.iter().map(|&id| (id, Some(id.0))).collect();
        Self::new(title, run, &placed)
    }

    /// `events` as they run in a reversal: the trace's first `kept` events, then `reordered`, then the
    /// race's second event. Its first event follows, not yet run, with what still has to lead to it.
    pub fn reversed(run: &Run, events: &[EventId], race: Race, kept: usize, reordered: &[EventId]) -> Self {
        let trace = &run.trace;
        let prefix = events.iter().take_while(|id| (id.0 as usize) < kept);
        let mut placed: Vec<Placed> = prefix.map(|&id| (id, Some(id.0))).collect();
        let mut position = kept as u32;
        for &id in reordered.iter().filter(|&&id| id != race.second) {
            if events.binary_search(&id).is_ok() {
                placed.push((id, Some(position)));
            }
            position += 1;
        }
        let second = placed.len();
        placed.push((race.second, Some(position)));
        let chain = std::iter::once(race.first).chain(creators(trace, trace.event(race.first).task()));
        let begin_of = |id: EventId| trace.task(trace.event(id).task()).first.get();
        let lead_up = chain.flat_map(|id| [Some(id), begin_of(id).filter(|&id| trace.event(id).op() == Op::Begin)]);
        let mut pending: BTreeSet<_> = lead_up.flatten().filter(|id| events.binary_search(id).is_ok()).collect();
        for (id, _) in &placed {
            pending.remove(id);
        }
        placed.extend(pending.into_iter().map(|id| (id, None)));

        let mut timeline = Self::new("Reversed order", run, &placed);
        for step in &mut timeline.steps[second..] {
            if step.op.is_blocked() {
                step.op = step.op.unblocked();
                step.verb = step.op.keyword();
            }
            // What it reads is what the reversal changes.
            if matches!(step.op, Op::Read | Op::Load | Op::Update) && step.value.is_some() {
                step.value = Some("?".to_owned());
            }
        }
        timeline.mark_race(race.first, race.second);
        timeline
    }

    fn new(title: &'static str, run: &Run, placed: &[Placed]) -> Self {
        let trace = &*run.trace;
        let cast = Cast::of(trace, placed.iter().map(|&(id, _)| trace.event(id)));
        let mut next_position = 0;
        let steps = placed.iter().map(|&(id, position)| {
            let event = trace.event(id);
            let skipped = position.map_or(0, |at| at - std::mem::replace(&mut next_position, at + 1));
            Step {
                event: id.0,
                position,
                skipped,
                task: cast.index[&event.task()],
                op: event.op(),
                verb: describe::verb(trace, id),
                target: match event.op().target_kind() {
                    TargetKind::Task => cast.names[&event.other_task()].clone(),
                    _ => phrase::target(trace, id),
                },
                value: describe::value(trace, id).map(|value| clean(&value)),
                site: describe::place(trace, id).map(clean),
                stack: fold(describe::stack(trace, id)),
                log_line: describe::log_line(trace, id),
                mark: None,
                internal: is_internal(trace, event),
            }
        });
        let steps = steps.collect();
        Self { title, caption: String::new(), lanes: cast.lanes, tasks: cast.tasks, steps, arrows: arrows(run, placed) }
    }

    pub fn mark(&mut self, id: EventId, mark: Mark) {
        if let Some(index) = self.index_of(id) {
            self.steps[index].mark = Some(mark);
        }
    }

    pub fn mark_race(&mut self, first: EventId, second: EventId) {
        self.mark(first, Mark::First);
        self.mark(second, Mark::Second);
        if let (Some(first), Some(second)) = (self.index_of(first), self.index_of(second)) {
            let (from, to) = (first.min(second), first.max(second));
            self.arrows.retain(|arrow| (arrow.from, arrow.to) != (from, to));
            self.arrows.push(Arrow { from, to, kind: ArrowKind::Races, through: 0 });
        }
    }

    pub fn mark_wait(&mut self, blocked: EventId, obstacle: EventId) {
        if let (Some(from), Some(to)) = (self.index_of(blocked), self.index_of(obstacle)) {
            self.arrows.retain(|arrow| (arrow.to, arrow.from) != (from, to));
            self.arrows.push(Arrow { from, to, kind: ArrowKind::Waits, through: 0 });
        }
    }

    /// Such as `message draw on ui` or `thread main`.
    pub fn place_of(&self, step: &Step) -> String {
        match &self.tasks[step.task] {
            task if task.message => format!("message {} on {}", task.full_name, self.lanes[task.lane].name),
            task => format!("thread {}", task.full_name),
        }
    }

    fn index_of(&self, id: EventId) -> Option<usize> {
        self.steps.iter().position(|step| step.event == id.0)
    }
}

impl Step {
    /// Such as `read size = 0`.
    pub fn text(&self) -> String {
        let mut text = self.verb.to_owned();
        if !self.target.is_empty() {
            text = format!("{text} {}", self.target);
        }
        match &self.value {
            Some(value) => format!("{text} = {value}"),
            None => text,
        }
    }
}

fn arrows(run: &Run, placed: &[Placed]) -> Vec<Arrow> {
    let trace = &*run.trace;
    let index: FxHashMap<EventId, usize> = placed.iter().enumerate().map(|(i, &(id, _))| (id, i)).collect();
    let mut started = BTreeSet::new();
    let mut arrows = Vec::new();
    for (to, &(id, position)) in placed.iter().enumerate() {
        let event = trace.event(id);
        if started.insert(event.task()) {
            let mut chain = creators(trace, event.task()).enumerate();
            if let Some((through, &from)) = chain.find_map(|(through, link)| Some((through, index.get(&link)?))) {
                arrows.push(Arrow { from, to, kind: ArrowKind::Creates, through });
            }
        }
        if position.is_some() && !event.op().is_blocked() {
            let kind = if event.op().is_access() { ArrowKind::Conflicts } else { ArrowKind::Releases };
            let causes = run.order.causes(id).take(CAUSES).filter(|&cause| !trace.event(cause).op().creates_task());
            let above = causes.filter_map(|cause| index.get(&cause).copied()).filter(|&from| from < to);
            arrows.extend(above.map(|from| Arrow { from, to, kind, through: 0 }));
        }
    }
    arrows
}
