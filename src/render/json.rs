//! The report for scripts. formats/report.schema.json is its specification.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::PathBuf;

use serde::Serialize;
use serde_json::{Value, json};

use super::json_style::{self, Lazy};
use super::synopsis::synopsis;
use crate::findings::{
    Bug, Difference, Effect, Exploration, Findings, Group, Pair, Party, REPORT_VERSION, Reason, Reversal, Status,
    Summary, TestResult, describe, relative,
};
use crate::order::{Race, RaceKind};
use crate::reverse::Decision;
use crate::trace::{Block, EventId, Frame, SourceName, Trace};

/// The nearest links of a chain of posts that an event carries.
const ORIGIN_LINKS: usize = 8;

#[derive(Serialize)]
struct Report<'a, R> {
    version: u64,
    source: &'a str,
    events: usize,
    accesses: usize,
    tasks: usize,
    messages: usize,
    handlers: usize,
    #[serde(flatten)]
    kind_of_report: Value,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tests: Vec<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reversals: Option<Vec<Value>>,
    summary: Value,
    bugs: Vec<Value>,
    races: R,
    caveats: &'a BTreeSet<String>,
    unchecked: &'a BTreeMap<String, String>,
    warnings: &'a [String],
}

#[derive(Serialize)]
struct RaceEntry<'a> {
    first: u32,
    second: u32,
    kind: &'static str,
    reversible: Option<bool>,
    schedules: Vec<Cow<'a, str>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    truncated: bool,
    status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<String>,
    location: String,
    group: usize,
    count: u64,
    fingerprint: String,
    anchor: Option<String>,
    internal: bool,
    known: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    test: Option<&'a str>,
    events: [EventEntry<'a>; 2],
}

#[derive(Serialize)]
struct EventEntry<'a> {
    #[serde(flatten)]
    step: Step<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    block: Option<Block>,
    origin: Vec<Step<'a>>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    origin_truncated: bool,
}

#[derive(Serialize)]
struct Step<'a> {
    event: u32,
    op: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    site: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    log_line: Option<u32>,
    task: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    handler: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a SourceName>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    frees: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    function: Option<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    stack: Vec<Frame>,
}

pub fn write(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let races = || {
        let examples = findings.groups.iter().filter(|_| findings.races.is_none());
        let examples = examples.map(|group| race(group, group.race, &group.decision, group.schedule.as_slice()));
        examples.chain(findings.races.iter().flatten().map(|member| RaceEntry {
            truncated: member.truncated,
            ..race(&findings.groups[member.group], member.race, &member.decision, &member.schedules)
        }))
    };
    let outcome = findings.run.as_ref().and_then(|run| run.trace.outcome()).map(|outcome| outcome.keyword());
    let Summary { events, accesses, tasks, messages, handlers, .. } = findings.summary;
    let report = Report {
        version: REPORT_VERSION,
        source: &findings.source,
        events,
        accesses,
        tasks,
        messages,
        handlers,
        kind_of_report: findings.exploration.as_ref().map_or(json!({ "outcome": outcome }), exploration),
        tests: findings.tests.iter().map(test).collect(),
        reversals: findings.confirmation.as_ref().map(|all| all.reversals.iter().map(reversal).collect()),
        summary: summary(&findings.summary),
        bugs: findings.bugs.iter().map(bug).collect(),
        races: Lazy(races),
        caveats: &findings.caveats,
        unchecked: &findings.unchecked,
        warnings: &findings.warnings,
    };
    json_style::write(&report, 2, out)
}

fn reversal(reversal: &Reversal) -> Value {
    let party = |party: &Party| json!({ "what": party.what, "connection": party.connection, "site": party.site.as_deref().map(relative) });
    let pair = |pair: &Pair| json!({ "first": party(&pair.first), "second": party(&pair.second), "location": pair.location, "in_one_batch": pair.in_one_batch });
    let difference = reversal.difference.as_ref().map(|Difference { connection, request, recorded, replayed, is_pending }| {
        json!({ "connection": connection, "request": request, "recorded": recorded, "replayed": replayed, "pending": is_pending })
    });
    let small = reversal.small.as_ref();
    json!({
        "result": reversal.effect.keyword(),
        "schedule": reversal.schedule.as_ref().map(|path| path.to_string_lossy()),
        "reversed": reversal.pairs.iter().map(pair).collect::<Value>(),
        "difference": difference,
        "bug": reversal.bug.map(|index| index + 1),
        "repeat": reversal.is_repeat && reversal.effect <= Effect::Differs,
        "capture": small.map(|small| small.path.to_string_lossy()),
        "capture_schedule": small.map(|small| small.schedule.to_string_lossy()),
    })
}

fn summary(summary: &Summary) -> Value {
    let mut fields =
        json!({ "filtered": summary.filtered, "suppressed": summary.suppressed, "beyond_top": summary.beyond_top });
    for kind in RaceKind::ALL {
        let groups = BTreeMap::from(Status::ALL.map(|status| (status.keyword(), summary.groups_of(kind, status))));
        fields[kind.keyword()] = json!({ "races": summary.races[kind as usize], "groups": groups });
    }
    fields
}

fn race<'a>(group: &'a Group, race: Race, decision: &Decision, schedules: &'a [PathBuf]) -> RaceEntry<'a> {
    let trace = &*group.run.trace;
    let status = if group.other_order.is_some() { group.status() } else { Status::of(decision) };
    RaceEntry {
        first: race.first.0,
        second: race.second.0,
        kind: race.kind.keyword(),
        reversible: (status != Status::Undecided).then_some(status == Status::Reversible),
        schedules: schedules.iter().map(|path| path.to_string_lossy()).collect(),
        truncated: false,
        status: status.keyword(),
        reason: if let Decision::Irreversible(obstacle) = decision { Some(obstacle.describe(trace)) } else { None },
        location: describe::subject(trace, race),
        group: group.number,
        count: group.count,
        fingerprint: group.fingerprint.to_string(),
        anchor: group.anchor.map(|anchor| anchor.to_string()),
        internal: group.internal,
        known: group.known,
        test: group.test.as_deref(),
        events: [event(trace, race.first), event(trace, race.second)],
    }
}

fn event(trace: &Trace, id: EventId) -> EventEntry<'_> {
    let mut chain = describe::origin(trace, trace.event(id).task());
    let origin = chain.by_ref().take(ORIGIN_LINKS).map(|link| step(trace, link)).collect();
    let block = describe::block(trace, id).map(|block| Block { stack: from_here(&block.stack), ..block.clone() });
    EventEntry { step: step(trace, id), block, origin, origin_truncated: chain.next().is_some() }
}

fn step(trace: &Trace, id: EventId) -> Step<'_> {
    let task = trace.event(id).task();
    Step {
        event: id.0,
        op: trace.event(id).op().keyword(),
        target: describe::target(trace, id),
        value: describe::value(trace, id),
        site: describe::site(trace, id),
        log_line: describe::log_line(trace, id),
        task: trace.task_name(task),
        label: describe::label(trace, task),
        handler: describe::handler(trace, task),
        name: describe::source_name(trace, id),
        frees: describe::is_free(trace, id),
        function: describe::function(trace, id),
        stack: from_here(describe::stack(trace, id)),
    }
}

/// With sites that leave out the working directory, as those of events do.
fn from_here(stack: &[Frame]) -> Vec<Frame> {
    let site = |frame: &Frame| frame.site.as_deref().map(|site| relative(site).to_owned());
    stack.iter().map(|frame| Frame { site: site(frame), ..frame.clone() }).collect()
}

fn path(path: &Option<PathBuf>) -> Option<Cow<'_, str>> {
    path.as_ref().map(|path| path.to_string_lossy())
}

fn bug(bug: &Bug) -> Value {
    let (separation, misuse) = (bug.separation.as_ref(), bug.misuse());
    json!({
        "outcome": bug.outcome.keyword(),
        "title": bug.title,
        "synopsis": synopsis(bug),
        "count": bug.count,
        "fingerprint": bug.fingerprint().to_string(),
        "anchor": bug.anchor.map(|anchor| anchor.to_string()),
        "known": bug.known,
        "test": bug.test,
        "schedule": path(&bug.schedule),
        "trace": path(&bug.trace_path),
        "needs": bug.needs().iter().map(|need| json!({ "text": need.text, "site": need.site })).collect::<Vec<_>>(),
        "replay": bug.replay,
        "output": bug.output,
        "events": bug.events().iter().map(|&id| event(&bug.run.trace, id)).collect::<Vec<_>>(),
        "access": misuse.map(|misuse| event(&bug.run.trace, misuse.access)),
        "free": misuse.and_then(|misuse| Some(event(&bug.run.trace, misuse.free?))),
        "passing_trace": separation.and_then(|by| path(&by.path)),
        "passing_order": separation.map(|by| [by.race.first, by.race.second].map(|id| event(&by.passing.trace, id))),
    })
}

fn test(test: &TestResult) -> Value {
    json!({
        "name": test.name,
        "verdict": test.verdict.keyword(),
        "skipped": test.is_skipped(),
        "executions": test.executions,
        "seconds": test.elapsed.as_secs_f64(),
        "reasons": reasons(&test.reasons),
    })
}

fn reasons(reasons: &[Reason]) -> Value {
    reasons.iter().map(|why| json!({ "name": why.name, "text": why.text, "allowed": why.allowed })).collect()
}

fn exploration(search: &Exploration) -> Value {
    let divergences = search.divergences.iter().map(|run| {
        let (at, schedule, trace) = (&run.at, path(&run.schedule), path(&run.trace_path));
        json!({ "step": at.step, "expected": at.expected, "actual": at.actual, "schedule": schedule, "trace": trace })
    });
    let audit = search.audit.as_ref().map(|audit| {
        let mismatches = audit.mismatches.iter();
        let mismatches = mismatches
            .map(|run| json!({ "text": run.text, "schedule": path(&run.schedule), "trace": path(&run.trace_path) }));
        json!({ "runs": audit.runs, "differed": audit.differed, "mismatches": mismatches.collect::<Value>() })
    });
    json!({
        "verdict": search.verdict.keyword(),
        "strategy": search.strategy,
        "executions": search.executions,
        "pruned": search.pruned,
        "repeats": search.repeats,
        "queued": search.queued,
        "seconds": search.elapsed.as_secs_f64(),
        "by_behaviours": search.by_behaviours,
        "handed_over": search.handed_over.is_some(),
        "handed_over_because": search.handed_over,
        "reasons": reasons(&search.reasons),
        "worth": search.worth,
        "divergences": divergences.collect::<Value>(),
        "audit": audit,
        "stats": search.stats,
    })
}
