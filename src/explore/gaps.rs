//! Runs that leave part of a program unchecked. With any of them, a search is not `exhausted`.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::copied_locks::{is_call_on_lock, racing_copy_of_lock};
use super::early_timeouts::{WATCHDOGS, may_hide_a_bug};
use super::ledger::Evidence;
use super::skipping::SkipNews;
use super::{Ending, Notes};
use crate::findings::words::counted;
use crate::order::RaceKind;
use crate::runner::ADDED_ORDERS;
use crate::search::{Examined, Plan};
use crate::symbols::symbolize;
use crate::trace::{Event, Manner, Outcome, Trace};

/// Of the runs that diverged, and of the audits that differed.
pub const MOST_EXAMPLES: usize = 3;

const TORN_COPIES: &str = "torn-copies";
const OVERWRITTEN_LOCKS: &str = "overwritten-locks";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum GapKind {
    Diverged,
    Timeout,
    Limit,
    CutShort,
    LeftRunning,
    /// A bug ended the run while tasks had more to do.
    EndedByBug,
    /// Two root threads have one name.
    RootNames,
}

impl GapKind {
    pub fn name(self) -> &'static str {
        ["diverged", "timeout", "limit", "cut-short", "left-running", "ended-by-bug", "root-names"][self as usize]
    }

    fn of(trace: &Trace, notes: &Notes) -> Option<Self> {
        Some(match trace.declared_outcome() {
            _ if notes.divergence.is_some() => Self::Diverged,
            _ if matches!(notes.ending, Ending::TimedOut(_)) => Self::Timeout,
            _ if trace.is_complete() => return trace.shared_root_name().map(|_| Self::RootNames),
            Some(Outcome::Diverged) => Self::Diverged,
            Some(Outcome::Limit) => Self::Limit,
            _ if trace.outcome().is_some_and(Outcome::is_bug) => Self::EndedByBug,
            None => Self::CutShort,
            Some(_) => Self::LeftRunning,
        })
    }
}

#[derive(Default)]
pub struct Gap {
    pub runs: u64,
    /// Not empty.
    pub examples: Vec<Evidence>,
}

#[derive(Default)]
pub struct Gaps {
    pub by_kind: BTreeMap<GapKind, Gap>,
    /// What the program did outside its runtime's control, by name.
    pub unchecked: BTreeMap<String, String>,
    /// A run may have had an order that the program's library does not have.
    pub has_added_orders: bool,
    pub skip_news: SkipNews,
    pub audits_that_differed: u64,
    pub audit_examples: Vec<(String, Evidence)>,
    pub shortest_timeout: Option<Duration>,
}

impl Gaps {
    /// Returns whether the run is kept as an example.
    pub fn add(&mut self, trace: &Arc<Trace>, plan: Option<&Plan>, notes: &Notes) -> bool {
        self.note_common(trace, notes);
        let Some(kind) = GapKind::of(trace, notes) else { return false };
        let gap = self.by_kind.entry(kind).or_default();
        gap.runs += 1;
        let kept = gap.examples.len() < if kind == GapKind::Diverged { MOST_EXAMPLES } else { 1 };
        if kept {
            gap.examples.push(Evidence::new(trace, plan, notes));
        }
        kept
    }

    pub fn add_audit_difference(&mut self, trace: &Arc<Trace>, difference: &str, notes: &Notes) {
        self.note_common(trace, notes);
        self.audits_that_differed += 1;
        if self.audit_examples.len() < MOST_EXAMPLES {
            self.audit_examples.push((difference.to_owned(), Evidence::new(trace, None, notes)));
        }
    }

    /// No run shows what a racing task would see in the middle of a step that tears.
    pub fn add_torn_copy(&mut self, run: &Examined) {
        for run in [run].into_iter().chain(&run.other_starts) {
            let trace = &*run.trace;
            let describe = |step| symbolize(trace.copy()).describe_step(step);
            for [step, other] in races_of_steps_that_tear(run) {
                if !is_call_on_lock(trace, step) {
                    self.note_once(TORN_COPIES, || {
                        format!(
                            "Another task races with `{}`, which was tried as one step but may be seen half done; \
                             a larger --copy-pieces cuts copies finer.",
                            describe(step)
                        )
                    });
                } else if !matches!(other.remark().manner, Manner::Frees | Manner::Looks) {
                    self.note_once(OVERWRITTEN_LOCKS, || {
                        format!("`{}` may overwrite a lock while another task uses it.", describe(other))
                    });
                }
            }
        }
    }

    pub fn add_copied_lock(&mut self, run: &Examined) {
        if let Some(read) = racing_copy_of_lock(&run.trace, &run.order) {
            self.note_once(OVERWRITTEN_LOCKS, || {
                let read = symbolize(run.trace.copy()).describe_step(run.trace.event(read));
                format!("`{read}` copies a lock while another task may hold it, and the copy is used.")
            });
        }
    }

    fn note_once(&mut self, name: &str, sentence: impl FnOnce() -> String) {
        if !self.unchecked.contains_key(name) {
            self.unchecked.insert(name.to_owned(), sentence());
        }
    }

    fn note_common(&mut self, trace: &Trace, notes: &Notes) {
        for (name, sentence) in &trace.symbols().unchecked {
            if name == ADDED_ORDERS {
                self.has_added_orders = true;
            } else if !self.skip_news.note(name, sentence) && (name != WATCHDOGS || may_hide_a_bug(trace)) {
                self.note_once(name, || sentence.clone());
            }
        }
        if let Ending::TimedOut(limit) = notes.ending {
            self.shortest_timeout = Some(self.shortest_timeout.map_or(limit, |shortest| shortest.min(limit)));
        }
    }

    /// The recorder takes other steps for a static lock once that has been overwritten.
    pub fn describe(&self, kind: GapKind, gap: &Gap) -> String {
        match kind == GapKind::Diverged && self.unchecked.contains_key(OVERWRITTEN_LOCKS) {
            true => {
                format!("{} did not follow the schedule, as an overwritten lock may cause", counted(gap.runs, "run"))
            }
            false => gap.describe(kind),
        }
    }

    /// Changes with each run that adds anything. Only such a run comes back from a cluster, so every field is named.
    pub fn extent(&self) -> impl PartialEq + use<> {
        let Self {
            by_kind,
            unchecked,
            has_added_orders,
            skip_news,
            audits_that_differed,
            audit_examples: _,
            shortest_timeout,
        } = self;
        let runs: u64 = by_kind.values().map(|gap| gap.runs).sum();
        (runs, unchecked.len(), *has_added_orders, skip_news.extent(), *audits_that_differed, *shortest_timeout)
    }

    pub fn diverged(&self) -> u64 {
        self.by_kind.get(&GapKind::Diverged).map_or(0, |gap| gap.runs)
    }
}

/// Each such step, with the one that it races with. Two messages of one handler never run at the same time, and nor
/// do the sides of an irreversible race.
fn races_of_steps_that_tear(run: &Examined) -> impl Iterator<Item = [&Event; 2]> {
    let races = run.order.races().iter().zip(&run.reversible);
    let overlapping = races.filter(|&(race, &reversible)| race.kind != RaceKind::Order && reversible != Some(false));
    let pairs = overlapping.flat_map(|(race, _)| [[race.first, race.second], [race.second, race.first]]);
    pairs.map(|pair| pair.map(|id| run.trace.event(id))).filter(|[step, _]| step.remark().manner == Manner::Tears)
}

impl Gap {
    /// One sentence, without its full stop.
    pub fn describe(&self, kind: GapKind) -> String {
        let (runs, Evidence { trace, notes, .. }) = (counted(self.runs, "run"), &self.examples[0]);
        match kind {
            GapKind::Diverged => format!(
                "{runs} did not follow the schedule: the runtime is at fault, or the program is not deterministic"
            ),
            GapKind::Timeout => format!("{runs} {}; a longer --timeout gives more time", notes.ending.describe()),
            GapKind::Limit => format!("the runtime ended {runs} for growing too long"),
            GapKind::CutShort if notes.ending == Ending::Normal => format!("the trace of {runs} has no outcome"),
            GapKind::CutShort => {
                format!("the trace of {runs} has no outcome, and the program {}", notes.ending.describe())
            }
            GapKind::LeftRunning => {
                let task = trace.left_running().map_or("", |task| trace.task_name(task));
                format!("{runs} ended although a task, such as {task:?}, could have gone on")
            }
            GapKind::RootNames => {
                let name = trace.shared_root_name().unwrap_or_default();
                format!("two root threads are named {name:?}, so a schedule cannot tell them apart")
            }
            GapKind::EndedByBug => format!("a bug cut {runs} short, so what would have followed is unchecked"),
        }
    }
}
