//! One run, indexed so that a step of the tree finds its event at once.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::accesses::{Access, AccessSequence};
use super::mix;
use crate::order::{Order, depends};
use crate::trace::{EventId, HandlerId, Id, Maybe, Op, Symbols, Table, TaskId, Trace};

/// A task as all runs know it: by its creator and its number among the creator's children, or by a root's name.
pub type Path = u32;

/// An edge of the tree. After a given sequence of steps it is the same event in every run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Step {
    pub task: Path,
    /// How many steps the task has taken before.
    pub index: u32,
    /// The option of a `choose`, and else 0. Two steps that differ only in this exclude each other.
    pub pick: u16,
}

pub struct IndexedEvent {
    pub step: Step,
    pub op: Op,
    pub takes_mutex: bool,
    pub handler: Maybe<HandlerId>,
    /// The event before it in its task, or else the task's spawn or post.
    pub previous: Maybe<EventId>,
    causes: Range<u32>,
    /// Equal in two runs if the event has the same past there.
    pub name: u64,
}

#[derive(Clone, Default)]
struct IndexedTask {
    id: Option<TaskId>,
    /// Where its events are in [`IndexedRun::by_task`].
    events: Range<u32>,
    accesses: Option<Arc<AccessSequence>>,
}

pub struct IndexedRun {
    pub trace: Arc<Trace>,
    pub events: Table<EventId, IndexedEvent>,
    pub messages: Vec<Path>,
    tasks: Vec<IndexedTask>,
    by_task: Vec<EventId>,
    causes: Vec<EventId>,
    objects: Arc<[u64]>,
}

impl IndexedRun {
    #[inline]
    pub fn event_at(&self, step: Step) -> Option<EventId> {
        let events = &self.tasks.get(step.task as usize)?.events;
        (step.index < events.end - events.start).then(|| self.by_task[(events.start + step.index) as usize])
    }

    #[inline]
    pub fn events_of(&self, task: Path) -> &[EventId] {
        let events = &self.tasks[task as usize].events;
        &self.by_task[events.start as usize..events.end as usize]
    }

    /// The `begin` and the `end` of a message.
    #[inline]
    pub fn bounds_of(&self, message: Path) -> (EventId, EventId) {
        let events = self.events_of(message);
        (events[0], events[events.len() - 1])
    }

    #[inline]
    pub fn task_of(&self, event: EventId) -> Path {
        self.events[event].step.task
    }

    pub fn task_id(&self, task: Path) -> TaskId {
        self.tasks[task as usize].id.expect("a task of this run")
    }

    pub fn accesses_of(&self, message: Path) -> &Arc<AccessSequence> {
        self.tasks[message as usize].accesses.as_ref().expect("a message of this run")
    }

    /// Its predecessors in other tasks, but for the task's spawn or post.
    #[inline]
    pub fn causes_of(&self, event: EventId) -> &[EventId] {
        let causes = &self.events[event].causes;
        &self.causes[causes.start as usize..causes.end as usize]
    }

    /// What a message's events wait for in other tasks, once it is posted.
    pub fn causes_of_message(&self, message: Path) -> impl Iterator<Item = EventId> {
        self.events_of(message).iter().flat_map(|&event| self.causes_of(event)).copied()
    }

    #[inline]
    pub fn depends(&self, one: EventId, other: EventId) -> bool {
        depends(self.trace.symbols(), self.trace.event(one), self.trace.event(other))
    }

    #[inline]
    pub fn access(&self, event: EventId) -> Option<Access> {
        let op = self.events[event].op;
        op.is_access().then(|| {
            let location = &self.trace.symbols().locations[self.trace.event(event).location()];
            let object = self.objects[location.object.index()];
            Access { object, low: location.low, high: location.high, writes: op.writes() }
        })
    }

    /// The events that are steps, in the order in which they ran.
    pub fn steps(&self) -> impl Iterator<Item = (EventId, Step)> {
        self.events.iter().filter(|(_, event)| !event.op.is_blocked()).map(|(id, event)| (id, event.step))
    }

    fn accesses_made_by(&self, task: Path) -> impl Iterator<Item = Access> {
        self.events_of(task).iter().filter_map(|&event| self.access(event))
    }
}

/// What the runs of a search share. It grows with the program's tasks, not with its runs.
#[derive(Default)]
pub struct Indexer {
    /// By creator and ordinal, or by no creator and the hash of a root's name.
    paths: FxHashMap<(Option<Path>, u64), Path>,
    /// The latest access sequence of each path, which the next run is likely to have too.
    accesses: FxHashMap<Path, Arc<AccessSequence>>,
    objects: Option<(Arc<Symbols>, Arc<[u64]>)>,
}

impl Indexer {
    /// Every message of the trace has ended.
    pub fn index(&mut self, trace: &Arc<Trace>, order: &Order) -> IndexedRun {
        let mut run = IndexedRun {
            trace: trace.clone(),
            events: Table::with_capacity(trace.len()),
            messages: Vec::with_capacity(trace.count(Op::Post)),
            tasks: vec![IndexedTask::default(); self.paths.len()],
            by_task: vec![EventId(0); trace.len()],
            causes: Vec::with_capacity(trace.len()),
            objects: self.objects_of(trace.symbols()),
        };
        let mut paths: Table<TaskId, Path> = Table::filled(0, trace.symbols().task_names.len());
        let mut reserved = 0;
        trace.events().for_each(|(id, event)| {
            let (task, info) = (event.task(), trace.task(event.task()));
            if info.first.get() == Some(id) {
                paths[task] = self.path(match trace.parent(task) {
                    Some(parent) => (Some(paths[parent]), info.ordinal.into()),
                    None => (None, xxh3_64(trace.task_name(task).as_bytes())),
                });
                run.tasks.resize(self.paths.len(), IndexedTask::default());
                run.tasks[paths[task] as usize] =
                    IndexedTask { id: Some(task), events: reserved..reserved, accesses: None };
                reserved += info.steps + u32::from(info.last.get().is_some_and(|it| trace.event(it).op().is_blocked()));
                run.messages.extend(trace.handler_of(task).map(|_| paths[task]));
            }
            let events = &mut run.tasks[paths[task] as usize].events;
            let pick = event.choice().map_or(0, |choice| choice.pick);
            let step = Step { task: paths[task], index: events.end - events.start, pick };
            run.by_task[events.end as usize] = id;
            events.end += 1;

            let first_cause = run.causes.len() as u32;
            run.causes.extend(order.causes(id));
            let past = order.predecessors(id).fold(0_u64, |sum, earlier| sum.wrapping_add(run.events[earlier].name));
            run.events.push(IndexedEvent {
                step,
                op: event.op(),
                takes_mutex: order.takes_mutex(id, event.op()),
                handler: trace.handler_of(task).into(),
                previous: order.previous(id).into(),
                causes: first_cause..run.causes.len() as u32,
                name: mix(past, u64::from(pick) << 32 | u64::from(step.task)),
            });
        });
        for index in 0..run.messages.len() {
            let message = run.messages[index];
            run.tasks[message as usize].accesses = Some(self.accesses_of(&run, message));
        }
        run
    }

    fn path(&mut self, origin: (Option<Path>, u64)) -> Path {
        let unused = self.paths.len() as Path;
        *self.paths.entry(origin).or_insert(unused)
    }

    fn accesses_of(&mut self, run: &IndexedRun, message: Path) -> Arc<AccessSequence> {
        let digest = AccessSequence::digest_of(run.accesses_made_by(message));
        if let Some(known) = self.accesses.get(&message).filter(|known| known.digest == digest) {
            return known.clone();
        }
        let accesses = Arc::new(AccessSequence::new(run.accesses_made_by(message).collect()));
        self.accesses.insert(message, accesses.clone());
        accesses
    }

    fn objects_of(&mut self, symbols: &Arc<Symbols>) -> Arc<[u64]> {
        self.objects.take_if(|(known, _)| !Arc::ptr_eq(known, symbols));
        let hashes = || symbols.objects.iter().map(|(_, name)| xxh3_64(name.as_bytes())).collect();
        self.objects.get_or_insert_with(|| (symbols.clone(), hashes())).1.clone()
    }
}
