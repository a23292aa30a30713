//! Names each step by its task, the step before it, and what it learned from other tasks.
//!
//! Two steps of any two runs have one name exactly if they have the same past in that sense. A write of the task's own
//! *lineage* (itself, and its ancestors before they created it) is left out of a name: of those only the latest can be
//! read. So what a task was handed at its creation costs the search no memory.

use super::memory::{Cell, CellId, Content, Memory, Role, distance_left};
use crate::search::wishlist::{Mark, name_of_root};
use crate::trace::{Event, EventId, Maybe, Op, Table, TaskId, Trace};

/// What comes before a step in its task.
#[derive(Clone, Copy)]
pub enum Before {
    /// The name of the task's spawn or post, or of a root thread.
    Origin(u128),
    Step(Mark),
}

impl Before {
    #[inline]
    pub fn then(self, Learned(learned): Learned) -> Mark {
        match (self, learned) {
            (Self::Origin(origin), _) => Mark::opening(origin, learned.unwrap_or(0)),
            (Self::Step(previous), Some(learned)) => previous.next_after(learned),
            (Self::Step(previous), None) => previous.next(),
        }
    }

    pub fn name(self) -> u128 {
        match self {
            Self::Origin(origin) => origin,
            Self::Step(previous) => previous.name(),
        }
    }
}

/// A sum of names, or nothing if a step could not have gone otherwise for all that its task knew.
#[derive(Clone, Copy, Default)]
pub struct Learned(Option<u128>);

impl Learned {
    /// That a counter reached the value that the task looks for.
    pub const HIT: Self = Self(Some(1));
    /// Stands for any outcome of a count, where only the write that it builds on matters.
    pub const ANY_COUNT: Self = Self(Some(2));

    pub fn name(name: u128) -> Self {
        Self(Some(name))
    }

    pub fn pick(pick: u16) -> Self {
        Self(Some(pick.into()))
    }

    #[inline]
    pub fn and(self, other: Self) -> Self {
        match (self.0, other.0) {
            (Some(own), Some(other)) => Self(Some(own.wrapping_add(other))),
            (own, other) => Self(own.or(other)),
        }
    }
}

/// A write as its readers name it. The default is the initial value.
#[derive(Clone, Copy, Default)]
pub struct Source {
    pub event: Maybe<EventId>,
    name: u128,
    task: Maybe<TaskId>,
    /// The numbers in [`Lineages`] of the tasks that descend from its task after it.
    heirs: (u32, u32),
}

/// A set of adds to one write.
#[derive(Clone, Copy, Default)]
pub struct AddSet {
    names: u128,
    task: Option<TaskId>,
    has_several_tasks: bool,
}

impl AddSet {
    pub fn insert(&mut self, task: TaskId, name: u128) {
        self.names = self.names.wrapping_add(name);
        self.has_several_tasks |= self.task.replace(task).is_some_and(|other| other != task);
    }
}

/// Numbers the tasks so that each is followed by its descendants, in the order of their creation.
pub struct Lineages {
    numbers: Table<TaskId, u32>,
}

impl Lineages {
    /// What a task learns by reading a cell.
    #[inline]
    pub fn learned(&self, reader: TaskId, cell: Cell, source: &Source, adds: AddSet) -> Learned {
        // A `trylock` that fails against an ancestor must differ from one that succeeds after it.
        let is_heir =
            || cell.content != Content::Holder && (source.heirs.0..source.heirs.1).contains(&self.numbers[reader]);
        let is_own = source.task.get().is_none_or(|writer| writer == reader || is_heir());
        let has_own_adds = !adds.has_several_tasks && adds.task.is_none_or(|adder| adder == reader);
        Learned((!is_own || !has_own_adds).then(|| cell.weight.wrapping_mul(source.name.wrapping_add(adds.names))))
    }
}

/// Goes through a run step by step.
pub struct Namer<'a> {
    trace: &'a Trace,
    memory: &'a Memory,
    pub lineages: Lineages,
    /// For each task, the numbers of the descendants that it has yet to create.
    heirs: Table<TaskId, (u32, u32)>,
    /// For each task, itself and all its descendants.
    sizes: Table<TaskId, u32>,
    pub before: Table<TaskId, Before>,
    cells: Vec<(Source, AddSet)>,
    signals: Vec<u128>,
}

impl<'a> Namer<'a> {
    pub fn new(trace: &'a Trace, memory: &'a Memory) -> Self {
        let tasks = trace.symbols().task_names.len();
        let mut sizes = Table::filled(1, tasks);
        let creations: Vec<&Event> = trace.event_slices().flatten().filter(|it| it.op().creates_task()).collect();
        creations.iter().rev().for_each(|creation| sizes[creation.task()] += sizes[creation.other_task()]);
        let mut namer = Self {
            trace,
            memory,
            lineages: Lineages { numbers: Table::filled(0, tasks) },
            heirs: Table::filled((0, 0), tasks),
            sizes,
            before: Table::filled(Before::Origin(0), tasks),
            cells: vec![Default::default(); memory.shared.len()],
            signals: vec![0; trace.symbols().flags.len()],
        };
        let mut unused = 0;
        for (root, _) in trace.tasks().filter(|(_, task)| task.creator.get().is_none()) {
            unused = namer.add_task(root, unused, name_of_root(trace.task_name(root)));
        }
        namer
    }

    /// The latest write of a cell.
    pub fn source(&self, cell: CellId) -> &Source {
        &self.cells[cell as usize].0
    }

    /// What a step would learn now from those of its cells that `counts` accepts.
    #[inline]
    pub fn learned_from(&self, id: EventId, sees_adds: bool, counts: impl Fn(CellId) -> bool) -> Learned {
        let (task, mut learned) = (self.trace.event(id).task(), Learned::default());
        for &(cell, role) in self.memory.uses_of(id) {
            if role.reads() && counts(cell) {
                let (source, adds) = &self.cells[cell as usize];
                let adds = if sees_adds && role.sees_adds() { *adds } else { AddSet::default() };
                learned = learned.and(self.lineages.learned(task, self.memory.shared[cell as usize], source, adds));
            }
        }
        learned
    }

    /// Names a step and applies it.
    #[inline]
    pub fn step(&mut self, id: EventId, event: &Event) -> Mark {
        let learned = match event.op() {
            Op::Join => Learned::name(self.before[event.other_task()].name()),
            Op::Wait => Learned::name(self.signals[event.target() as usize]),
            Op::Choose => event.choice().map(|choice| Learned::pick(choice.pick)).unwrap_or_default(),
            _ if distance_left(event) == Some(0) => self.learned_from(id, true, |_| true).and(Learned::HIT),
            _ => self.learned_from(id, true, |_| true),
        };
        let mark = self.before[event.task()].then(learned);
        self.before[event.task()] = Before::Step(mark);
        self.apply(id, event, mark);
        mark
    }

    #[inline]
    fn apply(&mut self, id: EventId, event: &Event, mark: Mark) {
        let task = event.task();
        if event.op().creates_task() {
            self.heirs[task].0 = self.add_task(event.other_task(), self.heirs[task].0, mark.name());
        } else if event.op() == Op::Signal {
            self.signals[event.target() as usize] = mark.name();
        }
        let mut name = None;
        for &(cell, role) in self.memory.uses_of(id).iter().filter(|(_, role)| *role != Role::Read) {
            let (name, cell) = (*name.get_or_insert_with(|| mark.name()), &mut self.cells[cell as usize]);
            if role == Role::Add {
                cell.1.insert(task, name);
            } else {
                *cell =
                    (Source { event: id.into(), name, task: task.into(), heirs: self.heirs[task] }, AddSet::default());
            }
        }
    }

    /// Returns the number after those of the task and its descendants.
    fn add_task(&mut self, task: TaskId, number: u32, origin: u128) -> u32 {
        let end = number + self.sizes[task];
        (self.lineages.numbers[task], self.heirs[task]) = (number, (number + 1, end));
        self.before[task] = Before::Origin(origin);
        end
    }
}
