//! All that a step can learn from another, as cells that it reads and writes.
//!
//! Beside the bytes of objects there are cells for whether those or a mutex are alive, which a free writes and every
//! use reads, and for who holds a mutex, which a `trylock` that fails reads. Only *shared* cells get a number: those
//! that two tasks use and one changes. Any other cell can only give a task what that task put there.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::order::{Cells, Order};
use crate::search::strategy::HandOver;
use crate::trace::{Event, EventId, Id, Manner, Maybe, Op, TaskId, Trace, Value};

/// Time and memory grow with the cells that accesses cover, which can be as many as the square of the run's length.
const MOST_CELLS_AN_EVENT: usize = 16;
const SPARE_CELLS: usize = 1 << 20;
const TOO_WIDE: HandOver = HandOver("many accesses cover ranges that others cut into very many pieces");

/// An index into [`Memory::shared`].
pub type CellId = u32;

/// What a step does with a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Read,
    Write,
    Update,
    /// It builds on the latest write, but commutes with the other adds to that.
    Add,
}

impl Role {
    /// Whether it depends on which write came last.
    pub fn reads(self) -> bool {
        self != Self::Write
    }

    /// Whether it also depends on which adds came since.
    pub fn sees_adds(self) -> bool {
        matches!(self, Self::Read | Self::Update)
    }

    pub fn writes(self) -> bool {
        matches!(self, Self::Write | Self::Update)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Bytes,
    Life,
    Holder,
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub content: Content,
    /// The weights of the cells of a range add up to the same, however a run cuts the range into cells.
    pub weight: u128,
}

pub struct Memory {
    pub shared: Vec<Cell>,
    /// The shared cells of each event, in `uses`.
    starts: Vec<u32>,
    uses: Vec<(CellId, Role)>,
}

impl Memory {
    pub fn of(trace: &Trace, order: &Order, cells: &Cells) -> Result<Self, HandOver> {
        let layout = Layout::of(trace, order, cells);
        if layout.cells_visited > MOST_CELLS_AN_EVENT * trace.len() + SPARE_CELLS {
            return Err(TOO_WIDE);
        }
        let mut sharing = vec![Sharing::default(); layout.len()];
        for (id, event) in trace.events() {
            layout.for_each_use(id, event, |cell, role| sharing[cell].note(event, role));
        }
        let (mut shared, mut uses) = (Vec::new(), Vec::with_capacity(trace.len()));
        let mut starts = Vec::with_capacity(trace.len() + 1);
        for (id, event) in trace.events() {
            starts.push(uses.len() as u32);
            layout.for_each_use(id, event, |cell, role| {
                let sharing = &mut sharing[cell];
                if sharing.has_others && sharing.is_changed {
                    let number = sharing.number.get_or_insert_with(|| {
                        shared.push(layout.describe(cell));
                        shared.len() as CellId - 1
                    });
                    uses.push((*number, role));
                }
            });
        }
        starts.push(uses.len() as u32);
        Ok(Self { shared, starts, uses })
    }

    #[inline]
    pub fn uses_of(&self, event: EventId) -> &[(CellId, Role)] {
        &self.uses[self.starts[event.index()] as usize..self.starts[event.index() + 1] as usize]
    }
}

/// For a step that counts, how far the counter is after it from the value that the task looks for.
pub fn distance_left(event: &Event) -> Option<i64> {
    match (event.remark().manner, event.value()) {
        (Manner::UpTo(number) | Manner::DownTo(number), Some(Value::Integer(value))) => {
            Some(value.wrapping_sub(number.into()))
        }
        _ => None,
    }
}

#[derive(Clone, Copy, Default)]
struct Sharing {
    first_user: Maybe<TaskId>,
    has_others: bool,
    is_changed: bool,
    number: Option<CellId>,
}

impl Sharing {
    #[inline]
    fn note(&mut self, event: &Event, role: Role) {
        let task = event.task();
        match self.first_user.get() {
            None => self.first_user = task.into(),
            Some(first) => self.has_others |= first != task,
        }
        self.is_changed |= role.writes() || (role == Role::Add && event.op().writes());
    }
}

/// Numbers all cells: the bytes, then whether those are alive, then the life and the holder of each mutex.
struct Layout<'a> {
    trace: &'a Trace,
    order: &'a Order,
    cells: &'a Cells,
    objects: Vec<ObjectTraits>,
    /// Without a `trylock`, nobody can tell who holds a mutex.
    is_tried: Vec<bool>,
    /// How many cells all accesses cover together.
    cells_visited: usize,
}

#[derive(Clone, Copy, Default)]
struct ObjectTraits {
    /// The runtime may look at its own objects whenever it writes them, and see then which tasks have read them:
    /// a read is how it records a change that commutes with others of its kind.
    is_internal: bool,
    is_freed: bool,
}

impl<'a> Layout<'a> {
    fn of(trace: &'a Trace, order: &'a Order, cells: &'a Cells) -> Self {
        let symbols = trace.symbols();
        let mut objects = vec![ObjectTraits::default(); symbols.objects.len()];
        symbols.internal.iter().for_each(|object| objects[object.index()].is_internal = true);
        let (mut is_tried, mut cells_visited) = (vec![false; symbols.mutexes.len()], 0);
        for event in trace.event_slices().flatten() {
            if event.op().is_access() {
                cells_visited += cells.span(event.location()).len();
                if event.remark().manner == Manner::Frees {
                    objects[symbols.locations[event.location()].object.index()].is_freed = true;
                }
            } else if event.op() == Op::Trylock {
                is_tried[event.mutex().index()] = true;
            }
        }
        Self { trace, order, cells, objects, is_tried, cells_visited }
    }

    fn first_mutex_life(&self) -> usize {
        2 * self.cells.count()
    }

    fn first_holder(&self) -> usize {
        self.first_mutex_life() + self.is_tried.len()
    }

    fn len(&self) -> usize {
        self.first_holder() + self.is_tried.len()
    }

    fn describe(&self, cell: usize) -> Cell {
        if cell >= self.first_holder() {
            return Cell { content: Content::Holder, weight: 3 };
        } else if cell >= self.first_mutex_life() {
            return Cell { content: Content::Life, weight: 1 };
        }
        let content = if cell < self.cells.count() { Content::Bytes } else { Content::Life };
        let scatter = |bound: u64| u128::from(xxh3_64_with_seed(&bound.to_le_bytes(), content as u64));
        let bytes = self.cells.bytes(cell % self.cells.count());
        Cell { content, weight: scatter(bytes.end).wrapping_sub(scatter(bytes.start)) }
    }

    #[inline]
    fn for_each_use(&self, id: EventId, event: &Event, mut visit: impl FnMut(usize, Role)) {
        let (op, frees) = (event.op(), event.remark().manner == Manner::Frees);
        if op.is_access() {
            let object = self.objects[self.trace.symbols().locations[event.location()].object.index()];
            let span = self.cells.span(event.location());
            if object.is_freed {
                let role = if frees { Role::Update } else { Role::Read };
                span.clone().for_each(|cell| visit(self.cells.count() + cell, role));
            }
            if !frees {
                let role = role_of_access(event, object.is_internal);
                span.for_each(|cell| visit(cell, role));
            }
        } else if op.is_mutex_op() {
            let (mutex, takes) = (event.mutex().index(), self.order.takes_mutex(id, op));
            if op != Op::Unlock {
                visit(self.first_mutex_life() + mutex, if frees && takes { Role::Update } else { Role::Read });
            }
            if self.is_tried[mutex] && op != Op::BlockedLock {
                visit(self.first_holder() + mutex, if takes || op == Op::Unlock { Role::Write } else { Role::Read });
            }
        }
    }
}

#[inline]
fn role_of_access(event: &Event, is_internal: bool) -> Role {
    let reading = if is_internal { Role::Add } else { Role::Read };
    match event.remark().manner {
        _ if !event.op().writes() => reading,
        Manner::Keeps => reading,
        Manner::Adds(_) => Role::Add,
        Manner::UpTo(_) | Manner::DownTo(_) if distance_left(event) != Some(0) => Role::Add,
        Manner::Plain | Manner::Tears if event.op() != Op::Update && !is_internal => Role::Write,
        _ => Role::Update,
    }
}
