//! How a search went, and its verdict.

use std::io::{self, Write};
use std::path::PathBuf;

use super::style::{ALARM, CALM, DOUBT, STRONG, field};
use crate::findings::words::{Number, counted, shown, shown_path};
use crate::findings::{Exploration, Findings, Status, Verdict, Worth};
use crate::format::printable;

pub fn write(search: &Exploration, findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    for diverged in &search.divergences {
        writeln!(out, "\n{DOUBT}A run left its schedule at step {}{DOUBT:#}", diverged.at.step)?;
        field(out, "expected", shown(&diverged.at.expected))?;
        field(out, "actual", shown(diverged.at.actual.as_deref().unwrap_or("the run had ended")))?;
        write_files(out, &diverged.trace_path, &diverged.schedule)?;
    }
    if let Some(audit) = &search.audit {
        for mismatch in &audit.mismatches {
            writeln!(out, "\n{DOUBT}Another order of a known class behaved differently{DOUBT:#}")?;
            field(out, "what", printable(&mismatch.text))?;
            write_files(out, &mismatch.trace_path, &mismatch.schedule)?;
        }
        // In a session, those that differed may be of an earlier process.
        writeln!(
            out,
            "\nAudit: {} run; {} differed so far.",
            counted(audit.runs, "other order"),
            Number(audit.differed)
        )?;
    }
    if !search.stats.is_empty() {
        writeln!(out, "\n{STRONG}Statistics{STRONG:#}")?;
        search.stats.iter().try_for_each(|(name, &count)| writeln!(out, "  {:>13}  {name}", Number(count)))?;
    }
    if let Some(reason) = &search.handed_over {
        writeln!(out, "\n{} handed the search over to coverage: {}", search.strategy, printable(reason))?;
    }
    search.worth.iter().try_for_each(|worth| write_worth(worth, out))?;
    // An analysis gives its warnings while it reads.
    findings.warnings.iter().try_for_each(|text| writeln!(out, "\n{DOUBT}Warning:{DOUBT:#} {}", printable(text)))?;
    write_verdict(search, findings, out)
}

fn write_worth(worth: &Worth, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "\n{STRONG}How far the search came{STRONG:#}")?;
    let (both, all) = (Number(worth.site_pairs_in_both_orders), counted(worth.site_pairs, "pair"));
    field(out, "seen", format!("{both} of {all} of racing sites in both orders"))?;
    if let Some(runs) = worth.runs_left {
        field(out, "left", format!("roughly {}", counted(runs, "run")))?;
    }
    for (index, line) in worth.multipliers.iter().enumerate() {
        let label = if index == 0 { "most runs" } else { "" };
        field(out, label, format!("{} ({})", shown(&line.site), counted(line.runs, "run")))?;
    }
    Ok(())
}

fn write_files(out: &mut dyn Write, trace: &Option<PathBuf>, schedule: &Option<PathBuf>) -> io::Result<()> {
    let files = [("trace", trace), ("schedule", schedule)];
    files.iter().try_for_each(|(label, path)| path.as_ref().map_or(Ok(()), |path| field(out, label, shown_path(path))))
}

fn write_verdict(search: &Exploration, findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let (style, meaning) = match search.verdict {
        Verdict::Bug => {
            let found = [
                (findings.bugs.iter().filter(|bug| !bug.known).count(), "bug"),
                (findings.summary.failing, "--fail-on race"),
            ];
            let found: Vec<String> =
                found.iter().filter(|(count, _)| *count > 0).map(|&(count, noun)| counted(count, noun)).collect();
            (ALARM, format!("Found {}.", if found.is_empty() { "a bug".to_owned() } else { found.join(" and ") }))
        }
        Verdict::Budget => (DOUBT, "The search stopped with work undone.".to_owned()),
        Verdict::Incomplete | Verdict::Unconfirmed => (DOUBT, "Not everything was checked.".to_owned()),
        Verdict::Exhausted => {
            let unit = if search.by_behaviours { "behaviour" } else { "class" };
            (CALM, format!("Every {unit} was run, as far as the runtime traced the program's state."))
        }
    };
    let mut tally = vec![counted(search.executions, "run")];
    let others = [(search.pruned, "pruned"), (search.repeats, "repeated"), (search.queued, "still queued")];
    tally.extend(
        others.iter().filter(|(count, _)| *count > 0).map(|&(count, what)| format!("{} {what}", Number(count))),
    );
    writeln!(out, "\n{style}Verdict: {}.{style:#} {meaning}", search.verdict.keyword())?;
    let lists_a_race = findings.groups.iter().any(|group| group.status() == Status::Reversible);
    if search.verdict == Verdict::Exhausted && lists_a_race && findings.bugs.is_empty() {
        let which = if search.by_behaviours { " wherever a task can tell" } else { "" };
        writeln!(out, "  The races above were reversed too{which}, and no run went wrong.")?;
    }
    for reason in &search.reasons {
        let allowed = if reason.allowed { " (allowed)" } else { "" };
        writeln!(out, "  {}{allowed}: {}", shown(&reason.name), printable(&reason.text))?;
    }
    writeln!(out, "  {} ({}, {:.1} s)", tally.join(", "), search.strategy, search.elapsed.as_secs_f64())
}
