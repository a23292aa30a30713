//! Leads a program into the order of a run that another build of it made.
//!
//! A schedule counts steps, so it fits one build. Here each task's steps are lined up with those of the kept run by
//! the text of their source lines, as `diff` lines up two files, and the next run takes them in the kept order. Where
//! a task then takes another branch, the steps after that are guesses. But each run is right for longer than the
//! last, and only runs that really happened are reported.

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};
use similar::{Algorithm, DiffOp, capture_diff_slices};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::findings::words::shown_path;
use crate::findings::{Place, Run, SourceRoot, Sources};
use crate::runner::{Error, Ran, Request, Runner};
use crate::trace::{Event, EventId, Id, Op, Outcome, Steps, TaskId, Trace};

/// Each round gets at least one more branch right.
const MOST_ROUNDS: usize = 32;

/// A kept run.
pub struct Guide {
    pub trace: Trace,
    pub file: PathBuf,
    pub sources: SourceRoot,
}

pub enum Steered {
    Bug(Box<Ran>),
    Passed,
    /// No run had even half of the kept accesses, or the rounds ran out.
    Unfit,
}

impl Guide {
    pub fn unfit_sentence(&self) -> String {
        format!("The program could not be led into the order of {}.", shown_path(&self.file))
    }
}

/// A run with a bug is the runner's last.
pub fn steer(guide: &Guide, runner: &mut dyn Runner) -> Result<Steered, Error> {
    let mut tried: Vec<Steps> = Vec::new();
    let mut latest = runner.run(Request::default())?;
    while let Some(ran) = latest.take().filter(|_| tried.len() < MOST_ROUNDS) {
        if ran.trace.declared_outcome() == Some(Outcome::Diverged) {
            // Its steps so far hold. A run that goes on freely from there shows what the tasks do next.
            let followed = Steps::recorded(&ran.trace, ran.trace.len());
            latest = runner.run(Request::along(&ran.trace, &followed))?;
            tried.push(Steps::default());
            continue;
        }
        if ran.trace.outcome().is_some_and(Outcome::is_bug) {
            return Ok(Steered::Bug(Box::new(ran)));
        }
        let alignment = Alignment::of(&Run::for_showing(&ran.trace).trace, guide);
        let (source, steps) = alignment.in_kept_order(&ran.trace, &guide.trace);
        if tried.contains(&steps) && source.is_none() {
            return Ok(if alignment.fits(&guide.trace) { Steered::Passed } else { Steered::Unfit });
        }
        latest = runner.run(Request::along(source.as_ref().unwrap_or(&ran.trace), &steps))?;
        tried.push(steps);
    }
    Ok(Steered::Unfit)
}

/// The text of the source line at each site of a trace, or else the name of its file.
pub struct Lines(Vec<String>);

/// What a step is known by in another build. Only accesses are so many that they need their lines.
pub type Key<'a> = (Op, &'a str);

impl Lines {
    pub fn of(trace: &Trace, root: &SourceRoot) -> Self {
        let mut sources = Sources::new(root, Path::new(""));
        let text = |(_, site): (_, &str)| match sources.snippet(site) {
            Some(snippet) => {
                snippet.lines[snippet.line - snippet.start].split_whitespace().collect::<Vec<_>>().join(" ")
            }
            None => Place::parse(site).and_then(|place| place.file.rsplit('/').next()).unwrap_or_default().to_owned(),
        };
        Self(trace.symbols().sites.iter().map(text).collect())
    }

    fn of_kept(kept: &Trace) -> Self {
        Self(kept.symbols().sites.iter().map(|(_, text)| text.to_owned()).collect())
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn text(&self, event: &Event) -> &str {
        event.site().map_or("", |site| &self.0[site.index()])
    }

    pub fn key(&self, event: &Event) -> Key<'_> {
        (event.op().unblocked(), if event.op().is_access() { self.text(event) } else { "" })
    }
}

/// For each event of a run, the kept event that it is.
struct Alignment(Vec<Option<EventId>>);

impl Alignment {
    fn of(run: &Trace, guide: &Guide) -> Self {
        let kept = &guide.trace;
        let (lines, kept_lines) = (Lines::of(run, &guide.sources), Lines::of_kept(kept));
        let kept_keys: FxHashSet<Key<'_>> = kept.events().map(|(_, event)| kept_lines.key(event)).collect();
        let kept_tasks = by_lineage(kept, |_| true);
        let mut counterparts = vec![None; run.len()];
        for (lineage, steps) in by_lineage(run, |event| kept_keys.contains(&lines.key(event))) {
            let Some(kept_steps) = kept_tasks.get(&lineage) else { continue };
            let keys: Vec<Key<'_>> = steps.iter().map(|&id| lines.key(run.event(id))).collect();
            let wanted: Vec<Key<'_>> = kept_steps.iter().map(|&id| kept_lines.key(kept.event(id))).collect();
            for stretch in capture_diff_slices(Algorithm::Myers, &wanted, &keys) {
                if let DiffOp::Equal { old_index, new_index, len } = stretch {
                    for (id, &kept_id) in steps[new_index..][..len].iter().zip(&kept_steps[old_index..]) {
                        counterparts[id.index()] = Some(kept_id);
                    }
                }
            }
        }
        Self(counterparts)
    }

    /// A step without a counterpart goes just before its task's next step that has one.
    /// Also gives the run with the kept picks, if it has a `choose` that picked otherwise.
    fn in_kept_order(&self, run: &Trace, kept: &Trace) -> (Option<Trace>, Steps) {
        let mut unplaced: FxHashMap<TaskId, u32> = FxHashMap::default();
        let (mut strides, mut repicked) = (Vec::new(), Vec::new());
        for ((id, event), counterpart) in run.events().zip(&self.0) {
            let count = unplaced.entry(event.task()).or_default();
            let Some(counterpart) = *counterpart else {
                *count += u32::from(!event.op().is_blocked());
                continue;
            };
            let wanted = kept.event(counterpart);
            *count += u32::from(!wanted.op().is_blocked());
            strides.push((counterpart, event.task(), std::mem::take(count)));
            if let (Some(now), Some(then)) = (event.choice(), wanted.choice())
                && now.pick != then.pick
                && now.count == then.count
            {
                repicked.push((id, event.with_pick(then.pick)));
            }
        }
        strides.sort_by_key(|&(counterpart, ..)| counterpart);
        let source = (!repicked.is_empty()).then(|| run.with_events(run.symbols().clone(), &repicked));
        (source, strides.into_iter().map(|(_, task, count)| (task, count)).collect())
    }

    fn fits(&self, kept: &Trace) -> bool {
        let found = self.0.iter().flatten().filter(|&&id| kept.event(id).op().is_access()).count();
        2 * found >= kept.events().filter(|(_, event)| event.op().is_access()).count()
    }
}

/// Some events of each task, by what names the task in every run: a hash of its root and its creators' numbers.
fn by_lineage(trace: &Trace, is_wanted: impl Fn(&Event) -> bool) -> FxHashMap<u64, Vec<EventId>> {
    let mut lineages: FxHashMap<TaskId, u64> = FxHashMap::default();
    let mut tasks: FxHashMap<u64, Vec<EventId>> = FxHashMap::default();
    for (id, event) in trace.events() {
        let lineage =
            *lineages.entry(event.task()).or_insert_with(|| xxh3_64(trace.task_name(event.task()).as_bytes()));
        if event.op().creates_task() {
            let child = event.other_task();
            lineages.insert(child, xxh3_64_with_seed(&trace.task(child).ordinal.to_le_bytes(), lineage));
        }
        if is_wanted(event) {
            tasks.entry(lineage).or_default().push(id);
        }
    }
    tasks
}
