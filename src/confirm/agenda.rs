//! The reversals that are still to run, the most promising first.
//!
//! Data that every request touches, such as a counter or the loop's own lists, has been tested by the traffic itself.
//! So rare code goes first, and frees and pointers before numbers. Each reversal makes those of like requests less
//! urgent, so that no kind of request has to wait for all reversals of another.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::{FxHashMap, FxHashSet};
use xxhash_rust::xxh3::xxh3_64;

use super::activities::{Activity, Cause, Lane};
use super::conflicts::{Access, Conflicts, Example, Group, Sharing, Word, word_of};
use super::locks::Cycle;
use super::marks::{CONDITION, Delay, Mark, Marks, Note, Point};
use crate::capture::{Request, Traffic};
use crate::findings::{Pair, Party, Suppression, describe};
use crate::order::{Race, RaceKind};
use crate::symbols::STACK;
use crate::trace::{EventId, MutexId, Op, Trace};

/// Costs are in doublings of a group's size.
const COST_OF_SHARING: [u32; 5] = [0, 2, 3, 7, 16];
const COST_OF_A_LATER_EXAMPLE: u32 = 4;
const COST_OF_A_LIKE_REVERSAL: u32 = 5;
const COST_OF_ONE_BATCH: u32 = 5;
const COST_OF_A_TIMER: u32 = 3;
/// As a rule it is the buffer into which each request is read.
const COST_OF_A_LOCAL: u32 = 10;
const PLUMBING: &str = "the event loop's own data";
const UNKNOWN_DATA: &str = "the program's data";
const MOST_NARROWINGS: usize = 3;
const MOST_SECTIONS: usize = 3;
/// A batch's arrivals are due within so many nanoseconds of its wake.
const BATCH_TIME: u64 = 1000;
/// How many steps back a lock that is held is looked for.
const LONGEST_HOLD: usize = 1000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tactic {
    /// A whole activity comes after a later one of its lane.
    Swap,
    /// It comes just before that one, so that one wait finds both.
    OneBatch,
    /// A thread stops in the middle of its work for another.
    Interleave,
    /// It stops before it takes a lock that it has had so often in this activity: the way to break a check and its act.
    BetweenSections(usize),
    /// The second of two threads stops again, for the first.
    InterleaveAgain,
    /// Threads whose orders of locks close a cycle each stop between their two.
    BetweenLocks,
}

#[derive(Clone)]
pub struct Candidate {
    pub delays: Vec<Delay>,
    /// One for each delay.
    pub pairs: Vec<Pair>,
    /// The times of earlier requests that have set up what the two use.
    pub sources: Vec<u64>,
    pub tactic: Tactic,
    pub words: [Word; 2],
    cost: u32,
}

impl Candidate {
    pub fn captured_order() -> Self {
        Self {
            delays: Vec::new(),
            pairs: Vec::new(),
            sources: Vec::new(),
            tactic: Tactic::Swap,
            words: [0; 2],
            cost: 0,
        }
    }
}

#[derive(Default)]
pub struct Agenda {
    candidates: Vec<Candidate>,
    /// Costs may have risen since they were entered.
    queue: BinaryHeap<Reverse<(u32, usize)>>,
    by_delays: FxHashMap<Vec<Delay>, usize>,
    taken: FxHashSet<usize>,
    likes_taken: FxHashMap<([Word; 2], Tactic), u32>,
    /// Hashes of the sites and words of each group.
    known: FxHashSet<([u64; 2], [Word; 2])>,
    pub suppressed: u64,
}

/// A run, with names in place of addresses, and what is needed to tell of its conflicts.
pub struct Source<'a> {
    pub marks: &'a Marks<'a>,
    pub traffic: &'a Traffic<'a>,
    pub conflicts: &'a Conflicts,
    pub suppressions: &'a [Suppression],
    /// The reversal that the run was.
    pub parent: Option<&'a Candidate>,
}

impl Agenda {
    pub fn len(&self) -> usize {
        self.candidates.len() - self.taken.len()
    }

    pub fn take(&mut self) -> Option<Candidate> {
        while let Some(Reverse((entered, index))) = self.queue.pop() {
            let candidate = &self.candidates[index];
            let likes = self.likes_taken.entry((candidate.words, candidate.tactic)).or_default();
            let cost = candidate.cost + *likes * COST_OF_A_LIKE_REVERSAL;
            if cost > entered {
                self.queue.push(Reverse((cost, index)));
            } else if self.taken.insert(index) {
                *likes += 1;
                return Some(candidate.clone());
            }
        }
        None
    }

    /// To put an opening off is to put off all requests of that connection. These do so for one each, the last first.
    pub fn narrower_than(&self, wide: &Candidate, traffic: &Traffic<'_>) -> Vec<Candidate> {
        let ([delay], [pair]) = (&wide.delays[..], &wide.pairs[..]) else { return Vec::new() };
        let opening = traffic.request_at(delay.at.time).filter(|it| it.is_opening() && delay.at.mark == Mark::Sends);
        let requests = opening.into_iter().flat_map(|it| &traffic.conversations[&it.connection()].requests[1..]);
        let narrow = |request: &Request<'_>| {
            let delays = vec![Delay { at: Point { time: request.record.time, ..delay.at }, ..*delay }];
            let first = Party { what: request.describe(), site: None, ..pair.first.clone() };
            let second = Party { site: None, ..pair.second.clone() };
            let pairs = vec![Pair { first, second, location: UNKNOWN_DATA.to_owned(), ..*pair }];
            let known = self.by_delays.get(&delays).map(|&index| self.candidates[index].clone());
            known.unwrap_or(Candidate { delays, pairs, ..wide.clone() })
        };
        requests.filter(|it| it.record.time < delay.until).rev().take(MOST_NARROWINGS).map(narrow).collect()
    }

    /// Whether a group is of code that no earlier run has had in that order. `trace` has the recorder's own sites.
    pub fn is_new(&mut self, trace: &Trace, group: &Group) -> bool {
        let Example { first, second, .. } = group.examples[0];
        let site = |access: Access| xxh3_64(describe::site(trace, access.event).unwrap_or_default().as_bytes());
        self.known.insert(([first, second].map(site), group.words))
    }

    pub fn add(&mut self, source: &Source<'_>) {
        source.conflicts.cycles.iter().for_each(|cycle| self.add_cycle(source, cycle));
        let mut activities_with: FxHashMap<Word, u32> = FxHashMap::default();
        for group in &source.conflicts.groups {
            for word in group.words {
                let most = activities_with.entry(word).or_default();
                *most = group.count.max(*most);
            }
        }
        for group in &source.conflicts.groups {
            let commonness = group.words.iter().map(|word| activities_with[word].ilog2()).sum::<u32>() / 2;
            let first = source.marks.trace.event(group.examples[0].first.event);
            let locality = if source.marks.is_on(first, STACK) { COST_OF_A_LOCAL } else { 0 };
            let cost = COST_OF_SHARING[group.sharing as usize] + group.count.ilog2() + commonness + locality;
            for (&example, place) in group.examples.iter().zip(0..) {
                self.add_example(source, example, group, cost + place * COST_OF_A_LATER_EXAMPLE);
            }
        }
    }

    fn add_cycle(&mut self, source: &Source<'_>, cycle: &Cycle) {
        let (trace, Some((&last, earlier))) = (source.marks.trace, cycle.steps.split_last()) else { return };
        let words = [cycle.steps[0], last].map(|step| word_of(source.activity(step), source.traffic));
        let cost = cycle.repeats * COST_OF_A_LATER_EXAMPLE;
        let mut candidate = Candidate { tactic: Tactic::BetweenLocks, words, cost, ..Candidate::captured_order() };
        for &step in earlier {
            let example = Example { first: step, second: last, time: cycle.time };
            let Some(at) = source.marks.point_before(step.event) else { return };
            if self.suppresses(source, Race { first: step.event, second: last.event, kind: RaceKind::Sync }) {
                return;
            }
            let [one, other] = [last, step].map(|it| describe::target(trace, it.event).unwrap_or_default());
            candidate.delays.push(Delay { at, until: cycle.time + 1 });
            candidate.pairs.push(source.pair(example, format!("{one} and {other}, in opposite orders")));
            candidate.sources.extend(source.conflicts.sources_of(example));
        }
        self.queue.push(Reverse((cost, self.candidates.len())));
        self.candidates.push(candidate);
    }

    fn suppresses(&mut self, source: &Source<'_>, race: Race) -> bool {
        let is_suppressed = source.suppressions.iter().any(|rule| rule.matches(source.marks.trace, race));
        self.suppressed += u64::from(is_suppressed);
        is_suppressed
    }

    fn add_example(&mut self, source: &Source<'_>, example: Example, group: &Group, cost: u32) {
        let [first, second] = [example.first, example.second].map(|access| source.activity(access));
        let kind = if first.lane == second.lane { RaceKind::Order } else { RaceKind::Data };
        let race = Race { first: example.first.event, second: example.second.event, kind };
        if self.suppresses(source, race) {
            return;
        }
        for (delay, tactic, extra_cost) in source.ways_to_reverse(example) {
            let (mut delays, mut pairs, cost) = match source.parent {
                Some(parent) => (parent.delays.clone(), parent.pairs.clone(), parent.cost + cost / 2),
                None if matches!(tactic, Tactic::BetweenSections(_)) => (Vec::new(), Vec::new(), cost / 3),
                None => (Vec::new(), Vec::new(), cost + extra_cost),
            };
            delays.push(delay);
            let index = *self.by_delays.entry(delays.clone()).or_insert(self.candidates.len());
            if self.candidates.get(index).is_none_or(|known| cost < known.cost) {
                let subject = || describe::subject(source.marks.trace, race);
                let is_plumbing = group.sharing == Sharing::Plumbing;
                let pair = source.pair(example, if is_plumbing { PLUMBING.to_owned() } else { subject() });
                pairs.push(Pair { in_one_batch: tactic == Tactic::OneBatch, ..pair });
                let sources =
                    source.parent.map_or_else(|| source.conflicts.sources_of(example), |it| it.sources.clone());
                let candidate = Candidate { delays, pairs, sources, tactic, words: group.words, cost };
                match self.candidates.get_mut(index) {
                    Some(known) => *known = candidate,
                    None => self.candidates.push(candidate),
                }
                self.queue.push(Reverse((cost, index)));
            }
        }
    }
}

impl Source<'_> {
    fn activity(&self, access: Access) -> &Activity {
        &self.conflicts.activities[access.activity as usize]
    }

    fn request(&self, activity: &Activity) -> Option<&Request<'_>> {
        self.traffic.request_at(activity.request()?)
    }

    fn ways_to_reverse(&self, example: Example) -> Vec<(Delay, Tactic, u32)> {
        let [first, second] = [example.first, example.second].map(|access| self.activity(access));
        // A thread that is no loop has no end to wait for.
        let until =
            1 + if matches!(second.cause, Cause::Thread) { example.time } else { second.end_time.max(example.time) };
        if first.lane != second.lane {
            let lock = self.common_lock(example);
            let tactic = match lock.map_or(0, |(mutex, lock)| self.earlier_sections(mutex, lock)) {
                _ if self.parent.is_some() => Tactic::InterleaveAgain,
                0 => Tactic::Interleave,
                sections => Tactic::BetweenSections(sections.min(MOST_SECTIONS)),
            };
            let at = self.marks.point_before(lock.map_or(example.first.event, |(_, lock)| lock));
            let at = at.or_else(|| first.entry(self.marks));
            let before_waiting =
                self.lock_before_waiting(example.first.event).and_then(|it| self.marks.point_before(it));
            return at.into_iter().chain(before_waiting).map(|at| (Delay { at, until }, tactic, 0)).collect();
        }
        let Some(at) = first.entry(self.marks).filter(|_| self.parent.is_none()) else { return Vec::new() };
        if let Cause::Wake(_) = first.cause {
            return vec![(Delay { at, until: second.wake_time + BATCH_TIME }, Tactic::Swap, COST_OF_A_TIMER)];
        }
        let mut ways = vec![(Delay { at, until }, Tactic::Swap, 0)];
        if first.wake_time < second.wake_time {
            ways.push((Delay { at, until: second.wake_time - 1 }, Tactic::OneBatch, COST_OF_ONE_BATCH));
        }
        ways
    }

    /// The first's thread must not stop with a lock that the second needs.
    fn common_lock(&self, example: Example) -> Option<(MutexId, EventId)> {
        let held = self.locks_held(example.first.event);
        let needed = if held.is_empty() { Vec::new() } else { self.locks_held(example.second.event) };
        held.into_iter().rfind(|(mutex, _)| needed.iter().any(|(other, _)| other == mutex))
    }

    /// If a thread looks at something, and only then takes the lock with which it waits, a wake-up can come between.
    fn lock_before_waiting(&self, look: EventId) -> Option<EventId> {
        let mut lock = None;
        let steps = self.marks.steps_after(look).take(LONGEST_HOLD);
        for (id, event) in steps.take_while(|&(_, event)| !self.marks.begins_activity(event)) {
            match event.op() {
                Op::Lock => lock = Some(id),
                Op::Update if self.marks.is_on(event, CONDITION) => {
                    return lock.filter(|_| !self.marks.trace.event(look).op().writes());
                }
                _ => {}
            }
        }
        None
    }

    fn earlier_sections(&self, mutex: MutexId, lock: EventId) -> usize {
        let steps = self
            .marks
            .steps_before(lock)
            .take(LONGEST_HOLD)
            .take_while(|&(_, event)| !self.marks.begins_activity(event));
        steps.filter(|(_, event)| event.op() == Op::Unlock && event.mutex() == mutex).count()
    }

    /// The innermost first.
    fn locks_held(&self, id: EventId) -> Vec<(MutexId, EventId)> {
        let (mut released, mut held) = (FxHashSet::default(), Vec::new());
        for (step, event) in self.marks.steps_before(id).take(LONGEST_HOLD) {
            match event.op() {
                Op::Unlock => _ = released.insert(event.mutex()),
                Op::Lock | Op::Trylock if released.insert(event.mutex()) => held.push((event.mutex(), step)),
                // As a rule a thread holds no lock while it waits.
                Op::Note if matches!(self.marks.note(event), Some((Note::Mark(Mark::Wakes), _))) => break,
                _ => {}
            }
        }
        held
    }

    fn pair(&self, example: Example, location: String) -> Pair {
        let [first, second] = [example.first, example.second].map(|access| self.party(access));
        Pair { first, second, location, in_one_batch: false }
    }

    fn party(&self, access: Access) -> Party {
        let (trace, activity) = (self.marks.trace, self.activity(access));
        let actor = |event| describe::task(trace, self.marks.actor(trace.event(event)));
        let request = self.request(activity);
        let what = match (activity.cause, activity.lane) {
            (Cause::Job(_), _) if let Some(request) = request => format!("the job for {}", request.describe()),
            (Cause::Completion { .. }, _) if let Some(request) = request => {
                format!("the completion of {}", request.describe())
            }
            _ if let Some(request) = request => request.describe(),
            (Cause::Callback(cause), Lane::Thread(_)) => format!("the callback that {} sets off", actor(cause)),
            (Cause::Wake(_), _) => format!("a round of {}", actor(access.event)),
            _ => actor(access.event),
        };
        Party {
            what,
            connection: request.map(Request::connection),
            site: describe::site(trace, access.event).map(str::to_owned),
        }
    }
}
