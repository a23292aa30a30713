//! The counts of a report, and at its foot what it does not show.

use std::io::{self, Write};

use super::style::{ALARM, DOUBT, FAINT, STRONG};
use crate::findings::words::{Number, counted, shown};
use crate::findings::{Findings, Status, Summary};
use crate::format::printable;
use crate::order::RaceKind;
use crate::trace::{Outcome, TaskId, Trace};

pub fn write_source(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{STRONG}{}{STRONG:#}", shown(&findings.source))
}

pub fn write_counts(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let summary = &findings.summary.of_program();
    let accesses = if summary.accesses == 1 { "access" } else { "accesses" };
    writeln!(
        out,
        "  {}{} ({} {accesses}), {} ({}, {}), {}",
        if findings.exploration.is_some() { "longest run: " } else { "" },
        counted(summary.events, "event"),
        Number(summary.accesses as u64),
        counted(summary.tasks, "task"),
        counted(summary.tasks - summary.messages, "thread"),
        counted(summary.messages, "message"),
        counted(summary.handlers, "handler"),
    )?;
    if let Some(ending) = findings.run.as_ref().and_then(|run| ending(&run.trace)) {
        writeln!(out, "  {ending}")?;
    }
    let by_behaviours = findings.exploration.as_ref().is_some_and(|search| search.by_behaviours);
    let may_hide_order_races = by_behaviours && summary.messages > 1;
    let scope = if may_hide_order_races { " in these runs; --fail-on order tries all orders of messages" } else { "" };
    if summary.races.iter().all(|&races| races == 0) {
        let remain = if summary.filtered + summary.suppressed > 0 { " remain" } else { "" };
        let outside = if findings.summary.races == summary.races { "" } else { " outside the runtime" };
        return writeln!(out, "\nNo races{remain}{outside}{scope}.");
    }
    write_table(summary, out)?;
    let harmful = |status| summary.groups_of(RaceKind::Data, status) + summary.groups_of(RaceKind::Order, status);
    if findings.bugs.is_empty() && harmful(Status::Reversible) + harmful(Status::Undecided) == 0 {
        writeln!(out, "\nNo data or order race is reversible{scope}.")?;
    }
    Ok(())
}

/// How a run ended, unless all went well.
pub fn ending(trace: &Trace) -> Option<&'static str> {
    match trace.outcome() {
        None => Some("The trace was cut short; this covers the part that is whole."),
        Some(Outcome::Ok) => None,
        Some(Outcome::Failed) => Some("The run failed."),
        Some(Outcome::Crashed) => Some("The run crashed."),
        Some(Outcome::Deadlock) => Some("The run ended in a deadlock."),
        Some(Outcome::Diverged) => Some("The run could not follow its schedule."),
        Some(Outcome::Limit) => Some("The recording stops before the program's end."),
        Some(Outcome::Pruned) => Some("The run was pruned: an assumption failed or a spin bound was reached."),
    }
}

/// Of the statuses, only `reversible` and those that some group has get a column.
fn write_table(summary: &Summary, out: &mut dyn Write) -> io::Result<()> {
    let in_use = |&status: &Status| {
        status == Status::Reversible || RaceKind::ALL.iter().any(|&kind| summary.groups_of(kind, status) > 0)
    };
    let statuses: Vec<Status> = Status::ALL.into_iter().filter(in_use).collect();
    let width = Number(summary.races.iter().sum()).to_string().len().max("groups".len());
    write!(out, "\n  {FAINT}kind   {:>width$}  {:>width$}", "races", "groups")?;
    statuses.iter().try_for_each(|status| write!(out, "  {:>width$}", status.keyword()))?;
    writeln!(out, "{FAINT:#}")?;
    for kind in RaceKind::ALL {
        let groups: usize = summary.groups[kind as usize].iter().sum();
        let races = Number(summary.races[kind as usize]);
        write!(out, "  {:<5}  {races:>width$}  {:>width$}", kind.keyword(), Number(groups as u64))?;
        for &status in &statuses {
            let (count, width) = (summary.groups_of(kind, status), width.max(status.keyword().len()));
            let style = match status {
                Status::Reversible if count > 0 && kind != RaceKind::Sync => ALARM,
                Status::Undecided if count > 0 => DOUBT,
                _ => anstyle::Style::new(),
            };
            write!(out, "  {style}{:>width$}{style:#}", Number(count as u64))?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// Each thing that was counted and not listed, with the option that lists it.
pub fn write_unlisted(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let summary = &findings.summary.of_program();
    let hidden = |kinds: &[RaceKind], statuses: &[Status]| {
        let of_kind =
            |kind: RaceKind| statuses.iter().map(move |&status| summary.unshown[kind as usize][status as usize]);
        kinds.iter().copied().flat_map(of_kind).sum::<usize>() as u64
    };
    let harmful = [RaceKind::Data, RaceKind::Order];
    let lifting = findings.run.as_ref().map(|run| format!("; {} reverses them", lifting_option(&run.trace)));
    let lines = [
        (summary.beyond_top as u64, "more group", " (--top all)".to_owned()),
        (
            hidden(&harmful, &[Status::OnlyFifo]),
            "group",
            format!(" that only fifo order prevents (--show fifo-ordered{})", lifting.unwrap_or_default()),
        ),
        (hidden(&harmful, &[Status::Irreversible]), "irreversible group", " (--show irreversible)".to_owned()),
        (
            hidden(&[RaceKind::Sync], &[Status::Reversible, Status::Undecided]),
            "group",
            " on mutexes and atomics (--show sync)".to_owned(),
        ),
        (
            hidden(&[RaceKind::Sync], &[Status::OnlyFifo, Status::Irreversible]),
            "group",
            " on mutexes and atomics that cannot be reversed (--show all)".to_owned(),
        ),
        (summary.unshown_internal as u64, "group", " inside the runtime (--show runtime)".to_owned()),
        (summary.filtered, "race", " outside the filters".to_owned()),
        (summary.suppressed, "suppressed race", String::new()),
    ];
    let mut lines = lines.iter().filter(|(count, ..)| *count > 0).peekable();
    if lines.peek().is_some() {
        writeln!(out, "\n{STRONG}Not listed{STRONG:#}")?;
    }
    lines.try_for_each(|(count, noun, rest)| writeln!(out, "  {}{rest}", counted(*count, noun)))?;

    let undecided: usize = RaceKind::ALL.iter().map(|&kind| summary.groups_of(kind, Status::Undecided)).sum();
    if undecided > 0 {
        let groups = counted(undecided, "group");
        writeln!(
            out,
            "\n{DOUBT}Undecided:{DOUBT:#} the budget ran out on {groups}, which may be reversible. --effort raises it."
        )?;
    }
    if let Some(known) = summary.known {
        write!(out, "\nBaseline: {} known, {} new.", counted(known, "group"), Number(summary.failing as u64))?;
        if !findings.bugs.is_empty() {
            let new = findings.bugs.iter().filter(|bug| !bug.known).count();
            write!(out, " {} known, {new} new.", counted(findings.bugs.len() - new, "bug"))?;
        }
        writeln!(out)?;
    }
    let listed_first = findings.groups.first().filter(|group| group.status() == Status::Reversible);
    if let (Some(group), Some(arguments)) = (listed_first, &findings.arguments) {
        let events = format!("{}-{}", group.race.first.0, group.race.second.0);
        writeln!(
            out,
            "\nTo see race {} step by step: edpor-analyze explain {} --race {events}",
            group.number,
            printable(arguments)
        )?;
    }
    Ok(())
}

/// Names the handler if only one keeps an order and a shell would leave its name alone.
fn lifting_option(trace: &Trace) -> String {
    let symbols = trace.symbols();
    let in_line = (0..symbols.mailboxes.len() as u32).map(TaskId).filter(|&task| symbols.queue_of(task).is_some());
    let mut handlers = in_line.filter_map(|task| symbols.handler_of(task));
    let only = handlers.next().filter(|&first| handlers.all(|other| other == first));
    let plain = |name: &&str| {
        name.starts_with(char::is_alphanumeric) && name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c))
    };
    match only.map(|handler| symbols.handlers[handler].name.as_str()).filter(plain) {
        Some(name) => format!("--handler {}=any", shown(name)),
        None => "--handler '*=any'".to_owned(),
    }
}

pub fn write_limits(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    // A search gives these as reasons for its verdict.
    let in_verdict = |name: &String| {
        findings.exploration.iter().flat_map(|search| &search.reasons).any(|reason| reason.name == *name)
    };
    let mut unchecked = findings.unchecked.iter().filter(|(name, _)| !in_verdict(name)).peekable();
    if unchecked.peek().is_some() {
        writeln!(out, "\n{DOUBT}Not checked{DOUBT:#}")?;
    }
    unchecked.try_for_each(|(name, text)| writeln!(out, "  {}: {}", shown(name), printable(text)))?;
    if !findings.caveats.is_empty() {
        writeln!(out, "\n{STRONG}Limits of this recording{STRONG:#}")?;
    }
    findings.caveats.iter().try_for_each(|caveat| writeln!(out, "  {}", printable(caveat)))
}
