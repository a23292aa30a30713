//! Chooses the events of a report that get stacks and names, and keeps the details of a run beside its trace.

use std::io::{self, Write};
use std::iter::successors;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::cause::{counterpart, write_before};
use super::key::Fingerprint;
use super::words::shown_path;
use super::{Bug, Findings, Run, Status, describe};
use crate::format::read_text;
use crate::order::RaceKind;
use crate::symbols::{self, Inquiry, needs_replay};
use crate::trace::{Details, EventId, Trace};

/// The nearest links of a chain of posts get stacks.
const ORIGIN_LINKS: usize = 8;
const BLOCKED_TASKS: usize = 8;
/// A timeline shows the steps around an event, and their variables may know a type that the event's own do not.
const STEPS_AROUND: usize = 24;
const MOST_INSPECTED: usize = 96;
const FILE_VERSION: u64 = 1;

/// Runs a trace's events again, and returns what the runtime wrote down at some of them, in rising order.
pub type Replay<'a> = dyn FnMut(&Trace, &[EventId]) -> Option<String> + 'a;

/// A run, and the events of it that a report is about.
struct Subject<'a> {
    run: &'a Run,
    events: Vec<EventId>,
    is_worth_a_replay: bool,
}

impl Findings {
    /// Gives each run that is shown its details. The bugs' runs are replayed first.
    pub fn add_details(&self, replay: &mut Replay<'_>) {
        let subjects = self.subjects();
        let inquiries: Vec<Inquiry<'_>> = subjects.iter().map(|subject| subject.inquire(replay)).collect();
        let index_of = |run: &Run| subjects.iter().position(|subject| Arc::ptr_eq(&subject.run.trace, &run.trace));
        let mut all = symbols::details(&inquiries);
        for bug in &self.bugs {
            let passing = bug.separation.as_ref().map(|by| &by.passing);
            if let (Some(one), Some(other)) = (index_of(&bug.run), passing.and_then(index_of)) {
                let titles = common_titles([one, other].map(|at| (inquiries[at].trace, &all[at])));
                [one, other].into_iter().for_each(|at| all[at].titles.extend(titles.iter().cloned()));
            }
        }
        for (inquiry, details) in inquiries.iter().zip(all) {
            inquiry.trace.details.get_or_init(|| details);
        }
    }

    fn subjects(&self) -> Vec<Subject<'_>> {
        let mut wanted: Vec<Subject<'_>> = self.bugs.iter().flat_map(subjects_of_bug).collect();
        wanted.extend(self.groups.iter().map(|group| {
            let events = vec![group.race.first, group.race.second];
            let is_harmful =
                group.status() == Status::Reversible && group.race.kind != RaceKind::Sync && !group.internal;
            let is_worth_a_replay = is_harmful && events.iter().any(|&id| needs_replay(&group.run.trace, id));
            Subject { run: &group.run, events, is_worth_a_replay }
        }));
        let (mut merged, mut places) = (Vec::<Subject<'_>>::new(), FxHashMap::default());
        for subject in wanted.into_iter().filter(|subject| subject.run.trace.recorded.is_some()) {
            let place = *places.entry(Arc::as_ptr(&subject.run.trace)).or_insert(merged.len());
            match merged.get_mut(place) {
                Some(known) => {
                    known.events.extend(subject.events);
                    known.is_worth_a_replay |= subject.is_worth_a_replay;
                }
                None => merged.push(subject),
            }
        }
        merged
    }
}

fn subjects_of_bug(bug: &Bug) -> Vec<Subject<'_>> {
    let mut events: Vec<EventId> =
        bug.misuse().into_iter().flat_map(|it| [Some(it.access), it.free]).flatten().collect();
    events.extend(bug.events().into_iter().take(BLOCKED_TASKS));
    let passing = bug.separation.as_ref().map(|by| {
        let pair = [by.race.first, by.race.second];
        events.extend(pair.into_iter().filter_map(|id| counterpart(id, &by.passing, &bug.run)));
        (&by.passing, pair.to_vec())
    });
    let runs = [(&bug.run, events)].into_iter().chain(passing);
    runs.map(|(run, events)| Subject { run, events, is_worth_a_replay: true }).collect()
}

impl<'a> Subject<'a> {
    fn inquire(&self, replay: &mut Replay<'_>) -> Inquiry<'a> {
        let (trace, order) = (&*self.run.trace, &*self.run.order);
        let origin = |task| describe::origin(trace, task).take(ORIGIN_LINKS);
        let mut events = self.events.clone();
        events.extend(self.events.iter().flat_map(|&id| origin(trace.event(id).task())));
        let allocators = self.events.iter().take(MOST_INSPECTED).filter_map(|&id| symbols::allocator(trace, id));
        events.extend(allocators.flat_map(origin));
        if self.is_worth_a_replay {
            for &id in self.events.iter().take(MOST_INSPECTED) {
                events.extend(describe::held_locks(trace, id));
                let before = successors(order.previous(id), |&id| order.previous(id)).take(STEPS_AROUND);
                let after = successors(order.next(id), |&id| order.next(id)).take(STEPS_AROUND);
                let around = before.chain(after).filter(|&id| needs_replay(trace, id));
                let seen_write = |id| trace.event(id).op().is_access().then(|| write_before(trace, id)).flatten();
                events.extend(around.flat_map(|id| [Some(id), seen_write(id)]).flatten());
            }
        }
        let mut seen = FxHashSet::default();
        events.retain(|&id| seen.insert(id));
        let mut inspected: Vec<EventId> = events.iter().copied().take(MOST_INSPECTED).collect();
        inspected.sort_unstable();
        let inspection = self.is_worth_a_replay.then(|| replay(trace, &inspected)).flatten();
        Inquiry { trace, events, inspection }
    }
}

/// A task that one of two runs calls by another title keeps that of the run in which it went further.
fn common_titles(runs: [(&Trace, &Details); 2]) -> Vec<(String, String)> {
    let [one, other] = runs.map(|(trace, details)| {
        let entry = |task, steps: u32| {
            let (name, label) = (trace.task_name(task), describe::label(trace, task));
            let title = details.titles.get(name).map(String::as_str);
            (name, (title.is_some(), steps, title.or(label)))
        };
        trace.tasks().map(|(task, about)| entry(task, about.steps)).collect::<FxHashMap<_, _>>()
    });
    let common = one.iter().filter_map(|(&name, here)| {
        let there = other.get(name).filter(|there| there.2 != here.2)?;
        let (.., title) = here.max(there);
        Some((name.to_owned(), (*title)?.to_owned()))
    });
    common.collect()
}

#[derive(Serialize, Deserialize)]
struct File {
    version: u64,
    /// Of the run that the details are of.
    hash: String,
    details: Details,
}

/// Where the details of a saved trace are.
pub fn details_path(trace: &Path) -> PathBuf {
    trace.with_added_extension("details")
}

pub fn write_details(trace: &Trace, out: &mut dyn Write) -> io::Result<()> {
    let details = trace.details.get().cloned().unwrap_or_default();
    serde_json::to_writer(&mut *out, &File { version: FILE_VERSION, hash: hash(trace), details })?;
    writeln!(out)
}

/// Gives a trace the details that were saved beside its file, if any. The error is a warning.
pub fn read_details(trace: &Trace, trace_path: &Path) -> Result<(), String> {
    let path = details_path(trace_path);
    if !path.is_file() {
        return Ok(());
    }
    let unused = |reason: String| format!("{} is not used: {reason}", shown_path(&path));
    let text = read_text(&path).map_err(|error| unused(error.to_string()))?;
    let file: File = serde_json::from_str(&text).map_err(|error| unused(error.to_string()))?;
    if file.version != FILE_VERSION {
        return Err(unused(format!("it is of version {}, and this release reads {FILE_VERSION}", file.version)));
    }
    if file.hash != hash(trace) {
        return Err(unused("it tells of another run".to_owned()));
    }
    trace.details.get_or_init(|| file.details);
    Ok(())
}

fn hash(trace: &Trace) -> String {
    let steps = trace.events().map(|(_, event)| trace.describe_step(event));
    steps.fold(Fingerprint::default(), |hash, step| hash.with_text(&step)).to_string()
}
