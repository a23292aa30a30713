//! The findings of one trace.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::decide::Decider;
use super::grouping::group;
use super::key::Fingerprint;
use super::model::Member;
use super::selector::NoSuchFinding;
use super::{Bug, Criteria, Findings, RaceSelector, Run, Summary};
use crate::order::Order;
use crate::reverse::Reverser;
use crate::symbols::symbolize;
use crate::trace::{HandlerId, Maybe, Symbols, TaskId, Trace};

#[derive(Debug, thiserror::Error)]
pub enum AnalysisError {
    #[error(transparent)]
    Selection(#[from] NoSuchFinding),
    #[error("no handler is named {pattern:?}; the trace has {names}")]
    NoSuchHandler { pattern: String, names: String },
    #[error("the run did not keep fifo order: at event {event}, {reason}")]
    NotFifo { event: u32, reason: String },
}

/// Symbolizes the trace and finds its races. `progress` is told the stage, and the part of it that is done.
pub fn analyze(
    trace: Trace,
    criteria: &Criteria,
    progress: &mut dyn FnMut(&'static str, f64),
) -> Result<Findings, AnalysisError> {
    let trace = with_handler_kinds(symbolize(trace), criteria)?;
    let order = Order::with_progress(&trace, &mut |part| progress("ordering events", part));
    let run = Run { trace: Arc::new(trace), order: Arc::new(order) };
    let (trace, races) = (&*run.trace, run.order.races());

    let mut findings = Findings { run: Some(run.clone()), summary: Summary::of(trace), ..Findings::default() };
    findings.note_limits_of(trace);
    findings.warnings = criteria.warnings(&[trace], "the trace");
    findings
        .bugs
        .extend(trace.outcome().filter(|outcome| outcome.is_bug()).map(|outcome| Bug::new(run.clone(), outcome)));

    let (mut groups, group_of) =
        group(&run, criteria, &mut findings.summary, &mut |part| progress("grouping races", part));
    let budget = criteria.budget(trace.len());
    let total = if criteria.all && criteria.race.is_none() { u64::MAX } else { budget.0 };
    let mut reverser = Reverser::new(trace, &run.order);
    Decider { reverser: &mut reverser, races, group_of: &group_of, events: trace.len(), per_race: budget.0, total }
        .decide(&mut groups, &mut |part| progress("reversing races", part));

    let fingerprints: Vec<Fingerprint> =
        if criteria.all { groups.iter().map(|group| group.fingerprint).collect() } else { Vec::new() };
    let mut wanted = 0..races.len();
    if let Some(RaceSelector::Events(first, second)) = criteria.race {
        let missing = NoSuchFinding::Events(first.0, second.0);
        let index = races.binary_search_by_key(&(second, first), |race| (race.second, race.first)).ok();
        let (index, group) =
            index.and_then(|index| Some((index, groups.get(group_of[index] as usize)?))).ok_or(missing)?;
        // The group is ranked and counted as in the whole report. Only then does it get this example.
        let race = Some(RaceSelector::Events(group.race.first, group.race.second));
        findings.list(groups, &Criteria { race, ..criteria.clone() })?;
        findings.groups[0].race = races[index];
        findings.groups[0].decision = reverser.decide(races[index], &mut { budget });
        wanted = index..index + 1;
    } else {
        findings.list(groups, criteria)?;
    }

    if criteria.all {
        let listed: FxHashMap<Fingerprint, usize> =
            findings.groups.iter().map(|group| group.fingerprint).zip(0..).collect();
        let members = wanted.filter_map(|index| {
            progress("reversing each race", index as f64 / races.len() as f64);
            let group = *listed.get(fingerprints.get(group_of[index] as usize)?)?;
            let decision = reverser.decide(races[index], &mut { budget });
            Some(Member { race: races[index], group, decision, schedules: Vec::new(), truncated: false })
        });
        findings.races = Some(members.collect());
    }
    findings.add_details(&mut |_, _| None);
    Ok(findings)
}

fn with_handler_kinds(trace: Trace, criteria: &Criteria) -> Result<Trace, AnalysisError> {
    let handlers = &trace.symbols().handlers;
    let mut changes: Vec<(HandlerId, bool)> = Vec::new();
    for (pattern, fifo) in &criteria.handler_kinds {
        let before = changes.len();
        changes
            .extend(handlers.iter().filter(|(_, handler)| pattern.matches(&handler.name)).map(|(id, _)| (id, *fifo)));
        if changes.len() == before {
            let names: Vec<String> =
                handlers.iter().take(20).map(|(_, handler)| format!("{:.80?}", handler.name)).collect();
            let names = if names.is_empty() { "none".to_owned() } else { names.join(", ") };
            return Err(AnalysisError::NoSuchHandler { pattern: pattern.to_string(), names });
        }
    }
    if changes.is_empty() {
        return Ok(trace);
    }
    let changed = trace.with_symbols(|symbols| set_kinds(symbols, changes.into_iter().collect()));
    changed.map_err(|error| AnalysisError::NotFifo { event: error.event.0, reason: error.reason })
}

/// The new kind takes the place of a handler's named queues too.
fn set_kinds(symbols: &mut Symbols, kinds: FxHashMap<HandlerId, bool>) {
    let mut relaxed = false;
    for task in (0..symbols.mailboxes.len() as u32).map(TaskId) {
        if let Some(&fifo) = symbols.handler_of(task).and_then(|handler| kinds.get(&handler)) {
            relaxed |= !fifo && symbols.queue_of(task).is_some();
            symbols.mailboxes[task].queue = Maybe::NONE;
        }
    }
    for (handler, fifo) in kinds {
        symbols.handlers[handler].fifo = fifo;
    }
    if relaxed {
        let caveat = "--handler lifts an order that the runtime keeps, so it may be unable to follow these schedules.";
        symbols.caveats.push(caveat.to_owned());
    }
}
