//! Pairs of activities that use the same data, one of them writing, grouped by their code and their kinds of request.
//!
//! This only proposes: each reversal is then run, so a wrong guess costs time and never gives a wrong result.
//! It looks at neighbouring accesses alone, and takes one pass over the trace.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use super::activities::{Activities, Activity, Cause};
use super::locks::{Cycle, Locks};
use super::marks::{Mark, Marks, Note, SEMAPHORE};
use crate::capture::Traffic;
use crate::findings::describe::is_free;
use crate::trace::{Event, EventId, Location, LocationId, Maybe, MutexId, ObjectId, Op, SiteId, Table, Value};

/// A group is tried with so many of its pairs.
const EXAMPLES: usize = 4;
/// A new location is compared with so many of its object's, and linked with the first few that it overlaps.
const COMPARED: usize = 32;
const LINKED: usize = 3;
/// Of the activities that one reads from, so many are noted. One that is fewer activities back is a neighbour.
const MOST_SOURCES: usize = 16;
const NEARBY: u32 = 25;

/// What two accesses have between them. The most telling comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sharing {
    /// The second frees what the first uses.
    Free,
    Pointer,
    Value,
    /// One only adds to a number, or overwrites what the other wrote.
    Tally,
    /// What a wait itself reads and writes, such as the array of `poll`.
    Plumbing,
}

#[derive(Clone, Copy)]
pub struct Access {
    pub event: EventId,
    pub activity: u32,
}

#[derive(Clone, Copy)]
pub struct Example {
    pub first: Access,
    pub second: Access,
    /// How far the replay had come at the second.
    pub time: u64,
}

/// What a request asks, or what sets a callback off, as a hash.
pub type Word = u64;

pub struct Group {
    pub sharing: Sharing,
    pub words: [Word; 2],
    /// Its pairs of activities.
    pub count: u32,
    last_pair: [u32; 2],
    /// The earliest.
    pub examples: SmallVec<[Example; EXAMPLES]>,
}

pub struct Conflicts {
    pub activities: Vec<Activity>,
    pub groups: Vec<Group>,
    pub cycles: Vec<Cycle>,
    sources: Sources,
}

/// For an activity, some of the much earlier ones whose writes it reads.
type Sources = FxHashMap<u32, SmallVec<[u32; 4]>>;

/// The latest access, and the latest before it whose activity is not in line with that one's.
#[derive(Clone, Copy, Default)]
struct Recent([Option<Access>; 2]);

impl Recent {
    #[inline]
    fn add(&mut self, access: Access, activities: &[Activity]) {
        if self.0[0].is_some_and(|latest| can_swap(latest, access, activities)) {
            self.0[1] = self.0[0];
        }
        self.0[0] = Some(access);
    }

    fn rival_of(&self, access: Access, activities: &[Activity]) -> Option<Access> {
        self.0.into_iter().flatten().find(|&earlier| can_swap(earlier, access, activities))
    }
}

#[inline]
fn can_swap(first: Access, second: Access, activities: &[Activity]) -> bool {
    first.activity != second.activity
        && !activities[first.activity as usize].is_in_line_with(&activities[second.activity as usize])
}

#[derive(Clone)]
struct Place {
    write: Option<Access>,
    is_tally: bool,
    /// Since that write.
    reads: Recent,
    is_known: bool,
    /// The location of the same object that was first used before this one.
    older: Maybe<LocationId>,
    overlaps: [Maybe<LocationId>; LINKED],
}

#[derive(Clone)]
struct Object {
    uses: Recent,
    newest: Maybe<LocationId>,
    /// From the first to the last byte that waits have used.
    plumbing: Option<Location>,
}

struct Finder<'a> {
    marks: &'a Marks<'a>,
    traffic: &'a Traffic<'a>,
    activities: Activities<'a>,
    words: Vec<Word>,
    /// The calls that wait for descriptors.
    waits: SmallVec<[Option<SiteId>; 4]>,
    places: Table<LocationId, Place>,
    objects: Table<ObjectId, Object>,
    last_unlocks: Table<MutexId, Option<Access>>,
    groups: Vec<Group>,
    sources: Sources,
    by_key: FxHashMap<([u32; 2], [Word; 2]), usize>,
}

impl Conflicts {
    /// Those between accesses that are made while the replay is within these times.
    pub fn of(marks: &Marks<'_>, traffic: &Traffic<'_>, times: Range<u64>) -> Self {
        let symbols = marks.trace.symbols();
        let (reads, older) = (Recent::default(), Maybe::NONE);
        let place = Place { write: None, is_tally: false, reads, is_known: false, older, overlaps: [older; LINKED] };
        let mut finder = Finder {
            marks,
            traffic,
            activities: Activities::new(marks, traffic),
            words: Vec::new(),
            waits: SmallVec::new(),
            places: Table::filled(place, symbols.locations.len()),
            objects: Table::filled(Object { uses: reads, newest: older, plumbing: None }, symbols.objects.len()),
            last_unlocks: Table::filled(None, symbols.mutexes.len()),
            groups: Vec::new(),
            sources: Sources::default(),
            by_key: FxHashMap::default(),
        };
        let mut locks = Locks::new(marks);
        for (id, event) in marks.trace.events() {
            let last_user = |object| finder.objects[object].uses.0[0].map(|access| access.activity);
            match finder.activities.advance(id, event, last_user) {
                _ if finder.activities.now >= times.end => break,
                Some(activity) if finder.activities.now >= times.start => {
                    finder.add(Access { event: id, activity }, event)
                }
                Some(_) => {}
                None => {
                    if locks.advance(event) {
                        let activity = finder.activities.current(marks.actor(event));
                        locks.add_nesting(Access { event: id, activity }, finder.activities.now);
                    }
                    finder.note_wait(event);
                    if finder.activities.now >= times.start {
                        finder.add_try(id, event);
                    }
                }
            }
        }
        finder.demote_plumbing();
        Self { activities: finder.activities.all, groups: finder.groups, cycles: locks.cycles, sources: finder.sources }
    }

    /// The times of the requests whose writes the two read, and of those whose writes these read.
    pub fn sources_of(&self, example: Example) -> Vec<u64> {
        let sources = |activity: &u32| self.sources.get(activity).into_iter().flatten();
        let pair = [example.first.activity, example.second.activity];
        let nearest = pair.iter().flat_map(sources);
        let time = |&source: &u32| self.activities[source as usize].request();
        nearest.clone().chain(nearest.flat_map(sources)).filter_map(time).take(3 * MOST_SOURCES).collect()
    }
}

impl Finder<'_> {
    /// A program can see the state of a semaphore, and whether a mutex is held. Then those are data too.
    fn add_try(&mut self, id: EventId, event: &Event) {
        if !matches!(event.op(), Op::Unlock | Op::Trylock) && !self.marks.is_on(event, SEMAPHORE) {
            return;
        }
        let access = Access { event: id, activity: self.activities.current(self.marks.actor(event)) };
        match event.op() {
            Op::Unlock => self.last_unlocks[event.mutex()] = Some(access),
            Op::Trylock => {
                let lane = |it: Access| self.activities.all[it.activity as usize].lane;
                let holder = self.last_unlocks[event.mutex()].filter(|&unlock| lane(unlock) != lane(access));
                holder.into_iter().for_each(|unlock| self.note(unlock, access, Sharing::Tally));
            }
            _ => self.add(access, event),
        }
    }

    fn note_wait(&mut self, event: &Event) {
        let is_wake = matches!(self.marks.note(event), Some((Note::Mark(Mark::Wakes), _)));
        if is_wake && event.site().is_some() && !self.waits.contains(&event.site()) {
            self.waits.push(event.site());
        }
    }

    fn demote_plumbing(&mut self) {
        let trace = self.marks.trace;
        for group in self.groups.iter_mut().filter(|group| group.sharing != Sharing::Free) {
            let Some(example) = group.examples.first().filter(|it| trace.event(it.first.event).op().is_access()) else {
                continue;
            };
            let used = trace.symbols().locations[trace.event(example.first.event).location()];
            if self.objects[used.object].plumbing.is_some_and(|plumbing| plumbing.overlaps(&used)) {
                group.sharing = Sharing::Plumbing;
            }
        }
    }

    fn add(&mut self, access: Access, event: &Event) {
        let (trace, location) = (self.marks.trace, event.location());
        let object = trace.symbols().locations[location].object;
        if event.op() == Op::Write && is_free(trace, access.event) {
            let user = self.objects[object].uses.rival_of(access, &self.activities.all);
            return user.into_iter().for_each(|user| self.note(user, access, Sharing::Free));
        }
        self.objects[object].uses.add(access, &self.activities.all);
        if self.waits.contains(&event.site()) {
            let used = trace.symbols().locations[location];
            let plumbing = self.objects[object].plumbing.get_or_insert(used);
            (plumbing.low, plumbing.high) = (plumbing.low.min(used.low), plumbing.high.max(used.high));
        }
        if !self.places[location].is_known {
            self.introduce(location, object);
        }
        let last_value = self.places[location].write.and_then(|write| trace.event(write.event).value());
        if event.op() != Op::Update && event.op().writes() && last_value.is_some() && last_value == event.value() {
            return;
        }
        self.compare(location, access, event);
        for other in self.places[location].overlaps.into_iter().map_while(Maybe::get) {
            self.compare(other, access, event);
        }
        let place = &mut self.places[location];
        if event.op().writes() {
            let has_read = place.reads.0[0].is_some_and(|read| read.activity == access.activity);
            let is_number = matches!(event.value(), Some(Value::Integer(2..)));
            place.is_tally = is_number && (has_read || event.op() == Op::Update);
            (place.write, place.reads) = (Some(access), Recent::default());
        } else {
            place.reads.add(access, &self.activities.all);
        }
    }

    fn introduce(&mut self, location: LocationId, object: ObjectId) {
        let ranges = &self.marks.trace.symbols().locations;
        let older = std::mem::replace(&mut self.objects[object].newest, location.into());
        (self.places[location].is_known, self.places[location].older) = (true, older);
        let siblings = std::iter::successors(older.get(), |&each| self.places[each].older.get()).take(COMPARED);
        let overlapping: SmallVec<[LocationId; LINKED]> =
            siblings.filter(|&other| ranges[other].overlaps(&ranges[location])).take(LINKED).collect();
        for (one, other) in overlapping.into_iter().flat_map(|other| [(location, other), (other, location)]) {
            let links = &mut self.places[one].overlaps;
            links.rotate_right(1);
            links[0] = other.into();
        }
    }

    #[inline]
    fn compare(&mut self, location: LocationId, access: Access, event: &Event) {
        let (place, activities) = (&self.places[location], &self.activities.all);
        if let Some(write) = place.write.filter(|write| write.activity + NEARBY < access.activity && !place.is_tally) {
            let sources = self.sources.entry(access.activity).or_default();
            if sources.len() < MOST_SOURCES && !sources.contains(&write.activity) {
                sources.push(write.activity);
            }
        }
        let reader = event.op().writes().then(|| place.reads.rival_of(access, activities)).flatten();
        let Some(rival) = reader.or(place.write.filter(|&write| can_swap(write, access, activities))) else { return };
        let has_pointer = [self.marks.trace.event(rival.event), event].map(Event::value);
        let sharing = match has_pointer.iter().any(|value| matches!(value, Some(Value::Address(_)))) {
            _ if place.is_tally || (reader.is_none() && event.op().writes()) => Sharing::Tally,
            true => Sharing::Pointer,
            false => Sharing::Value,
        };
        self.note(rival, access, sharing);
    }

    fn note(&mut self, first: Access, second: Access, sharing: Sharing) {
        let new_activities = &self.activities.all[self.words.len()..];
        self.words.extend(new_activities.iter().map(|activity| word_of(activity, self.traffic)));
        let pair = [first.activity, second.activity];
        let words = pair.map(|activity| self.words[activity as usize]);
        let sites = [first, second].map(|access| self.marks.trace.event(access.event).site().map_or(0, |site| site.0));
        let index = *self.by_key.entry((sites, words)).or_insert_with(|| {
            self.groups.push(Group { sharing, words, count: 0, last_pair: [0; 2], examples: SmallVec::new() });
            self.groups.len() - 1
        });
        let group = &mut self.groups[index];
        group.sharing = group.sharing.min(sharing);
        if std::mem::replace(&mut group.last_pair, pair) != pair {
            group.count += 1;
            if group.examples.len() < EXAMPLES {
                group.examples.push(Example { first, second, time: self.activities.now });
            }
        }
    }
}

pub fn word_of(activity: &Activity, traffic: &Traffic<'_>) -> Word {
    match activity.cause {
        Cause::Request { time, .. } => traffic.request_at(time).map_or(0, |request| xxh3_64(&request.word())),
        Cause::Callback(_) => 1,
        Cause::Wake(_) => 2,
        Cause::Thread => 3,
        Cause::Job(_) => 4,
        Cause::Completion { .. } => 5,
    }
}
