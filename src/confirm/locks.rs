//! Threads that take locks in orders which close a cycle. If each stops between its two, they deadlock.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::conflicts::Access;
use super::marks::{Marks, SEMAPHORE};
use crate::trace::{Event, EventId, MutexId, ObjectId, Op, SiteId, Table, TaskId};

const MOST_THREADS: usize = 5;
/// A search for a cycle looks at so many nestings.
const MOST_VISITS: usize = 64;
/// Of the cycles of one set of sites, so many are kept.
const EXAMPLES: usize = 4;
/// The runtime's objects that stand for locks. An update takes one, and the next gives it back.
const LOCK_OBJECTS: [&str; 2] = ["rwlock ", SEMAPHORE];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Lock {
    Mutex(MutexId),
    Object(ObjectId),
}

/// A thread takes a lock while it holds others.
#[derive(Clone)]
struct Nesting {
    actor: TaskId,
    held: SmallVec<[Lock; 4]>,
    inner: Lock,
    step: Access,
}

pub struct Cycle {
    /// Where each thread takes its inner lock, in the order of the run.
    pub steps: Vec<Access>,
    /// How far the replay had come at the last of them.
    pub time: u64,
    /// How many cycles of the same sites came before it.
    pub repeats: u32,
}

pub struct Locks<'a> {
    marks: &'a Marks<'a>,
    is_lock: Table<ObjectId, bool>,
    held: Table<TaskId, SmallVec<[Lock; 4]>>,
    is_taken: Table<MutexId, bool>,
    /// By the outer lock, the latest for each inner lock and thread.
    nestings: FxHashMap<Lock, Vec<Nesting>>,
    counts: FxHashMap<Vec<Option<SiteId>>, u32>,
    pub cycles: Vec<Cycle>,
}

impl<'a> Locks<'a> {
    pub fn new(marks: &'a Marks<'a>) -> Self {
        let symbols = marks.trace.symbols();
        let mut is_lock = Table::filled(false, symbols.objects.len());
        for &object in &symbols.internal {
            is_lock[object] = LOCK_OBJECTS.iter().any(|name| symbols.objects[object].starts_with(name));
        }
        Self {
            marks,
            is_lock,
            held: Table::filled(SmallVec::new(), symbols.task_names.len()),
            is_taken: Table::filled(false, symbols.mutexes.len()),
            nestings: FxHashMap::default(),
            counts: FxHashMap::default(),
            cycles: Vec::new(),
        }
    }

    /// Returns whether the event takes a lock within another, and might have had to wait for it.
    pub fn advance(&mut self, event: &Event) -> bool {
        let held = &mut self.held[self.marks.actor(event)];
        let (lock, takes) = match event.op() {
            Op::Trylock if self.is_taken[event.mutex()] => return false,
            Op::Lock | Op::Trylock | Op::Unlock => {
                self.is_taken[event.mutex()] = event.op() != Op::Unlock;
                (Lock::Mutex(event.mutex()), event.op() != Op::Unlock)
            }
            Op::Update => {
                let object = self.marks.trace.symbols().locations[event.location()].object;
                if !self.is_lock[object] {
                    return false;
                }
                (Lock::Object(object), !held.contains(&Lock::Object(object)))
            }
            // A try that failed, or a post to a semaphore, has passed for a taking.
            Op::Note if self.marks.begins_activity(event) => {
                held.retain(|lock| matches!(lock, Lock::Mutex(_)));
                return false;
            }
            _ => return false,
        };
        held.retain(|other| *other != lock);
        held.extend(takes.then_some(lock));
        takes && held.len() > 1 && event.op() != Op::Trylock
    }

    /// For a step of which [`Self::advance`] has just said so.
    pub fn add_nesting(&mut self, step: Access, time: u64) {
        let actor = self.marks.actor(self.marks.trace.event(step.event));
        let Some((&inner, held)) = self.held[actor].split_last() else { return };
        let nesting = Nesting { actor, held: held.into(), inner, step };
        if let Some(steps) = self.close(&mut vec![&nesting], &mut { MOST_VISITS }) {
            self.add_cycle(steps, time);
        }
        for &outer in &nesting.held {
            let known = self.nestings.entry(outer).or_default();
            known.retain(|other| (other.inner, other.actor) != (inner, actor));
            known.drain(..known.len().saturating_sub(MOST_VISITS));
            known.push(nesting.clone());
        }
    }

    /// Goes on from the last inner lock of the path until it is at a lock that the first thread holds.
    fn close<'n>(&'n self, path: &mut Vec<&'n Nesting>, visits: &mut usize) -> Option<Vec<Access>> {
        for next in self.nestings.get(&path.last()?.inner)?.iter().rev() {
            *visits = visits.checked_sub(1)?;
            // A lock that two of them hold keeps them apart.
            let excludes = |link: &&Nesting| link.actor == next.actor || link.held.iter().any(|it| next.excludes(it));
            if path.iter().any(excludes) {
                continue;
            }
            path.push(next);
            if path[0].held.contains(&next.inner) {
                return Some(path.iter().map(|link| link.step).collect());
            }
            if path.len() < MOST_THREADS
                && let Some(steps) = self.close(path, visits)
            {
                return Some(steps);
            }
            path.pop();
        }
        None
    }

    fn add_cycle(&mut self, mut steps: Vec<Access>, time: u64) {
        steps.sort_by_key(|step| step.event);
        let site = |id: EventId| self.marks.trace.event(id).site();
        let count = self.counts.entry(steps.iter().map(|step| site(step.event)).collect()).or_default();
        if (*count as usize) < EXAMPLES {
            self.cycles.push(Cycle { steps, time, repeats: *count });
            *count += 1;
        }
    }
}

impl Nesting {
    /// Readers can hold a lock together.
    fn excludes(&self, lock: &Lock) -> bool {
        matches!(lock, Lock::Mutex(_)) && self.held.contains(lock)
    }
}
