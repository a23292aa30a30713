//! Tells a bug: how the run ended, and the race that it is tied to.

use super::excerpt::Excerpt;
use super::phrase;
use super::timeline::{Mark, Timeline};
use super::{EITHER_ORDER, reversal, timeline_of_race};
use super::{ending, suspect};
use crate::findings::words::counted;
use crate::findings::{Bug, Separation, counterpart};
use crate::trace::{EventId, Op, Outcome, Trace};

const FAILING: &str = "Failing run";

/// How a run went wrong.
#[derive(Default)]
struct Trouble {
    sentences: Vec<String>,
    /// The failed step, or the blocked ones.
    ends: Vec<EventId>,
    /// Each blocked step with what stands in its way.
    waits: Vec<(EventId, EventId)>,
}

/// The sentences and timelines of a bug's story.
pub fn tell(bug: &Bug) -> (Vec<String>, Vec<Timeline>) {
    let run = &bug.run;
    let mut excerpt = Excerpt::new(run);
    let mut trouble = Trouble::of(bug, &mut excerpt);
    let timelines = if let Some(Separation { passing, race, .. }) = &bug.separation {
        // Either event may be missing here: the run may have failed, or taken another path, before it.
        let [first, second] = [race.first, race.second].map(|id| counterpart(id, passing, run));
        first.into_iter().chain(second).for_each(|id| excerpt.add_focus(id));
        let mut failing = Timeline::recorded(FAILING, run, &excerpt.finish());
        match (first, second) {
            (Some(first), Some(second)) => failing.mark_race(first, second),
            (Some(first), None) => failing.mark(first, Mark::First),
            (None, Some(second)) => failing.mark(second, Mark::Second),
            (None, None) => {}
        }
        if let Some(earlier) = first.into_iter().chain(second).min() {
            failing.caption = phrase::goes_first(&run.trace, earlier);
        }
        trouble.sentences.push(format!("In a run that passed, {}.", phrase::race(&passing.trace, *race)));
        if first.is_some() && first < second {
            trouble.sentences.push("The failing run has them in that order too.".to_owned());
        }
        vec![trouble.marked(failing), timeline_of_race("Passing run", passing, *race).0]
    } else if let Some((race, witness)) = suspect::nearest_race(run, &trouble.ends) {
        excerpt.add_race(race);
        let events = excerpt.finish();
        let mut failing = Timeline::recorded(FAILING, run, &events);
        failing.mark_race(race.first, race.second);
        failing.caption = phrase::goes_first(&run.trace, race.first);
        trouble.sentences.push(format!("The nearest race: {}. {EITHER_ORDER}", phrase::race(&run.trace, race)));
        vec![trouble.marked(failing), reversal(run, &events, race, &witness)]
    } else {
        vec![trouble.marked(Timeline::recorded(FAILING, run, &excerpt.finish()))]
    };
    (trouble.sentences, timelines)
}

impl Trouble {
    /// Adds the events that show it to the excerpt.
    fn of(bug: &Bug, excerpt: &mut Excerpt<'_>) -> Self {
        let trace = &bug.run.trace;
        let mut trouble = Self::default();
        if bug.outcome == Outcome::Deadlock {
            let (shown, others) = ending::waits(trace);
            for wait in shown {
                excerpt.add_focus(wait.blocked);
                wait.obstacle.into_iter().chain(wait.post).for_each(|id| excerpt.add(id));
                trouble.ends.push(wait.blocked);
                trouble.waits.extend(wait.obstacle.map(|obstacle| (wait.blocked, obstacle)));
                trouble.sentences.push(wait.sentence);
            }
            if others > 0 {
                let verb = if others == 1 { "is" } else { "are" };
                trouble.sentences.push(format!("{} {verb} blocked.", counted(others, "more task")));
            }
        } else if let Some(failure) = ending::failure(trace) {
            excerpt.add_failure(failure);
            trouble.ends.push(failure);
            trouble.sentences.push(failure_sentence(trace, failure));
        }
        trouble
    }

    /// A step of the race keeps that mark.
    fn marked(&self, mut timeline: Timeline) -> Timeline {
        for step in timeline.steps.iter_mut().filter(|step| self.ends.contains(&EventId(step.event))) {
            step.mark.get_or_insert(Mark::Bug);
        }
        for &(blocked, obstacle) in &self.waits {
            timeline.mark_wait(blocked, obstacle);
        }
        timeline
    }
}

fn failure_sentence(trace: &Trace, failure: EventId) -> String {
    let event = trace.event(failure);
    let task = phrase::task(trace, event.task());
    match event.op() {
        Op::Fail => format!("{task} fails at event {}.", failure.0),
        Op::Exit => format!("{task} ends the process at event {}.", failure.0),
        _ => format!("The trace does not say which step failed. Its last event is of {task}."),
    }
}
