use rustc_hash::FxHashSet;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::*;
use crate::format::{ReadOptions, read_bytes};
use crate::reverse::RunGraphs;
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

/// All that a run's leads ask for.
fn wishes_of(run: &Examined) -> impl Iterator<Item = u128> {
    studied(run).digest.wishes.iter().map(|wish| wish.wanted.key())
}

#[test]
fn a_race_that_is_not_reversed_again_has_the_leads_of_an_earlier_one() {
    let mut leads_spared = 0;
    for_cases(30, traces(40), |Drawn(trace)| {
        let (mut remembering, mut offered) = (examiner(usize::MAX), FxHashSet::default());
        let (mut coverage, mut trace) = (Coverage::new(&Options::default()), Arc::new(trace));
        for _ in 0..25 {
            let [mut run, afresh] =
                [&mut remembering, &mut examiner(usize::MAX)].map(|it| it.examine(trace.clone(), None));
            offered.extend(wishes_of(&run));
            assert!(wishes_of(&afresh).all(|wish| offered.contains(&wish)));
            assert_eq!(run.reversible, afresh.reversible);
            let [names, fresh_names] =
                [&run, &afresh].map(|it| (studied(it).digest.identity, &studied(it).digest.stretches));
            assert_eq!(names, fresh_names);
            assert!(wishes_of(&run).all(|wish| wishes_of(&afresh).any(|fresh| fresh == wish)));
            let Studied { leads, leads_met_before, .. } = studied(&run);
            assert_eq!(leads.found.len() + *leads_met_before as usize, studied(&afresh).leads.found.len());
            leads_spared += leads_met_before;
            coverage.add(&mut run);
            let Some(plan) = coverage.next_plan(0) else { break };
            trace = Arc::new(rerun(&plan.source, &plan.steps).unwrap().0);
        }
    });
    assert!(leads_spared > 200, "{leads_spared}");
}

#[test]
fn a_graph_that_is_cut_back_and_grown_again_is_that_of_its_run() {
    let mut nodes_kept = 0;
    for_cases(30, traces(80), |Drawn(trace)| {
        let (mut examiner, mut graphs, mut shared) = (examiner(usize::MAX), RunGraphs::default(), 0);
        let (mut coverage, mut trace) = (Coverage::new(&Options::default()), Arc::new(trace));
        for _ in 0..15 {
            let mut run = examiner.examine(trace.clone(), None);
            let (graph, first_new) = graphs.next(&trace, &run.order, shared);
            assert_eq!(*graph, Graph::of_run(&trace, &run.order));
            nodes_kept += first_new;
            coverage.add(&mut run);
            let Some(plan) = coverage.next_plan(0) else { break };
            trace = Arc::new(rerun(&plan.source, &plan.steps).unwrap().0);
            shared = trace.events_shared_with(&run.trace);
        }
    });
    assert!(nodes_kept > 3000, "{nodes_kept}");
}

#[test]
fn names_are_those_that_stored_sessions_of_clusters_have() {
    let text = "edpor-trace 1\n.handler h any\nt post a h\nt post b h\nt end\n\
                a begin\na write x\na end\nb begin\nb read x\nb end\n.outcome ok\n";
    let trace = read_bytes("run", text.into(), &ReadOptions::default()).unwrap().trace;
    let run = examiner(usize::MAX).examine(Arc::new(trace), None);
    assert_eq!(
        (studied(&run).digest.identity, wishes_of(&run).collect()),
        (86989846030684419728801385389590025620, vec![59990342455115195458878405931571463885])
    );
}
