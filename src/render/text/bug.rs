//! A run that went wrong: where, what sets it apart from one that passes, and how to repeat it.

use std::io::{self, Write};

use super::event::{self, EventWriter};
use super::style::{ALARM, FAINT, STRONG, field};
use crate::findings::words::{counted, path_argument, shell_line, shown, shown_path};
use crate::findings::{Bug, Findings, Misuse, Separation, describe};
use crate::format::printable;
use crate::render::synopsis::synopsis;
use crate::trace::{EventId, Op, Progress, Trace};

const BLOCKED_TASKS: usize = 8;
const OUTPUT_LINES: usize = 12;
const NEEDS: usize = 8;

pub fn write(number: usize, bug: &Bug, findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let style = if bug.known { STRONG } else { ALARM };
    let mut notes = vec![bug.outcome.keyword().to_owned()];
    notes.extend(findings.exploration.as_ref().map(|_| counted(bug.count, "run")));
    notes.extend(findings.summary.known.map(|_| if bug.known { "in the baseline" } else { "new" }.to_owned()));
    writeln!(out, "\n{style}Bug {number}: {}{style:#} ({})", shown(&bug.headline()), notes.join(", "))?;
    synopsis(bug).iter().try_for_each(|sentence| writeln!(out, "  {sentence}"))?;
    writeln!(out)?;
    bug.test.iter().try_for_each(|name| field(out, "test", shown(name)))?;

    let mut writer = EventWriter::new(out);
    write_ending(&mut writer, bug)?;
    write_cause(&mut writer, bug)?;
    bug.contested().map_or(Ok(()), |(trace, id)| writer.memory(trace, id))?;
    write_output(out, &bug.output)?;
    for need in bug.needs().iter().take(NEEDS) {
        field(out, "needs", shown(need.text))?;
        need.site.map_or(Ok(()), |site| field(out, "", format_args!("at {}", shown(site))))?;
    }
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

fn write_ending(writer: &mut EventWriter<'_>, bug: &Bug) -> io::Result<()> {
    let trace = &*bug.run.trace;
    if let Some(Misuse { access, free }) = bug.misuse() {
        writer.event("where", trace, access)?;
        return free.map_or(Ok(()), |free| writer.event("freed", trace, free));
    }
    let events = bug.events();
    for &id in events.iter().take(BLOCKED_TASKS) {
        match trace.event(id).op() {
            Op::Fail => writer.event("where", trace, id)?,
            op if op.is_blocked() => {
                writer.action("waits", trace, id)?;
                write_obstacle(writer.out, trace, id)?;
            }
            _ => writer.event("last step", trace, id)?,
        }
    }
    if events.len() > BLOCKED_TASKS {
        field(writer.out, "", format_args!("and {}", counted(events.len() - BLOCKED_TASKS, "more blocked task")))?;
    }
    Ok(())
}

fn write_cause(writer: &mut EventWriter<'_>, bug: &Bug) -> io::Result<()> {
    let Some(by @ Separation { passing, race, .. }) = &bug.separation else { return Ok(()) };
    if by.is_the_misuse_of(bug) {
        return field(writer.out, "cause", "A run passes that has these two steps the other way round.");
    }
    if by.is_beside_the_misuse_of(bug) {
        let object = describe::subject(&passing.trace, *race);
        return field(writer.out, "cause", format_args!("The runtime has a choice, at {}.", shown(&object)));
    }
    field(writer.out, "cause", "These two events are of a run that passes. This run has them the other way round.")?;
    writer.race(&passing.trace, *race)
}

/// The task that a blocked one waits for, where there is one.
fn write_obstacle(out: &mut dyn Write, trace: &Trace, id: EventId) -> io::Result<()> {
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
