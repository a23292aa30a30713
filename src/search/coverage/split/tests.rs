//! Searches in which each run ends where its plan does, cut into batches at random.

use std::sync::Arc;

use super::*;
use crate::search::coverage::Coverage;
use crate::search::wishlist::{Due, Wanted};
use crate::search::{Examined, Options, Plan, Search, StrategyKind};
use crate::trace::random::{Drawn, traces};
use crate::trace::seeded::for_cases;
use crate::trace::{Trace, rerun};

fn examined(trace: &Arc<Trace>) -> Examined {
    let search = Search::new(Options { strategy: StrategyKind::Coverage, ..Options::default() });
    search.examiner().examine(trace.clone(), None)
}

/// Returns the harvest as it would travel, and the runs.
fn search_batch(share: Share, first: &Arc<Trace>, most_runs: usize) -> (Vec<u8>, Vec<Arc<Trace>>) {
    let (mut subtrees, mut runs) = (Subtrees::of(share).unwrap(), Vec::new());
    while runs.len() < most_runs {
        let run = if subtrees.is_first() && runs.is_empty() {
            first.clone()
        } else if let Some(Plan { source, steps, .. }) = subtrees.next_plan(|| false) {
            Arc::new(rerun(&source, &steps).unwrap().0)
        } else {
            break;
        };
        subtrees.absorb(&mut examined(&run));
        runs.push(run);
    }
    (serde_json::to_vec(&subtrees.harvest().unwrap()).unwrap(), runs)
}

/// Batches come back in any order. Now and then all that are out are lost, and the pool is restored.
fn runs_of_split_search(first: &Arc<Trace>, random: &mut fastrand::Rng) -> Vec<Arc<Trace>> {
    let (mut pool, mut out, mut kept, mut runs) = (Pool::default(), Vec::new(), Vec::new(), Vec::new());
    let mut numbers = 0..;
    loop {
        for number in numbers.by_ref().take(3 - out.len()) {
            out.extend(pool.share_out(number, random.usize(1..4)).unwrap().map(|share| (number, share)));
        }
        if out.is_empty() {
            assert!(pool.is_exhausted());
            return runs;
        }
        let (number, share) = out.swap_remove(random.usize(..out.len()));
        let (harvest, made) = search_batch(share, first, random.usize(1..6));
        pool.take_in(Some(number), serde_json::from_slice(&harvest).unwrap());
        kept.push(harvest);
        runs.extend(made);
        if kept.len().is_power_of_two() {
            (pool, out) = Default::default();
            kept.iter().for_each(|harvest| pool.take_in(None, serde_json::from_slice(harvest).unwrap()));
        }
    }
}

#[test]
fn some_run_holds_each_lead_of_each_run() {
    let (mut all_runs, mut random) = (0, fastrand::Rng::with_seed(0));
    for_cases(20, traces(16), |Drawn(trace)| {
        let runs = runs_of_split_search(&Arc::new(trace), &mut random);
        let mut whole = Coverage::new(&Options::default());
        runs.iter().for_each(|run| _ = whole.add(&mut examined(run)));
        while let Some(due) = whole.wishlist.pop(0) {
            match due {
                Due::Wish(wanted @ Wanted::Steps(_), _) => assert!(whole.wishlist.is_granted(&wanted)),
                Due::Wish(Wanted::Run(_), _) => {}
                Due::Postponed((trace, fork)) => whole.resume(trace, fork),
            }
        }
        all_runs += runs.len();
    });
    assert!(all_runs > 60, "{all_runs}");
}
