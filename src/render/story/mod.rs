//! One finding, ready to be drawn: what happened, and one or two timelines that show it.
//!
//! An [`excerpt`] picks the few events that lead to a finding, and a [`timeline`] puts them in one order with their
//! words. Every string in a story is printable and of bounded length; each format adds its own quoting.

mod bug;
mod cards;
mod cast;
mod difference;
pub mod ending;
mod excerpt;
pub mod phrase;
pub mod suspect;
pub mod timeline;

use std::path::Path;

use serde::Serialize;

use super::synopsis::synopsis;
use crate::findings::words::{counted, shown_path};
use crate::findings::{Bug, Finding, Findings, Focus, Group, Run, describe};
use crate::format::printable;
use crate::order::Race;
use crate::reverse::{Decision, Witness};
use crate::trace::EventId;
use cards::cards;
pub use cards::{Card, Memory};
use excerpt::Excerpt;
use phrase::clean;
use timeline::{Mark, Timeline};

/// The most findings that one page or one Perfetto file holds.
pub const MOST_STORIES: usize = 500;
/// The end of a program's output is what tells of its failure.
const OUTPUT_LINES: usize = 40;
const EITHER_ORDER: &str = "The other order is possible too.";

#[derive(Serialize)]
pub struct Story {
    /// `Race 2`, `Bug 1` or `Difference 3`.
    pub name: String,
    pub title: String,
    /// The kind of race or the outcome of the run.
    pub kind: &'static str,
    /// Whether the race can be reversed. A bug has none.
    pub status: Option<&'static str>,
    /// Such as `12 races like it`.
    pub tags: Vec<String>,
    pub sentences: Vec<String>,
    pub memory: Option<Memory>,
    /// Files and commands, each with what it is.
    pub files: Vec<(&'static str, String)>,
    /// The last lines that the program printed.
    pub output: Vec<String>,
    /// The run as it was, then the other order if there is one.
    pub timelines: Vec<Timeline>,
    /// The steps that are shown with their source, in reading order.
    pub cards: Vec<Card>,
}

impl Story {
    /// The finding that the user named. Otherwise all, bugs first, up to [`MOST_STORIES`].
    pub fn all(findings: &Findings) -> Vec<Self> {
        if findings.focus.is_some() {
            return Self::chosen(findings).into_iter().collect();
        }
        let bugs = findings.bugs.iter().zip(1..).map(|(bug, number)| Self::of_bug(bug, number));
        let differences = findings.differences().zip(1..).filter_map(|((it, _), number)| difference::story(it, number));
        bugs.chain(differences).chain(findings.groups.iter().map(Self::of_race)).take(MOST_STORIES).collect()
    }

    /// The finding that the user named, else the first.
    pub fn chosen(findings: &Findings) -> Option<Self> {
        Some(match (findings.chosen()?, findings.focus) {
            (Finding::Race(group), _) => Self::of_race(group),
            (Finding::Bug(bug), Some(Focus::Bug(index))) => Self::of_bug(bug, index + 1),
            (Finding::Bug(bug), _) => Self::of_bug(bug, 1),
        })
    }

    fn of_race(group: &Group) -> Self {
        let (run, race) = (&group.run, group.race);
        let (recorded, events) = timeline_of_race("Recorded order", run, race);
        let mut timelines = vec![recorded];
        if let Some((other_run, other_race)) = &group.other_order {
            let (mut other, _) = timeline_of_race("Another run", other_run, *other_race);
            other.mark(other_race.second, Mark::First);
            other.mark(other_race.first, Mark::Second);
            timelines.push(other);
        }
        let other_run = group.other_order.as_ref().map_or(run, |(other_run, _)| other_run);
        let either_order = || format!("In this run {}. {EITHER_ORDER}", phrase::race(&run.trace, race));
        let sentence = match &group.decision {
            _ if group.other_order.is_some() => either_order(),
            Decision::Reversible(witness) => {
                timelines.push(reversal(run, &events, race, witness));
                either_order()
            }
            Decision::Irreversible(obstacle) => clean(&obstacle.describe(&run.trace)),
            Decision::Undecided => {
                "The search for the other order ran out of budget, so it may or may not exist.".into()
            }
        };
        let mut tags = Vec::new();
        tags.extend((group.count > 1).then(|| format!("{} like it", counted(group.count, "race"))));
        tags.extend(group.internal.then(|| "in the runtime".to_owned()));
        tags.extend(group.known.then(|| "in the baseline".to_owned()));
        Self {
            name: format!("Race {}", group.number),
            title: clean(&group.title()),
            kind: race.kind.keyword(),
            status: Some(group.status().keyword()),
            tags,
            sentences: vec![sentence],
            memory: Memory::of(&run.trace, describe::narrower(&run.trace, race)),
            files: file("Schedule", group.schedule.as_deref()).into_iter().collect(),
            output: Vec::new(),
            cards: cards(&timelines, &[run, other_run]),
            timelines,
        }
    }

    fn of_bug(bug: &Bug, number: usize) -> Self {
        let mut tags = Vec::new();
        tags.extend((bug.count > 1).then(|| format!("{} like it", counted(bug.count, "run"))));
        tags.extend(bug.known.then(|| "in the baseline".to_owned()));
        let replay = bug.replay.as_deref().map(|command| ("Replay", printable(command).to_string()));
        let files = [replay, file("Schedule", bug.schedule.as_deref()), file("Trace", bug.trace_path.as_deref())];
        let mut output: Vec<_> = bug.output.lines().rev().take(OUTPUT_LINES).map(clean).collect();
        output.reverse();
        let (sentences, timelines) = (synopsis(bug), bug::timelines(bug));
        Self {
            name: format!("Bug {number}"),
            title: clean(&bug.headline()),
            kind: bug.outcome.keyword(),
            status: None,
            tags,
            sentences,
            memory: bug.contested().and_then(|(trace, id)| Memory::of(trace, id)),
            files: files.into_iter().flatten().collect(),
            output,
            cards: cards(&timelines, &[&bug.run, bug.separation.as_ref().map_or(&bug.run, |by| &by.passing)]),
            timelines,
        }
    }
}

/// What a view leaves out, as a sentence, so that an empty one is not taken for a run without races.
pub fn unlisted(findings: &Findings) -> Option<String> {
    let groups: usize = findings.summary.groups.iter().flatten().sum();
    let shown = findings.groups.len().min(MOST_STORIES.saturating_sub(findings.bugs.len()));
    let sentence =
        || format!("Not shown: {} of races. The text report counts them by kind.", counted(groups - shown, "group"));
    (groups > shown).then(sentence)
}

pub fn timeline_of_race(title: &'static str, run: &Run, race: Race) -> (Timeline, Vec<EventId>) {
    let mut excerpt = Excerpt::new(run);
    excerpt.add_race(race);
    let events = excerpt.finish();
    let mut timeline = Timeline::recorded(title, run, &events);
    timeline.mark_race(race.first, race.second);
    timeline.caption = phrase::goes_first(&run.trace, race.first);
    (timeline, events)
}

pub fn reversal(run: &Run, events: &[EventId], race: Race, witness: &Witness) -> Timeline {
    let reordered = witness.reordered(&run.trace, &run.order);
    let mut timeline = Timeline::reversed(run, events, race, witness.kept(), &reordered);
    timeline.caption = phrase::goes_first(&run.trace, race.second);
    timeline
}

fn file(what: &'static str, path: Option<&Path>) -> Option<(&'static str, String)> {
    path.map(|path| (what, shown_path(path)))
}
