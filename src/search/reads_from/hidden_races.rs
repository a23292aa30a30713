//! The data races that other classes of a behaviour have.
//!
//! The order of two sections or of two writes can put one access before another in happens-before, and so hide a race
//! from the one run that a behaviour gets. Two accesses that conflict are a race in some class if a prefix lets both
//! run next. That prefix and the two steps are a real start of a run, so they are reported as one, without being made.

use std::sync::{Arc, Weak};

use rustc_hash::FxHashSet;

use super::behaviour::{Behaviour, CellVersions};
use super::memory::Content;
use super::solver::{Goal, OutOfBudget, Solver, mark_future, mark_past, spend};
use crate::order::{Cells, Order, RaceKind};
use crate::reverse::Budget;
use crate::reverse::graph::NodeId;
use crate::search::Examined;
use crate::search::leads::{budget_for, decide_races};
use crate::trace::{Event, Events, HandlerId, LocationId, SiteId, Symbols, Trace};

/// What a report may tell an access by.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Place {
    site: Option<SiteId>,
    location: Option<LocationId>,
    handler: Option<HandlerId>,
}

/// What decides, short of a search, whether an access can race.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Kind {
    place: Place,
    guards: u64,
    is_atomic: bool,
    changes: bool,
}

#[derive(Default)]
pub struct RaceFinder {
    /// A filter may excuse a race by its location, and then the verdict needs each location's own.
    tells_locations_apart: bool,
    /// The pairs that have had a reversible race, as long as runs share these symbols.
    known: FxHashSet<[Place; 2]>,
    symbols: Weak<Symbols>,
}

impl RaceFinder {
    pub fn new(tells_locations_apart: bool) -> Self {
        Self { tells_locations_apart, ..Self::default() }
    }

    /// Takes note of the races that a run shows by itself.
    pub fn note(&mut self, run: &Examined) {
        if !std::ptr::eq(self.symbols.as_ptr(), Arc::as_ptr(run.trace.symbols())) {
            self.symbols = Arc::downgrade(run.trace.symbols());
            self.known.clear();
        }
        for (race, &reversible) in run.order.races().iter().zip(&run.reversible) {
            if race.kind == RaceKind::Data && reversible == Some(true) {
                let [one, other] = [race.first, race.second].map(|id| self.place_of(&run.trace, run.trace.event(id)));
                self.known.insert(pair(one, other));
            }
        }
    }

    /// Adds to `shown` the start of a run for each pair of places that has not had a race.
    pub fn show_races(
        &mut self,
        (run, order, cells): (&Behaviour, &Order, &Cells),
        solver: &mut Solver,
        shown: &mut Vec<Examined>,
    ) -> Result<(), OutOfBudget> {
        let budget = &mut budget_for(&run.graph);
        for cell in run.cells.iter().filter(|cell| cell.cell.content != Content::Holder) {
            let accesses = self.accesses_of(run, cell);
            let kinds: Vec<&[(Kind, NodeId)]> = accesses.chunk_by(|(one, _), (other, _)| one == other).collect();
            spend(budget, kinds.len() * kinds.len() / 2)?;
            for (index, &some) in kinds.iter().enumerate() {
                for &others in &kinds[index..] {
                    let (one, other) = (some[0].0, others[0].0);
                    if may_race(one, other)
                        && !self.known.contains(&pair(one.place, other.place))
                        && let Some(nodes) = meeting(run, some, others, solver, budget)?
                    {
                        shown.push(start_of_run(run, order, cells, &nodes));
                        self.note(&shown[shown.len() - 1]);
                    }
                }
            }
        }
        Ok(())
    }

    fn place_of(&self, trace: &Trace, access: &Event) -> Place {
        let location = (self.tells_locations_apart || access.site().is_none()).then(|| access.location());
        Place { site: access.site(), location, handler: trace.handler_of(access.task()) }
    }

    /// Sorted by their kind.
    fn accesses_of(&self, run: &Behaviour, cell: &CellVersions) -> Vec<(Kind, NodeId)> {
        let mut accesses = Vec::new();
        let mut add = |node: NodeId, changes: bool| {
            if let Some(event) = run.event_of(node).filter(|event| event.op().is_access()) {
                let (place, guards) = (self.place_of(&run.trace, event), run.facts(node).guards);
                accesses.push((Kind { place, guards, is_atomic: event.op().is_atomic(), changes }, node));
            }
        };
        for version in cell.versions.iter().map(|&version| run.version(version)) {
            add(version.writer, true);
            version.readers.iter().for_each(|&reader| add(reader, false));
            for &(adder, _) in &version.adds {
                add(adder, run.event_of(adder).is_some_and(|event| event.op().writes()));
            }
        }
        if accesses.iter().all(|(kind, _)| kind.is_atomic) {
            accesses.clear();
        }
        accesses.sort_unstable();
        accesses
    }
}

fn pair(one: Place, other: Place) -> [Place; 2] {
    [one.min(other), one.max(other)]
}

fn may_race(one: Kind, other: Kind) -> bool {
    let share_handler = one.place.handler.is_some() && one.place.handler == other.place.handler;
    let exclude_each_other = share_handler || one.guards & other.guards != 0;
    (one.changes || other.changes) && !(one.is_atomic && other.is_atomic) && !exclude_each_other
}

/// An order after which an access of each list can run next, and then those two.
fn meeting(
    run: &Behaviour,
    some: &[(Kind, NodeId)],
    others: &[(Kind, NodeId)],
    solver: &mut Solver,
    budget: &mut Budget,
) -> Result<Option<Vec<NodeId>>, OutOfBudget> {
    let (few, many) = if some.len() <= others.len() { (some, others) } else { (others, some) };
    let (nodes, before) = (run.graph.nodes.len(), |node: NodeId| run.graph.node(node).previous);
    for &(_, one) in few {
        spend(budget, nodes)?;
        let (mut past, mut future) = (vec![false; nodes], vec![false; nodes]);
        (past[before(one) as usize], future[one as usize]) = (true, true);
        mark_past(run, &mut past);
        mark_future(run, &mut future, one);
        let is_unordered = |other: NodeId| other != one && !past[other as usize] && !future[before(other) as usize];
        for other in many.iter().map(|&(_, other)| other).filter(|&other| is_unordered(other)) {
            let goal = Goal { needs: vec![before(one), before(other)], avoids: vec![one, other], ..Goal::default() };
            if let Some(mut order) = solver.any(run, &goal, budget)? {
                order.extend([one.min(other), one.max(other)]);
                return Ok(Some(order));
            }
        }
    }
    Ok(None)
}

/// Of the last two nodes only the first steps run, and what they read or write is not known.
fn start_of_run(run: &Behaviour, order: &Order, cells: &Cells, nodes: &[NodeId]) -> Examined {
    let (prefix, racing) = nodes.split_at(nodes.len() - 2);
    let mut events = Vec::with_capacity(run.trace.len());
    for node in prefix.iter().map(|&id| run.graph.node(id)) {
        let steps = std::iter::successors(node.event.get(), |&step| order.next(step));
        events.extend(steps.take(node.steps as usize).map(|step| *run.trace.event(step)));
    }
    let bare = |access: &Event| Event::new(access.task(), access.op(), access.target()).with_site(access.site());
    events.extend(racing.iter().filter_map(|&id| run.event_of(id)).map(bare));
    let trace =
        Trace::new(run.trace.symbols().clone(), Events::Owned(events), None).expect("the solver's orders can run");
    let order = Order::with_cells(&trace, cells);
    let mut start = Examined::new(Arc::new(trace), order);
    start.reversible = decide_races(&start.trace, &start.order, budget_for(&run.graph));
    start
}
