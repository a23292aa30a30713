//! The tasks of a timeline: what they are called, and the lanes that they run in.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::phrase::{self, clean};
use crate::findings::describe;
use crate::trace::{Event, HandlerId, TargetKind, TaskId, Trace};

/// A thread or a handler.
#[derive(Serialize)]
pub struct Lane {
    pub name: String,
    pub kind: &'static str,
}

#[derive(Serialize)]
pub struct Actor {
    /// Its label alone, unless another task of the timeline has the same.
    pub name: String,
    pub full_name: String,
    pub lane: usize,
    pub message: bool,
}

pub struct Cast {
    /// Root threads, handlers, then other threads, so that two runs of a program look alike.
    pub lanes: Vec<Lane>,
    /// The tasks that take a step, sorted by lane.
    pub tasks: Vec<Actor>,
    pub index: FxHashMap<TaskId, usize>,
    /// Of those, and of the tasks that their steps create or join.
    pub names: FxHashMap<TaskId, String>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Thread(TaskId),
    Handler(HandlerId),
}

impl Cast {
    pub fn of<'a>(trace: &Trace, events: impl Iterator<Item = &'a Event> + Clone) -> Self {
        let targets = events.clone().filter(|event| event.op().target_kind() == TargetKind::Task);
        let names = names(trace, events.clone().map(Event::task).chain(targets.map(Event::other_task)).collect());
        let rank = |task: TaskId| {
            let creator = trace.task(task).creator.get();
            (creator.is_some() && trace.handler_of(task).is_none(), creator, task)
        };
        let ranked: BTreeSet<_> = events.map(|event| rank(event.task())).collect();
        let (mut lanes, mut lane_of, mut by_lane) = (Vec::new(), FxHashMap::default(), Vec::new());
        for (.., task) in ranked {
            let place = trace.handler_of(task).map_or(Place::Thread(task), Place::Handler);
            let lane = *lane_of.entry(place).or_insert_with(|| {
                lanes.push(match place {
                    Place::Thread(task) => Lane { name: names[&task].clone(), kind: "thread" },
                    Place::Handler(handler) => handler_lane(trace, handler),
                });
                lanes.len() - 1
            });
            by_lane.push((lane, task));
        }
        by_lane.sort_by_key(|&(lane, _)| lane);
        let actor = |&(lane, task): &(usize, TaskId)| Actor {
            name: names[&task].clone(),
            full_name: phrase::task(trace, task),
            lane,
            message: trace.handler_of(task).is_some(),
        };
        let index = by_lane.iter().enumerate().map(|(i, &(_, task))| (task, i)).collect();
        Self { lanes, tasks: by_lane.iter().map(actor).collect(), index, names }
    }
}

fn handler_lane(trace: &Trace, handler: HandlerId) -> Lane {
    let handler = &trace.symbols().handlers[handler];
    Lane { name: clean(&handler.name), kind: if handler.fifo { "fifo handler" } else { "handler" } }
}

fn names(trace: &Trace, tasks: BTreeSet<TaskId>) -> FxHashMap<TaskId, String> {
    let short = |task| describe::title(trace, task).unwrap_or(trace.task_name(task));
    let mut bearers: FxHashMap<&str, usize> = FxHashMap::default();
    for &task in &tasks {
        *bearers.entry(short(task)).or_default() += 1;
    }
    let name = |task| if bearers[short(task)] == 1 { clean(short(task)) } else { phrase::task(trace, task) };
    tasks.iter().map(|&task| (task, name(task))).collect()
}
