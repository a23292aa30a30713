//! Whether steps can run, judged by the check that every trace passes.

use std::collections::VecDeque;

use super::{Event, EventId, Events, Impossible, Op, Steps, Table, TaskId, Trace};

/// The trace of these steps of `trace`, and the number that each of its events has there.
/// The `begin` of a message that never began has none.
pub fn rerun(trace: &Trace, steps: &Steps) -> Result<(Trace, Vec<Option<EventId>>), Impossible> {
    let mut upcoming: Table<TaskId, VecDeque<EventId>> =
        Table::filled(VecDeque::new(), trace.symbols().task_names.len());
    trace.events().for_each(|(id, event)| upcoming[event.task()].push_back(id));
    let step_of = |task: TaskId| match upcoming[task].pop_front() {
        Some(id) => (Event::new(task, trace.event(id).op().unblocked(), trace.event(id).target()), Some(id)),
        None => (Event::new(task, Op::Begin, 0), None),
    };
    let (mut events, origins): (Vec<Event>, _) = steps.tasks().map(step_of).unzip();
    if let (Some(last), Some(pick)) = (events.last_mut(), steps.changed_pick()) {
        *last = last.with_pick(pick);
    }
    Ok((Trace::new(trace.symbols().clone(), Events::Owned(events), None)?, origins))
}
