//! Finds the shared cells whose uses may come in another order.
//!
//! A cell is *quiet* if of any two uses that conflict, the first leads to the step before the second: through tasks,
//! joins, flags and what reads read. No prefix of the run can then change what a read of it gets, so the solver need
//! not know of it. To call a quiet cell contested costs only time, so the clocks have a fixed width and may miss orders.

use super::memory::{Memory, Role};
use crate::trace::{Event, EventId, Id, Op, TaskId, Trace};

const WIDTH: usize = 32;

/// For each chain of steps, the number after the latest of its events that is known to come before.
#[derive(Clone, Copy, Default)]
struct Clock([u32; WIDTH]);

impl Clock {
    #[inline]
    fn join(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own = other.max(*own));
    }

    #[inline]
    fn covers(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).fold(true, |covers, (&own, other)| covers & (own >= other))
    }
}

#[derive(Clone, Default)]
struct CellHistory {
    /// That of the latest write.
    written: Clock,
    /// Those of the reads since, or if there are adds, of the adds.
    used: Clock,
    has_adds: bool,
    /// The task of a use that no clock shows, since all chains were taken.
    unclocked: Option<TaskId>,
    is_contested: bool,
}

pub fn contested_cells(trace: &Trace, memory: &Memory) -> Vec<bool> {
    let symbols = trace.symbols();
    let mut cells = vec![CellHistory::default(); memory.shared.len()];
    let mut clocks = TaskClocks::new(symbols.task_names.len(), symbols.flags.len());
    for (id, event) in trace.events() {
        let (task, uses) = (event.task(), memory.uses_of(id));
        clocks.synchronize(event);
        if uses.is_empty() {
            continue;
        }
        for &(cell, role) in uses {
            let cell = &mut cells[cell as usize];
            cell.is_contested |= event.op().is_blocked() || !cell.is_known_to(task, clocks.of(task), role);
        }
        for &(cell, role) in uses.iter().filter(|(_, role)| role.reads()) {
            let cell = &cells[cell as usize];
            clocks.of(task).join(&cell.written);
            if cell.has_adds && role.sees_adds() {
                clocks.of(task).join(&cell.used);
            }
        }
        let is_clocked = clocks.tick(task, id);
        for &(cell, role) in uses {
            cells[cell as usize].note(clocks.of(task), role, (!is_clocked).then_some(task));
        }
    }
    cells.into_iter().map(|cell| cell.is_contested).collect()
}

impl CellHistory {
    /// Whether all earlier uses that conflict with this one are known to come before it.
    #[inline]
    fn is_known_to(&self, task: TaskId, clock: &Clock, role: Role) -> bool {
        let has_unknown_use = self.unclocked.is_some_and(|other| other != task);
        role != Role::Add
            && !has_unknown_use
            && clock.covers(&self.written)
            && (!role.writes() || clock.covers(&self.used))
    }

    #[inline]
    fn note(&mut self, clock: &Clock, role: Role, unclocked: Option<TaskId>) {
        self.unclocked = unclocked.or(self.unclocked);
        match role {
            Role::Write | Role::Update => (self.written, self.used, self.has_adds) = (*clock, Clock::default(), false),
            Role::Add if !self.has_adds => (self.used, self.has_adds) = (*clock, true),
            Role::Read if self.has_adds => {}
            Role::Read | Role::Add => self.used.join(clock),
        }
    }
}

struct TaskClocks {
    tasks: Vec<Clock>,
    flags: Vec<Clock>,
    /// The end of each chain.
    ends: Clock,
}

impl TaskClocks {
    fn new(tasks: usize, flags: usize) -> Self {
        Self { tasks: vec![Clock::default(); tasks], flags: vec![Clock::default(); flags], ends: Clock::default() }
    }

    #[inline]
    fn of(&mut self, task: TaskId) -> &mut Clock {
        &mut self.tasks[task.index()]
    }

    #[inline]
    fn synchronize(&mut self, event: &Event) {
        let (task, target) = (event.task().index(), event.target() as usize);
        match event.op() {
            Op::Spawn | Op::Post => self.tasks[target] = self.tasks[task],
            Op::Signal => self.flags[target] = self.tasks[task],
            Op::Wait => self.tasks[task].join(&self.flags[target]),
            Op::Join => {
                let ended = self.tasks[target];
                self.tasks[task].join(&ended);
            }
            _ => {}
        }
    }

    /// Puts the event at the end of a chain that is in its past, the most recent one. Returns false if there is none.
    #[inline]
    fn tick(&mut self, task: TaskId, event: EventId) -> bool {
        let (clock, ends) = (&mut self.tasks[task.index()].0, &mut self.ends.0);
        let in_past = (0..WIDTH).filter(|&chain| clock[chain] == ends[chain]);
        let Some(chain) = in_past.max_by_key(|&chain| ends[chain]) else { return false };
        (clock[chain], ends[chain]) = (event.0 + 1, event.0 + 1);
        true
    }
}
