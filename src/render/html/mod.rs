//! Findings as one web page that needs no other file and no network.
//!
//! The page is a fixed frame, its style and scripts, and the findings as JSON. The scripts put a
//! trace's text only into text nodes, so the JSON is the one place where it needs escaping.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;

use super::story::phrase::clean;
use super::story::{MOST_STORIES, Story, unlisted};
use super::text::ending;
use crate::findings::words::counted;
use crate::findings::{Findings, Snippet, SourceRoot, Sources, short_site};

const FRAME: &str = include_str!("page.html");
const STYLES: [&str; 2] = [include_str!("page.css"), include_str!("timeline.css")];
/// They share one scope, and the last one starts the page.
const SCRIPTS: [&str; 5] = [
    include_str!("dom.js"),
    include_str!("arrows.js"),
    include_str!("timeline.js"),
    include_str!("story.js"),
    include_str!("page.js"),
];

/// model.d.ts declares the same shape for the scripts.
#[derive(Serialize)]
struct Report<'a> {
    source: String,
    verdict: Option<&'static str>,
    facts: Vec<String>,
    /// Why an empty list is no clean result. They stand above every finding.
    cautions: Vec<String>,
    /// What else limits the report's worth.
    notes: Vec<String>,
    unlisted: Option<String>,
    stories: &'a [Story],
    sites: Vec<Site<'a>>,
}

#[derive(Serialize)]
struct Site<'a> {
    name: &'a str,
    short: String,
    snippet: Option<Snippet>,
}

pub fn write(findings: &Findings, root: &SourceRoot, out: &mut dyn Write) -> io::Result<()> {
    let stories = Story::all(findings);
    let mut sources = Sources::new(root, Path::new(&findings.source));
    let mut sites = BTreeMap::new();
    let steps = stories.iter().flat_map(|story| &story.timelines).flat_map(|timeline| &timeline.steps);
    for name in steps.filter_map(|step| step.site.as_deref()) {
        sites.entry(name).or_insert_with(|| Site { name, short: short_site(name), snippet: sources.snippet(name) });
    }
    let report = Report {
        source: clean(&findings.source),
        verdict: findings.exploration.as_ref().map(|search| search.verdict.keyword()),
        facts: facts(findings),
        cautions: cautions(findings),
        notes: notes(findings),
        unlisted: unlisted(findings),
        stories: &stories,
        sites: sites.into_values().collect(),
    };
    // Without a `<`, nothing in a script element can end it or change how it is parsed.
    let data = serde_json::to_string(&report)?.replace('<', "\\u003c");
    for line in FRAME.lines() {
        match line.trim() {
            "<!-- style -->" => writeln!(out, "<style>\n{}</style>", STYLES.concat())?,
            "<!-- data -->" => writeln!(out, r#"<script id="report" type="application/json">{data}</script>"#)?,
            "<!-- script -->" => writeln!(out, "<script type=\"module\">\n{}</script>", SCRIPTS.concat())?,
            _ => writeln!(out, "{line}")?,
        }
    }
    Ok(())
}

fn facts(findings: &Findings) -> Vec<String> {
    let summary = &findings.summary;
    match &findings.exploration {
        Some(search) => {
            let mut facts = vec![counted(search.executions, "run")];
            facts.extend((search.pruned > 0).then(|| counted(search.pruned, "pruned run")));
            facts.push(format!("up to {}", counted(summary.events, "event")));
            facts
        }
        None => [(summary.events, "event"), (summary.tasks, "task"), (summary.handlers, "handler")]
            .map(|(count, noun)| counted(count, noun))
            .into(),
    }
}

fn cautions(findings: &Findings) -> Vec<String> {
    let (summary, mut cautions) = (&findings.summary, Vec::new());
    // A bug tells of its run's end by itself.
    let run = findings.run.as_ref().filter(|run| !run.trace.outcome().is_some_and(|outcome| outcome.is_bug()));
    cautions.extend(run.and_then(|run| ending(&run.trace)).map(str::to_owned));
    if let Some(search) = &findings.exploration {
        cautions.extend(search.reasons.iter().map(|reason| format!("Not everything was checked: {}", reason.text)));
    } else {
        cautions.extend(findings.unchecked.values().map(|text| format!("Not everything was checked: {text}")));
    }
    for (races, cause) in [(summary.suppressed, "Suppressions"), (summary.filtered, "Filters")] {
        cautions.extend((races > 0).then(|| format!("{cause} hide {}.", counted(races, "race"))));
    }
    cautions.extend((summary.beyond_top > 0).then(|| format!("--top hides {}.", counted(summary.beyond_top, "group"))));
    cautions.iter().map(|caution| clean(caution)).collect()
}

fn notes(findings: &Findings) -> Vec<String> {
    let mut notes: Vec<String> = findings.warnings.iter().chain(&findings.caveats).cloned().collect();
    if let Some(search) = &findings.exploration {
        notes.extend(search.handed_over.iter().map(|why| format!("The search was handed over to coverage: {why}")));
        notes.extend(search.divergences.iter().map(|run| {
            let (at, actual) = (&run.at, run.at.actual.as_deref().unwrap_or("the end of the run"));
            format!("A run left its schedule at step {}: expected {}, got {actual}.", at.step, at.expected)
        }));
        notes.extend(search.audit.iter().flat_map(|audit| &audit.mismatches).map(|mismatch| mismatch.text.clone()));
    }
    if findings.bugs.len() > MOST_STORIES {
        notes.push(format!("This page holds the first {MOST_STORIES} of {} bugs.", findings.bugs.len()));
    }
    let mut seen = BTreeSet::new();
    notes.iter().filter(|note| seen.insert(*note)).map(|note| clean(note)).collect()
}
