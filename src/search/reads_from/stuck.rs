//! The proper prefixes of a behaviour after which no task gets any further: each waits for good, or spins for good.
//!
//! A task spins for good if the last versions of its cells make the round of its loop futile. Rounds like that are in
//! no lead, so only this search leads to such an end.

use super::alternatives::{Alternative, Answers, Asker, Question};
use super::behaviour::{Behaviour, VersionId};
use super::leads::Leads;
use super::rounds::DeadEnds;
use super::solver::{Goal, OutOfBudget};
use crate::reverse::Budget;
use crate::reverse::graph::NodeId;
use crate::search::deadlock::{Spin, Stops, StuckPrefix, for_each_stuck_prefix};
use crate::search::leads::budget_for;

/// When a task that has come to a [`Spin`]'s stop stays there.
struct Trap {
    last_versions: Vec<VersionId>,
    present: Vec<NodeId>,
}

/// Those in which no task spins.
pub fn add_deadlocks(run: &Behaviour, asker: &mut Asker, leads: &mut Leads) {
    if run.waits_while_holding && run.trace.is_complete() {
        add_stuck_prefixes(run, &[], &[], asker, leads);
    }
}

/// All of them, as far as the dead ends are known.
pub fn endless_spins(run: &Behaviour, dead_ends: &DeadEnds, asker: &mut Asker) -> Leads {
    let mut leads = Leads::default();
    match steps_to_dead_ends(run, dead_ends, asker, &mut budget_for(&run.graph)) {
        Ok(steps) if run.trace.is_complete() => {
            let traps = steps.into_iter().filter_map(|(step, before)| trap_of(run, &step, before, asker));
            let (spins, traps): (Vec<Spin>, Vec<Trap>) = traps.unzip();
            add_stuck_prefixes(run, &spins, &traps, asker, &mut leads);
        }
        Ok(_) => {}
        Err(OutOfBudget) => leads.undecided = true,
    }
    leads
}

/// The alternatives that make a round futile, each with the number of the round's steps before it.
fn steps_to_dead_ends(
    run: &Behaviour,
    dead_ends: &DeadEnds,
    asker: &mut Asker,
    budget: &mut Budget,
) -> Result<Vec<(Alternative, u32)>, OutOfBudget> {
    let is_near = |&turn: &NodeId| !run.graph.node(turn).untaken && dead_ends.may_follow(run.facts(turn).before);
    let questions = run.graph.ids().filter(is_near).filter_map(|turn| Question::about(run, turn));
    let mut answers = Answers { questions: questions.map(Question::with_own_step).collect(), alternatives: Vec::new() };
    while let Some(question) = answers.questions.pop() {
        asker.ask(run, question, &mut answers, budget)?;
    }
    let futile = |step: Alternative| dead_ends.at(step.mark).map(|dead_end| (step, dead_end.steps_before));
    Ok(answers.alternatives.into_iter().filter_map(futile).collect())
}

/// The task stops where the round starts, since it gives back the mutexes that the round takes.
fn trap_of(run: &Behaviour, step: &Alternative, steps_before: u32, asker: &mut Asker) -> Option<(Spin, Trap)> {
    let graph = &run.graph;
    let (mut stop, mut steps_left) = (step.turn, steps_before);
    let mut last_versions = step.goal.last_versions.clone();
    while let previous = graph.node(graph.node(stop).previous)
        && previous.actor == graph.node(stop).actor
        && previous.steps <= steps_left
    {
        (stop, steps_left) = (graph.node(stop).previous, steps_left - previous.steps);
        last_versions.extend(run.uses_of(stop).iter().filter(|used| used.role.reads()).map(|used| used.seen));
    }
    let is_in_round = |node: NodeId| node >= stop && graph.node(node).actor == graph.node(stop).actor;
    last_versions.retain(|&version| !is_in_round(run.version(version).writer));

    asker.bound.close(run, &step.goal).then_some(())?;
    let adds = step.goal.last_versions.iter().flat_map(|&version| &run.version(version).adds).map(|&(add, _)| add);
    let (mut present, mut changes): (Vec<_>, Vec<_>) = adds.partition(|&add| asker.bound.needed[add as usize]);
    for &version in &last_versions {
        present.push(run.version(version).writer);
        changes.extend(asker.bound.overwriters(run, &[version]));
    }
    Some((Spin { stop, changes }, Trap { last_versions, present }))
}

fn add_stuck_prefixes(run: &Behaviour, spins: &[Spin], traps: &[Trap], asker: &mut Asker, leads: &mut Leads) {
    let stops = Stops { at_any_lock: true, spins };
    let finished = for_each_stuck_prefix(&run.graph, stops, &mut budget_for(&run.graph), |prefix, budget| {
        for goal in goals_of(prefix, spins, traps) {
            match asker.solver.any(run, &goal, budget) {
                Ok(Some(order)) => {
                    leads.add_stuck(run, order);
                    break;
                }
                Ok(None) => {}
                Err(OutOfBudget) => break,
            }
        }
    });
    leads.undecided |= !finished;
}

/// One for each way in which all the prefix's spinning tasks can be trapped.
fn goals_of(prefix: &StuckPrefix, spins: &[Spin], traps: &[Trap]) -> Vec<Goal> {
    let (needs, avoids) = (prefix.inside.clone(), prefix.outside.clone());
    let mut goals = vec![Goal { needs, avoids, wants_bare_steps: true, ..Goal::default() }];
    let is_outside = |node: &NodeId| prefix.outside.binary_search(node).is_ok();
    for &stop in &prefix.spinning {
        let holds = |(spin, trap): &(&Spin, &Trap)| {
            spin.stop == stop && spin.changes.iter().all(is_outside) && !trap.present.iter().any(is_outside)
        };
        let mut narrower = Vec::new();
        for (_, trap) in spins.iter().zip(traps).filter(holds) {
            for mut goal in goals.iter().cloned() {
                goal.last_versions.extend(&trap.last_versions);
                narrower.push(goal);
            }
        }
        goals = narrower;
    }
    goals
}
