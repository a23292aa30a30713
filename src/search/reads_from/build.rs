//! Turns a run into its [`Behaviour`], and names its steps on the way.

use std::sync::Arc;

use smallvec::SmallVec;

use super::behaviour::{Behaviour, CellVersions, Count, Facts, SectionId, Use, Version, VersionId};
use super::contested::contested_cells;
use super::memory::{CellId, Content, Memory, Role, distance_left};
use super::names::{Before, Learned, Namer};
use crate::order::{Cells, Order};
use crate::reverse::graph::{Actor, ActorId, Graph, NEVER, Node, NodeId, START, Section};
use crate::search::strategy::HandOver;
use crate::search::wishlist::{Mark, identity_of_run};
use crate::trace::{Event, EventId, Id, Op, Progress, Table, TaskId, Trace};

const UNEVEN_COUNTS: HandOver = HandOver("steps that add to a counter differ in width, or do not say what they add");

/// A behaviour, and what the search remembers of it.
pub struct Named {
    pub behaviour: Behaviour,
    pub identity: u128,
    pub stretches: Vec<Mark>,
}

#[derive(Clone, Copy, Default)]
struct TaskState {
    actor: Option<ActorId>,
    /// Its latest node, or the one that created it.
    node: Option<NodeId>,
    has_stepped: bool,
    /// Its latest stretch, in [`Builder::stretches`].
    stretch: usize,
    guards: u64,
    mutexes_held: u32,
}

#[derive(Clone, Copy, Default)]
struct MutexState {
    open_section: Option<SectionId>,
    guard: Option<u64>,
}

struct Builder<'a> {
    trace: &'a Trace,
    order: &'a Order,
    memory: &'a Memory,
    namer: Namer<'a>,
    graph: Graph,
    facts: Vec<Facts>,
    uses: Vec<Use>,
    versions: Vec<Version>,
    /// For each version, the sum of the adds to it so far.
    levels: Vec<i64>,
    cells: Vec<CellVersions>,
    stretches: Vec<Mark>,
    tasks: Table<TaskId, TaskState>,
    mutexes: Vec<MutexState>,
    guards_given: u32,
    signals: Vec<NodeId>,
    waits_while_holding: bool,
}

/// `futile` lists, in their order, the events that no lead may have.
pub fn behaviour_of(trace: &Arc<Trace>, order: &Order, cells: &Cells, futile: &[EventId]) -> Result<Named, HandOver> {
    let memory = Memory::of(trace, order, cells)?;
    let mut builder = Builder::new(trace, order, &memory);
    let mut futile = futile.iter().copied().peekable();
    for (id, event) in trace.events() {
        builder.add(id, event, futile.next_if_eq(&id).is_some())?;
    }
    let last_steps = builder.tasks.iter().filter(|(_, task)| task.has_stepped);
    let identity = identity_of_run(last_steps.map(|(_, task)| builder.stretches[task.stretch]), trace.is_complete());
    builder.add_untaken_steps();
    let Builder { graph, facts, uses, versions, cells, stretches, waits_while_holding, namer, .. } = builder;
    let (trace, lineages) = (trace.clone(), namer.lineages);
    let behaviour = Behaviour { trace, graph, facts, uses, versions, cells, lineages, waits_while_holding };
    Ok(Named { behaviour, identity, stretches })
}

impl<'a> Builder<'a> {
    fn new(trace: &'a Trace, order: &'a Order, memory: &'a Memory) -> Self {
        let symbols = trace.symbols();
        let mut builder = Self {
            trace,
            order,
            memory,
            namer: Namer::new(trace, memory),
            graph: Graph::new(symbols.handlers.len(), symbols.line_count()),
            facts: Vec::with_capacity(64),
            uses: Vec::with_capacity(64),
            versions: Vec::with_capacity(32),
            levels: Vec::with_capacity(32),
            cells: Vec::with_capacity(memory.shared.len()),
            stretches: Vec::with_capacity(64),
            tasks: Table::filled(TaskState::default(), symbols.task_names.len()),
            mutexes: vec![MutexState::default(); symbols.mutexes.len()],
            guards_given: 0,
            signals: vec![NEVER; symbols.flags.len()],
            waits_while_holding: false,
        };
        builder.facts.resize(builder.graph.nodes.len(), blank_facts(Before::Origin(0), 0));
        for ((id, cell), is_contested) in (0..).zip(&memory.shared).zip(contested_cells(trace, memory)) {
            builder.cells.push(CellVersions { cell: *cell, versions: SmallVec::new() });
            if is_contested {
                builder.add_version(id, START);
            }
        }
        builder
    }

    #[inline]
    fn is_contested(&self, cell: CellId) -> bool {
        !self.cells[cell as usize].versions.is_empty()
    }

    #[inline]
    fn add(&mut self, id: EventId, event: &Event, is_futile: bool) -> Result<(), HandOver> {
        let (task, op) = (event.task(), event.op());
        let node = match self.tasks[task] {
            TaskState { node: Some(node), has_stepped: true, .. } if !is_futile && !self.starts_node(id, event) => {
                self.graph.lengthen(node, op);
                self.facts[node as usize].last_mark = self.name(id, event);
                node
            }
            _ => self.add_node(id, event, is_futile)?,
        };
        self.tasks[task].node = Some(node);
        match op {
            Op::Spawn | Op::Post => self.tasks[event.other_task()].node = Some(node),
            Op::Signal => self.signals[event.target() as usize] = node,
            _ if op.is_mutex_op() => self.note_section(id, event, node),
            _ => {}
        }
        Ok(())
    }

    #[inline]
    fn starts_node(&self, id: EventId, event: &Event) -> bool {
        match event.op() {
            Op::Lock | Op::Trylock | Op::Join | Op::Wait | Op::Choose => true,
            Op::Post => self.trace.symbols().queue_of(event.other_task()).is_some(),
            op => op.is_blocked() || self.memory.uses_of(id).iter().any(|&(cell, _)| self.is_contested(cell)),
        }
    }

    fn add_node(&mut self, id: EventId, event: &Event, is_futile: bool) -> Result<NodeId, HandOver> {
        let (task, op) = (event.task(), event.op());
        let (actor, node) = (self.actor(task), self.graph.nodes.len() as NodeId);
        let mut facts = blank_facts(self.namer.before[task], self.uses.len() as u32);
        (facts.guards, facts.is_futile) = (self.tasks[task].guards, is_futile);
        facts.quietly_learned = self.namer.learned_from(id, true, |cell| !self.is_contested(cell));
        if !op.is_blocked() {
            facts.first_mark = self.name(id, event);
            facts.last_mark = facts.first_mark;
        }
        let mut causes: SmallVec<[NodeId; 8]> = SmallVec::new();
        match op {
            Op::Join => causes.extend(self.tasks[event.other_task()].node),
            Op::Wait => causes.push(self.signals[event.target() as usize]),
            _ => self.add_uses(id, event, node, &mut causes)?,
        }
        facts.uses.end = self.uses.len() as u32;
        self.facts.push(facts);
        if matches!(op.unblocked(), Op::Lock | Op::Join | Op::Wait) {
            self.note_waiting(task);
        }
        let is_in_line = op == Op::Post && self.trace.symbols().queue_of(event.other_task()).is_some();
        let posts = is_in_line.then(|| self.actor(event.other_task()));
        let first_step = Node::new(actor, self.tasks[task].node.unwrap_or(START), op.unblocked());
        Ok(self.graph.add_node(Node { event: id.into(), posts, untaken: op.is_blocked(), ..first_step }, causes))
    }

    /// Gives the step's mark, and adds it to the run's stretches.
    #[inline]
    fn name(&mut self, id: EventId, event: &Event) -> Mark {
        let task = event.task();
        if distance_left(event).is_some() {
            let base = self.namer.learned_from(id, false, |_| true);
            self.stretches.push(self.namer.before[task].then(base.and(Learned::ANY_COUNT)));
        }
        let (mark, state) = (self.namer.step(id, event), &mut self.tasks[task]);
        if state.has_stepped && self.stretches[state.stretch].stretch == mark.stretch {
            self.stretches[state.stretch] = mark;
        } else {
            (state.has_stepped, state.stretch) = (true, self.stretches.len());
            self.stretches.push(mark);
        }
        mark
    }

    fn add_uses(
        &mut self,
        id: EventId,
        event: &Event,
        node: NodeId,
        causes: &mut SmallVec<[NodeId; 8]>,
    ) -> Result<(), HandOver> {
        let (memory, first_use) = (self.memory, self.uses.len());
        for &(cell, role) in memory.uses_of(id) {
            let Some(&seen) = self.cells[cell as usize].versions.last() else { continue };
            let is_bytes = self.cells[cell as usize].cell.content == Content::Bytes;
            let count = if is_bytes { self.count_of(event, seen) } else { None };
            if role.reads() && !event.op().is_blocked() {
                let added = (role == Role::Add).then(|| count.unwrap_or_default());
                self.note_reader(node, seen, added, causes);
            }
            let left = if role.writes() { self.add_version(cell, node) } else { seen };
            self.uses.push(Use { cell, role, seen, left, count });
        }
        causes.sort_unstable();
        causes.dedup();
        self.check_counts(event, &self.uses[first_use..])
    }

    fn count_of(&self, event: &Event, version: VersionId) -> Option<Count> {
        let amount = event.remark().manner.amount()?;
        let level = self.levels[version as usize] + i64::from(amount);
        Some(Count { amount: amount.into(), tested_level: distance_left(event).map(|left| level.wrapping_sub(left)) })
    }

    fn note_reader(&mut self, node: NodeId, id: VersionId, adds: Option<Count>, causes: &mut SmallVec<[NodeId; 8]>) {
        let version = &mut self.versions[id as usize];
        causes.push(version.writer);
        if let Some(count) = adds {
            version.adds.push((node, count));
            self.levels[id as usize] += count.amount;
            return;
        }
        // The latest add of each task implies its others.
        let mut adders: SmallVec<[ActorId; 8]> = SmallVec::new();
        for &(add, _) in version.adds.iter().rev() {
            let adder = self.graph.node(add).actor;
            if !adders.contains(&adder) {
                adders.push(adder);
                causes.push(add);
            }
        }
        version.readers.push(node);
    }

    /// Levels mean something only if all adds to a counter cover the same bytes, and build on one write of them all.
    fn check_counts(&self, event: &Event, uses: &[Use]) -> Result<(), HandOver> {
        let mut counted = uses.iter().filter_map(|it| Some((&self.versions[it.seen as usize], it.count?)));
        let Some((version, count)) = counted.next() else { return Ok(()) };
        let is_like_earlier = |version: &Version| {
            let first = version.adds.first().and_then(|&(add, _)| self.graph.nodes.get(add as usize)?.event.get());
            first.is_none_or(|first| self.trace.event(first).location() == event.location())
        };
        let is_even =
            is_like_earlier(version) && counted.all(|(it, _)| it.writer == version.writer && is_like_earlier(it));
        let hides_level = |other: &Count| other.amount == 0 && other.tested_level.is_none();
        let mut others = version.adds.iter().map(|(_, other)| other);
        let is_blind = match count.tested_level {
            Some(_) => others.any(hides_level),
            None => hides_level(&count) && others.any(|other| other.tested_level.is_some()),
        };
        if is_even && !is_blind { Ok(()) } else { Err(UNEVEN_COUNTS) }
    }

    fn add_version(&mut self, cell: CellId, writer: NodeId) -> VersionId {
        let (id, source) = (self.versions.len() as VersionId, *self.namer.source(cell));
        self.versions.push(Version { cell, writer, source, readers: SmallVec::new(), adds: Vec::new() });
        self.levels.push(0);
        self.cells[cell as usize].versions.push(id);
        id
    }

    fn note_section(&mut self, id: EventId, event: &Event, node: NodeId) {
        let (mutex, task) = (&mut self.mutexes[event.mutex().index()], &mut self.tasks[event.task()]);
        let (sections, facts) = (&mut self.graph.sections, &mut self.facts[node as usize]);
        let guard = *mutex.guard.get_or_insert_with(|| {
            self.guards_given += 1;
            1_u64.checked_shl(self.guards_given - 1).unwrap_or(0)
        });
        let takes = self.order.takes_mutex(id, event.op());
        if takes || event.op() == Op::BlockedLock {
            facts.takes = Some(sections.len() as SectionId);
            sections.push(Section { mutex: event.mutex(), taker: node, release: NEVER });
        }
        if takes {
            mutex.open_section = facts.takes;
            (task.guards, task.mutexes_held) = (task.guards | guard, task.mutexes_held + 1);
        } else if let Some(open) = mutex.open_section.take_if(|_| event.op() == Op::Unlock) {
            sections[open as usize].release = node;
            facts.releases.push(open);
            (task.guards, task.mutexes_held) = (task.guards & !guard, task.mutexes_held - 1);
        }
    }

    fn note_waiting(&mut self, task: TaskId) {
        self.waits_while_holding |= self.tasks[task].mutexes_held > 0 || self.trace.handler_of(task).is_some();
    }

    /// Gives each task that did not end, and has no `blocked` line, a node for the step that it did not take.
    fn add_untaken_steps(&mut self) {
        for (task, info) in self.trace.tasks() {
            let op = match info.progress {
                Progress::Waiting => Op::Begin,
                Progress::Running | Progress::Stopped => Op::Note,
                _ => continue,
            };
            if op == Op::Note {
                self.note_waiting(task);
            }
            let step = Node::new(self.actor(task), self.tasks[task].node.unwrap_or(START), op);
            self.graph.add_node(Node { untaken: true, ..step }, []);
            self.facts.push(blank_facts(self.namer.before[task], 0));
        }
    }

    fn actor(&mut self, task: TaskId) -> ActorId {
        let (handler, line) = (self.trace.handler_of(task), self.trace.symbols().queue_of(task));
        *self.tasks[task].actor.get_or_insert_with(|| self.graph.add_actor(Actor::new(task, handler, line)))
    }
}

fn blank_facts(before: Before, first_use: u32) -> Facts {
    let unnamed = Mark { stretch: 0, steps: 0 };
    Facts {
        uses: first_use..first_use,
        takes: None,
        releases: SmallVec::new(),
        guards: 0,
        is_futile: false,
        before,
        quietly_learned: Learned::default(),
        first_mark: unnamed,
        last_mark: unnamed,
    }
}
