//! One event, with its task and the chain of posts that led there.

use std::io::{self, Write};

use super::words::{FAINT, PLACE, STRONG, field, shown};
use crate::report::describe;
use crate::trace::{EventId, TaskId, Trace};

/// A longer chain shows its nearest links and its root.
const WHOLE_CHAIN: usize = 5;
const NEAREST_LINKS: usize = 3;
/// A chain may be as long as the trace, so it is followed only this far.
const LONGEST_WALK: usize = 1000;

pub fn write(out: &mut dyn Write, label: &str, trace: &Trace, id: EventId) -> io::Result<()> {
    write_action(out, label, trace, id)?;
    write_origin(out, trace, trace.event(id).task())
}

/// The event and its task, without the chain.
pub fn write_action(out: &mut dyn Write, label: &str, trace: &Trace, id: EventId) -> io::Result<()> {
    let action = describe::action(trace, id);
    let line = describe::log_line(trace, id).map(|line| format!(", log line {line}")).unwrap_or_default();
    let number = format_args!("{FAINT}(event {}{line}){FAINT:#}", id.0);
    field(out, label, format_args!("{STRONG}{}{STRONG:#}{}  {number}", shown(&action), at(trace, id)))?;
    field(out, "", format_args!("in {}", task(trace, trace.event(id).task())))
}

fn write_origin(out: &mut dyn Write, trace: &Trace, of: TaskId) -> io::Result<()> {
    let chain: Vec<EventId> = describe::origin(trace, of).take(LONGEST_WALK + 1).collect();
    let link = |out: &mut dyn Write, id: EventId| {
        let (how, creator) = (describe::creation(trace, id), task(trace, trace.event(id).task()));
        field(out, "", format_args!("  {FAINT}{how} by{FAINT:#} {creator}{}", at(trace, id)))
    };
    if chain.len() <= WHOLE_CHAIN {
        return chain.iter().try_for_each(|&id| link(out, id));
    }
    chain[..NEAREST_LINKS].iter().try_for_each(|&id| link(out, id))?;
    if chain.len() > LONGEST_WALK {
        return field(out, "", format_args!("  {FAINT}... over {} more{FAINT:#}", LONGEST_WALK - NEAREST_LINKS));
    }
    field(out, "", format_args!("  {FAINT}... {} more ...{FAINT:#}", chain.len() - NEAREST_LINKS - 1))?;
    link(out, chain[chain.len() - 1])
}

pub fn task(trace: &Trace, task: TaskId) -> String {
    shown(&describe::task(trace, task)).into_owned()
}

fn at(trace: &Trace, id: EventId) -> String {
    describe::site(trace, id).map(|site| format!(" at {PLACE}{}{PLACE:#}", shown(site))).unwrap_or_default()
}
