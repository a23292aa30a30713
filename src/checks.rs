//! What must hold for any trace that a reader accepts. The fuzz target `analysis` and the mutation tests call these.

use std::sync::Arc;

use clap::ValueEnum;

use crate::findings::{self, Criteria, Extra, Findings, RaceSelector, SourceRoot};
use crate::format::{self, Listing, Place, ReadOptions, read_bytes};
use crate::render::{self, Format, terminal};
use crate::reverse::{Budget, Decision, Reverser};
use crate::search::{Options, Search, StrategyKind};
use crate::trace::{EventId, Steps, Trace, rerun};

const MOST_DROPPED_LINES: usize = 16;
const MOST_RACES: usize = 24;
const MOST_PLANS: usize = 8;
const BUDGET: Budget = Budget(1 << 18);

/// Races, reversals, reports and both strategies cope with the trace. Returns whether there was one.
pub fn analysis(bytes: &[u8]) -> bool {
    let (Some(trace), Some(again)) = (salvage(bytes), salvage(bytes)) else { return false };
    let criteria = Criteria { show: vec![Extra::All], top: 3, effort: 0.002, ..Criteria::default() };
    let findings = findings::analyze(trace, &criteria, &mut |_, _| {}).unwrap();
    reports_keep_names_as_text(&findings);
    reversals_can_run(&findings);

    // A view of one finding shows the top one, so this draws the least useful as well.
    if let Some(race) = findings.groups.last().map(|group| RaceSelector::Events(group.race.first, group.race.second)) {
        let criteria = Criteria { race: Some(race), all: true, ..criteria };
        reports_keep_names_as_text(&findings::analyze(again, &criteria, &mut |_, _| {}).unwrap());
    }
    let run = findings.run.unwrap();
    if run.order.races().len() <= MOST_RACES {
        plans_can_run(&run.trace);
    }
    true
}

/// Few changes leave a trace possible, so the lines that are refused are dropped.
fn salvage(bytes: &[u8]) -> Option<Trace> {
    let mut lines: Vec<&[u8]> = bytes.split_inclusive(|&byte| byte == b'\n').collect();
    for _ in 0..MOST_DROPPED_LINES {
        match read_bytes("input", lines.concat(), &ReadOptions::default()) {
            Ok(loaded) => return Some(loaded.trace),
            Err(format::Error::Invalid { place: Place::Line(line @ 2..), .. }) if line as usize <= lines.len() => {
                lines.remove(line as usize - 1);
            }
            Err(_) => break,
        }
    }
    None
}

fn written(write: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn assert_printable(text: &str) {
    text.split('\n').for_each(|line| assert_eq!(format::printable(line), line));
}

/// Only styles are dropped, so any other escape sequence is still seen.
fn unstyled(text: &str) -> String {
    let mut parts = text.split("\x1b[");
    let start = parts.next().unwrap_or_default();
    let is_parameter = |character: char| character.is_ascii_digit() || character == ';';
    let rest = parts.map(|part| part.trim_start_matches(is_parameter).strip_prefix('m').expect("a style"));
    [start].into_iter().chain(rest).collect()
}

fn reports_keep_names_as_text(findings: &Findings) {
    for &format in Format::value_variants() {
        let report = written(|out| render::write(findings, format, &SourceRoot::None, out));
        match format {
            Format::Text => assert_printable(&unstyled(&report)),
            Format::Json | Format::Sarif | Format::Perfetto => {
                serde_json::from_str::<serde::de::IgnoredAny>(&report).unwrap();
            }
            Format::Junit => _ = roxmltree::Document::parse(&report).unwrap(),
            Format::Html => {
                let data = report.lines().find_map(|line| line.split_once(r#"type="application/json">"#)).unwrap().1;
                let data = data.strip_suffix("</script>").unwrap();
                assert!(!data.contains('<'), "{data}");
                serde_json::from_str::<serde::de::IgnoredAny>(data).unwrap();
            }
            Format::Dot => {
                assert_printable(&report);
                for line in report.lines().map(|line| line.replace(r"\\", "").replace(r#"\""#, "")) {
                    assert!(line.matches('"').count() % 2 == 0, "{line}");
                }
            }
        }
    }
    let trace = &findings.run.as_ref().unwrap().trace;
    let (listing, width) = (Listing::of(trace), 1 + trace.len() * 37 % 160);
    assert_printable(&unstyled(&written(|out| terminal::write(findings, &SourceRoot::None, width, out))));
    assert_printable(&written(|out| listing.write_events(out, |_| true).map(drop)));
    assert_printable(&written(|out| listing.write_sequences(out, |_| true, |_| true).map(drop)));
}

/// The search in a window and the one in the whole run agree, and what they find can run.
fn reversals_can_run(findings: &Findings) {
    let run = findings.run.as_ref().unwrap();
    let (trace, order) = (&*run.trace, &*run.order);
    let mut reverser = Reverser::new(trace, order);
    for &race in order.races().iter().rev().take(MOST_RACES) {
        let reverses = |steps: &Steps| {
            let origins: Vec<Option<EventId>> = rerun(trace, steps).unwrap().1;
            assert!(origins.last() == Some(&Some(race.second)) && !origins.contains(&Some(race.first)), "{race:?}");
        };
        let all = reverser.reversals(race, &mut { BUDGET });
        all.orders.iter().for_each(reverses);
        match reverser.decide(race, &mut { BUDGET }) {
            Decision::Reversible(witness) => {
                reverses(&witness.steps(trace, order));
                assert!(all.truncated || !all.orders.is_empty(), "{race:?}");
            }
            Decision::Irreversible(_) => assert!(all.orders.is_empty(), "{race:?}"),
            Decision::Undecided => {}
        }
    }
}

/// Each run that a strategy gets back ends where its schedule does, as one that hit a limit would.
fn plans_can_run(trace: &Arc<Trace>) {
    for &strategy in StrategyKind::ALL {
        let mut search = Search::new(Options { strategy, ..Options::default() });
        let mut examiner = search.examiner();
        search.absorb(&mut examiner.examine(trace.clone(), None));
        for _ in 0..MOST_PLANS {
            let Some(plan) = search.next_plan(0) else { break };
            let run = rerun(&plan.source, &plan.steps).unwrap().0;
            assert!(format::checks::schedule(written(|out| format::write_schedule(&plan.schedule(), out)).as_bytes()));
            let mut run = examiner.examine(Arc::new(run), Some(&plan));
            assert!(run.divergence.is_none(), "{:?}", run.divergence);
            search.absorb(&mut run);
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::format::mutation::mutations;

    #[test]
    fn a_mutated_trace_is_analyzed_reported_and_searched() {
        for original in [
            &include_bytes!("../fixtures/formats/version-1.trace")[..],
            include_bytes!("../fixtures/report/mixed.trace"),
            include_bytes!("../fixtures/views/deadlock.trace"),
            include_bytes!("../fixtures/views/hostile.trace"),
        ] {
            mutations(original, 150, |bytes| super::analysis(&bytes));
        }
    }
}
