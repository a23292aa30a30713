//! A run that went wrong: where, what sets it apart from one that passes, and how to repeat it.

use std::io::{self, Write};

use super::event;
use super::style::{ALARM, FAINT, STRONG, field};
use crate::findings::words::{counted, path_argument, shell_line, shown, shown_path};
use crate::findings::{Bug, Findings, Separation};
use crate::format::printable;
use crate::trace::{EventId, Op, Progress, Trace};

const BLOCKED_TASKS: usize = 8;
const OUTPUT_LINES: usize = 12;

pub fn write(number: usize, bug: &Bug, findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let (trace, outcome) = (&*bug.run.trace, bug.outcome.keyword());
    let style = if bug.known { STRONG } else { ALARM };
    let mut notes = vec![outcome.to_owned()];
    notes.extend(findings.exploration.as_ref().map(|_| counted(bug.count, "run")));
    notes.extend(findings.summary.known.map(|_| if bug.known { "in the baseline" } else { "new" }.to_owned()));
    writeln!(out, "\n{style}Bug {number}: {}{style:#} ({})", shown(&bug.title), notes.join(", "))?;

    let events = bug.events();
    for &id in events.iter().take(BLOCKED_TASKS) {
        match trace.event(id).op() {
            Op::Fail => event::write(out, "where", trace, id)?,
            op if op.is_blocked() => write_blocked(out, trace, id)?,
            _ => event::write(out, "last step", trace, id)?,
        }
    }
    if events.len() > BLOCKED_TASKS {
        field(out, "", format_args!("and {}", counted(events.len() - BLOCKED_TASKS, "more blocked task")))?;
    }
    if let Some(Separation { passing, race, .. }) = &bug.separation {
        field(out, "cause", "These two events are of a run that passes. This run has them the other way round.")?;
        event::write_race(out, &passing.trace, *race)?;
    }
    write_output(out, &bug.output)?;
    if let Some(path) = &bug.trace_path {
        field(out, "trace", shown_path(path))?;
    }
    if let Some(path) = &bug.schedule {
        let steps: u64 = bug.steps.strides().iter().map(|&(_, count)| u64::from(count)).sum();
        field(out, "schedule", format_args!("{} ({})", shown_path(path), counted(steps, "step")))?;
    }
    if let Some(path) = &bug.trace_path {
        let mut words = vec!["edpor-analyze".to_owned(), "explain".to_owned(), path_argument(path)];
        if let Some(Separation { race, path: Some(passing), .. }) = &bug.separation {
            let events = format!("{}-{}", race.first.0, race.second.0);
            words.extend(["--passing".to_owned(), path_argument(passing), "--race".to_owned(), events]);
        }
        field(out, "explain", printable(&shell_line(words)))?;
    }
    bug.replay.as_ref().map_or(Ok(()), |command| field(out, "replay", printable(command)))
}

/// With the task that it waits for, where there is one.
fn write_blocked(out: &mut dyn Write, trace: &Trace, id: EventId) -> io::Result<()> {
    event::write_action(out, "waits", trace, id)?;
    let blocked = trace.event(id);
    match blocked.op() {
        Op::BlockedLock => {
            let mut holder = None;
            for (_, event) in trace.events().filter(|(_, event)| event.target() == blocked.target()) {
                match event.op() {
                    Op::Lock | Op::Trylock => holder = holder.or(Some(event.task())),
                    Op::Unlock => holder = None,
                    _ => {}
                }
            }
            holder.map_or(Ok(()), |task| field(out, "", format_args!("while {} holds it", event::task(trace, task))))
        }
        Op::BlockedJoin if trace.task(blocked.other_task()).progress == Progress::Waiting => {
            field(out, "", format_args!("while {} cannot begin", event::task(trace, blocked.other_task())))
        }
        _ => Ok(()),
    }
}

fn write_output(out: &mut dyn Write, output: &str) -> io::Result<()> {
    let lines: Vec<&str> = output.trim_end().lines().collect();
    let skipped = lines.len().saturating_sub(OUTPUT_LINES);
    let mut label = "output";
    if skipped > 0 {
        field(
            out,
            std::mem::take(&mut label),
            format_args!("{FAINT}... {}{FAINT:#}", counted(skipped, "earlier line")),
        )?;
    }
    lines[skipped..].iter().try_for_each(|line| {
        field(out, std::mem::take(&mut label), format_args!("{FAINT}|{FAINT:#} {}", shown(&line.replace('\t', "    "))))
    })
}
