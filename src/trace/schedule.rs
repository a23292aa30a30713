//! An order of steps: within one trace as [`Steps`], and for any run of the program as a [`Schedule`].

use std::collections::VecDeque;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Event, Op, Table, TaskId, Trace};

/// Steps of the tasks of one trace, each from the task's start, with neighbours of a task merged.
/// Each `choose` picks what it picked in the trace, except that the very last step may pick otherwise.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Steps {
    strides: Vec<(TaskId, u32)>,
    changed_pick: Option<u16>,
}

/// Steps that one task takes in a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stride<T> {
    pub task: T,
    pub steps: u32,
    /// With this, the stride is one step, a `choose`.
    pub pick: Option<u16>,
    /// With this, it is one `skip`, of so many accesses.
    pub skipped: Option<u32>,
}

impl Steps {
    #[inline]
    pub fn push(&mut self, task: TaskId, count: u32) {
        match self.strides.last_mut() {
            _ if count == 0 => {}
            Some((last, steps)) if *last == task => *steps += count,
            _ => self.strides.push((task, count)),
        }
    }

    /// The same steps, of which the last is a `choose` that takes this option instead of the recorded one.
    pub fn with_changed_pick(self, changed_pick: Option<u16>) -> Self {
        Self { changed_pick, ..self }
    }

    pub fn changed_pick(&self) -> Option<u16> {
        self.changed_pick
    }

    /// The order in which the first `count` events of a trace ran.
    pub fn recorded(trace: &Trace, count: usize) -> Self {
        let mut steps = Self::default();
        for (_, event) in trace.events().take(count) {
            steps.push(event.task(), u32::from(!event.op().is_blocked()));
        }
        steps
    }

    /// Each task with the number of steps that it takes in a row.
    pub fn strides(&self) -> &[(TaskId, u32)] {
        &self.strides
    }

    /// The task of each step.
    pub fn tasks(&self) -> impl Iterator<Item = TaskId> {
        self.strides.iter().flat_map(|&(task, count)| std::iter::repeat_n(task, count as usize))
    }

    /// Visits the strides as a runtime needs them: each `choose` and each `skip` is one of its own.
    pub fn for_each_stride(&self, trace: &Trace, mut visit: impl FnMut(Stride<TaskId>)) {
        let mut singled_out = SingledOut::all_of(trace);
        let plain = |task, steps| Stride { task, steps, pick: None, skipped: None };
        for (index, &(task, steps)) in self.strides.iter().enumerate() {
            let Some(own) = singled_out.get_mut(&task) else {
                visit(plain(task, steps));
                continue;
            };
            let end = own.taken + steps;
            while let Some((place, event)) = own.steps.pop_front_if(|&mut (place, _)| place < end) {
                if place > own.taken {
                    visit(plain(task, place - own.taken));
                }
                own.taken = place + 1;
                let is_very_last = index + 1 == self.strides.len() && own.taken == end;
                let changed_pick = self.changed_pick.filter(|_| is_very_last);
                let pick = event.choice().map(|recorded| changed_pick.unwrap_or(recorded.pick));
                visit(Stride { task, steps: 1, pick, skipped: event.skipped() });
            }
            if end > own.taken {
                visit(plain(task, end - own.taken));
            }
            own.taken = end;
        }
    }
}

/// The steps of one task that need a stride each.
#[derive(Default)]
struct SingledOut {
    /// Those to come, each with the number of the task's steps before it.
    steps: VecDeque<(u32, Event)>,
    taken: u32,
}

impl SingledOut {
    fn all_of(trace: &Trace) -> FxHashMap<TaskId, Self> {
        let mut all: FxHashMap<TaskId, Self> = FxHashMap::default();
        if trace.count(Op::Choose) + trace.count(Op::Skip) == 0 {
            return all;
        }
        let mut steps = Table::filled(0, trace.symbols().task_names.len());
        for (_, event) in trace.events() {
            if matches!(event.op(), Op::Choose | Op::Skip) {
                all.entry(event.task()).or_default().steps.push_back((steps[event.task()], *event));
            }
            steps[event.task()] += 1;
        }
        all
    }
}

impl FromIterator<(TaskId, u32)> for Steps {
    fn from_iter<T: IntoIterator<Item = (TaskId, u32)>>(strides: T) -> Self {
        let strides = strides.into_iter();
        let mut steps = Self { strides: Vec::with_capacity(strides.size_hint().0.min(256)), changed_pick: None };
        strides.for_each(|(task, count)| steps.push(task, count));
        steps
    }
}

/// The order in which a runtime goes on after a schedule. The same name and seed give the same run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Policy {
    pub name: String,
    pub seed: u64,
}

impl Policy {
    /// A task that spins waits for a change, and the trace marks its futile rounds.
    pub fn patient() -> &'static Self {
        static PATIENT: LazyLock<Policy> = LazyLock::new(|| Policy { name: "patient".to_owned(), seed: 0 });
        &PATIENT
    }
}

/// A task as every run of the program knows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScheduledTask {
    /// Identifies a root thread. For any other task it is for people, and need not be unique.
    pub name: String,
    /// Its creator, an earlier entry of the schedule's tasks, and its number among the creator's
    /// children, from 1. A root thread has none.
    pub origin: Option<(u32, u32)>,
}

/// The start of a run, for a runtime to follow.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    pub(crate) tasks: Vec<ScheduledTask>,
    /// Their tasks are indexes into `tasks`.
    pub(crate) strides: Vec<Stride<u32>>,
    /// Its steps come from a run under [`Policy::patient`], and only such a run can follow them.
    pub(crate) is_patient: bool,
}

impl Schedule {
    pub(crate) fn has_skips(&self) -> bool {
        self.strides.iter().any(|stride| stride.skipped.is_some())
    }

    /// The same order, for a run in which each access is a step.
    pub(crate) fn without_skips(mut self) -> Self {
        for stride in &mut self.strides {
            stride.steps = stride.skipped.take().unwrap_or(stride.steps);
        }
        self.strides.retain(|stride| stride.steps > 0);
        self
    }

    /// A task's creator has stepped before it in any order that can run, so it is listed first.
    pub(crate) fn of(trace: &Trace, steps: &Steps) -> Self {
        let mut schedule = Self { is_patient: trace.has_futile_round(), ..Self::default() };
        let mut entries: FxHashMap<TaskId, u32> = FxHashMap::default();
        steps.for_each_stride(trace, |Stride { task, steps, pick, skipped }| {
            let entry = entries.get(&task).copied().unwrap_or_else(|| {
                let parent = trace.parent(task).and_then(|parent| entries.get(&parent));
                let origin = parent.map(|&parent| (parent, trace.task(task).ordinal));
                schedule.tasks.push(ScheduledTask { name: trace.task_name(task).to_owned(), origin });
                entries.insert(task, schedule.tasks.len() as u32 - 1);
                schedule.tasks.len() as u32 - 1
            });
            schedule.strides.push(Stride { task: entry, steps, pick, skipped });
        });
        schedule
    }
}
