//! The weak-initial check: whether some run that holds a sequence can go on with a given step.
//!
//! It is a plain test for conflicts unless the step begins a message while the sequence has another one first on
//! that handler. Then the message has to end before the others there begin, which is NP-hard to decide. Four stages
//! are tried, cheapest first. The second and third share one pass, which marks what has to wait for that end.

use std::sync::Arc;

use super::HandOver;
use super::accesses::AccessSequence;
use super::indexed_run::Path;
use super::problem::Problem;
use super::sequence::Sequence;
use crate::reverse::solver::Solver;
use crate::trace::{EventId, Id, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Answer {
    No,
    /// Yes, if unfinished messages go on to make the accesses that they were seen to make.
    UnlessBranching,
    Yes,
}

/// How often each stage decided about a message.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stages {
    pub simple: u64,
    pub happens_before: u64,
    pub witness: u64,
    pub decision_procedure: u64,
}

/// Accesses that a message was seen to make when it began at some node.
#[derive(Clone, Debug)]
pub struct Precedent {
    pub accesses: Arc<AccessSequence>,
    /// It depended on nothing after that node, so it does just this if it runs alone from there.
    pub is_undisturbed: bool,
}

/// How a sequence can be executed once a message has begun that was not first on its handler.
pub enum Fit {
    /// All of it can, in this order.
    Whole(Vec<EventId>),
    /// Only these largest parts of it can.
    Parts(Vec<Sequence>),
}

/// Whether an event comes after the end of the message that is to go first.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Wait {
    #[default]
    No,
    /// It does while the other handlers keep their order.
    InThisOrder,
    Always,
}

/// A message that is to go first on its handler, with the accesses that it is taken to make.
struct Candidate<'a> {
    sequence: &'a Sequence,
    depth: usize,
    message: Path,
    accesses: &'a AccessSequence,
    /// How many of them the sequence has.
    done: usize,
    is_finished: bool,
    /// They are those of the sequence's run.
    is_as_recorded: bool,
    /// It plainly cannot go first.
    is_refuted: bool,
    /// Of the recorded message, in another task.
    latest_cause: Option<EventId>,
}

impl<'a> Candidate<'a> {
    #[inline]
    fn new(sequence: &'a Sequence, depth: usize, message: Path, precedent: Option<&'a Precedent>) -> Self {
        let recorded = sequence.run.accesses_of(message);
        let accesses = precedent.map_or(recorded, |precedent| &precedent.accesses);
        let (done, is_finished) = (sequence.accesses_done(message), sequence.finishes(message));
        let is_as_recorded = accesses.digest == recorded.digest;
        let is_refuted = match is_as_recorded {
            true => follows_a_rival(sequence, depth, message),
            false => !accesses.agrees_with(recorded, done),
        };
        let latest_cause =
            if is_as_recorded && !is_refuted { sequence.run.causes_of_message(message).max() } else { None };
        Self { sequence, depth, message, accesses, done, is_finished, is_as_recorded, is_refuted, latest_cause }
    }

    /// Whether an event of the sequence conflicts with an access that the message has still to make.
    #[inline]
    fn rest_conflicts_with(&self, event: EventId) -> bool {
        // An event of an hb-prefix that conflicts with the rest of a recorded message happened before it.
        let may_conflict = !self.is_as_recorded
            || event == self.sequence.last
            || (!self.is_finished && Some(event) <= self.latest_cause);
        let conflicts = |access| self.accesses.rest_conflicts(self.done, &access);
        may_conflict && self.sequence.run.access(event).is_some_and(conflicts)
    }
}

#[derive(Default)]
pub struct Checker {
    pub stages: Stages,
    solver: Solver,
    /// For the events of a sequence's rest, as far as the latest pass came.
    waits: Vec<Wait>,
    /// What the next message of each handler inherits from those before it.
    handler_waits: Vec<Wait>,
}

impl Checker {
    /// Whether `event` is a weak initial of the sequence after `depth` steps. A message that it begins and that the
    /// sequence does not finish is taken to have one of the `precedents`, or with none, the one of the sequence's run.
    pub fn check(
        &mut self,
        sequence: &Sequence,
        depth: usize,
        event: EventId,
        precedents: &[Precedent],
    ) -> Result<Answer, HandOver> {
        let run = &*sequence.run;
        if run.events[event].op != Op::Begin {
            let mut earlier = sequence.rest(depth).iter().chain([&sequence.last]).take_while(|&&other| other != event);
            return Ok(if earlier.any(|&other| run.depends(other, event)) { Answer::No } else { Answer::Yes });
        }
        if sequence.first_on_handler_of(event, depth).is_none_or(|first| first == event) {
            self.stages.simple += 1;
            return Ok(Answer::Yes);
        }
        let message = run.task_of(event);
        if precedents.is_empty() || sequence.finishes(message) {
            return self.check_message(sequence, depth, message, None);
        }
        let mut best = Answer::No;
        for precedent in precedents {
            best = best.max(self.check_message(sequence, depth, message, Some(precedent))?);
            if best == Answer::Yes {
                break;
            }
        }
        Ok(best)
    }

    fn check_message(
        &mut self,
        sequence: &Sequence,
        depth: usize,
        message: Path,
        precedent: Option<&Precedent>,
    ) -> Result<Answer, HandOver> {
        let candidate = Candidate::new(sequence, depth, message, precedent);
        let wait = if candidate.is_refuted {
            Wait::Always
        } else {
            let precedes_end = |event| sequence.run.task_of(event) == message || candidate.rest_conflicts_with(event);
            self.mark(sequence, depth, message, precedes_end)
        };
        match wait {
            Wait::Always => {
                self.stages.happens_before += 1;
                Ok(Answer::No)
            }
            Wait::No => {
                self.stages.witness += 1;
                let is_certain = candidate.is_finished || self.runs_alone(&candidate, precedent);
                Ok(if is_certain { Answer::Yes } else { Answer::UnlessBranching })
            }
            Wait::InThisOrder => {
                self.stages.decision_procedure += 1;
                let problem = Problem::new(sequence, depth, message);
                if candidate.is_finished && problem.is_solvable(&mut self.solver)? {
                    return Ok(Answer::Yes);
                }
                let can_end = problem.with_endings(candidate.accesses).is_solvable(&mut self.solver)?;
                Ok(if can_end { Answer::UnlessBranching } else { Answer::No })
            }
        }
    }

    /// Whether nothing of the sequence comes before the message's steps, so that it cannot go another way.
    fn runs_alone(&self, candidate: &Candidate<'_>, precedent: Option<&Precedent>) -> bool {
        let Candidate { sequence, depth, message, .. } = *candidate;
        let was_undisturbed = match precedent {
            Some(precedent) => precedent.is_undisturbed,
            None => is_undisturbed(sequence, depth, message),
        };
        // The marked events are known not to conflict.
        let unmarked = sequence.rest(depth).iter().zip(&self.waits).filter(|&(_, &wait)| wait == Wait::No);
        let mut events = unmarked.map(|(&event, _)| event).chain([sequence.last]);
        let disturbs = |event| sequence.run.task_of(event) != message && candidate.rest_conflicts_with(event);
        was_undisturbed && !events.any(disturbs) && !is_disturbed_in(sequence, depth, message)
    }

    /// Unlike [`Self::check`], this adds no step to the sequence but `begin`, so its answer always holds.
    pub fn fit(&mut self, sequence: &Sequence, begin: EventId) -> Result<Fit, HandOver> {
        let (run, depth) = (&*sequence.run, sequence.depth());
        let (message, last) = (run.task_of(begin), &run.events[sequence.last]);
        let rest = sequence.rest(depth);
        let wait = match sequence.finishes(message) {
            true => self.mark(sequence, depth, message, |event| run.task_of(event) == message),
            false => Wait::Always,
        };
        if wait == Wait::No {
            self.stages.witness += 1;
            return Ok(Fit::Whole(self.with_marked_last(rest, begin)));
        }
        // The message cannot end, so nothing that waits for its end can run.
        if wait == Wait::Always {
            let is_needed = |event| Some(event) == last.previous.get();
            let is_behind = last.handler == run.events[begin].handler && last.step.task != message;
            if is_behind || self.mark(sequence, depth, message, is_needed) == Wait::Always {
                return Ok(Fit::Parts(Vec::new()));
            }
        }
        let mut parts = Problem::new(sequence, depth, message).largest_parts(&mut self.solver)?;
        parts.iter_mut().for_each(|part| part.insert(0, begin));
        if wait == Wait::InThisOrder && parts.len() == 1 && parts[0].len() == rest.len() {
            self.stages.decision_procedure += 1;
            return Ok(Fit::Whole(parts.remove(0)));
        }
        Ok(Fit::Parts(parts.into_iter().map(|part| sequence.with_rest(depth, part.into_iter())).collect()))
    }

    /// `begin`, then the events that need not wait for the end of its message, then those that must.
    fn with_marked_last(&self, rest: &[EventId], begin: EventId) -> Vec<EventId> {
        let mut order = Vec::with_capacity(rest.len() + 1);
        order.push(begin);
        for marked in [false, true] {
            let events = rest.iter().zip(&self.waits).filter(|&(_, &wait)| (wait != Wait::No) == marked);
            order.extend(events.map(|(&event, _)| event).filter(|&event| event != begin));
        }
        order
    }

    /// Marks the events that come after the end of `message` if it goes first on its handler, and returns the
    /// strongest mark of one that `must_precede` that end.
    fn mark(
        &mut self,
        sequence: &Sequence,
        depth: usize,
        message: Path,
        must_precede: impl Fn(EventId) -> bool,
    ) -> Wait {
        let (run, last) = (&*sequence.run, sequence.last);
        self.waits.clear();
        self.handler_waits.clear();
        self.handler_waits.resize(run.trace.symbols().handlers.len(), Wait::No);
        if let Some(handler) = run.events[run.bounds_of(message).0].handler.get() {
            self.handler_waits[handler.index()] = Wait::Always;
        }
        let wait_of = |waits: &[Wait], event| sequence.index_in_rest(event, depth).map_or(Wait::No, |at| waits[at]);
        let (mut strongest, last_must_precede) = (Wait::No, must_precede(last));
        for &event in sequence.rest(depth) {
            let it = &run.events[event];
            let earlier = run.causes_of(event).iter().copied().chain(it.previous.get());
            let mut wait = earlier.fold(Wait::No, |wait, earlier| wait.max(wait_of(&self.waits, earlier)));
            if let Some(handler) = it.handler.get().filter(|_| it.step.task != message) {
                let inherited = &mut self.handler_waits[handler.index()];
                if it.op == Op::Begin {
                    wait = wait.max(*inherited);
                } else if it.op == Op::End {
                    // A message that is running already stays first on its handler in any order.
                    let is_running = sequence.is_within(run.bounds_of(it.step.task).0, depth);
                    *inherited = (*inherited).max(if is_running { wait } else { wait.min(Wait::InThisOrder) });
                }
            }
            self.waits.push(wait);
            let precedes_last = || Some(event) == run.events[last].previous.get() || run.depends(event, last);
            if wait > strongest && (must_precede(event) || (last_must_precede && precedes_last())) {
                strongest = wait;
                if wait == Wait::Always {
                    break;
                }
            }
        }
        strongest
    }
}

/// Whether the message had a direct cause that the sequence has in another message of its handler. This is the
/// usual reason for a "no", and needs no pass over the sequence.
fn follows_a_rival(sequence: &Sequence, depth: usize, message: Path) -> bool {
    let run = &*sequence.run;
    let handler = run.events[run.bounds_of(message).0].handler;
    let is_in_rest = |cause| sequence.has(cause) && !sequence.is_within(cause, depth);
    run.causes_of_message(message).any(|cause| is_in_rest(cause) && run.events[cause].handler == handler)
}

/// Whether, in the sequence's run, the message depends on nothing but the first `depth` events.
pub fn is_undisturbed(sequence: &Sequence, depth: usize, message: Path) -> bool {
    sequence.run.causes_of_message(message).all(|cause| sequence.is_within(cause, depth))
}

/// Whether the message's own part of the sequence depends on another task after `depth`.
fn is_disturbed_in(sequence: &Sequence, depth: usize, message: Path) -> bool {
    let (run, last) = (&*sequence.run, sequence.last);
    let own = run.events_of(message).iter().take_while(|&&event| sequence.has(event));
    let precedes_last = |&event: &EventId| run.task_of(event) != message && run.depends(event, last);
    own.flat_map(|&event| run.causes_of(event)).any(|&cause| !sequence.is_within(cause, depth))
        || (run.task_of(last) == message && sequence.rest(depth).iter().any(precedes_last))
}
