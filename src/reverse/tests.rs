//! Traces that are long enough for a window to be less than all of them.

use proptest::prelude::{any, prop_oneof};
use proptest::sample::Index;

use super::solver::Failure;
use super::*;
use crate::trace::random::{Drawn, traces};
use crate::trace::seeded::{for_cases, for_fitting_cases};
use crate::trace::{Id, rerun};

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
    for_cases(24, prop_oneof![7 => traces(300), 1 => traces(1000)], |Drawn(trace)| {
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
                other => panic!("{race:?}: {other:?}"),
            }
        }
    });
    assert!(seen.iter().all(|&count| count > 10), "{seen:?}");
}

/// Some races take no work at all, such as any in a trace without messages.
#[test]
fn a_spent_budget_gives_no_verdict() {
    let (mut undecided, mut truncated) = (0, 0);
    for_cases(6, traces(100), |Drawn(trace)| {
        let order = Order::of(&trace);
        let mut reverser = Reverser::new(&trace, &order);
        for &race in order.races() {
            let all = reverser.reversals(race, &mut Budget(u64::MAX)).orders;
            for budget in [0, 1, 30, 300].map(Budget) {
                match reverser.decide(race, &mut { budget }) {
                    Decision::Undecided => undecided += 1,
                    verdict => assert_eq!(matches!(verdict, Decision::Irreversible(_)), all.is_empty(), "{race:?}"),
                }
                let some = reverser.reversals(race, &mut { budget });
                assert!(some.truncated || some.orders == all, "{race:?}");
                truncated += usize::from(some.truncated);
            }
        }
    });
    assert!(undecided > 10 && truncated > 10, "{undecided} {truncated}");
}

#[test]
fn another_order_is_of_the_same_class() {
    let (mut tried, mut differing) = (0, 0);
    for_cases(20, (traces(120), any::<u64>()), |(Drawn(trace), seed)| {
        tried += 1;
        let order = Order::of(&trace);
        let steps = another_order(&trace, &order, seed);
        assert_eq!(assert_is_prefix(&trace, &order, &steps, 0).len(), trace.len());
        differing += usize::from(steps != Steps::recorded(&trace, trace.len()));
    });
    assert!(differing >= tried * 8 / 10, "{differing} of {tried}");
}

#[test]
fn the_shortest_way_to_an_event_has_no_task_that_could_stop_sooner() {
    for_fitting_cases(30, (traces(150), any::<Index>()), |(Drawn(trace), target)| {
        if trace.len() == 0 {
            return false;
        }
        let order = Order::of(&trace);
        let target = EventId::new(target.index(trace.len()));
        let events = assert_is_prefix(&trace, &order, &shortest_steps_to(&trace, &order, &[target]), 0);
        assert!(events.contains(&target));
        for &spared in &events {
            let is_needed = spared == target || events.iter().any(|&id| order.predecessors(id).any(|id| id == spared));
            let fewer = events.iter().filter(|&&id| id != spared).map(|&id| (trace.event(id).task(), 1)).collect();
            assert!(is_needed || rerun(&trace, &fewer).is_err(), "{spared:?} is needless");
        }
        true
    });
}

#[test]
fn the_future_of_an_event_is_what_its_edges_reach() {
    for_cases(10, traces(200), |Drawn(trace)| {
        let (order, end) = (Order::of(&trace), trace.len() as u32);
        for start in (0..end).step_by(17).map(EventId) {
            let mut reached = vec![start];
            for id in (start.0 + 1..end).map(EventId) {
                if order.predecessors(id).any(|earlier| reached.contains(&earlier)) {
                    reached.push(id);
                }
            }
            let future = event_set::EventSet::future(&order, order.junctions(&trace), start, end);
            assert_eq!(future.iter().collect::<Vec<_>>(), reached);
        }
    });
}
