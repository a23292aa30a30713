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

    pub fn is_copy_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source) && self.steps == other.steps && self.policy == other.policy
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
        let (strides, shared) = self.strides_after_shared_start(run);
        let counterparts = Table::filled(Maybe::NONE, source.symbols().task_names.len());
        let (mut script, mut matcher) = (Script::from(source, shared), Matcher { source, run, shared, counterparts });
        let (mut step, mut upcoming) = (shared as usize, shared..run.len() as u32);
        for (place, &(task, count)) in strides.iter().enumerate() {
            for left in (0..count).rev() {
                step += 1;
                let mut expected = script.next_step(task);
                if let Some(pick) = self.steps.changed_pick().filter(|_| left == 0 && place + 1 == strides.len()) {
                    expected = expected.map(|choose| choose.with_pick(pick));
                }
                let actual = upcoming.by_ref().map(|id| run.event(EventId(id))).find(|event| !event.op().is_blocked());
                if !actual.is_some_and(|actual| matcher.is_as_planned(task, expected.as_ref(), actual)) {
                    let expected = match expected {
                        Some(event) => source.describe_step(&event),
                        None => format!("a step of {}", source.task_name(task)),
                    };
                    return Some(Divergence { step, expected, actual: actual.map(|event| run.describe_step(event)) });
                }
            }
        }
        None
    }

    /// Most of a plan repeats the start of its source, which is quick to compare. Also says how many events that has.
    fn strides_after_shared_start(&self, run: &Trace) -> (&[(TaskId, u32)], u32) {
        let (mut strides, mut shared) = (self.steps.strides(), 0);
        if Arc::ptr_eq(self.source.symbols(), run.symbols())
            && let (Some(old), Some(new)) = (self.source.event_slices().next(), run.event_slices().next())
        {
            // The last stride may pick otherwise.
            while let [(task, count), rest @ ..] = strides
                && !rest.is_empty()
                && let range = (shared..shared + *count as usize)
                && let (Some(old), Some(new)) = (old.get(range.clone()), new.get(range.clone()))
                && old.iter().zip(new).all(|(old, new)| old.task() == *task && is_same_step(old, new))
            {
                (strides, shared) = (rest, range.end);
            }
        }
        (strides, shared as u32)
    }
}

/// Under the same tables.
#[inline]
fn is_same_step(old: &Event, new: &Event) -> bool {
    (old.op(), old.task(), old.target()) == (new.op(), new.task(), new.target()) && !old.op().is_blocked()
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

/// The steps that each task of a run took from some event on, to be read off one by one.
struct Script<'a> {
    run: &'a Trace,
    upcoming: Table<TaskId, Maybe<EventId>>,
    first: u32,
    /// For each event from the first on.
    following: Vec<Maybe<EventId>>,
}

impl<'a> Script<'a> {
    fn from(run: &'a Trace, first: u32) -> Self {
        let mut upcoming = Table::filled(Maybe::NONE, run.symbols().task_names.len());
        let mut following = vec![Maybe::NONE; run.len() - first as usize];
        for id in (first..run.len() as u32).rev().map(EventId) {
            following[(id.0 - first) as usize] = std::mem::replace(&mut upcoming[run.event(id).task()], id.into());
        }
        Self { run, upcoming, first, following }
    }

    /// Nothing if the run does not show what the step would be.
    #[inline]
    fn next_step(&mut self, task: TaskId) -> Option<Event> {
        let Some(id) = self.upcoming[task].get() else {
            return (self.run.task(task).progress == Progress::Waiting).then(|| Event::new(task, Op::Begin, 0));
        };
        self.upcoming[task] = self.following[(id.0 - self.first) as usize];
        Some(*self.run.event(id))
    }
}

/// Pairs the tasks of two runs as they are created. Flags and texts may differ between runs.
struct Matcher<'a> {
    source: &'a Trace,
    run: &'a Trace,
    /// So many events are the same in both, and so are the tasks that those create.
    shared: u32,
    counterparts: Table<TaskId, Maybe<TaskId>>,
}

impl Matcher<'_> {
    #[inline(always)]
    fn is_as_planned(&mut self, task: TaskId, expected: Option<&Event>, actual: &Event) -> bool {
        self.same_task(task, actual.task()) && expected.is_none_or(|expected| self.same_step(expected, actual))
    }

    #[inline(always)]
    fn same_task(&mut self, expected: TaskId, actual: TaskId) -> bool {
        match self.counterparts[expected].get() {
            Some(counterpart) => counterpart == actual,
            None if self.source.task(expected).creator.get().is_some_and(|it| it.0 < self.shared) => expected == actual,
            None => self.same_root(expected, actual),
        }
    }

    fn same_root(&mut self, expected: TaskId, actual: TaskId) -> bool {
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
            TargetKind::Choice | TargetKind::Count => expected.target() == actual.target(),
            _ => true,
        }
    }
}

fn mailbox(symbols: &Symbols, task: TaskId) -> (Option<&Handler>, Option<&str>) {
    let queue = symbols.mailboxes[task].queue.get().map(|queue| symbols.queues[queue].name.as_str());
    (symbols.handler_of(task).map(|handler| &symbols.handlers[handler]), queue)
}
