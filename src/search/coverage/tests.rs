use serde::Serialize;
use serde::de::DeserializeOwned;

use super::*;
use crate::search::Examiner;
use crate::trace::random::{Drawn, traces};
use crate::trace::seeded::for_cases;
use crate::trace::{Schedule, rerun};

fn examiner(eager_work: usize) -> Examiner {
    Examiner::new(Box::new(Digester::new(eager_work)))
}

fn studied(run: &Examined) -> &Studied {
    run.attached().unwrap()
}

#[test]
fn postponed_races_give_the_same_plans() {
    for_cases(12, (traces(60), proptest::option::of(0..9u64)), |(Drawn(trace), order)| {
        let trace = Arc::new(trace);
        let [eager, postponed] = [usize::MAX, 0].map(|eager_work| {
            let mut run = examiner(eager_work).examine(trace.clone(), None);
            let has_reversal = run.reversible.contains(&Some(true));
            assert_eq!(studied(&run).leads.postponed.is_empty(), eager_work > 0 || !has_reversal);
            let mut coverage = Coverage::new(&Options { random_order: order, ..Options::default() });
            coverage.add(&mut run);
            let mut plans: Vec<_> =
                std::iter::from_fn(|| coverage.next_plan(0)).map(|plan| plan.steps.strides().to_vec()).collect();
            plans.sort();
            (plans, run.reversible)
        });
        assert_eq!(eager, postponed);
    });
}

fn round_trip<T: Serialize + DeserializeOwned>(value: &T) -> T {
    serde_json::from_slice(&serde_json::to_vec(value).unwrap()).unwrap()
}

/// The first schedules of a search in which each run ends where its plan does.
fn schedules(first: &Arc<Trace>, is_sent: bool) -> Vec<Schedule> {
    const RUNS: usize = 12;
    let (mut wishlist, mut examiner) = (Wishlist::<()>::new(&Options::default()), examiner(usize::MAX));
    let (mut run, mut schedules) = (examiner.examine(first.clone(), None), Vec::new());
    while schedules.len() < RUNS {
        let Studied { leads, digest, .. } = studied(&run);
        let plan_of = |index: usize| leads.plan(&run.trace, &leads.found[index]);
        if is_sent {
            wishlist.add_run(&round_trip(digest), |index| round_trip(&plan_of(index)));
        } else {
            wishlist.add_run(digest, plan_of);
        }
        let Some(Due::Wish(_, plan)) = wishlist.pop(0) else { break };
        schedules.push(plan.schedule());
        run = examiner.examine(Arc::new(rerun(&plan.source, &plan.steps).unwrap().0), Some(&plan));
        assert!(run.divergence.is_none());
    }
    schedules
}

#[test]
fn a_search_goes_on_from_digests_and_plans_that_were_serialized() {
    let mut runs = 0;
    for_cases(6, traces(40), |Drawn(trace)| {
        let trace = Arc::new(trace);
        let kept_here = schedules(&trace, false);
        assert_eq!(schedules(&trace, true), kept_here);
        runs += kept_here.len();
    });
    assert!(runs > 20, "{runs}");
}
