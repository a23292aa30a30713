//! Traces that are long enough for a window to be less than all of them.

use super::solver::Failure;
use super::*;
use crate::trace::{Id, random, rerun};

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("EDPOR_TEST_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

/// Checks that the steps can run and that each but the last `changed` has the causes that it had.
fn assert_is_prefix(trace: &Trace, order: &Order, steps: &Steps, changed: usize) -> Vec<EventId> {
    let (rerun, origins) = rerun(trace, steps).unwrap();
    let origins: Vec<EventId> = origins.into_iter().map(Option::unwrap).collect();
    let new_order = Order::of(&rerun);
    for (id, _) in rerun.events().take(rerun.len() - changed) {
        let mut causes: Vec<EventId> = new_order.causes(id).map(|cause| origins[cause.index()]).collect();
        causes.sort_by_key(|&cause| std::cmp::Reverse(cause));
        assert_eq!(causes, order.causes(origins[id.index()]).collect::<Vec<_>>());
    }
    origins
}

#[test]
fn a_window_decides_as_the_whole_trace_does() {
    let mut seen = [0; 3];
    for seed in seeds(14) {
        let trace = random::trace(seed, if seed % 8 == 7 { 1500 } else { 300 });
        let order = Order::of(&trace);
        let (graph, mut reverser) = (Graph::of_run(&trace, &order), Reverser::new(&trace, &order));
        for &race in order.races() {
            let needs = [order.previous(race.second).map_or(START, |previous| graph.node_of(previous))];
            let goal =
                Goal { needs: &needs, avoids: &[graph.node_of(race.first)], free_mutex: wanted_mutex(&trace, race) };
            let whole = Solver::default().any(&graph, goal, &mut Budget(1 << 24)).map(|_| ());
            match (reverser.decide(race, &mut Budget(1 << 24)), whole) {
                (Decision::Reversible(witness), Ok(())) => {
                    let events = assert_is_prefix(&trace, &order, &witness.steps(&trace, &order), 1);
                    assert!(events.last() == Some(&race.second) && !events.contains(&race.first));
                    seen[0] += 1;
                }
                (Decision::Irreversible(obstacle), Err(Failure::Impossible(_))) => {
                    seen[1 + usize::from(obstacle.only_fifo)] += 1
                }
                other => panic!("seed {seed}, {race:?}: {other:?}"),
            }
        }
    }
    assert!(seen.iter().all(|&count| count > 10), "{seen:?}");
}

#[test]
fn a_spent_budget_gives_no_verdict() {
    let trace = random::trace(1, 400);
    let order = Order::of(&trace);
    let mut reverser = Reverser::new(&trace, &order);
    let race = *order.races().iter().find(|race| race.kind == crate::order::RaceKind::Data).unwrap();
    assert!(matches!(reverser.decide(race, &mut Budget(1)), Decision::Undecided));
    assert!(reverser.reversals(race, &mut Budget(1)).truncated);
}

#[test]
fn another_order_is_of_the_same_class() {
    let mut differing = 0;
    for seed in seeds(20) {
        let trace = random::trace(seed, 120);
        let order = Order::of(&trace);
        let steps = another_order(&trace, &order, seed);
        assert_eq!(assert_is_prefix(&trace, &order, &steps, 0).len(), trace.len());
        differing += usize::from(steps != Steps::recorded(&trace, trace.len()));
    }
    assert!(differing >= seeds(20).count() * 9 / 10, "{differing}");
}

#[test]
fn the_shortest_way_to_an_event_has_no_task_that_could_stop_sooner() {
    for seed in seeds(30) {
        let trace = random::trace(seed, 150);
        let order = Order::of(&trace);
        let target = EventId(100 + seed as u32 % 50);
        let events = assert_is_prefix(&trace, &order, &shortest_steps_to(&trace, &order, &[target]), 0);
        assert!(events.contains(&target));
        for &spared in &events {
            let is_needed = spared == target || events.iter().any(|&id| order.predecessors(id).any(|id| id == spared));
            let fewer = events.iter().filter(|&&id| id != spared).map(|&id| (trace.event(id).task(), 1)).collect();
            assert!(is_needed || rerun(&trace, &fewer).is_err(), "seed {seed}: {spared:?} is needless");
        }
    }
}
