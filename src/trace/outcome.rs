//! How a run ended.

use super::check::State;
use super::{Op, Progress, Table, TaskId, Trace};

/// How a run ended. Where several fit, the first holds. The numbers are those of the binary format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Outcome {
    Crashed = 0,
    Failed = 1,
    Deadlock = 2,
    Diverged = 3,
    Limit = 4,
    Pruned = 5,
    Ok = 6,
}

impl Outcome {
    pub const ALL: [Self; 7] =
        [Self::Crashed, Self::Failed, Self::Deadlock, Self::Diverged, Self::Limit, Self::Pruned, Self::Ok];

    pub fn keyword(self) -> &'static str {
        ["crashed", "failed", "deadlock", "diverged", "limit", "pruned", "ok"][self as usize]
    }

    pub fn is_bug(self) -> bool {
        self <= Self::Deadlock
    }
}

/// What the events alone say about the end of a run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ending {
    pub outcome: Outcome,
    /// A task that could have taken another step.
    pub left_running: Option<TaskId>,
}

impl Ending {
    pub fn of(state: &State<'_>) -> Self {
        let mut left_running = None;
        let (mut blocked, mut stuck) = (false, Vec::new());
        for (task, info) in state.tasks.iter() {
            match info.progress {
                Progress::Blocked => blocked = true,
                Progress::Waiting if state.ahead_of(task).is_some() => {}
                Progress::Running if state.last_op(task) == Some(Op::Fail) => continue,
                Progress::Waiting | Progress::Running => {
                    left_running = left_running.or(Some(task));
                    continue;
                }
                Progress::Absent | Progress::Ended | Progress::Stopped => continue,
            }
            stuck.push(task);
        }
        let outcome = if state.seen(Op::Fail) {
            Outcome::Failed
        } else if blocked && (!(state.seen(Op::Halt) || state.seen(Op::Exit)) || has_cycle(state, &stuck)) {
            Outcome::Deadlock
        } else if state.seen(Op::Halt) {
            Outcome::Pruned
        } else {
            Outcome::Ok
        };
        Self { outcome, left_running }
    }
}

/// Each task waits for at most one other, so a walk that meets its own mark has found a cycle.
fn has_cycle(state: &State<'_>, stuck: &[TaskId]) -> bool {
    let mut reached_from: Table<TaskId, Option<TaskId>> = Table::filled(None, state.tasks.len());
    stuck.iter().any(|&start| {
        let mut at = Some(start);
        while let Some(task) = at {
            if let Some(mark) = reached_from[task] {
                return mark == start;
            }
            reached_from[task] = Some(start);
            at = state.waits_for(task);
        }
        false
    })
}

impl Trace {
    /// What the runtime wrote, or nothing if the trace was cut short.
    pub fn declared_outcome(&self) -> Option<Outcome> {
        self.declared
    }

    /// For a driver that learns more from how the process ended.
    pub fn declare_outcome(&mut self, outcome: Outcome) {
        self.declared = Some(outcome);
    }

    /// From both the runtime's word and the events. A trace cut short has one only if it shows a bug.
    pub fn outcome(&self) -> Option<Outcome> {
        let shown = self.ending.outcome;
        self.declared.map(|declared| declared.min(shown)).or(shown.is_bug().then_some(shown))
    }

    /// A task that could have gone on when the trace ended.
    pub fn left_running(&self) -> Option<TaskId> {
        self.ending.left_running
    }

    /// Whether the run went on until no task could step.
    pub fn is_complete(&self) -> bool {
        let broken_off = matches!(self.declared, None | Some(Outcome::Crashed | Outcome::Diverged | Outcome::Limit));
        !broken_off && self.left_running().is_none()
    }

    /// Whether it is complete and shows no bug.
    pub fn has_passed(&self) -> bool {
        self.is_complete() && !self.outcome().is_some_and(Outcome::is_bug)
    }
}
