//! Draws a reply that a reversal changes: the two requests in both orders, and what the client got in each.

use super::cast::{Actor, Lane};
use super::phrase::clean;
use super::timeline::{Mark, Step, Timeline};
use super::{Card, Story, file};
use crate::findings::{Difference, Effect, Party, Reversal};
use crate::format::printable;
use crate::trace::{EventId, Op};

const PROGRAM: usize = 0;
const CLIENT: usize = 1;

pub fn story(reversal: &Reversal, number: usize) -> Option<Story> {
    let (difference, pair) = (reversal.difference.as_ref()?, reversal.pairs.last()?);
    let (first, second) = ((&pair.first, Mark::First), (&pair.second, Mark::Second));
    let reversed = if pair.in_one_batch { [first, second] } else { [second, first] };
    let timelines = vec![
        timeline("Reversed order", reversed, difference, difference.replayed_text(), Some(Mark::Bug)),
        timeline("Recorded order", [first, second], difference, &difference.recorded, None),
    ];
    let small = reversal.small.as_ref();
    let files = [
        reversal.replay.as_deref().map(|command| ("Replay", printable(command).to_string())),
        file("Schedule", reversal.schedule.as_deref()),
        file("Small capture", small.map(|small| &*small.path)),
        file("Its schedule", small.map(|small| &*small.schedule)),
    ];
    let card = |step| Card { timeline: 0, step, repeats_place: false, origin: Vec::new() };
    Some(Story {
        name: format!("Difference {number}"),
        title: printable(&difference.sentence()).into_owned(),
        kind: Effect::Differs.keyword(),
        status: None,
        tags: Vec::new(),
        sentences: reversal.causes().iter().map(|sentence| printable(sentence).into_owned()).collect(),
        memory: None,
        files: files.into_iter().flatten().collect(),
        output: Vec::new(),
        timelines,
        cards: vec![card(0), card(1)],
    })
}

fn timeline(
    title: &'static str,
    parties: [(&Party, Mark); 2],
    difference: &Difference,
    reply: &str,
    mark: Option<Mark>,
) -> Timeline {
    let step = |place, task, verb, target: &str, site: Option<&str>, mark| Step {
        event: place,
        position: Some(place),
        skipped: 0,
        task,
        op: Op::Note,
        verb,
        target: clean(target),
        value: None,
        site: site.map(clean),
        stack: Vec::new(),
        log_line: None,
        mark,
        internal: false,
    };
    let serves = |((party, _), place): (&(&Party, Mark), u32)| {
        step(place, PROGRAM, "serves", &party.what, party.site.as_deref(), None)
    };
    let reply = step(2, CLIENT, "gets", reply, None, mark);
    let names = ["program".to_owned(), format!("connection {}", difference.connection)];
    let actor =
        |(name, lane): (&String, _)| Actor { name: name.clone(), full_name: name.clone(), lane, message: false };
    let mut timeline = Timeline {
        title,
        caption: clean(&format!("{} goes first", parties[0].0.what)),
        tasks: names.iter().zip(0..).map(actor).collect(),
        lanes: names.map(|name| Lane { name, kind: "thread" }).into(),
        steps: parties.iter().zip(0..).map(serves).chain([reply]).collect(),
        arrows: Vec::new(),
    };
    let place_of = |mark| EventId(u32::from(parties[1].1 == mark));
    timeline.mark_race(place_of(Mark::First), place_of(Mark::Second));
    timeline
}
