//! Where a run went wrong. A search groups its runs by this, and a baseline knows a bug by it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::describe;
use super::key::{SiteText, as_it_is};
use crate::symbols::CALLED_FROM;
use crate::trace::{EventId, HandlerId, MutexId, Op, Outcome, Progress, TaskId, Trace};

/// The `fail` event that stands for the outcome. A crash has one only if nothing was recorded after it.
pub fn failure(trace: &Trace, outcome: Outcome) -> Option<EventId> {
    let mut failures = trace.events().filter(|(_, event)| event.op() == Op::Fail).map(|(id, _)| id);
    match outcome {
        Outcome::Failed => failures.next(),
        Outcome::Crashed => failures.find(|id| id.0 as usize + 1 == trace.len()),
        _ => None,
    }
}

/// If not, only the end of the process says what went wrong.
pub fn is_told_by_events(trace: &Trace, outcome: Outcome) -> bool {
    outcome == Outcome::Deadlock || failure(trace, outcome).is_some()
}

/// What runs that go wrong alike have in common: no names of tasks, and no numbers at a known site.
pub fn places(trace: &Trace, outcome: Outcome) -> Vec<String> {
    places_with(trace, outcome, &mut as_it_is)
}

pub(super) fn places_with(trace: &Trace, outcome: Outcome, site_text: &mut SiteText<'_>) -> Vec<String> {
    let mut site = |id| describe::site(trace, id).map(|site| site_text(site).into_owned());
    match (failure(trace, outcome), outcome) {
        (Some(fail), _) => {
            let text = &trace.symbols().texts[trace.event(fail).text()];
            let Some(site) = site(fail) else { return vec![text.to_owned()] };
            let words = text.split(' ').filter(|word| !word.contains(|c: char| c.is_ascii_digit()));
            let place = [site.as_str()].into_iter().chain(words).collect::<Vec<_>>().join(" ");
            let value = describe::value(trace, fail).filter(|value| value.starts_with(CALLED_FROM)).unwrap_or_default();
            let callers =
                value.split(CALLED_FROM).skip(1).map(|call| site_text(call.trim_end_matches(", ")).into_owned());
            [place].into_iter().chain(callers).collect()
        }
        (None, Outcome::Deadlock) => {
            // Tasks that only wait behind a cycle differ from run to run.
            let tasks = cycle(trace).unwrap_or_else(|| trace.tasks().map(|(task, _)| task).collect());
            let last_events = tasks.iter().filter_map(|&task| trace.task(task).last.get());
            let blocked = last_events.filter(|&id| trace.event(id).op().is_blocked());
            let mut places: Vec<_> =
                blocked.map(|id| site(id).unwrap_or_else(|| place_without_site(trace, id))).collect();
            places.sort();
            places.dedup();
            places
        }
        (None, Outcome::Crashed) => {
            trace.len().checked_sub(1).and_then(|last| site(EventId(last as u32))).into_iter().collect()
        }
        (None, _) => Vec::new(),
    }
}

/// Of the names around a `blocked` line, those that are the same in every run.
fn place_without_site(trace: &Trace, id: EventId) -> String {
    let event = trace.event(id);
    let (symbols, task) = (trace.symbols(), event.task());
    let name = match (event.op(), symbols.labels.get(&task), trace.handler_of(task)) {
        (Op::BlockedLock, ..) => &symbols.mutexes[event.mutex()],
        (_, Some(label), _) => label,
        (_, _, Some(handler)) => &symbols.handlers[handler].name,
        _ if trace.parent(task).is_none() => trace.task_name(task),
        _ => "",
    };
    format!("{} {name}", event.op().keyword())
}

/// Tasks that wait for each other's mutexes, ends or handlers. No other task can free them.
pub fn cycle(trace: &Trace) -> Option<Vec<TaskId>> {
    let mut holders: FxHashMap<MutexId, TaskId> = FxHashMap::default();
    let mut running: FxHashMap<HandlerId, TaskId> = FxHashMap::default();
    for (_, event) in trace.events() {
        match event.op() {
            Op::Lock | Op::Trylock => _ = holders.entry(event.mutex()).or_insert(event.task()),
            Op::Unlock => _ = holders.remove(&event.mutex()),
            Op::Begin => running.extend(trace.handler_of(event.task()).map(|handler| (handler, event.task()))),
            Op::End => _ = trace.handler_of(event.task()).and_then(|handler| running.remove(&handler)),
            _ => {}
        }
    }
    let waits_for = |task: TaskId| {
        if trace.task(task).progress == Progress::Waiting {
            return running.get(&trace.handler_of(task)?).copied();
        }
        let last = trace.event(trace.task(task).last.get()?);
        match last.op() {
            Op::BlockedLock => holders.get(&last.mutex()).copied(),
            Op::BlockedJoin => Some(last.other_task()),
            _ => None,
        }
    };
    let mut seen = FxHashSet::default();
    trace.tasks().find_map(|(start, _)| {
        let (mut path, mut at) = (Vec::new(), start);
        while seen.insert(at) {
            path.push(at);
            at = waits_for(at)?;
        }
        let entry = path.iter().position(|&task| task == at)?;
        Some(path.split_off(entry))
    })
}
