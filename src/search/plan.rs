//! A run to make, and whether a run was that one.

use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

use super::site_order::SiteOrder;
use crate::format::{ReadOptions, read_bytes, write_binary};
use crate::order::Race;
use crate::trace::{
    Event, EventId, Handler, Maybe, Op, Policy, Progress, Schedule, Steps, Symbols, Table, TargetKind, TaskId, Trace,
};

/// Steps of an earlier run, in another order.
#[derive(Clone, Debug)]
pub struct Plan {
    pub source: Arc<Trace>,
    pub steps: Steps,
    /// The race of `source` that it reverses. A plan that changes a pick, looks for a deadlock or lets a
    /// message begin has none.
    pub race: Option<Race>,
    /// How the run goes on after the steps, if not as the strategy's other runs do.
    pub policy: Option<Policy>,
    /// The order of sites that it brings about, if its race does not tell. Only the queue needs this.
    pub aim: Option<SiteOrder>,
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
    pub fn along(source: Arc<Trace>, steps: Steps) -> Self {
        Self { source, steps, race: None, policy: None, aim: None }
    }

    pub(super) fn aim(&self) -> Option<SiteOrder> {
        self.aim.or_else(|| Some(SiteOrder::of(&self.source, self.race?).reversed()))
    }

    /// The event of `source` that it makes come earlier or pick otherwise.
    pub fn turning_point(&self) -> Option<EventId> {
        if self.steps.changed_pick().is_none() {
            return self.race.map(|race| race.second);
        }
        let &(chooser, _) = self.steps.strides().last()?;
        let steps_taken = self.steps.tasks().filter(|&task| task == chooser).count();
        self.source.events().filter(|(_, event)| event.task() == chooser).nth(steps_taken - 1).map(|(id, _)| id)
    }

    pub fn schedule(&self) -> Schedule {
        Schedule::of(&self.source, &self.steps)
    }

    /// The first step at which a run is not what was planned.
    pub fn divergence(&self, run: &Trace) -> Option<Divergence> {
        let source = &*self.source;
        let counterparts = Table::filled(Maybe::NONE, source.symbols().task_names.len());
        let (mut script, mut matcher) = (Script::of(source), Matcher { source, run, counterparts });
        let mut actual_steps = run.event_slices().flatten().filter(|event| !event.op().is_blocked());
        let mut tasks = self.steps.tasks().zip(1..).peekable();
        while let Some((task, step)) = tasks.next() {
            let (mut expected, actual) = (script.next_step(task), actual_steps.next());
            if let Some(pick) = self.steps.changed_pick()
                && tasks.peek().is_none()
            {
                expected = expected.map(|choose| choose.with_pick(pick));
            }
            let is_as_planned = actual.is_some_and(|actual| {
                matcher.same_task(task, actual.task())
                    && expected.is_none_or(|expected| matcher.same_step(&expected, actual))
            });
            if !is_as_planned {
                let expected = match expected {
                    Some(event) => source.describe_step(&event),
                    None => format!("a step of {}", source.task_name(task)),
                };
                return Some(Divergence { step, expected, actual: actual.map(|event| run.describe_step(event)) });
            }
        }
        None
    }
}

/// A plan on its way to another process.
#[derive(Serialize, Deserialize)]
struct PackedPlan {
    /// In the binary format.
    source: Vec<u8>,
    strides: Vec<(u32, u32)>,
    changed_pick: Option<u16>,
    race: Option<(u32, u32)>,
    policy: Option<Policy>,
}

impl Serialize for Plan {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut source = Vec::new();
        write_binary(&self.source, &mut source).map_err(ser::Error::custom)?;
        let strides = self.steps.strides().iter().map(|&(task, count)| (task.0, count)).collect();
        let race = self.race.map(|race| (race.first.0, race.second.0));
        PackedPlan { source, strides, changed_pick: self.steps.changed_pick(), race, policy: self.policy.clone() }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Plan {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let PackedPlan { source, strides, changed_pick, race, policy } = PackedPlan::deserialize(deserializer)?;
        let source = read_bytes("plan", source, &ReadOptions::default()).map_err(de::Error::custom)?.trace;
        if strides.iter().any(|&(task, _)| task as usize >= source.symbols().task_names.len()) {
            return Err(de::Error::custom("a plan names a task that its run lacks"));
        }
        let race = race.map(|(first, second)| {
            let race = Race::between(&source, EventId(first), EventId(second));
            race.ok_or_else(|| de::Error::custom("a plan names a race that its run lacks"))
        });
        let (race, steps) = (race.transpose()?, strides.into_iter().map(|(task, count)| (TaskId(task), count)));
        let steps = steps.collect::<Steps>().with_changed_pick(changed_pick);
        Ok(Self { race, policy, ..Self::along(Arc::new(source), steps) })
    }
}

/// The steps that each task of a run took, to be read off one by one.
struct Script<'a> {
    run: &'a Trace,
    upcoming: Table<TaskId, Maybe<EventId>>,
    following: Table<EventId, Maybe<EventId>>,
}

impl<'a> Script<'a> {
    fn of(run: &'a Trace) -> Self {
        let mut upcoming = Table::filled(Maybe::NONE, run.symbols().task_names.len());
        let mut following = Table::filled(Maybe::NONE, run.len());
        for id in (0..run.len() as u32).rev().map(EventId) {
            following[id] = std::mem::replace(&mut upcoming[run.event(id).task()], id.into());
        }
        Self { run, upcoming, following }
    }

    /// Nothing if the run does not show what the step would be.
    #[inline]
    fn next_step(&mut self, task: TaskId) -> Option<Event> {
        let Some(id) = self.upcoming[task].get() else {
            return (self.run.task(task).progress == Progress::Waiting).then(|| Event::new(task, Op::Begin, 0));
        };
        self.upcoming[task] = self.following[id];
        Some(*self.run.event(id))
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
            TargetKind::Choice => expected.choice() == actual.choice(),
            _ => true,
        }
    }
}

fn mailbox(symbols: &Symbols, task: TaskId) -> (Option<&Handler>, Option<&str>) {
    let queue = symbols.mailboxes[task].queue.get().map(|queue| symbols.queues[queue].name.as_str());
    (symbols.handler_of(task).map(|handler| &symbols.handlers[handler]), queue)
}
