//! SARIF 2.1.0, for code scanning: a result for each bug, each listed group, and each reply that a reversal changes.

mod artifacts;
mod locations;

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value, json};

use self::artifacts::Artifacts;
use self::locations::{RunEvent, add_locations};
use super::json_style::{self, Lazy};
use super::synopsis::synopsis;
use crate::findings::{
    Bug, Difference, Findings, Fingerprint, Group, Party, Reversal, SARIF_ANCHOR, SARIF_FINGERPRINT, SARIF_TOOL,
    SourceRoot, Status, describe,
};
use crate::format::printable;
use crate::order::RaceKind;
use crate::reverse::Decision;
use crate::trace::{EventId, Outcome, Trace};

const SCHEMA: &str = "https://docs.oasis-open.org/sarif/sarif/v2.1.0/errata01/os/schemas/sarif-schema-2.1.0.json";
const RELATED_EVENTS: usize = 16;

/// The kinds of race, then the outcomes that are bugs, each in the order of its enum. That of a capture is the last.
const RULES: [(&str, &str, &str); 7] = [
    ("data-race", "Data race", "Two tasks can run at the same time and make conflicting accesses, not both atomic."),
    ("order-race", "Order race", "Two messages of one handler make conflicting accesses and can run in either order."),
    ("sync-race", "Synchronization race", "Two tasks compete for a mutex or an atomic variable."),
    ("crashed", "Crash", "A run of the program crashed."),
    ("failed", "Failure", "A run of the program failed an assertion or ended with an error."),
    ("deadlock", "Deadlock", "A run of the program ended with tasks that wait for ever."),
    ("differs", "Reply differs", "A client of a capture gets another reply when two requests change places."),
];

#[derive(Serialize)]
struct Log<R> {
    #[serde(rename = "$schema")]
    schema: &'static str,
    version: &'static str,
    runs: [SarifRun<R>; 1],
}

#[derive(Serialize)]
struct SarifRun<R> {
    tool: Value,
    invocations: [Value; 1],
    results: R,
}

pub fn write(findings: &Findings, root: &SourceRoot, out: &mut dyn Write) -> io::Result<()> {
    let artifacts = Artifacts::new(findings, root);
    let rules = RULES.map(|(id, title, text)| {
        json!({ "id": id, "shortDescription": { "text": title }, "fullDescription": { "text": text }, "help": { "text": text } })
    });
    let results = || {
        let bugs = findings.bugs.iter().map(|entry| bug(entry, findings, &artifacts));
        let differences = findings.differences().map(|found| difference(found, findings, &artifacts));
        bugs.chain(differences).chain(findings.groups.iter().map(|group| race(group, findings, &artifacts)))
    };
    let run = SarifRun {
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
    // A search that could not check everything has still run as it should.
    let finished = search.is_none_or(|search| search.reasons.iter().all(|reason| reason.name != "error"));
    let mut invocation = json!({ "executionSuccessful": finished, "toolExecutionNotifications": notices });
    if let Some(search) = search {
        invocation["properties"] = json!({ "verdict": search.verdict.keyword(), "executions": search.executions });
        if search.by_behaviours {
            invocation["properties"]["byBehaviours"] = true.into();
        }
    }
    invocation
}

fn race(group: &Group, findings: &Findings, artifacts: &Artifacts) -> Value {
    let (trace, events) = (&*group.run.trace, [group.race.first, group.race.second]);
    let [first, second] = events.map(|id| sentence(trace, id));
    let verdict = match &group.decision {
        Decision::Irreversible(obstacle) => format!("It cannot be reversed: {}", obstacle.describe(trace)),
        _ if group.status() == Status::Reversible => "Another schedule runs the second before the first.".to_owned(),
        _ => "The budget ran out before it was known whether the second can run first.".to_owned(),
    };
    let text = format!("{}: {first}, then {second}. {verdict}", group.title());
    let mut result = result(group.race.kind as usize, &text, group.known, findings);
    // The result stands at the same place whichever event came first in this run.
    let mut events = events.map(|id| (trace, id));
    events.sort_by_key(|&(trace, id)| artifacts.of_event(trace, id));
    add_locations(&mut result, &events, artifacts);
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
    of_test(result, &group.test)
}

fn bug(bug: &Bug, findings: &Findings, artifacts: &Artifacts) -> Value {
    let rule = RaceKind::ALL.len() + bug.outcome.min(Outcome::Deadlock) as usize;
    let text = format!("{}: {}. {}", RULES[rule].1, bug.headline(), synopsis(bug).join(" "));
    let mut result = result(rule, &text, bug.known, findings);
    add_locations(&mut result, &events_of(bug), artifacts);
    result["level"] = json!("error");
    result["partialFingerprints"] = fingerprints(bug.fingerprint(), bug.anchor);
    result["occurrenceCount"] = json!(bug.count);
    let schedule = bug.schedule.as_ref().map(|path| path.to_string_lossy());
    result["properties"] = json!({ "schedule": schedule, "replay": bug.replay });
    of_test(result, &bug.test)
}

fn difference((reversal, difference): (&Reversal, &Difference), findings: &Findings, artifacts: &Artifacts) -> Value {
    let rule = RULES.len() - 1;
    let text = format!("{}: {}. {}", RULES[rule].1, difference.sentence(), reversal.causes().join(" "));
    let mut result = result(rule, &text, false, findings);
    let parties: Vec<&Party> = reversal.pairs.iter().flat_map(|pair| [&pair.first, &pair.second]).collect();
    let spot = |party: &Party| party.site.as_deref().and_then(|site| artifacts.of_site(site));
    let main = parties.iter().filter_map(|party| spot(party)).min().unwrap_or_else(|| artifacts.in_input(None));
    result["locations"] = json!([{ "physicalLocation": main.physical_location() }]);
    let related = parties.iter().zip(1..).filter_map(|(party, id)| {
        Some(json!({ "id": id, "message": message(&party.what), "physicalLocation": spot(party)?.physical_location() }))
    });
    result["relatedLocations"] = related.collect();
    result["level"] = json!(if findings.fails_on_differences() { "error" } else { "note" });
    let schedule = reversal.schedule.as_ref().map(|path| path.to_string_lossy());
    let Difference { recorded, replayed, .. } = difference;
    result["properties"] =
        json!({ "recorded": recorded, "replayed": replayed, "schedule": schedule, "replay": reversal.replay });
    result
}

/// A baseline reads the case's name from the properties.
fn of_test(mut result: Value, test: &Option<String>) -> Value {
    if let Some(name) = test {
        let named = message(&format!("In {name}: "))["text"].take();
        let texts = [&named, &result["message"]["text"]].map(|text| text.as_str().unwrap_or_default());
        result["message"]["text"] = json!(texts.concat());
        result["properties"]["test"] = json!(name);
    }
    result
}

fn fingerprints(fingerprint: Fingerprint, anchor: Option<Fingerprint>) -> Value {
    let named = [(SARIF_FINGERPRINT, fingerprint)].into_iter().chain(anchor.map(|anchor| (SARIF_ANCHOR, anchor)));
    named.map(|(name, hash)| (name, hash.to_string())).collect()
}

/// Where it went wrong, and then the two events that a passing run has the other way round.
fn events_of(bug: &Bug) -> Vec<RunEvent<'_>> {
    let own = match bug.misuse() {
        Some(misuse) => [misuse.access].into_iter().chain(misuse.free).collect(),
        None => bug.events(),
    };
    let mut events: Vec<RunEvent<'_>> = own.into_iter().take(RELATED_EVENTS).map(|id| (&*bug.run.trace, id)).collect();
    if let Some(by) = bug.separation.as_ref().filter(|by| !by.is_beside_the_misuse_of(bug) && !by.is_the_misuse_of(bug))
    {
        events.extend([by.race.first, by.race.second].map(|id| (&*by.passing.trace, id)));
    }
    events
}

fn result(rule: usize, text: &str, known: bool, findings: &Findings) -> Value {
    let mut result = json!({ "ruleId": RULES[rule].0, "ruleIndex": rule, "message": message(text) });
    if findings.summary.known.is_some() {
        result["baselineState"] = json!(if known { "unchanged" } else { "new" });
    }
    result
}

fn sentence(trace: &Trace, id: EventId) -> String {
    let site = describe::place(trace, id).map(|site| format!(" at {site}")).unwrap_or_default();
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
