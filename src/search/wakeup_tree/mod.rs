//! The Event-DPOR algorithm: a depth-first search with wakeup trees, which keeps no record of finished runs.
//!
//! The latest run is the branch being explored. Each reversal of each of its races is a wakeup sequence. It is
//! dropped if a step to its left, done or still to come, is one of its weak initials, and otherwise becomes a leaf.
//! The next run goes to the leftmost leaf, and on from there as the runtime likes.
//!
//! **No class twice.** Two runs part at some node. The later one holds a leaf of which the earlier one's step is no
//! weak initial. Only a message that branches can make that check say no wrongly.
//!
//! **No class missed.** Follow a class down the finished tree, always by the leftmost step that it can start with,
//! and suppose that it is the first to be left without one, at node N. Call *covered* the classes that turn off at
//! N or to the left of the way there; all were run. Let P be a start of the missed class that passes through N and
//! is an hb-prefix of a covered class, and let f be its next event. Take the covered run that holds P and gives f
//! the fewest causes outside P. If there is one, the latest races with f, and a reversal holds P. That reversal, or a
//! part of it that still holds P, follows the way to N. Wherever it is dropped or added, a covered class holds it,
//! and f has fewer such causes there. So P.f is held too, and by induction the missed class is covered.
//!
//! The argument departs from the paper in one rule. A sequence goes below a step only if it can really be executed
//! after it. Where it cannot, as when the step begins a message that the sequence does not finish, its largest
//! parts that can go there instead. The paper would add the message's remaining steps, which it can only guess. So
//! here every plan is an hb-prefix of a real run and one more step, and can be followed whatever a message does.
//!
//! The argument needs each "yes" of the weak-initial check to be true. Some hold only if unfinished messages do
//! what they were seen to do. That is so if no message is ever seen to branch, because the search has then run every
//! class of a program that agrees with all its runs. Once it has both relied on that and seen a branch, it hands
//! over to coverage. It also does for what the paper's model lacks: fifo order, and messages that block, stop or choose.
//! And it does for a run so long that its reversals, each about as long again, would not fit in memory.
//!
//! A thread's `choose` is an edge for each option, and these exclude each other. Its sequence ends in the next option.

mod accesses;
mod branching;
mod indexed_run;
mod insert;
mod problem;
mod sequence;
mod tree;
mod weak_initial;

use std::sync::Arc;

use branching::Branching;
use indexed_run::{IndexedRun, Indexer, Step};
use insert::{Insertion, Parked, event_at};
use sequence::Sequence;
use tree::Tree;
use weak_initial::{Answer, Checker};

use super::leads::{Leads, Turn};
use super::strategy::{HandOver, Profile, Strategy, Study};
use super::{Examined, Plan, Tally};
use crate::cancel;
use crate::reverse::graph::{Graph, NodeId};
use crate::reverse::solver::Solver;
use crate::trace::{Choice, Event, EventId, Op, Progress, Trace};

pub const PROFILE: Profile = Profile {
    name: "wakeup-tree",
    summary: "The Event-DPOR algorithm; memory does not grow with the runs",
    takes_any_run: false,
    study: |_| Box::new(LeadFinder::default()),
    start: |_| Box::new(WakeupTree::default()),
};

const FIFO: HandOver = HandOver("a handler takes its messages first in, first out");
const BLOCKS: HandOver = HandOver("a message uses a mutex, joins or waits");
const STOPS: HandOver = HandOver("a message stopped before its end");
const CHOOSES: HandOver = HandOver("a message makes a choice");
const TIMES_OUT: HandOver = HandOver("a watchdog expired");
const BRANCHES: HandOver = HandOver("a message's accesses depend on what it reads");
const REPEATS: HandOver = HandOver("messages that branch made most runs repeat a class");
const INCOMPLETE: HandOver = HandOver("a run was not complete");
const ROOT_NAMES: HandOver = HandOver("two root threads have one name");
const UNPLANNED: HandOver = HandOver("a run was not the one that was planned");
const UNDECIDED: HandOver = HandOver("a search for an order of messages ran out of its budget");
const TOO_LONG: HandOver = HandOver("a run has too many reversals to hold them all at once");

/// The reversals of a run take memory of about its races times its nodes. Past this they are postponed, which only
/// coverage can go on from: here every reversal goes into the tree before the next run.
const MOST_EAGER_WORK: usize = 4_000_000;

#[derive(Default)]
struct LeadFinder(Solver);

impl Study for LeadFinder {
    fn study(&mut self, run: &mut Examined) {
        let graph_and_leads = Leads::of(run, &mut self.0, MOST_EAGER_WORK);
        run.attach(graph_and_leads);
    }
}

#[derive(Default)]
struct WakeupTree {
    tree: Tree,
    parked: Vec<Parked>,
    /// Parts of the sequence being inserted, which are inserted next.
    parts: Vec<Insertion>,
    indexer: Indexer,
    checker: Checker,
    branching: Branching,
    /// A sequence was dropped on an answer that holds only if no message branches.
    assumes_no_branching: bool,
    /// The branch ends in a run that has been absorbed, not in a leaf whose run is awaited.
    is_at_run: bool,
    new_runs: u64,
    repeats: u64,
    times_parked: u64,
}

impl Strategy for WakeupTree {
    fn absorb(&mut self, examined: &mut Examined) -> Result<bool, HandOver> {
        check_model(&examined.trace)?;
        let (graph, leads) = examined.attached::<(Graph, Leads)>().filter(|_| !examined.undecided).ok_or(UNDECIDED)?;
        if !leads.postponed.is_empty() {
            return Err(TOO_LONG);
        }
        let run = self.extend_branch(examined)?;
        self.branching.watch(&run);
        self.check_assumption()?;
        self.insert_parked()?;
        // The earlier run of the class had the same races.
        if self.branching.is_seen() && self.is_repeat(&run)? {
            self.repeats += 1;
            return if self.repeats > self.new_runs { Err(REPEATS) } else { Ok(false) };
        }
        self.new_runs += 1;
        self.insert_leads(&run, graph, leads)?;
        Ok(true)
    }

    fn next_plan(&mut self, _lane: usize) -> Option<Plan> {
        if !self.is_at_run {
            return None;
        }
        let plan = self.tree.advance()?;
        self.is_at_run = false;
        Some(plan)
    }

    fn count(&self, tally: &mut Tally) {
        let stages = self.checker.stages;
        tally.queued = self.tree.leaves + self.parked.len();
        tally.stats.extend([
            ("wakeup-tree: decided by the simple check", stages.simple),
            ("wakeup-tree: decided by the happens-before check", stages.happens_before),
            ("wakeup-tree: decided by a witness", stages.witness),
            ("wakeup-tree: decided by the decision procedure", stages.decision_procedure),
            ("wakeup-tree: sequences parked", self.times_parked),
        ]);
    }
}

impl WakeupTree {
    /// Lets the branch go on from its leaf to the end of the run, which must be the one that the leaf asked for.
    fn extend_branch(&mut self, examined: &Examined) -> Result<Arc<IndexedRun>, HandOver> {
        let was_awaited = !self.is_at_run && examined.divergence.is_none();
        self.is_at_run = true;
        let run = self.indexer.index(&examined.trace, &examined.order);
        if was_awaited && self.tree.follow(&run) { Ok(Arc::new(run)) } else { Err(UNPLANNED) }
    }

    /// In the paper's model every message begins and ends, so only races and choices have leads.
    fn insert_leads(&mut self, run: &Arc<IndexedRun>, graph: &Graph, leads: &Leads) -> Result<(), HandOver> {
        for lead in &leads.found {
            cancel::check();
            let (race, last) = match lead.turn {
                Turn::Reversal(race) => (Some(race), race.second),
                Turn::Choice(choose) => (None, choose),
                Turn::Begin(_) | Turn::Stuck => continue,
            };
            let mut sequence = Sequence::new(run.clone(), events_of(run, graph, &lead.nodes), last);
            sequence.changed_pick = run.trace.event(last).choice().map(Choice::next_pick);
            self.insert(Insertion { sequence, race, route: 0 })?;
        }
        Ok(())
    }

    /// Once a message has branched, no answer that assumed otherwise can be trusted.
    fn check_assumption(&self) -> Result<(), HandOver> {
        if self.assumes_no_branching && self.branching.is_seen() { Err(BRANCHES) } else { Ok(()) }
    }

    /// Whether the run can start with a step of a done set. It finishes every message, so the answer is exact.
    fn is_repeat(&mut self, run: &Arc<IndexedRun>) -> Result<bool, HandOver> {
        let mut order: Vec<EventId> = run.steps().map(|(event, _)| event).collect();
        let Some(last) = order.pop() else { return Ok(false) };
        let whole = Sequence::new(run.clone(), order, last);
        for done in &self.tree.done {
            let done_step = event_at(&whole, done.step)?;
            if !whole.contradicts(done_step, done.step)
                && self.checker.check(&whole, done.depth, done_step, &[])? != Answer::No
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// In the paper's model a handler takes any waiting message, and a message that has begun can always end.
fn check_model(trace: &Trace) -> Result<(), HandOver> {
    let messages = || trace.tasks().filter(|&(task, _)| trace.handler_of(task).is_some());
    let is_in_message = |event: &&Event| trace.handler_of(event.task()).is_some();
    let message_steps = || trace.event_slices().flatten().filter(is_in_message).map(Event::op);
    let can_wait = |op: Op| op.is_mutex_op() || matches!(op.unblocked(), Op::Join | Op::Wait);
    if !trace.is_complete() {
        Err(INCOMPLETE)
    } else if trace.shared_root_name().is_some() {
        Err(ROOT_NAMES)
    } else if messages().any(|(message, _)| trace.symbols().queue_of(message).is_some()) {
        Err(FIFO)
    } else if message_steps().any(can_wait) {
        Err(BLOCKS)
    } else if trace.count(Op::Choose) > 0 && message_steps().any(|op| op == Op::Choose) {
        Err(CHOOSES)
    } else if trace.count(Op::Timeout) > 0 {
        Err(TIMES_OUT)
    } else if messages().any(|(_, message)| message.progress != Progress::Ended) {
        Err(STOPS)
    } else {
        Ok(())
    }
}

/// The steps that the nodes stand for, in their order.
fn events_of(run: &IndexedRun, graph: &Graph, nodes: &[NodeId]) -> Vec<EventId> {
    let mut events = Vec::with_capacity(run.events.len());
    for &id in nodes {
        let node = graph.node(id);
        let Some(first) = node.event.get() else { continue };
        let Step { task, index, .. } = run.events[first].step;
        let from_first_on = &run.events_of(task)[index as usize..];
        events.extend_from_slice(&from_first_on[..node.steps as usize]);
    }
    events
}

/// Hashes a value into a digest.
#[inline]
fn mix(digest: u64, value: u64) -> u64 {
    let bits = (digest ^ digest >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(value).wrapping_add(1);
    (bits ^ bits >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}
