//! Takes a wakeup sequence down the tree until it is found redundant, is parked, or becomes a new leaf.

use super::indexed_run::Step;
use super::sequence::Sequence;
use super::tree::{NodeId, ROOT};
use super::weak_initial::{Answer, Fit, is_undisturbed};
use super::{HandOver, UNPLANNED, WakeupTree};
use crate::order::Race;
use crate::search::Plan;
use crate::trace::{EventId, Op};

/// Each parked sequence keeps its run alive. Beyond this many, a check goes by the accesses of the sequence's run.
const MAX_PARKED: usize = 256;

pub struct Insertion {
    pub sequence: Sequence,
    pub race: Option<Race>,
    /// This many steps at its start are a path of the tree that it must take. On the way it is only checked.
    pub route: usize,
}

/// A sequence that waits for the first run through a node, to learn what the message that begins there does.
pub struct Parked {
    node: NodeId,
    depth: usize,
    digest: u64,
    insertion: Insertion,
}

/// How far an insertion has come.
#[derive(Default)]
struct Descent {
    /// For how many steps it followed the branch being explored.
    on_branch: usize,
    /// How many entries of the done sets it has passed.
    done_passed: usize,
}

/// What a child that a sequence cannot follow means for it.
enum Sibling {
    /// It is no weak initial, so the sequence goes on to the next child.
    Passed,
    /// It is one, so the sequence is redundant.
    Covers,
    /// Only a run through it will tell.
    Awaited,
}

impl WakeupTree {
    pub(super) fn insert(&mut self, insertion: Insertion) -> Result<(), HandOver> {
        self.descend(insertion)?;
        while let Some(part) = self.parts.pop() {
            self.descend(part)?;
        }
        Ok(())
    }

    /// Inserts the sequences that waited for the latest run.
    pub(super) fn insert_parked(&mut self) -> Result<(), HandOver> {
        let is_due = |parked: &mut Parked| self.tree.is_on_branch(parked.node, parked.depth);
        let due: Vec<Parked> = self.parked.extract_if(.., is_due).collect();
        due.into_iter().try_for_each(|parked| self.insert(parked.insertion))
    }

    fn descend(&mut self, mut insertion: Insertion) -> Result<(), HandOver> {
        let (mut node, mut sibling, mut descent) = (ROOT, 0, Descent::default());
        while let Some(&child) = self.tree.node(node).children.get(sibling) {
            sibling += 1;
            let depth = insertion.sequence.depth();
            let (sequence, is_routed) = (&mut insertion.sequence, depth < insertion.route);
            let step = self.tree.node(child).step;
            let event = event_at(sequence, step)?;
            if sequence.contradicts(event, step) {
                continue;
            }
            let mut follows = if is_routed { sequence.follow_in_turn(event) } else { sequence.follow(event) };
            if !follows {
                sequence.settle();
                if self.is_done(sequence, &mut descent)? {
                    return Ok(());
                }
                follows =
                    !is_routed && sequence.run.events[event].op == Op::Begin && self.fit(&mut insertion, event)?;
            }
            if follows {
                descent.on_branch += usize::from(self.tree.is_on_branch(child, depth + 1));
                (node, sibling) = (child, 0);
                continue;
            }
            match self.compare(&insertion.sequence, child, event)? {
                Sibling::Passed => {}
                Sibling::Covers => return Ok(()),
                Sibling::Awaited => {
                    self.park(insertion, child);
                    return Ok(());
                }
            }
        }
        self.add_leaf(insertion, node, &mut descent)
    }

    /// Hangs what is left of the sequence below `node`, unless a done set makes it redundant.
    fn add_leaf(&mut self, insertion: Insertion, node: NodeId, descent: &mut Descent) -> Result<(), HandOver> {
        let Insertion { mut sequence, race, .. } = insertion;
        sequence.settle();
        if !self.is_done(&sequence, descent)? {
            let plan = Plan { race, ..Plan::along(sequence.run.trace.clone(), sequence.steps()) };
            let events = sequence.rest(sequence.depth()).iter().chain([&sequence.last]);
            self.tree.add_leaf(node, events.map(|&event| sequence.step_of(event)), plan);
        }
        Ok(())
    }

    /// Follows a `begin` if the sequence can be reordered for it. If not, the parts that can will go there later.
    fn fit(&mut self, insertion: &mut Insertion, begin: EventId) -> Result<bool, HandOver> {
        let (sequence, race) = (&mut insertion.sequence, insertion.race);
        match self.checker.fit(sequence, begin)? {
            Fit::Whole(order) => {
                sequence.reorder(order);
                Ok(sequence.follow_in_turn(begin))
            }
            Fit::Parts(parts) => {
                let route = sequence.depth() + 1;
                self.parts.extend(parts.into_iter().map(|sequence| Insertion { sequence, race, route }));
                Ok(false)
            }
        }
    }

    /// Whether a done set on the way so far has a weak initial of the sequence.
    fn is_done(&mut self, sequence: &Sequence, descent: &mut Descent) -> Result<bool, HandOver> {
        while let Some(done) = self.tree.done.get(descent.done_passed).filter(|done| done.depth <= descent.on_branch) {
            descent.done_passed += 1;
            if descent.on_branch < done.awake_from {
                let event = event_at(sequence, done.step)?;
                if sequence.contradicts(event, done.step) {
                    continue;
                }
                let answer = self.checker.check(sequence, done.depth, event, &done.precedents)?;
                if self.accept(answer)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Checks a child that the sequence cannot follow.
    fn compare(&mut self, sequence: &Sequence, child: NodeId, event: EventId) -> Result<Sibling, HandOver> {
        let (depth, precedents) = (sequence.depth(), &self.tree.node(child).precedents);
        let answer = self.checker.check(sequence, depth, event, precedents)?;
        let message = sequence.run.task_of(event);
        let is_unknown =
            || precedents.is_empty() && sequence.run.events[event].op == Op::Begin && !sequence.finishes(message);
        // Until the child has been run, the answer rests on what its message did elsewhere.
        let is_doubtful = match answer {
            Answer::No => self.branching.is_seen() && is_unknown() && !is_undisturbed(sequence, depth, message),
            Answer::UnlessBranching => !self.assumes_no_branching && is_unknown(),
            Answer::Yes => false,
        };
        if is_doubtful && self.parked.len() < MAX_PARKED {
            return Ok(Sibling::Awaited);
        }
        Ok(if self.accept(answer)? { Sibling::Covers } else { Sibling::Passed })
    }

    /// Whether the answer makes a sequence redundant.
    fn accept(&mut self, answer: Answer) -> Result<bool, HandOver> {
        self.assumes_no_branching |= answer == Answer::UnlessBranching;
        self.check_assumption().map(|()| answer != Answer::No)
    }

    fn park(&mut self, mut insertion: Insertion, node: NodeId) {
        let (depth, digest) = (insertion.sequence.depth(), insertion.sequence.digest());
        insertion.route = insertion.route.max(depth);
        // A routed sequence is bound for one subtree, so an equal one cannot stand in for it.
        let is_twin = |other: &Parked| (other.node, other.digest, other.insertion.route) == (node, digest, depth);
        if insertion.route > depth || !self.parked.iter().any(is_twin) {
            insertion.sequence.rewind();
            self.parked.push(Parked { node, depth: depth + 1, digest, insertion });
            self.times_parked += 1;
        }
    }
}

/// The steps before this one are an hb-prefix of the sequence's run, so the run has it if tasks are deterministic.
#[inline]
pub fn event_at(sequence: &Sequence, step: Step) -> Result<EventId, HandOver> {
    sequence.run.event_at(step).ok_or(UNPLANNED)
}
