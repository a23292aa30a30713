//! The listed groups of races, each with its example.

use std::io::{self, Write};

use anstyle::Style;

use super::event::EventWriter;
use super::style::{ALARM, DOUBT, FAINT, STRONG, field};
use crate::findings::words::{Number, shown, shown_path};
use crate::findings::{Findings, Group, Member, Status, describe};
use crate::format::printable;
use crate::order::RaceKind;
use crate::reverse::Decision;

pub fn write_all(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let mut members: Vec<Vec<&Member>> = vec![Vec::new(); findings.groups.len()];
    findings.races.iter().flatten().for_each(|member| members[member.group].push(member));
    if findings.groups.iter().any(|group| group.status() == Status::Reversible) {
        writeln!(out, "\nIn a reversible race, another schedule runs the second event before the first.")?;
    }
    for (group, members) in findings.groups.iter().zip(members) {
        write_group(group, findings, out)?;
        members.iter().enumerate().try_for_each(|(index, member)| write_member(index, member, out))?;
    }
    Ok(())
}

fn style_of(group: &Group) -> Style {
    match group.status() {
        Status::Reversible if group.race.kind != RaceKind::Sync && !group.known && !group.internal => ALARM,
        Status::Undecided => DOUBT,
        _ => STRONG,
    }
}

pub fn write_group(group: &Group, findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let (trace, style) = (&*group.run.trace, style_of(group));
    let mut notes = vec![group.status().keyword().to_owned()];
    notes.extend((group.count > 1).then(|| format!("{} more like it", Number(group.count - 1))));
    notes.extend(group.internal.then(|| "inside the runtime".to_owned()));
    notes.extend(findings.summary.known.map(|_| if group.known { "in the baseline" } else { "new" }.to_owned()));
    writeln!(out, "\n{style}Race {}: {}{style:#} ({})", group.number, shown(&group.title()), notes.join(", "))?;
    group.test.iter().try_for_each(|name| field(out, "test", shown(name)))?;
    let mut writer = EventWriter::new(out);
    writer.race(trace, group.race)?;
    writer.memory(trace, describe::narrower(trace, group.race))?;

    let events = format!("{}-{}", group.race.first.0, group.race.second.0);
    match (&group.decision, &group.schedule, &findings.arguments) {
        (Decision::Irreversible(obstacle), ..) => field(out, "why not", printable(&obstacle.describe(trace))),
        (Decision::Undecided, ..) if group.status() == Status::Undecided => {
            field(out, "why", "The budget ran out; --effort raises it.")
        }
        (_, Some(path), _) => field(out, "schedule", shown_path(path)),
        (_, None, Some(arguments)) => {
            let command = format!("edpor-analyze {} --race {events} --out schedules", printable(arguments));
            field(out, "schedule", format_args!("{FAINT}run:{FAINT:#} {command}"))
        }
        (_, None, None) => field(out, "schedule", format_args!("{FAINT}--out DIR writes it{FAINT:#}")),
    }
}

fn write_member(index: usize, member: &Member, out: &mut dyn Write) -> io::Result<()> {
    let (first, second, status) = (member.race.first.0, member.race.second.0, Status::of(&member.decision).keyword());
    let mut files: Vec<String> = member.schedules.iter().map(|path| shown_path(path)).collect();
    files.extend(member.truncated.then(|| "the budget cut this list".to_owned()));
    let files = if files.is_empty() { String::new() } else { format!(": {}", files.join(", ")) };
    field(out, if index == 0 { "races" } else { "" }, format_args!("{first}-{second} {status}{files}"))
}
