//! A test framework tells of a failed expectation only when the program ends. For the report, this moves the `fail`
//! back to the task and the step that ran the expectation's line.
//!
//! It takes the place of an access that is in no race. So the steps and their order stay as they were, and a
//! schedule of the one trace is a schedule of the other.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::findings::{Place, Run, describe};
use crate::trace::{Event, EventId, LocationId, Op, SiteId, TaskId, Trace};

/// The value of such a `fail`.
pub const TOLD_AT_EXIT: &str = "told when the program ended";

/// Nothing if the trace has no such failure, or does not show who ran its line.
pub fn moved_to_its_line(trace: &Trace) -> Option<Trace> {
    let (exit, fail) = trace.events().find(|(_, event)| event.op() == Op::Fail)?;
    describe::value(trace, exit).filter(|value| value == TOLD_AT_EXIT)?;
    let line = Place::parse(describe::site(trace, exit)?)?;
    let shown = Run::for_showing(trace);

    // The compiler and the debug information may spell a path differently.
    let is_on_line = |place: Place<'_>| {
        place.line == line.line && Path::new(place.file).file_name() == Path::new(line.file).file_name()
    };
    let on_line = |&(id, _): &(EventId, &Event)| {
        id < exit && describe::site(&shown.trace, id).and_then(Place::parse).is_some_and(is_on_line)
    };
    let steps: Vec<(EventId, &Event)> = trace.events().filter(on_line).collect();
    let task = failing_task(&steps)?;
    let &(last, _) = steps.iter().rfind(|(_, event)| event.task() == task)?;
    // From there on the task only puts its message together.
    let decided = last_shared_step(&shown, task, last);
    let &(place, step) = steps.iter().find(|&&(id, event)| event.task() == task && Some(id) > decided)?;
    let changes = [
        (place, Event::new(task, Op::Fail, fail.text().0).with_site(step.site())),
        (exit, Event::new(fail.task(), Op::Exit, 0)),
    ];
    Some(trace.with_events(trace.symbols().clone(), &changes))
}

/// The task's last step up to `end` that is more than an access of its own memory.
fn last_shared_step(run: &Run, task: TaskId, end: EventId) -> Option<EventId> {
    let of_others = run.trace.events().filter(|(_, event)| event.task() != task && event.op().is_access());
    let shared: FxHashSet<LocationId> = of_others.map(|(_, event)| event.location()).collect();
    let racing: FxHashSet<EventId> = run.order.races().iter().flat_map(|race| [race.first, race.second]).collect();
    (0..=end.0).map(EventId).rfind(|&id| {
        let event = run.trace.event(id);
        event.task() == task && (!event.op().is_access() || shared.contains(&event.location()) || racing.contains(&id))
    })
}

/// Where an expectation fails, more of its code runs than where it holds.
fn failing_task(steps: &[(EventId, &Event)]) -> Option<TaskId> {
    let mut code_run: FxHashMap<TaskId, FxHashSet<SiteId>> = FxHashMap::default();
    for (_, event) in steps {
        code_run.entry(event.task()).or_default().extend(event.site());
    }
    let most = code_run.values().map(FxHashSet::len).max()?;
    code_run.retain(|_, sites| sites.len() == most);
    code_run.keys().next().copied().filter(|_| code_run.len() == 1)
}
