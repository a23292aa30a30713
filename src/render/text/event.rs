//! One event, with its task and the chain of posts that led there.

use std::io::{self, Write};

use rustc_hash::FxHashSet;

use super::style::{FAINT, PLACE, STRONG, field};
use crate::findings::describe;
use crate::findings::words::shown;
use crate::order::Race;
use crate::trace::{EventId, TaskId, Trace};

/// A longer chain shows its nearest links, its last, and the one at which it meets the other event's.
const WHOLE_CHAIN: usize = 5;
const NEAREST_LINKS: usize = 3;
/// A chain may be as long as the trace, so it is followed only this far.
const LONGEST_WALK: usize = 1000;

pub fn write(out: &mut dyn Write, label: &str, trace: &Trace, id: EventId) -> io::Result<()> {
    write_action(out, label, trace, id)?;
    write_chain(out, trace, &chain(trace, id), None)
}

/// The second chain stops where it meets the first, which is where the order was given up.
pub fn write_race(out: &mut dyn Write, trace: &Trace, race: Race) -> io::Result<()> {
    let (first, mut second) = (chain(trace, race.first), chain(trace, race.second));
    let task_of = |&id: &EventId| trace.event(id).task();
    let above: FxHashSet<TaskId> = first.iter().chain([&race.first]).map(task_of).collect();
    let mut common = task_of(&race.second);
    if above.contains(&common) {
        second.clear();
    } else if let Some(at) = second.iter().position(|link| above.contains(&task_of(link))) {
        common = task_of(&second[at]);
        second.truncate(at + 1);
    }
    write_action(out, "first", trace, race.first)?;
    write_chain(out, trace, &first, first.iter().position(|link| task_of(link) == common))?;
    write_action(out, "second", trace, race.second)?;
    write_chain(out, trace, &second, None)
}

/// The event and its task, without the chain.
pub fn write_action(out: &mut dyn Write, label: &str, trace: &Trace, id: EventId) -> io::Result<()> {
    let action = describe::action(trace, id);
    let line = describe::log_line(trace, id).map(|line| format!(", log line {line}")).unwrap_or_default();
    let number = format_args!("{FAINT}(event {}{line}){FAINT:#}", id.0);
    field(out, label, format_args!("{STRONG}{}{STRONG:#}{}  {number}", shown(&action), at_site(trace, id)))?;
    field(out, "", format_args!("in {}", task(trace, trace.event(id).task())))
}

fn chain(trace: &Trace, id: EventId) -> Vec<EventId> {
    describe::origin(trace, trace.event(id).task()).take(LONGEST_WALK + 1).collect()
}

fn write_chain(out: &mut dyn Write, trace: &Trace, chain: &[EventId], meeting: Option<usize>) -> io::Result<()> {
    let mut skipped = 0;
    for (at, &id) in chain.iter().enumerate().take(LONGEST_WALK) {
        if chain.len() > WHOLE_CHAIN && at >= NEAREST_LINKS && at + 1 < chain.len() && Some(at) != meeting {
            skipped += 1;
            continue;
        }
        if skipped > 0 {
            field(out, "", format_args!("  {FAINT}... {} more ...{FAINT:#}", std::mem::take(&mut skipped)))?;
        }
        let (how, creator) = (describe::creation(trace, id), task(trace, trace.event(id).task()));
        field(out, "", format_args!("  {FAINT}{how} by{FAINT:#} {creator}{}", at_site(trace, id)))?;
    }
    if chain.len() > LONGEST_WALK {
        field(out, "", format_args!("  {FAINT}... over {skipped} more{FAINT:#}"))?;
    }
    Ok(())
}

pub fn task(trace: &Trace, task: TaskId) -> String {
    shown(&describe::task(trace, task)).into_owned()
}

fn at_site(trace: &Trace, id: EventId) -> String {
    describe::site(trace, id).map(|site| format!(" at {PLACE}{}{PLACE:#}", shown(site))).unwrap_or_default()
}
