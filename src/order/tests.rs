//! Narrow clocks and short walks force every path that only a very large trace takes otherwise.

use proptest::collection::vec;
use proptest::prelude::any;

use super::*;
use crate::format::{ReadOptions, read_bytes};
use crate::trace::random::{Drawn, traces};
use crate::trace::seeded::for_cases;

const EFFORTS: [Effort; 7] = [
    Effort { chains: 1, walk: 1, sweeps: 0, scans: 0 },
    Effort { chains: 1, walk: 1000, sweeps: 0, scans: 0 },
    Effort { chains: 6, walk: 20, sweeps: 0, scans: 0 },
    Effort { chains: 6, walk: 1, sweeps: 1, scans: 0 },
    Effort { chains: 1, walk: 0, sweeps: 10_000, scans: 0 },
    Effort { scans: 10_000, ..Effort::USUAL },
    Effort::USUAL,
];

/// For each event, whether each earlier one happens before it, from pairs of events alone.
fn pasts(trace: &Trace) -> Vec<Vec<bool>> {
    let mut pasts: Vec<Vec<bool>> = Vec::new();
    for (id, event) in trace.events() {
        let mut past = vec![false; trace.len()];
        for (earlier_id, earlier) in trace.events().take(id.index()) {
            let enables = match (earlier.op(), event.op()) {
                (Op::Spawn | Op::Post, _) => earlier.other_task() == event.task(),
                (Op::End, Op::Join) => earlier.task() == event.other_task(),
                (Op::Signal, Op::Wait) => earlier.flag() == event.flag(),
                _ => depends(trace.symbols(), earlier, event),
            };
            if (enables || earlier.task() == event.task()) && !past[earlier_id.index()] {
                past.iter_mut().zip(&pasts[earlier_id.index()]).for_each(|(own, other)| *own |= other);
                past[earlier_id.index()] = true;
            }
        }
        pasts.push(past);
    }
    pasts
}

fn with_effort(trace: &Trace, effort: Effort) -> Order {
    Order::by_clocks(trace, Edges::of(trace, &Cells::of(trace.symbols())), effort, &mut |_| {})
}

#[test]
fn causes_are_the_predecessors_that_nothing_else_implies() {
    for_cases(12, traces(200), |Drawn(trace)| {
        let pasts = pasts(&trace);
        let orders: Vec<Order> =
            EFFORTS.into_iter().map(|effort| with_effort(&trace, effort)).chain([Order::of(&trace)]).collect();
        assert!(orders.iter().all(|order| order.races == orders[0].races));
        for (id, event) in trace.events() {
            let past = &pasts[id.index()];
            let is_direct =
                |earlier: usize| past[earlier] && !(earlier..id.index()).any(|k| past[k] && pasts[k][earlier]);
            let direct = (0..id.index()).rev().filter(|&earlier| is_direct(earlier)).map(EventId::new);
            let foreign = |&earlier: &EventId| {
                trace.event(earlier).task() != event.task() && orders[0].previous(id) != Some(earlier)
            };
            let expected: Vec<EventId> = direct.filter(foreign).collect();
            orders.iter().for_each(|order| assert_eq!(order.causes(id).collect::<Vec<_>>(), expected, "{id:?}"));
        }
    });
}

#[test]
fn the_width_of_the_clocks_does_not_change_the_result() {
    let mut races = 0;
    for_cases(20, traces(2000), |Drawn(trace)| {
        let exact = with_effort(&trace, Effort { chains: 4000, walk: 1, sweeps: 0, scans: 0 });
        races += exact.races.len();
        for effort in EFFORTS {
            let order = with_effort(&trace, effort);
            assert_eq!(order.races, exact.races, "{effort:?}");
            assert_eq!(order.causes.items, exact.causes.items, "{effort:?}");
        }
    });
    assert!(races > 1000, "{races}");
}

#[test]
fn a_tree_of_ranges_gives_the_order_that_cells_do() {
    let access = (0..5_u8, any::<bool>(), 0..24_u32, 0..5_u32, 0..16_u32);
    for_cases(300, vec(access, 1..120), |accesses| {
        let mut text = "edpor-trace 1\nmain read x\n".to_owned();
        for (task, writes, low, scale, length) in accesses {
            let (op, high) = (if writes { "write" } else { "read" }, low + 1 + (length >> scale));
            text += &format!("t{task} {op} x[{low}..{high}]\n");
        }
        let trace = read_bytes("ranges", text.into_bytes(), &ReadOptions::default()).unwrap().trace;
        let (cells, whole) = (Cells::of(trace.symbols()), trace.event(EventId(0)).location());
        let tree = [(trace.symbols().locations[whole].object, cells.span(whole))];
        let [by_tree, by_cells] =
            [&tree[..], &[]].map(|trees| Order::build(&trace, Edges::with_trees(&trace, &cells, trees), &mut |_| {}));
        assert_eq!(by_tree.races, by_cells.races);
    });
}
