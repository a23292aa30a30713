//! An order of steps: within one trace as [`Steps`], and for any run of the program as a [`Schedule`].

use rustc_hash::FxHashMap;

use super::{TaskId, Trace};

/// Steps of the tasks of one trace, each from the task's start, with neighbours of a task merged.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Steps(Vec<(TaskId, u32)>);

impl Steps {
    #[inline]
    pub fn push(&mut self, task: TaskId, count: u32) {
        match self.0.last_mut() {
            _ if count == 0 => {}
            Some((last, steps)) if *last == task => *steps += count,
            _ => self.0.push((task, count)),
        }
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
        &self.0
    }

    /// The task of each step.
    pub fn tasks(&self) -> impl Iterator<Item = TaskId> {
        self.0.iter().flat_map(|&(task, count)| std::iter::repeat_n(task, count as usize))
    }
}

impl FromIterator<(TaskId, u32)> for Steps {
    fn from_iter<T: IntoIterator<Item = (TaskId, u32)>>(strides: T) -> Self {
        let strides = strides.into_iter();
        let mut steps = Self(Vec::with_capacity(strides.size_hint().0.min(256)));
        strides.for_each(|(task, count)| steps.push(task, count));
        steps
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
    /// An index into `tasks` and a number of steps.
    pub(crate) strides: Vec<(u32, u32)>,
}

impl Schedule {
    /// A task's creator has stepped before it in any order that can run, so it is listed first.
    pub(crate) fn of(trace: &Trace, steps: &Steps) -> Self {
        let mut schedule = Self::default();
        let mut entries: FxHashMap<TaskId, u32> = FxHashMap::default();
        for &(task, count) in steps.strides() {
            let entry = entries.get(&task).copied().unwrap_or_else(|| {
                let parent = trace.parent(task).and_then(|parent| entries.get(&parent));
                let origin = parent.map(|&parent| (parent, trace.task(task).ordinal));
                schedule.tasks.push(ScheduledTask { name: trace.task_name(task).to_owned(), origin });
                entries.insert(task, schedule.tasks.len() as u32 - 1);
                schedule.tasks.len() as u32 - 1
            });
            schedule.strides.push((entry, count));
        }
        schedule
    }
}
