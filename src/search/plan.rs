//! A run to make, and whether a run was that one.

use std::sync::Arc;

use crate::order::Race;
use crate::trace::{
    Event, EventId, Handler, Maybe, Op, Progress, Schedule, Steps, Symbols, Table, TargetKind, TaskId, Trace,
};

/// Steps of an earlier run, in another order.
#[derive(Clone, Debug)]
pub struct Plan {
    pub source: Arc<Trace>,
    pub steps: Steps,
    /// The race of `source` that it reverses. A plan that looks for a deadlock or lets a message
    /// begin has none.
    pub race: Option<Race>,
}

#[derive(Clone, Debug)]
pub struct Divergence {
    /// From 1.
    pub step: usize,
    pub expected: String,
    /// Nothing if the run ended before this step.
    pub actual: Option<String>,
}

impl Plan {
    pub fn schedule(&self) -> Schedule {
        Schedule::of(&self.source, &self.steps)
    }

    /// The first step at which a run is not what was planned.
    pub fn divergence(&self, run: &Trace) -> Option<Divergence> {
        let source = &*self.source;
        let tasks = source.symbols().task_names.len();
        let mut upcoming: Table<TaskId, Maybe<EventId>> = Table::filled(Maybe::NONE, tasks);
        let mut following: Table<EventId, Maybe<EventId>> = Table::filled(Maybe::NONE, source.len());
        for id in (0..source.len() as u32).rev().map(EventId) {
            following[id] = std::mem::replace(&mut upcoming[source.event(id).task()], id.into());
        }
        let mut matcher = Matcher { source, run, counterparts: Table::filled(Maybe::NONE, tasks) };
        let mut actual_steps = run.event_slices().flatten().filter(|event| !event.op().is_blocked());
        for (task, step) in self.steps.tasks().zip(1..) {
            let expected = match upcoming[task].get() {
                Some(id) => {
                    upcoming[task] = following[id];
                    Some(*source.event(id))
                }
                None => (source.task(task).progress == Progress::Waiting).then(|| Event::new(task, Op::Begin, 0)),
            };
            let actual = actual_steps.next();
            if !actual.is_some_and(|actual| {
                matcher.same_task(task, actual.task())
                    && expected.is_none_or(|expected| matcher.same_step(&expected, actual))
            }) {
                return Some(Divergence {
                    step,
                    expected: expected.map_or_else(
                        || format!("a step of {}", source.task_name(task)),
                        |event| source.describe_step(&event),
                    ),
                    actual: actual.map(|event| run.describe_step(event)),
                });
            }
        }
        None
    }
}

/// Pairs the tasks of two runs as they are created. Flags and texts may differ between runs.
struct Matcher<'a> {
    source: &'a Trace,
    run: &'a Trace,
    counterparts: Table<TaskId, Maybe<TaskId>>,
}

impl Matcher<'_> {
    #[inline]
    fn same_task(&mut self, expected: TaskId, actual: TaskId) -> bool {
        if let Some(counterpart) = self.counterparts[expected].get() {
            return counterpart == actual;
        }
        let both_roots = self.source.parent(expected).is_none() && self.run.parent(actual).is_none();
        let same = both_roots && self.source.task_name(expected) == self.run.task_name(actual);
        self.counterparts[expected] = same.then_some(actual).into();
        same
    }

    #[inline]
    fn same_step(&mut self, expected: &Event, actual: &Event) -> bool {
        let (old, new) = (self.source.symbols(), self.run.symbols());
        let op = expected.op().unblocked();
        if op != actual.op() {
            return false;
        }
        let same_entry = Arc::ptr_eq(old, new) && expected.target() == actual.target();
        match op.target_kind() {
            TargetKind::Task if op.creates_task() => {
                self.counterparts[expected.other_task()] = actual.other_task().into();
                same_entry || mailbox(old, expected.other_task()) == mailbox(new, actual.other_task())
            }
            TargetKind::Task => self.same_task(expected.other_task(), actual.other_task()),
            TargetKind::Location if !same_entry => {
                let (a, b) = (old.locations[expected.location()], new.locations[actual.location()]);
                (a.low, a.high, &old.objects[a.object]) == (b.low, b.high, &new.objects[b.object])
            }
            TargetKind::Mutex if !same_entry => old.mutexes[expected.mutex()] == new.mutexes[actual.mutex()],
            _ => true,
        }
    }
}

fn mailbox(symbols: &Symbols, task: TaskId) -> (Option<&Handler>, Option<&str>) {
    let queue = symbols.mailboxes[task].queue.get().map(|queue| symbols.queues[queue].name.as_str());
    (symbols.handler_of(task).map(|handler| &symbols.handlers[handler]), queue)
}
