//! Drives the library's search with a model program, and holds its runs and its verdict to brute force.

use edpor::{Explorer, Strategy, Trace};
use proptest::prelude::{Strategy as _, any};
use rustc_hash::FxHashSet;

use super::model::classes::all_classes;
use super::model::families::Family;
use super::model::machine::Machine;
use super::model::outcome::Outcome;
use super::model::program::Program;
use super::seeded;

/// Brute force gives up on a program with more states.
pub const MAX_STATES: usize = 8_000;
/// Larger searches add time rather than kinds of case.
const MAX_CLASSES: usize = 400;
/// Wakeup-tree may run each class twice before it hands over, and coverage then runs it once more.
pub const MAX_RUNS_A_CLASS: usize = 3;

/// Calls `check` on programs of the family until enough of them were small enough, which it says by returning true.
pub fn for_programs(family: Family, count: u32, mut check: impl FnMut(&Program, u64) -> bool) {
    // The number seeds the runtime's own choices.
    let cases = (family.programs(), any::<u64>().no_shrink());
    seeded::for_fitting_cases(count, cases, |(source, seed)| check(&Program::parse(&source), seed));
}

/// Picks one of the tasks that can step. It often stays with the latest, as real runtimes do.
pub fn at_random(rng: &mut fastrand::Rng) -> impl FnMut(&Machine<'_>) -> Option<usize> {
    let staying = rng.f32();
    move |machine| {
        let latest = machine.events.last().map(|event| event.task).filter(|&task| machine.can_step(task));
        latest.filter(|_| rng.f32() < staying).or_else(|| rng.choice(machine.enabled().collect::<Vec<_>>()))
    }
}

pub struct Searched {
    pub classes: FxHashSet<u64>,
    pub behaviours: FxHashSet<u64>,
    pub runs: usize,
    pub handed_over: bool,
    pub exhausted: bool,
}

/// After each schedule the runtime goes on at random.
pub fn search(program: &Program, strategy: Strategy, seed: u64, max_runs: usize) -> Searched {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut explorer = Explorer::new(strategy);
    let (mut machine, mut classes) = (Machine::new(program), FxHashSet::default());
    let mut behaviours = FxHashSet::default();
    for runs in 1..=max_runs {
        machine.finish(at_random(&mut rng));
        classes.insert(machine.class);
        behaviours.extend(matches!(strategy, Strategy::ReadsFrom | Strategy::Auto).then(|| machine.behaviour()));
        let trace = Trace::parse(machine.trace().as_bytes()).unwrap();
        assert_eq!(trace.has_bug(), machine.outcome() == Outcome::Bug, "whether this is a bug:\n{}", machine.trace());
        assert!(!explorer.is_exhausted(), "exhausted while a run is due");
        let Some(schedule) = explorer.step(trace) else {
            return Searched {
                classes,
                behaviours,
                runs,
                handed_over: explorer.handed_over(),
                exhausted: explorer.is_exhausted(),
            };
        };
        machine = Machine::new(program);
        machine.follow(&schedule.to_string());
    }
    panic!("the search goes on after {max_runs} runs, which had {} classes", classes.len());
}

/// Checks a search against brute force, unless the program is too large.
pub fn is_searched_whole(program: &Program, strategy: Strategy, seed: u64, is_exact: bool) -> bool {
    let Some(classes) = all_classes(program, MAX_STATES).filter(|classes| classes.len() <= MAX_CLASSES) else {
        return false;
    };
    let searched = search(program, strategy, seed, MAX_RUNS_A_CLASS * classes.len() + 1);
    let missed: Vec<String> =
        classes.values().filter(|run| !searched.classes.contains(&run.class)).map(Machine::trace).collect();
    assert!(missed.is_empty(), "missed {} of {} classes, such as\n{}", missed.len(), classes.len(), missed[0]);
    assert_eq!(searched.classes.len(), classes.len(), "brute force missed a class");
    let some_run_counts = classes.values().any(|run| run.outcome() != Outcome::Pruned);
    assert_eq!(searched.exhausted, some_run_counts, "whether the search is exhausted");
    if is_exact {
        assert_eq!((searched.runs, searched.handed_over), (classes.len(), false), "runs and hand-over");
    }
    true
}

/// Checks a search against brute force, unless the program is too large.
pub fn has_each_behaviour_run_once(program: &Program, strategy: Strategy, seed: u64) -> bool {
    let Some(classes) = all_classes(program, MAX_STATES) else { return false };
    let behaviours: FxHashSet<u64> = classes.values().map(Machine::behaviour).collect();
    let searched = search(program, strategy, seed, classes.len() + 1);
    if let Some(missed) = classes.values().find(|run| !searched.behaviours.contains(&run.behaviour())) {
        panic!("missed one of {} behaviours:\n{}", behaviours.len(), missed.trace());
    }
    assert_eq!((searched.runs, searched.handed_over), (behaviours.len(), false), "runs and hand-over");
    assert_eq!(searched.exhausted, classes.values().any(|run| run.outcome() != Outcome::Pruned));
    true
}
