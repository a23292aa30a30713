//! Draws a bug: how the run ended, and the race that it is tied to.

use super::excerpt::Excerpt;
use super::phrase;
use super::timeline::{Mark, Timeline};
use super::{ending, suspect};
use super::{reversal, timeline_of_race};
use crate::findings::{Bug, Misuse, Separation, counterpart};
use crate::trace::{EventId, Outcome};

const FAILING: &str = "Failing run";

/// How a run went wrong.
#[derive(Default)]
struct Trouble {
    /// The failed step, or the blocked ones.
    ends: Vec<EventId>,
    /// Of the memory that the failed step used.
    free: Option<EventId>,
    /// The `fail` that only says so, and the words for it.
    verdict: Option<(EventId, String)>,
    /// Each blocked step with what stands in its way.
    waits: Vec<(EventId, EventId)>,
}

pub fn timelines(bug: &Bug) -> Vec<Timeline> {
    let run = &bug.run;
    let mut excerpt = Excerpt::new(run);
    let trouble = Trouble::of(bug, &mut excerpt);
    if let Some(by @ Separation { passing, race, .. }) = &bug.separation {
        // The marks count in the order of the failing run, which may have failed or turned off before either event.
        let [early, late] = [race.second, race.first].map(|id| counterpart(id, passing, run));
        let [early, late] = [early, late].map(|id| id.filter(|_| !by.is_beside_the_misuse_of(bug)));
        early.into_iter().chain(late).for_each(|id| excerpt.add_focus(id));
        let mut failing = Timeline::recorded(FAILING, run, &excerpt.finish());
        match (early, late) {
            (Some(early), Some(late)) => failing.mark_race(early, late),
            (Some(early), None) => failing.mark(early, Mark::First),
            (None, Some(late)) => failing.mark(late, Mark::Second),
            (None, None) => {}
        }
        if let Some(earlier) = early.into_iter().chain(late).min() {
            failing.caption = phrase::goes_first(&run.trace, earlier);
        }
        let (mut other, _) = timeline_of_race("Passing run", passing, *race);
        other.mark(race.second, Mark::First);
        other.mark(race.first, Mark::Second);
        vec![trouble.marked(failing), other]
    } else if let Some((race, witness)) = suspect::of_bug(bug) {
        excerpt.add_race(race);
        let events = excerpt.finish();
        let mut failing = Timeline::recorded(FAILING, run, &events);
        failing.mark_race(race.first, race.second);
        failing.caption = phrase::goes_first(&run.trace, race.first);
        vec![trouble.marked(failing), reversal(run, &events, race, &witness)]
    } else {
        vec![trouble.marked(Timeline::recorded(FAILING, run, &excerpt.finish()))]
    }
}

impl Trouble {
    /// Adds the events that show it to the excerpt.
    fn of(bug: &Bug, excerpt: &mut Excerpt<'_>) -> Self {
        let trace = &bug.run.trace;
        let mut trouble = Self::default();
        if bug.outcome == Outcome::Deadlock {
            for wait in ending::waits(trace).0 {
                excerpt.add_focus(wait.blocked);
                wait.obstacle.into_iter().chain(wait.post).for_each(|id| excerpt.add(id));
                trouble.ends.push(wait.blocked);
                trouble.waits.extend(wait.obstacle.map(|obstacle| (wait.blocked, obstacle)));
            }
        } else if let Some(failure) = ending::failure(trace) {
            excerpt.add_failure(failure);
            trouble.ends.push(failure);
            if let Some(Misuse { access, free: Some(free) }) = bug.misuse() {
                [access, free].into_iter().for_each(|id| excerpt.add_focus(id));
                trouble.ends = vec![access];
                trouble.verdict = Some((failure, phrase::clean(&bug.headline())));
                trouble.free = Some(free);
            }
        }
        trouble
    }

    /// A step of the race keeps that mark.
    fn marked(&self, mut timeline: Timeline) -> Timeline {
        for step in &mut timeline.steps {
            let id = EventId(step.event);
            let mark = self.ends.contains(&id).then_some(Mark::Bug).or((self.free == Some(id)).then_some(Mark::Free));
            step.mark = step.mark.or(mark);
            if let Some((_, words)) = self.verdict.as_ref().filter(|&&(fail, _)| fail == id) {
                step.target.clone_from(words);
            }
        }
        for &(blocked, obstacle) in &self.waits {
            timeline.mark_wait(blocked, obstacle);
        }
        timeline
    }
}
