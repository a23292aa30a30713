//! What came of reversing a capture's races: the bugs, the replies that differ, and what was tried.

use std::io::{self, Write};

use super::style::{ALARM, CALM, DOUBT, PLACE, STRONG, field};
use super::{bug, summary};
use crate::findings::words::{Number, counted, shown, shown_path};
use crate::findings::{Confirmation, Effect, Exploration, Findings, Party, Reversal, Verdict, relative};
use crate::format::printable;

pub fn write(
    confirmation: &Confirmation,
    search: &Exploration,
    findings: &Findings,
    out: &mut dyn Write,
) -> io::Result<()> {
    summary::write_source(findings, out)?;
    for reversal in confirmation.reversals.iter().filter(|reversal| !reversal.is_repeat) {
        if let Some(index) = reversal.bug {
            bug::write(index + 1, &findings.bugs[index], findings, out)?;
            writeln!(out)?;
            write_reversal(reversal, out)?;
        }
    }
    for (reversal, number) in confirmation.differences().take(confirmation.top).zip(1..) {
        write_difference(number, reversal, out)?;
    }
    if let unlisted @ 1.. = confirmation.differences().count().saturating_sub(confirmation.top) {
        writeln!(out, "\nNot listed: {} (--top all)", counted(unlisted, "more difference"))?;
    }
    findings.warnings.iter().try_for_each(|text| writeln!(out, "\n{DOUBT}Warning:{DOUBT:#} {}", printable(text)))?;
    write_verdict(confirmation, search, findings, out)
}

pub fn write_difference(number: usize, reversal: &Reversal, out: &mut dyn Write) -> io::Result<()> {
    let request = reversal.difference.as_ref().map_or("", |difference| &difference.request);
    writeln!(out, "\n{DOUBT}Difference {number}: the reply to {}{DOUBT:#}", shown(request))?;
    write_reversal(reversal, out)?;
    reversal.replay.iter().try_for_each(|command| field(out, "replay", printable(command)))
}

pub fn write_reversal(reversal: &Reversal, out: &mut dyn Write) -> io::Result<()> {
    if reversal.pairs.is_empty() {
        field(out, "order", "It fails in the captured order, with nothing reversed.")?;
    }
    for pair in &reversal.pairs {
        field(out, "reversed", format_args!("their use of {}", shown(&pair.location)))?;
        write_party(out, if pair.in_one_batch { "together" } else { "now first" }, &pair.second)?;
        write_party(out, if pair.in_one_batch { "with" } else { "then" }, &pair.first)?;
    }
    if let Some(difference) = &reversal.difference {
        field(out, "recorded", &difference.recorded)?;
        field(out, "replayed", difference.replayed_text())?;
    }
    reversal.small.iter().try_for_each(|small| {
        let (path, size) = (shown_path(&small.path), counted(small.connections, "connection"));
        field(out, "capture", format_args!("{path} ({size}), with {}", shown_path(&small.schedule)))
    })
}

fn write_party(out: &mut dyn Write, label: &str, party: &Party) -> io::Result<()> {
    let site = party.site.as_deref().map(|site| format!(" at {PLACE}{}{PLACE:#}", shown(relative(site))));
    field(out, label, format_args!("{}{}", shown(&party.what), site.unwrap_or_default()))
}

fn write_verdict(
    confirmation: &Confirmation,
    search: &Exploration,
    findings: &Findings,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (style, meaning) = match (search.verdict, findings.bugs.len()) {
        (Verdict::Bug, 0) => (ALARM, "A reply differs.".to_owned()),
        (Verdict::Bug, bugs) => (ALARM, format!("Found {}.", counted(bugs, "bug"))),
        _ => (CALM, "No reversal that was tried crashed or hung. That is no proof that none does.".to_owned()),
    };
    writeln!(out, "\n{style}Verdict: {}.{style:#} {meaning}", search.verdict.keyword())?;
    for (name, text) in &findings.unchecked {
        writeln!(out, "  {}: {}", shown(name), printable(text))?;
    }
    let (requests, connections) = (confirmation.requests, confirmation.connections);
    let (requests, connections) = (counted(requests, "request"), counted(connections, "connection"));
    writeln!(out, "  The capture has {requests} on {connections}, and {}.", counted(findings.summary.events, "event"))?;
    let counts = Effect::ALL.map(|effect| (confirmation.count(effect) as u64, effect.keyword()));
    let others = [(search.queued, "not tried"), (findings.summary.suppressed, "suppressed")];
    let tally = counts.into_iter().chain(others).filter(|&(count, _)| count > 0);
    let tally: String = tally.map(|(count, what)| format!(", {} {what}", Number(count))).collect();
    let reversals = counted(confirmation.reversals.len(), "reversal");
    writeln!(
        out,
        "  {STRONG}{reversals}{STRONG:#} in {:.1} s{}",
        search.elapsed.as_secs_f64(),
        tally.replacen(',', ":", 1)
    )
}
