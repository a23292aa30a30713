//! What else a step of a run could have been.
//!
//! A *turn* is a step that may go another way, or that its task did not get to take. Its alternatives are every choice
//! of a version for each cell that it reads and of the adds to those, every other pick, and every other outcome of a
//! `trylock` or a count. They are found by asking ever narrower questions, so that a choice that no prefix allows is
//! given up before it multiplies. Whatever step can follow a prefix in the place of a turn, some alternative's goal
//! admits that prefix.

use rustc_hash::FxHashMap;

use super::behaviour::{Behaviour, Count, Use, VersionId};
use super::memory::{Content, Role, distance_left};
use super::names::{AddSet, Learned};
use super::solver::{Bound, Goal, OutOfBudget, Solver, spend};
use crate::reverse::Budget;
use crate::reverse::graph::{ActorId, NodeId};
use crate::search::wishlist::Mark;
use crate::trace::{Choice, Event, Op};

/// Stands for the alternatives of a turn that keep to a goal.
#[derive(Clone)]
pub struct Question {
    pub turn: NodeId,
    pub goal: Goal,
    /// How many of the turn's cells have their version.
    cells_settled: usize,
    /// The goal rests on a choice among several, so it may be one that no prefix meets.
    is_doubtful: bool,
    is_settling_adds: bool,
    wants_own_step: bool,
}

/// A step that can follow any prefix that meets the goal.
pub struct Alternative {
    pub turn: NodeId,
    pub goal: Goal,
    pub mark: Mark,
    pub pick: Option<u16>,
}

/// What a question leads to.
#[derive(Default)]
pub struct Answers {
    pub questions: Vec<Question>,
    pub alternatives: Vec<Alternative>,
}

impl Question {
    /// The question for all alternatives of a node, if it is a turn.
    pub fn about(run: &Behaviour, turn: NodeId) -> Option<Self> {
        let node = run.graph.node(turn);
        let is_turn = match node.op {
            Op::Lock if node.untaken => true,
            // In a run that broke off, a message that did not begin says nothing about its handler.
            Op::Begin => node.untaken && run.trace.is_complete(),
            op => op == Op::Choose || asked_cells(run, turn).next().is_some(),
        };
        let goal = || {
            // Tasks that are stuck just after such a step must stay, or their combinations would be lost.
            let mut goal = Goal { wants_bare_steps: node.untaken, ..Goal::default() };
            if node.op == Op::Begin {
                goal.needs.push(turn);
            } else {
                goal.needs.push(node.previous);
                goal.avoids.push(turn);
                goal.free_mutex = run.event_of(turn).filter(|_| node.op == Op::Lock).map(Event::mutex);
            }
            goal
        };
        let (is_doubtful, is_settling_adds, wants_own_step) = (false, false, node.untaken);
        is_turn.then(|| Self { turn, goal: goal(), cells_settled: 0, is_doubtful, is_settling_adds, wants_own_step })
    }

    /// The step that the run took counts as an alternative too.
    pub fn with_own_step(self) -> Self {
        Self { wants_own_step: true, ..self }
    }

    fn answer(self, run: &Behaviour, learned: Learned, pick: Option<u16>, answers: &mut Answers) {
        let (facts, Self { turn, goal, wants_own_step, .. }) = (run.facts(self.turn), self);
        let mark = facts.before.then(facts.quietly_learned.and(learned));
        if wants_own_step || mark != facts.first_mark {
            answers.alternatives.push(Alternative { turn, goal, mark, pick });
        }
    }
}

/// Holds only working memory.
#[derive(Default)]
pub struct Asker {
    pub bound: Bound,
    pub solver: Solver,
}

impl Asker {
    pub fn ask(
        &mut self,
        run: &Behaviour,
        question: Question,
        answers: &mut Answers,
        budget: &mut Budget,
    ) -> Result<(), OutOfBudget> {
        spend(budget, run.graph.nodes.len() + question.goal.last_versions.len())?;
        if let Some(choice) = run.event_of(question.turn).and_then(Event::choice) {
            other_picks(run, &question, choice, answers);
            Ok(())
        } else if let Some(used) = asked_cells(run, question.turn).nth(question.cells_settled) {
            self.settle_cell(run, question, used, answers, budget)
        } else if question.is_settling_adds {
            self.settle_add(run, question, answers, budget)
        } else {
            with_versions_settled(run, question, answers);
            Ok(())
        }
    }

    /// One question for each version that the cell can have when the turn comes.
    fn settle_cell(
        &mut self,
        run: &Behaviour,
        question: Question,
        used: &Use,
        answers: &mut Answers,
        budget: &mut Budget,
    ) -> Result<(), OutOfBudget> {
        if !self.bound.close(run, &question.goal) {
            return Ok(());
        }
        let mut versions = self.bound.lasting(run, &run.cell(used.cell).versions);
        let is_holder = run.cell(used.cell).cell.content == Content::Holder;
        if is_holder {
            versions.retain(|&version| run.facts(run.version(version).writer).takes.is_some());
        }
        let is_choice = versions.len() + usize::from(is_holder) > 1;
        if is_choice && self.is_hopeless(run, &question, budget)? {
            return Ok(());
        }
        let is_doubtful = is_choice || question.is_doubtful;
        let mut narrower = Question { cells_settled: question.cells_settled + 1, is_doubtful, ..question };
        for version in versions {
            let mut with_version = narrower.clone();
            with_version.goal.last_versions.push(version);
            answers.questions.push(with_version);
        }
        if is_holder {
            narrower.goal.free_mutex = run.event_of(narrower.turn).map(Event::mutex);
            answers.questions.push(narrower);
        }
        Ok(())
    }

    /// Puts one add before the turn and leaves it out, or answers if none is open.
    fn settle_add(
        &mut self,
        run: &Behaviour,
        question: Question,
        answers: &mut Answers,
        budget: &mut Budget,
    ) -> Result<(), OutOfBudget> {
        let versions = &question.goal.last_versions;
        let has_adds = versions.iter().any(|&version| !run.version(version).adds.is_empty());
        if has_adds && !self.bound.close(run, &question.goal) {
            return Ok(());
        }
        let test = test_of(run, question.turn);
        if test.is_some_and(|test| !self.may_reach(run, test)) {
            return Ok(());
        }
        let Some(open) = self.first_open_add(run, versions) else {
            let hit = if test.is_some() { Learned::HIT } else { Learned::default() };
            let learned = learned_from(run, &question, |add| self.bound.needed[add as usize]).and(hit);
            question.answer(run, learned, None, answers);
            return Ok(());
        };
        if !self.is_hopeless(run, &question, budget)? {
            let mut with = Question { is_doubtful: true, ..question };
            let mut without = with.clone();
            with.goal.needs.push(open);
            without.goal.avoids.push(open);
            answers.questions.extend([with, without]);
        }
        Ok(())
    }

    fn is_hopeless(&mut self, run: &Behaviour, question: &Question, budget: &mut Budget) -> Result<bool, OutOfBudget> {
        Ok(question.is_doubtful && self.solver.any(run, &question.goal, budget)?.is_none())
    }

    fn is_open(&self, add: NodeId) -> bool {
        self.bound.possible[add as usize] && !self.bound.needed[add as usize]
    }

    /// The oldest task's adds come first: it often hands out the references that the others give back.
    fn first_open_add(&self, run: &Behaviour, versions: &[VersionId]) -> Option<NodeId> {
        let adds = versions.iter().flat_map(|&version| &run.version(version).adds).map(|&(add, _)| add);
        adds.filter(|&add| self.is_open(add)).min_by_key(|&add| (run.graph.node(add).actor, add))
    }

    /// Whether the level may be reached, if each task may stop after any of its open adds.
    fn may_reach(&self, run: &Behaviour, Test { version, level }: Test) -> bool {
        #[derive(Default)]
        struct Sums {
            all: i64,
            lowest: i64,
            highest: i64,
        }
        let (mut settled, mut open) = (0, FxHashMap::<ActorId, Sums>::default());
        for &(add, Count { amount, .. }) in &run.version(version).adds {
            if self.is_open(add) {
                let sums = open.entry(run.graph.node(add).actor).or_default();
                let all = sums.all + amount;
                *sums = Sums { all, lowest: sums.lowest.min(all), highest: sums.highest.max(all) };
            } else if self.bound.needed[add as usize] {
                settled += amount;
            }
        }
        let lowest = settled + open.values().map(|sums| sums.lowest).sum::<i64>();
        let highest = settled + open.values().map(|sums| sums.highest).sum::<i64>();
        (lowest..=highest).contains(&level)
    }
}

/// A count finds what it looks for if the version is at this level just before it.
#[derive(Clone, Copy)]
struct Test {
    version: VersionId,
    level: i64,
}

fn test_of(run: &Behaviour, turn: NodeId) -> Option<Test> {
    run.uses_of(turn).iter().find_map(|used| {
        let Count { amount, tested_level } = used.count?;
        Some(Test { version: used.seen, level: tested_level?.wrapping_sub(amount) })
    })
}

/// The cells whose version decides how the step goes.
fn asked_cells(run: &Behaviour, turn: NodeId) -> impl Iterator<Item = &Use> {
    let is_try = run.graph.node(turn).op == Op::Trylock;
    run.uses_of(turn).iter().filter(move |used| is_try || used.role.reads())
}

fn other_picks(run: &Behaviour, question: &Question, choice: Choice, answers: &mut Answers) {
    for pick in 0..choice.count {
        question.clone().answer(run, Learned::pick(pick), Some(pick), answers);
    }
}

/// Only a run shows the value of a write. So a count on another version first asks for a run with any outcome.
fn with_versions_settled(run: &Behaviour, question: Question, answers: &mut Answers) {
    let without_adds = learned_from(run, &question, |_| false);
    let is_count = run.event_of(question.turn).and_then(distance_left).is_some();
    let is_add = run.uses_of(question.turn).iter().any(|used| used.role == Role::Add);
    let own_versions = asked_cells(run, question.turn).map(|used| &used.seen);
    if is_count && !own_versions.eq(&question.goal.last_versions) {
        question.answer(run, without_adds.and(Learned::ANY_COUNT), None, answers);
    } else if let Some(Test { version, level }) = test_of(run, question.turn) {
        let mut miss = question.clone();
        miss.goal.avoided_level = Some((version, level));
        miss.answer(run, without_adds, None, answers);
        answers.questions.push(Question { is_settling_adds: true, ..question });
    } else if is_count {
        // Its counter is quiet, so it can only go as it did.
    } else if is_add || question.goal.last_versions.iter().all(|&version| run.version(version).adds.is_empty()) {
        question.answer(run, without_adds, None, answers);
    } else {
        answers.questions.push(Question { is_settling_adds: true, ..question });
    }
}

/// What the turn learns from the goal's versions, and from the adds to them that it `sees`.
fn learned_from(run: &Behaviour, question: &Question, sees: impl Fn(NodeId) -> bool) -> Learned {
    let (reader, mut learned) = (run.task_of(question.turn), Learned::default());
    for version in question.goal.last_versions.iter().map(|&version| run.version(version)) {
        let mut adds = AddSet::default();
        for &(add, _) in version.adds.iter().filter(|&&(add, _)| sees(add)) {
            adds.insert(run.task_of(add), run.facts(add).first_mark.name());
        }
        learned = learned.and(run.lineages.learned(reader, run.cell(version.cell).cell, &version.source, adds));
    }
    learned
}
