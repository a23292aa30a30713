//! Whether a request that got no reply is lost, or waits as it should: a blocking pop does once another client has
//! taken its item.
//!
//! No protocol tells, so an experiment does. The requests come again in the order of that run, one at a time. Then the
//! other clients leave, and new ones repeat the traffic that had led to the reply. A proper wait is still there after
//! the first part, and ends in the second.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::Error;
use super::activities::Activities;
use super::marks::{CONDITION, Mark, Marks, Note, SEMAPHORE};
use super::trial::Bench;
use crate::capture::{Request, Traffic};
use crate::format::capture::{Kind, NOBODY, Record};
use crate::trace::{EventId, Location, Op, Table, TaskId};

/// In nanoseconds: before the second part, and between its arrivals.
const INTERMISSION: u64 = 1_000_000_000;
const PACE: u64 = 10_000;
const OUTPUT_PIECE: usize = 1 << 20;
/// No thread of the program has this number, so any may take an arrival.
const ANY_THREAD: u32 = NOBODY - 2;

/// A request that came in a run.
struct Turn<'a> {
    request: &'a Request<'a>,
    /// Where it was read, and where its thread gave up its last lock for it.
    span: [EventId; 2],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wait {
    Lost,
    Proper,
    /// It has a reason to wait, but the capture has nothing that ends the wait.
    Undecided,
}

/// What the waiting request has made of the changes of the requests ahead of it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Sight {
    /// It has seen none, so they are not its reason to wait: its wake-up came too soon, or never.
    Blind,
    /// It has seen some, and has then blocked or left a note of itself.
    Parked,
    Other,
}

enum Answer {
    InFirstPart,
    InSecondPart,
    Never,
    NotAsked,
}

/// Nothing if the time ran out.
pub fn judge(
    bench: &Bench<'_>,
    marks: &Marks<'_>,
    traffic: &Traffic<'_>,
    waiting: &Request<'_>,
) -> Result<Option<Wait>, Error> {
    let turns = turns(marks, traffic);
    let mut orders = vec![order_by(&turns, |turn| turn.span[0]), order_by(&turns, |turn| turn.span[1])];
    orders.dedup_by(|one, other| one.iter().map(|it| it.record.time).eq(other.iter().map(|it| it.record.time)));
    let is_other = |request: &&&Request<'_>| request.connection() != waiting.connection() && !request.is_opening();
    let others_are_as_captured = orders[0].iter().filter(is_other).is_sorted_by_key(|request| request.record.time);
    let overtakers = || {
        let ahead = orders.iter().flat_map(|order| order.iter().take_while(|it| it.record.time != waiting.record.time));
        ahead.filter(is_other).filter(|request| request.record.time > waiting.record.time)
    };
    // Waiters of one kind stand in line, which may be in the runtime and so out of sight.
    let has_rival = overtakers().any(|request| request.word() == waiting.word());
    let sight = sight_of(marks, traffic, waiting);
    if sight == Sight::Blind && others_are_as_captured && !has_rival {
        return Ok(Some(Wait::Lost));
    }
    let has_reason = sight == Sight::Parked && overtakers().next().is_some() && marks.trace.count(Op::BlockedLock) == 0;
    let mut wait = Wait::Lost;
    for order in &orders {
        let experiment = Experiment::new(traffic, order, waiting);
        let Some(trace) = bench.trace_of(&experiment.records)? else { return Ok(None) };
        match experiment.answer(&Marks::of(&trace)) {
            Answer::InSecondPart => return Ok(Some(Wait::Proper)),
            Answer::Never if has_reason => wait = Wait::Undecided,
            _ => {}
        }
    }
    Ok(Some(wait))
}

fn turns<'a>(marks: &Marks<'_>, traffic: &'a Traffic<'a>) -> Vec<Turn<'a>> {
    let (mut turns, mut places) = (Vec::new(), FxHashMap::default());
    let mut current: FxHashMap<TaskId, usize> = FxHashMap::default();
    for (id, event) in marks.trace.events() {
        match marks.note(event) {
            Some((Note::Mark(Mark::Sends), time)) if let Some(request) = traffic.request_at(time) => {
                places.insert(time, turns.len());
                turns.push(Turn { request, span: [id; 2] });
            }
            Some((Note::Mark(Mark::Takes), time)) if let Some(place) = places.remove(&time) => {
                turns[place].span = [id; 2];
                current.insert(marks.actor(event), place);
            }
            Some((Note::Mark(Mark::Wakes), _)) => _ = current.remove(&marks.actor(event)),
            None if event.op() == Op::Unlock => {
                current.get(&marks.actor(event)).into_iter().for_each(|&place| turns[place].span[1] = id);
            }
            _ => {}
        }
    }
    turns
}

/// Those of one connection keep their order.
fn order_by<'a>(turns: &[Turn<'a>], place: fn(&Turn<'a>) -> EventId) -> Vec<&'a Request<'a>> {
    let mut latest: FxHashMap<u32, EventId> = FxHashMap::default();
    let placed = turns.iter().map(|turn| {
        let latest = latest.entry(turn.request.connection()).or_insert(EventId(0));
        *latest = place(turn).max(*latest);
        (*latest, turn.request)
    });
    let mut placed: Vec<_> = placed.collect();
    placed.sort_by_key(|&(place, _)| place);
    placed.into_iter().map(|(_, request)| request).collect()
}

fn sight_of(marks: &Marks<'_>, traffic: &Traffic<'_>, waiting: &Request<'_>) -> Sight {
    let (mut activities, locations) = (Activities::new(marks, traffic), &marks.trace.symbols().locations);
    let mut values = Table::filled(None, locations.len());
    // By object, the bytes that a request ahead has changed last.
    let mut changed: FxHashMap<_, Vec<Location>> = FxHashMap::default();
    let (mut reader, mut looks, mut last_look, mut has_parked) = (None, 0, None, false);
    for (id, event) in marks.trace.events() {
        let Some(activity) = activities.advance(id, event, |_| None) else {
            has_parked |=
                reader == Some(marks.actor(event)) && (marks.is_on(event, CONDITION) || marks.is_on(event, SEMAPHORE));
            continue;
        };
        let request = activities.all[activity as usize].request().and_then(|time| traffic.request_at(time));
        let (own, other) = match request {
            Some(request) if request.connection() == waiting.connection() => (Some(request), None),
            request => (None, request),
        };
        let is_waiting = own.is_some_and(|own| own.replied_before == waiting.replied_before && own.has_bytes());
        let (location, range) = (event.location(), locations[event.location()]);
        let keeps_value = std::mem::replace(&mut values[location], event.value()) == event.value();
        reader = is_waiting.then(|| marks.actor(event)).or(reader);
        if is_waiting && event.op().writes() {
            // To add to a number is no look at it.
            looks -= u32::from(last_look.take() == Some(location));
            has_parked |= looks > 0;
        } else if is_waiting {
            let is_news = changed.get(&range.object).is_some_and(|all| all.iter().any(|it| it.overlaps(&range)));
            last_look = is_news.then_some(location);
            looks += u32::from(is_news);
        }
        if event.op().writes() && !(keeps_value && event.value().is_some()) {
            changed.entry(range.object).and_modify(|all| all.retain(|it| !it.overlaps(&range)));
            if other.is_some_and(|other| other.settled_at > waiting.record.time) {
                changed.entry(range.object).or_default().push(range);
            }
        }
    }
    match looks {
        0 if reader.is_some() => Sight::Blind,
        1.. if has_parked => Sight::Parked,
        _ => Sight::Other,
    }
}

/// A capture in which only the waiting client minds its replies.
struct Experiment {
    records: Vec<Record>,
    /// The new times of the waiting request, and of the second part.
    asked_at: u64,
    resumed_at: u64,
}

impl Experiment {
    fn new(traffic: &Traffic<'_>, order: &[&Request<'_>], waiting: &Request<'_>) -> Self {
        let is_setting = |record: &&Record| {
            matches!(
                record.kind,
                Kind::Start | Kind::Spawn | Kind::ThreadId | Kind::Listen | Kind::Connect | Kind::Random
            )
        };
        let records = traffic.records.iter().filter(is_setting).cloned().collect();
        let mut times: Vec<u64> = order.iter().map(|request| request.record.time).collect();
        times.sort_unstable();
        let resumed_at = times.last().unwrap_or(&0).saturating_add(INTERMISSION);
        let mut experiment = Self { records, asked_at: 0, resumed_at };

        let output = &traffic.conversations[&waiting.connection()].output;
        let (mut replied, mut open) = (0, BTreeSet::new());
        for (request, time) in order.iter().zip(times).filter(|(request, _)| request.record.kind != Kind::Connect) {
            let connection = request.connection();
            if connection == waiting.connection() {
                experiment.expect(connection, &output[replied..request.replied_before]);
                (replied, experiment.asked_at) = (request.replied_before, time);
            } else if request.record.kind == Kind::Accept {
                open.insert(connection);
            } else if !request.has_bytes() {
                open.remove(&connection);
            }
            experiment.records.push(Record { time, thread: ANY_THREAD, ..request.record.clone() });
        }
        experiment.expect(waiting.connection(), &output[replied..output.len().min(replied + 1)]);
        experiment.add_second_part(traffic, open, waiting.settled_at);
        experiment
    }

    fn expect(&mut self, connection: u32, output: &[u8]) {
        for piece in output.chunks(OUTPUT_PIECE) {
            let payload = piece.to_vec();
            self.records.push(Record { kind: Kind::Output, time: 0, thread: ANY_THREAD, subject: connection, payload });
        }
    }

    fn add_second_part(&mut self, traffic: &Traffic<'_>, open: BTreeSet<u32>, until: u64) {
        let leave = |subject| Record { kind: Kind::Input, time: 0, thread: 0, subject, payload: Vec::new() };
        let clients = traffic.conversations.values().filter(|conversation| conversation.is_with_a_client());
        let mut repeated: Vec<&Record> = clients.flat_map(|it| &it.requests).map(|request| request.record).collect();
        repeated.retain(|record| record.time <= until);
        repeated.sort_by_key(|record| record.time);
        let last_number = traffic.conversations.keys().last().copied().unwrap_or(0);
        let anew = |record: &Record| Record { subject: record.subject.wrapping_add(last_number), ..record.clone() };
        let mut time = self.resumed_at;
        for record in open.into_iter().map(leave).chain(repeated.into_iter().map(anew)) {
            self.records.push(Record { time, thread: ANY_THREAD, ..record });
            time = time.saturating_add(PACE);
        }
    }

    fn answer(&self, marks: &Marks<'_>) -> Answer {
        let (mut client, mut has_resumed) = (None, false);
        for (_, event) in marks.trace.events() {
            match marks.note(event) {
                Some((Note::Mark(Mark::Sends), time)) if time == self.asked_at => client = Some(event.task()),
                Some((Note::Mark(Mark::Sends), time)) => has_resumed |= time >= self.resumed_at,
                Some((Note::IsDone, _)) if client == Some(event.task()) => {
                    return if has_resumed { Answer::InSecondPart } else { Answer::InFirstPart };
                }
                _ => {}
            }
        }
        if client.is_some() { Answer::Never } else { Answer::NotAsked }
    }
}
