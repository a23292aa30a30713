//! An order of steps: within one trace as [`Steps`], and for any run of the program as a [`Schedule`].

use std::collections::VecDeque;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Op, Table, TaskId, Trace};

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

    /// Visits the strides as a runtime needs them: each `choose` is one of its own, with its pick.
    pub fn for_each_stride(&self, trace: &Trace, mut visit: impl FnMut(Stride<TaskId>)) {
        let mut choosers = Chooser::all_of(trace);
        for (index, &(task, steps)) in self.strides.iter().enumerate() {
            let Some(chooser) = choosers.get_mut(&task) else {
                visit(Stride { task, steps, pick: None });
                continue;
            };
            let end = chooser.taken + steps;
            while let Some((place, recorded)) = chooser.picks.pop_front_if(|&mut (place, _)| place < end) {
                if place > chooser.taken {
                    visit(Stride { task, steps: place - chooser.taken, pick: None });
                }
                chooser.taken = place + 1;
                let is_very_last = index + 1 == self.strides.len() && chooser.taken == end;
                let pick = self.changed_pick.filter(|_| is_very_last).unwrap_or(recorded);
                visit(Stride { task, steps: 1, pick: Some(pick) });
            }
            if end > chooser.taken {
                visit(Stride { task, steps: end - chooser.taken, pick: None });
            }
            chooser.taken = end;
        }
    }
}

/// A task that has a `choose`.
#[derive(Default)]
struct Chooser {
    /// For each `choose` to come, how many steps of the task are before it, and its pick.
    picks: VecDeque<(u32, u16)>,
    taken: u32,
}

impl Chooser {
    fn all_of(trace: &Trace) -> FxHashMap<TaskId, Self> {
        let mut choosers: FxHashMap<TaskId, Self> = FxHashMap::default();
        if trace.count(Op::Choose) == 0 {
            return choosers;
        }
        let mut steps = Table::filled(0, trace.symbols().task_names.len());
        for (_, event) in trace.events() {
            if let Some(choice) = event.choice() {
                choosers.entry(event.task()).or_default().picks.push_back((steps[event.task()], choice.pick));
            }
            steps[event.task()] += 1;
        }
        choosers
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
    /// A task's creator has stepped before it in any order that can run, so it is listed first.
    pub(crate) fn of(trace: &Trace, steps: &Steps) -> Self {
        let mut schedule = Self { is_patient: trace.has_futile_round(), ..Self::default() };
        let mut entries: FxHashMap<TaskId, u32> = FxHashMap::default();
        steps.for_each_stride(trace, |Stride { task, steps, pick }| {
            let entry = entries.get(&task).copied().unwrap_or_else(|| {
                let parent = trace.parent(task).and_then(|parent| entries.get(&parent));
                let origin = parent.map(|&parent| (parent, trace.task(task).ordinal));
                schedule.tasks.push(ScheduledTask { name: trace.task_name(task).to_owned(), origin });
                entries.insert(task, schedule.tasks.len() as u32 - 1);
                schedule.tasks.len() as u32 - 1
            });
            schedule.strides.push(Stride { task: entry, steps, pick });
        });
        schedule
    }
}
