//! SARIF 2.1.0, for code scanning: a result for each bug and each listed group.

use std::io::{self, Write};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde_json::{Value, json};

use super::json_style::{self, Lazy};
use crate::findings::{
    Bug, Findings, Fingerprint, Group, Place, SARIF_ANCHOR, SARIF_FINGERPRINT, SARIF_TOOL, Status, Verdict, describe,
    relative,
};
use crate::format::printable;
use crate::order::RaceKind;
use crate::reverse::Decision;
use crate::trace::{EventId, Outcome, Trace};

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const FLOW_LINKS: usize = 8;
const RELATED_EVENTS: usize = 16;

/// The kinds of race, then the outcomes that are bugs, each in the order of its enum.
const RULES: [(&str, &str, &str); 6] = [
    ("data-race", "Data race", "Two tasks can run at the same time and make conflicting accesses, not both atomic."),
    ("order-race", "Order race", "Two messages of one handler make conflicting accesses and can run in either order."),
    ("sync-race", "Synchronization race", "Two tasks compete for a mutex or an atomic variable."),
    ("crashed", "Crash", "A run of the program crashed."),
    ("failed", "Failure", "A run of the program failed an assertion or ended with an error."),
    ("deadlock", "Deadlock", "A run of the program ended with tasks that wait for ever."),
];

#[derive(Serialize)]
struct Log<R> {
    #[serde(rename = "$schema")]
    schema: &'static str,
    version: &'static str,
    runs: [Run<R>; 1],
}

#[derive(Serialize)]
struct Run<R> {
    tool: Value,
    invocations: [Value; 1],
    results: R,
}

pub fn write(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let rules = RULES.map(|(id, title, text)| {
        json!({ "id": id, "shortDescription": { "text": title }, "fullDescription": { "text": text }, "help": { "text": text } })
    });
    let results = || {
        let bugs = findings.bugs.iter().map(|entry| bug(entry, findings));
        bugs.chain(findings.groups.iter().map(|group| race(group, findings)))
    };
    let run = Run {
        tool: json!({ "driver": { "name": SARIF_TOOL, "semanticVersion": env!("CARGO_PKG_VERSION"), "rules": rules } }),
        invocations: [invocation(findings)],
        results: Lazy(results),
    };
    json_style::write(&Log { schema: SCHEMA, version: "2.1.0", runs: [run] }, 4, out)
}

/// A reader of no results must still learn what went unchecked.
fn invocation(findings: &Findings) -> Value {
    let search = findings.exploration.as_ref();
    let reasons = search.into_iter().flat_map(|search| &search.reasons).map(|reason| &reason.text);
    let unchecked = findings.unchecked.values().filter(|_| search.is_none());
    let notice = |level, text| json!({ "level": level, "message": message(text) });
    let warnings = findings.warnings.iter().chain(unchecked).chain(reasons).map(|text| notice("warning", text));
    let notices: Value = warnings.chain(findings.caveats.iter().map(|text| notice("note", text))).collect();
    let finished = search.is_none_or(|search| search.verdict != Verdict::Incomplete);
    let mut invocation = json!({ "executionSuccessful": finished, "toolExecutionNotifications": notices });
    if let Some(search) = search {
        invocation["properties"] = json!({ "verdict": search.verdict.keyword(), "executions": search.executions });
    }
    invocation
}

fn race(group: &Group, findings: &Findings) -> Value {
    let (trace, events) = (&*group.run.trace, [group.race.first, group.race.second]);
    let [first, second] = events.map(|id| sentence(trace, id));
    let verdict = match &group.decision {
        Decision::Reversible(_) => "Another schedule runs the second before the first.".to_owned(),
        Decision::Undecided => "The budget ran out before it was known whether the second can run first.".to_owned(),
        Decision::Irreversible(obstacle) => format!("It cannot be reversed: {}", obstacle.describe(trace)),
    };
    let text = format!("{}: {first}, then {second}. {verdict}", group.title());
    let mut result = result(group.race.kind as usize, &text, trace, &events, group.known, findings);
    let harmful = group.race.kind != RaceKind::Sync && !group.internal;
    // SARIF gives a level only to results of the kind `fail`.
    (result["kind"], result["level"]) = match group.status() {
        Status::Reversible => (json!("fail"), json!(if harmful { "warning" } else { "note" })),
        Status::Undecided => (json!("open"), json!("none")),
        Status::OnlyFifo | Status::Irreversible => (json!("pass"), json!("none")),
    };
    result["partialFingerprints"] = fingerprints(group.fingerprint, group.anchor);
    result["occurrenceCount"] = json!(group.count);
    let schedule = group.schedule.as_ref().map(|path| path.to_string_lossy());
    result["properties"] = json!({ "status": group.status().keyword(), "schedule": schedule });
    result
}

fn bug(bug: &Bug, findings: &Findings) -> Value {
    let rule = RaceKind::ALL.len() + bug.outcome.min(Outcome::Deadlock) as usize;
    let mut text = format!("{}: {}", RULES[rule].1, bug.title);
    if let Some(by) = &bug.separation {
        let [first, second] = [by.race.first, by.race.second].map(|id| sentence(&by.passing.trace, id));
        text += &format!(". A run passes with {first} before {second}.");
    }
    let events: Vec<EventId> = bug.events().into_iter().take(RELATED_EVENTS).collect();
    let mut result = result(rule, &text, &bug.run.trace, &events, bug.known, findings);
    result["level"] = json!("error");
    result["partialFingerprints"] = fingerprints(bug.fingerprint(), bug.anchor);
    result["occurrenceCount"] = json!(bug.count);
    let schedule = bug.schedule.as_ref().map(|path| path.to_string_lossy());
    result["properties"] = json!({ "schedule": schedule, "replay": bug.replay });
    result
}

fn fingerprints(fingerprint: Fingerprint, anchor: Option<Fingerprint>) -> Value {
    let named = [(SARIF_FINGERPRINT, fingerprint)].into_iter().chain(anchor.map(|anchor| (SARIF_ANCHOR, anchor)));
    named.map(|(name, hash)| (name, hash.to_string())).collect()
}

fn result(rule: usize, text: &str, trace: &Trace, events: &[EventId], known: bool, findings: &Findings) -> Value {
    let mut result = json!({ "ruleId": RULES[rule].0, "ruleIndex": rule, "message": message(text) });
    if findings.summary.known.is_some() {
        result["baselineState"] = json!(if known { "unchanged" } else { "new" });
    }
    // The result stands at the same place whichever event came first in this run.
    let place =
        |&&id: &&EventId| describe::site(trace, id).and_then(Place::parse).map(|place| (place.file, place.line));
    let Some(&main) = events.iter().min_by_key(|id| (place(id).is_none(), place(id))) else { return result };
    result["locations"] = json!([location(trace, main, findings)]);
    let related = events.iter().filter(|&&id| id != main).zip(1..).map(|(&id, number)| {
        let mut related = location(trace, id, findings);
        related["id"] = json!(number);
        related
    });
    result["relatedLocations"] = related.collect();
    let flows = events.iter().map(|&id| {
        let task = trace.event(id).task();
        let mut path: Vec<EventId> = [id].into_iter().chain(describe::origin(trace, task).take(FLOW_LINKS)).collect();
        path.reverse();
        let steps = path.iter().map(|&id| json!({ "location": location(trace, id, findings), "executionOrder": id.0 }));
        json!({ "message": message(&describe::task(trace, task)), "locations": steps.collect::<Value>() })
    });
    result["codeFlows"] = json!([{ "threadFlows": flows.collect::<Value>() }]);
    result
}

/// In the source if the site names a file and a line, else in the analyzed trace.
fn location(trace: &Trace, id: EventId, findings: &Findings) -> Value {
    let mut location = json!({ "message": message(&sentence(trace, id)) });
    let site = describe::site(trace, id);
    let in_source = site.and_then(Place::parse).map(|place| (place.file, Some(place.line), place.column));
    let in_trace = findings.run.as_ref().map(|_| (relative(&findings.source), describe::log_line(trace, id), None));
    if let Some((file, line, column)) = in_source.or(in_trace) {
        location["physicalLocation"] = json!({ "artifactLocation": { "uri": uri(file) } });
        if let Some(line) = line.filter(|&line| line > 0) {
            location["physicalLocation"]["region"] = match column.filter(|&column| column > 0) {
                Some(column) => json!({ "startLine": line, "startColumn": column }),
                None => json!({ "startLine": line }),
            };
        }
    }
    if in_source.is_none() {
        location["logicalLocations"] = json!([{ "name": site.unwrap_or(trace.task_name(trace.event(id).task())) }]);
    }
    location
}

/// Colons are escaped too, so a name never becomes a scheme.
fn uri(file: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let path = utf8_percent_encode(file.trim_start_matches('/'), ESCAPED);
    if file.starts_with('/') { format!("file:///{path}") } else { path.to_string() }
}

fn sentence(trace: &Trace, id: EventId) -> String {
    let site = describe::site(trace, id).map(|site| format!(" at {site}")).unwrap_or_default();
    format!("{}{site} in {}", describe::action(trace, id), describe::task(trace, trace.event(id).task()))
}

/// In a message, braces mark placeholders and `[text](target)` is a link.
fn message(text: &str) -> Value {
    let mut text = printable(text).replace('{', "{{").replace('}', "}}");
    if text.contains("](") {
        text = text.replace('\\', r"\\").replace('[', r"\[").replace(']', r"\]");
    }
    json!({ "text": text })
}
