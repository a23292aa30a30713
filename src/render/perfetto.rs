//! Findings in the Trace Event format, which Perfetto opens.
//!
//! A timeline is a process, a lane is a thread, messages and events are slices, and arrows are flows.
//! A trace has no time, so each event takes one millisecond: the clock reads as the event's position.

use std::io::{self, Write};

use serde_json::{Value, json};

use super::story::timeline::{ArrowKind, Mark, Step, Timeline};
use super::story::{MOST_STORIES, Story};
use crate::findings::{Findings, Run};
use crate::trace::{EventId, Op};

/// Microseconds for each event. Its slice leaves a margin, so that it lies strictly inside its message's.
const TICK: u64 = 1000;
const MARGIN: u64 = 50;
/// A run is shown whole if it has no more tasks than this.
const MOST_TASKS: usize = 50_000;
/// Up to this length, with all its events. Beyond it, with its messages, posts, spawns and races.
const MOST_EVENTS: usize = 50_000;

pub fn write(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    let mut file = TraceFile { out, records: 0, last_id: 0 };
    write!(file.out, r#"{{"displayTimeUnit":"ms","traceEvents":["#)?;
    if let Some(whole) = findings.run.as_ref().and_then(|run| whole_run(run, findings)) {
        file.timeline(whole.title, &whole)?;
    }
    for story in Story::all(findings) {
        for timeline in &story.timelines {
            file.timeline(&format!("{}, {}: {}", story.name, timeline.title.to_lowercase(), story.title), timeline)?;
        }
    }
    writeln!(file.out, "\n]}}")
}

fn whole_run(run: &Run, findings: &Findings) -> Option<Timeline> {
    if run.trace.tasks().count() > MOST_TASKS {
        return None;
    }
    let races = || findings.groups.iter().take(MOST_STORIES).map(|group| group.race);
    let outlines = |op: Op| op.creates_task() || op.is_blocked() || matches!(op, Op::Begin | Op::End | Op::Fail);
    let shown = run.trace.events().filter(|(_, event)| run.trace.len() <= MOST_EVENTS || outlines(event.op()));
    let mut events: Vec<EventId> = shown.map(|(id, _)| id).collect();
    events.extend(races().flat_map(|race| [race.first, race.second]));
    events.sort_unstable();
    events.dedup();
    let mut timeline = Timeline::recorded("Whole run", run, &events);
    timeline.arrows.retain(|arrow| arrow.kind != ArrowKind::Conflicts);
    for race in races() {
        timeline.mark_race(race.first, race.second);
    }
    Some(timeline)
}

struct TraceFile<'a> {
    out: &'a mut dyn Write,
    records: u64,
    /// Processes, threads and flows draw their ids from one counter.
    last_id: usize,
}

impl TraceFile<'_> {
    fn timeline(&mut self, name: &str, timeline: &Timeline) -> io::Result<()> {
        let pid = self.new_id();
        self.record(json!({"ph": "M", "name": "process_name", "pid": pid, "args": {"name": name}}))?;
        self.record(json!({"ph": "M", "name": "process_sort_index", "pid": pid, "args": {"sort_index": pid}}))?;
        for lane in &timeline.lanes {
            let (tid, name) = (self.new_id(), format!("{} ({})", lane.name, lane.kind));
            self.record(json!({"ph": "M", "name": "thread_name", "pid": pid, "tid": tid, "args": {"name": name}}))?;
        }
        let tid = |step: &Step| pid + 1 + timeline.tasks[step.task].lane;
        let mut next = 0;
        let starts = timeline.steps.iter().map(|step| {
            let position = step.position.map_or(next, u64::from);
            next = position + 1;
            position * TICK
        });
        let starts: Vec<u64> = starts.collect();
        let mut last_of_task = vec![0; timeline.tasks.len()];
        for (step, &start) in timeline.steps.iter().zip(&starts) {
            last_of_task[step.task] = start;
        }
        for (step, &start) in timeline.steps.iter().zip(&starts) {
            let task = &timeline.tasks[step.task];
            if step.op == Op::Begin {
                let duration = last_of_task[step.task] + TICK - start;
                self.record(json!({"ph": "X", "cat": "message", "name": task.name, "pid": pid, "tid": tid(step),
                    "ts": start, "dur": duration}))?;
            }
            let (category, name) = describe(step);
            let mut args = json!({"event": step.event, "task": task.full_name});
            if let Some(site) = &step.site {
                args["site"] = json!(site);
            }
            self.record(json!({"ph": "X", "cat": category, "name": name, "pid": pid, "tid": tid(step),
                "ts": start + MARGIN, "dur": TICK - 2 * MARGIN, "args": args}))?;
        }
        for arrow in &timeline.arrows {
            let name = match arrow.kind {
                ArrowKind::Creates => timeline.steps[arrow.from].op.keyword(),
                ArrowKind::Releases => "release",
                ArrowKind::Conflicts => "conflict",
                ArrowKind::Races => "race",
                ArrowKind::Waits => "wait",
            };
            let id = self.new_id();
            // A flow can only go forward in time. Each end binds to the slice around it.
            for (phase, index) in [("s", arrow.from.min(arrow.to)), ("f", arrow.from.max(arrow.to))] {
                self.record(json!({"ph": phase, "bp": "e", "cat": name, "name": name, "id": id, "pid": pid,
                    "tid": tid(&timeline.steps[index]), "ts": starts[index] + TICK / 2}))?;
            }
        }
        Ok(())
    }

    fn new_id(&mut self) -> usize {
        self.last_id += 1;
        self.last_id
    }

    fn record(&mut self, mut record: Value) -> io::Result<()> {
        self.records += 1;
        pad_backslashes(&mut record);
        write!(self.out, "{}\n{record}", if self.records > 1 { "," } else { "" })
    }
}

/// Perfetto v52 refuses a file in which a string ends in a backslash, so such a string gets a space.
fn pad_backslashes(value: &mut Value) {
    match value {
        Value::String(text) if text.ends_with('\\') => text.push(' '),
        Value::Object(fields) => fields.values_mut().for_each(pad_backslashes),
        _ => {}
    }
}

/// The category and the name of a step's slice.
fn describe(step: &Step) -> (&'static str, String) {
    let (category, prefix) = match step.mark {
        Some(Mark::First) => ("race", "[1] "),
        Some(Mark::Second) => ("race", "[2] "),
        Some(Mark::Bug) => ("bug", "[!] "),
        Some(Mark::Free) => ("bug", "[x] "),
        None => ("event", ""),
    };
    (category, format!("{prefix}{}{}", step.text(), if step.position.is_none() { " (not run yet)" } else { "" }))
}
