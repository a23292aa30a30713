//! The parts of a story that stand above its timelines: its key steps, and the memory that they are about.

use serde::Serialize;

use super::phrase::clean;
use super::timeline::{Step, Timeline};
use crate::findings::{Run, describe};
use crate::render::stack::{StackLine, fold};
use crate::trace::{EventId, Trace};

const ORIGIN_LINKS: usize = 4;

/// A marked step, by its indexes.
#[derive(Serialize)]
pub struct Card {
    pub timeline: usize,
    pub step: usize,
    /// The card before it is of the same task and line, so its calls and source need no repeating.
    pub repeats_place: bool,
    /// The post or spawn of its task, then that of the creator, and so on.
    pub origin: Vec<Link>,
}

#[derive(Serialize)]
pub struct Link {
    /// Such as `posted by thread main at main.c:12`.
    pub text: String,
    pub stack: Vec<StackLine>,
}

/// The marked steps of the first timeline in its order, and then one of a race that only the second has.
/// Each timeline shows the run at its index.
pub fn cards(timelines: &[Timeline], runs: &[&Run; 2]) -> Vec<Card> {
    let in_first = |mark| timelines[0].steps.iter().any(|step| step.mark == mark);
    let mut cards = Vec::new();
    for (timeline, (Timeline { steps, .. }, run)) in timelines.iter().zip(runs).enumerate() {
        let is_wanted = |step: &Step| step.mark.is_some() && (timeline == 0 || !(in_first(step.mark) || step.internal));
        let mut last_place = None;
        for (index, step) in steps.iter().enumerate().filter(|(_, step)| is_wanted(step)) {
            let place = Some((step.task, &step.site));
            let repeats_place = std::mem::replace(&mut last_place, place) == place;
            cards.push(Card { timeline, step: index, repeats_place, origin: origin(&run.trace, EventId(step.event)) });
        }
    }
    cards
}

fn origin(trace: &Trace, id: EventId) -> Vec<Link> {
    let link = |link| {
        let (how, creator) = (describe::creation(trace, link), describe::task(trace, trace.event(link).task()));
        let place = describe::place(trace, link).map(|place| format!(" at {place}")).unwrap_or_default();
        Link { text: clean(&format!("{how} by {creator}{place}")), stack: fold(describe::stack(trace, link)) }
    };
    describe::origin(trace, trace.event(id).task()).take(ORIGIN_LINKS).map(link).collect()
}

/// The heap block or the local variable that a finding is about.
#[derive(Serialize)]
pub struct Memory {
    /// Such as `session->users, of struct session, in a heap block of 160 bytes`.
    pub text: String,
    /// The task that allocated it, and its calls then.
    pub allocator: Option<String>,
    pub stack: Vec<StackLine>,
}

impl Memory {
    pub fn of(trace: &Trace, id: EventId) -> Option<Self> {
        let block = describe::block(trace, id);
        let text = describe::memory(trace, id).or_else(|| block.and(describe::target(trace, id)))?;
        let allocator = describe::allocator(trace, id).map(|task| clean(&describe::task(trace, task)));
        Some(Self { text: clean(&text), allocator, stack: block.map(|block| fold(&block.stack)).unwrap_or_default() })
    }
}
