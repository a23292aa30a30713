//! The ways from one behaviour to others: each largest prefix that an alternative can follow.

use rustc_hash::FxHashSet;

use super::alternatives::{Alternative, Answers, Asker, Question};
use super::behaviour::{Behaviour, Facts, VersionId};
use super::memory::distance_left;
use super::settled::Settled;
use super::solver::{Goal, OutOfBudget};
use crate::order::Race;
use crate::reverse::Budget;
use crate::reverse::graph::{Node, NodeId};
use crate::search::Plan;
use crate::search::leads::budget_for;
use crate::search::site_order::SiteOrder;
use crate::search::wishlist::{Mark, Wanted, Wish, identity_of_run};
use crate::trace::{Op, Steps};

/// Questions that are open after this much work on a run wait in the queue for their turn.
/// Unit tests postpone most of them, so that brute force can check that path.
pub const MOST_EAGER_WORK: u64 = if cfg!(test) { 100 } else { 2_000_000 };
const MOST_REMEMBERED_TURNS: usize = 1 << 18;

/// An executable prefix of a behaviour that goes on differently, or not at all.
pub struct Lead {
    pub order: Vec<NodeId>,
    /// The turn whose alternative follows the order, and its pick.
    pub last_step: Option<(NodeId, Option<u16>)>,
    pub new_source: Option<NewSource>,
}

/// A turn, a version that it read, and the one that it is to read instead.
#[derive(Clone, Copy)]
pub struct NewSource {
    turn: NodeId,
    old: VersionId,
    new: VersionId,
}

#[derive(Default)]
pub struct Leads {
    pub found: Vec<Lead>,
    /// One for each that was found.
    pub wishes: Vec<Wish>,
    pub postponed: Vec<Question>,
    /// A budget ran out, so a lead may be missing.
    pub undecided: bool,
}

impl Lead {
    pub fn plan(&self, run: &Behaviour) -> Plan {
        let last_step = self.last_step.map(|(turn, _)| (run.task_of(turn), 1));
        let steps: Steps = run.graph.steps(&self.order).chain(last_step).collect();
        let steps = steps.with_changed_pick(self.last_step.and_then(|(_, pick)| pick));
        let race = self.new_source.and_then(|change| change.race(run, &self.order));
        let aim = self.new_source.and_then(|change| change.sites(run));
        Plan { race, aim, ..Plan::along(run.trace.clone(), steps) }
    }
}

impl NewSource {
    fn in_goal(run: &Behaviour, turn: NodeId, goal: &Goal) -> Option<Self> {
        goal.last_versions.iter().find_map(|&new| {
            let old = run.uses_of(turn).iter().find(|used| used.cell == run.version(new).cell)?.seen;
            (old != new).then_some(Self { turn, old, new })
        })
    }

    /// Two steps that the lead with this order has the other way round.
    fn race(self, run: &Behaviour, order: &[NodeId]) -> Option<Race> {
        let [old_write, new_write] = [self.old, self.new].map(|version| run.version(version).writer);
        let nodes = if self.new > self.old {
            [self.turn, new_write]
        } else if order.contains(&old_write) {
            [new_write, old_write]
        } else {
            [old_write, self.turn]
        };
        let [first, second] = nodes.map(|id| run.graph.node(id).event.get());
        Race::between(&run.trace, first?, second?)
    }

    fn sites(self, run: &Behaviour) -> Option<SiteOrder> {
        let [write, read] = [run.version(self.new).writer, self.turn].map(|id| run.graph.node(id).event.get());
        Some(SiteOrder::of_read(&run.trace, write, read?))
    }
}

impl Leads {
    /// Takes the last question first.
    pub fn answering(run: &Behaviour, questions: Vec<Question>, asker: &mut Asker, eager_work: u64) -> Self {
        let (mut leads, mut work) = (Self::default(), 0);
        let mut answers = Answers { questions, alternatives: Vec::new() };
        while let Some(question) = answers.questions.pop() {
            let whole_budget = budget_for(&run.graph);
            let budget = &mut { whole_budget };
            leads.undecided |= asker.ask(run, question, &mut answers, budget).is_err();
            for alternative in answers.alternatives.drain(..) {
                leads.undecided |= leads.add_leads_to(run, &alternative, asker, budget).is_err();
            }
            work += whole_budget.0 - budget.0;
            if work > eager_work {
                break;
            }
        }
        Self { postponed: answers.questions, ..leads }
    }

    /// Takes a prefix after which no task can step.
    pub fn add_stuck(&mut self, run: &Behaviour, order: Vec<NodeId>) {
        let last_marks = run.last_nodes(&order).into_iter().flatten().map(|last| run.facts(last).last_mark);
        let wanted = Wanted::Run(identity_of_run(last_marks, true));
        self.wishes.push(Wish { wanted, depth: run.trace.len() as u32 });
        self.found.push(Lead { order, last_step: None, new_source: None });
    }

    fn add_leads_to(
        &mut self,
        run: &Behaviour,
        &Alternative { turn, ref goal, mark, pick }: &Alternative,
        asker: &mut Asker,
        budget: &mut Budget,
    ) -> Result<(), OutOfBudget> {
        for order in asker.solver.largest(run, goal, budget)? {
            self.wishes.push(Wish { wanted: steps_of(run, &order, turn, mark), depth: depth_of(run, turn) });
            // The order has a message's `begin` already.
            let last_step = (run.graph.node(turn).op != Op::Begin).then_some((turn, pick));
            self.found.push(Lead { order, last_step, new_source: NewSource::in_goal(run, turn, goal) });
        }
        Ok(())
    }
}

pub fn depth_of(run: &Behaviour, turn: NodeId) -> u32 {
    run.graph.node(turn).event.get().map_or(run.trace.len() as u32, |event| event.0)
}

/// The new step, and the last step of each other task unless a `join` implies it.
fn steps_of(run: &Behaviour, order: &[NodeId], turn: NodeId, new_step: Mark) -> Wanted {
    let graph = &run.graph;
    let mut last_nodes = run.last_nodes(order);
    last_nodes[graph.node(turn).actor as usize] = None;
    for join in order.iter().map(|&id| graph.node(id)).filter(|node| node.op == Op::Join) {
        graph.causes_of(join).iter().for_each(|&end| last_nodes[graph.node(end).actor as usize] = None);
    }
    let last_marks = last_nodes.into_iter().rev().flatten().map(|last| run.facts(last).last_mark);
    Wanted::Steps([new_step].into_iter().chain(last_marks).collect())
}

/// The turns that a job has lately asked about, each with all the steps that do not come after it.
///
/// A turn's leads depend on nothing else, and runs in a row share most of them.
#[derive(Default)]
pub struct AskedTurns(FxHashSet<u128>);

impl AskedTurns {
    /// The questions about the run's turns that have not been asked, in the order of the run.
    pub fn new_questions(&mut self, run: &Behaviour, asker: &mut Asker, eager_work: u64) -> Vec<Question> {
        let mut settled = Settled::new(run);
        let open_turns = run.graph.ids().filter(|&turn| !settled.note(run, turn));
        let mut questions: Vec<Question> = open_turns.filter_map(|turn| Question::about(run, turn)).collect();
        if (questions.len() * run.graph.nodes.len()) as u64 > eager_work {
            return questions;
        }
        if self.0.len() > MOST_REMEMBERED_TURNS {
            self.0.clear();
        }
        let shares = shares_of_name(run);
        questions.retain(|question| {
            asker.bound.close(run, &question.goal) && {
                let possible = shares.iter().zip(&asker.bound.possible).filter(|&(_, &is_possible)| is_possible);
                let others = possible.fold(0_u128, |name, (share, _)| name.wrapping_add(*share));
                self.0.insert(others.wrapping_add(name_of_turn(run, question.turn)))
            }
        });
        questions
    }
}

fn name_of_turn(run: &Behaviour, turn: NodeId) -> u128 {
    let facts = run.facts(turn);
    // Only a count's own version has a known value, so its leads depend on which that is.
    let is_count = run.event_of(turn).and_then(distance_left).is_some();
    let name = if is_count { facts.first_mark.name() } else { facts.before.name() };
    // A turn that was not taken has one more alternative than one that was.
    name.rotate_left(1 + u32::from(run.graph.node(turn).untaken))
}

/// For each node, what it adds to the name of a prefix: the sum of the names of its tasks' last steps.
fn shares_of_name(run: &Behaviour) -> Vec<u128> {
    let mut latest = vec![0_u128; run.graph.actors.len()];
    let share = |(node, facts): (&Node, &Facts)| {
        let name = facts.last_mark.name();
        name.wrapping_sub(std::mem::replace(&mut latest[node.actor as usize], name))
    };
    run.graph.nodes.iter().zip(&run.facts).map(share).collect()
}
