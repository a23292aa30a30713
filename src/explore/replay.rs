//! Runs one schedule again, and checks that the runtime followed it.

use std::iter::Peekable;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::bugs::told_by_ending;
use super::frontier::broke_off;
use super::gaps::Gaps;
use super::{Ending, Error, Notes, Program};
use crate::findings::Bug;
use crate::findings::trouble::failure;
use crate::findings::words::counted;
use crate::runner::{FileRunner, Ran};
use crate::symbols::symbolize;
use crate::trace::{Event, Outcome, Schedule, TaskId, Trace};

pub struct Replayed {
    /// With names in place of addresses.
    pub trace: Arc<Trace>,
    /// What happened, a sentence each.
    pub lines: Vec<String>,
    pub exit_status: u8,
}

/// Nothing if `stop` ended the run.
pub fn replay(schedule: &Schedule, program: &Program, stop: &AtomicBool) -> Result<Option<Replayed>, Error> {
    let Some(Ran { trace, ending }) = FileRunner::new(program, stop)?.run_in_view(schedule)? else { return Ok(None) };
    let trace = symbolize(trace);
    let departure = departure(schedule, &trace);
    let mut gaps = Gaps::default();
    let trace = Arc::new(trace);
    gaps.add(&trace, None, &Notes { ending: ending.clone(), ..Notes::default() });

    let mut lines: Vec<String> = departure.iter().cloned().collect();
    let exit_status = match trace.outcome() {
        Some(outcome) if outcome.is_bug() => {
            lines.push(format!("outcome: {}: {}", outcome.keyword(), title_of(&trace, outcome, &ending)));
            1
        }
        _ if departure.is_some() => {
            lines.push("outcome: diverged".to_owned());
            3
        }
        None if ending == Ending::Normal => {
            lines.push("the program ended before its run did, as it does when a debugger is left at a stop".to_owned());
            lines.push("outcome: unknown".to_owned());
            3
        }
        outcome => {
            lines.extend(gaps.by_kind.iter().map(|(&kind, gap)| gap.describe(kind)));
            lines.push(format!("outcome: {}", outcome.map_or("unknown", Outcome::keyword)));
            if gaps.by_kind.is_empty() { 0 } else { 3 }
        }
    };
    Ok(Some(Replayed { trace, lines, exit_status }))
}

/// What went wrong, and where.
pub fn title_of(trace: &Trace, outcome: Outcome, ending: &Ending) -> String {
    let title = told_by_ending(trace, outcome, ending).unwrap_or_else(|| Bug::title_of(trace, outcome));
    let site = failure(trace, outcome).and_then(|id| trace.event(id).site());
    site.map_or(title.clone(), |site| format!("{title} at {}", &trace.symbols().sites[site]))
}

/// The first step that another task took, or that none did. A schedule says no more of a step than its task and pick.
fn departure(schedule: &Schedule, trace: &Trace) -> Option<String> {
    let mut found: Vec<Option<TaskId>> = vec![None; schedule.tasks.len()];
    let mut events = trace.events().map(|(_, event)| event).filter(|event| !event.op().is_blocked()).peekable();
    let steps = schedule.strides.iter().flat_map(|stride| std::iter::repeat_n(stride, stride.steps as usize));
    for (stride, done) in steps.zip(0..) {
        let entry = stride.task as usize;
        let wanted = &schedule.tasks[entry];
        let told = || format!("after {}, the schedule has a step of {:?}", counted(done, "step"), wanted.name);
        let Some(event) = events.next() else {
            return (!broke_off(trace)).then(|| format!("{}, but the run ended", told()));
        };
        let task = event.task();
        let matches = match (wanted.origin, trace.parent(task)) {
            (None, None) => wanted.name == trace.task_name(task),
            (Some((creator, ordinal)), Some(parent)) => {
                found[creator as usize] == Some(parent) && ordinal == trace.task(task).ordinal
            }
            _ => false,
        };
        let picks_otherwise = stride.pick.is_some() && stride.pick != event.choice().map(|choice| choice.pick);
        if !matches || picks_otherwise {
            return Some(format!("{}, but the run has `{}`", told(), trace.describe_step(event)));
        }
        found[entry] = Some(task);
        if let Some(accesses) = stride.skipped
            && !takes_skip(accesses, event, &mut events)
        {
            return Some(format!("{}, a skip of {accesses}, but the run has `{}`", told(), trace.describe_step(event)));
        }
    }
    None
}

/// Some of its accesses may have events now. Those lie between skips, which may be empty.
fn takes_skip<'a>(accesses: u32, first: &Event, rest: &mut Peekable<impl Iterator<Item = &'a Event>>) -> bool {
    let Some(mut taken) = first.skipped().map(u64::from) else { return false };
    let mut ends_in_skip = true;
    while taken < u64::from(accesses) || !ends_in_skip {
        let Some(next) = rest.next_if(|next| next.task() == first.task()) else { return false };
        taken += u64::from(next.skipped().unwrap_or(1));
        ends_in_skip = next.skipped().is_some();
    }
    taken == u64::from(accesses)
}
