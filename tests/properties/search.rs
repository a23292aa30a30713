//! Coverage and wakeup-tree run every class that brute force finds, and none twice where they promise that.

use edpor::{Explorer, Strategy, Trace};

use crate::ShownOnPanic;
use crate::model::classes::all_classes;
use crate::model::families::Family;
use crate::model::machine::Machine;
use crate::model::paper;
use crate::model::program::Program;
use crate::oracle::{MAX_RUNS_A_CLASS, MAX_STATES, for_programs, is_searched_whole, search};

crate::test_each_family!(coverage_runs_each_class_once);

fn coverage_runs_each_class_once(family: Family) {
    for_programs(family, 40, |program, seed| is_searched_whole(program, Strategy::Coverage, seed, true));
}

crate::test_each_family!(wakeup_tree_runs_each_class);

fn wakeup_tree_runs_each_class(family: Family) {
    use Family::*;
    let is_exact = matches!(family, Straight | BranchingThreads | BlockingThreads | ChoosingThreads | Tangled);
    let count = if is_exact || matches!(family, BranchingMessages | Frayed) { 100 } else { 25 };
    for_programs(family, count, |program, seed| is_searched_whole(program, Strategy::WakeupTree, seed, is_exact));
}

/// A name, a size, the number of classes, and whether some message changes its accesses with what it reads.
/// The counts are the paper's, or those of its tool. For db-cache(3) that tool finds only 1,711.
const PUBLISHED: [(&str, usize, usize, bool); 17] = [
    ("writer-readers", 0, 4, false),
    ("independent-messages", 0, 1, false),
    ("conflicting-messages", 0, 2, false),
    ("branching-message", 0, 3, true),
    ("two-handlers", 0, 8, false),
    ("writers", 5, 120, false),
    ("posters", 3, 90, false),
    ("buyers", 4, 24, false),
    ("two-phase-commit", 3, 12, true),
    ("ping-pong", 4, 70, false),
    ("consensus", 3, 125, true),
    ("prolific", 5, 30, true),
    ("plb", 6, 1, false),
    ("db-cache", 2, 32, false),
    ("db-cache", 3, 1764, false),
    ("sparse-mat", 4, 209, false),
    ("mat-mult", 3, 1, false),
];

fn gives_the_published_counts(strategy: Strategy) {
    for (name, size, classes, branches) in PUBLISHED {
        let _shown = ShownOnPanic(format!("in {name}({size})"));
        let searched = search(&Program::parse(&paper::source(name, size)), strategy, 1, MAX_RUNS_A_CLASS * classes);
        assert_eq!(searched.classes.len(), classes);
        if strategy == Strategy::Coverage || !branches {
            assert_eq!((searched.runs, searched.handed_over), (classes, false), "runs and hand-over");
        }
    }
}

#[test]
fn coverage_gives_the_published_counts() {
    gives_the_published_counts(Strategy::Coverage);
}

#[test]
fn wakeup_tree_gives_the_published_counts() {
    gives_the_published_counts(Strategy::WakeupTree);
}

#[test]
fn brute_force_gives_the_published_counts() {
    for (name, size, classes, _) in PUBLISHED.into_iter().filter(|row| !matches!(row.0, "db-cache" | "mat-mult")) {
        let program = Program::parse(&paper::source(name, size));
        assert_eq!(all_classes(&program, usize::MAX).unwrap().len(), classes, "{name}({size})");
    }
}

/// The paper's pseudocode, read plainly, misses classes of these.
#[test]
fn no_class_is_lost_where_messages_branch() {
    let programs = [
        ("post h { read x } post h { read x; if != 0 { write x 2 } } post h { write x 1 }", 5),
        (
            "post h { read x; if != 0 { write x 2 } } post h { write y 1 }
             post k { write y 1; write y 1; write x 1 } post k { write x 1 }",
            24,
        ),
    ];
    for (source, classes) in programs {
        let program = Program::parse(source);
        assert_eq!(all_classes(&program, MAX_STATES).unwrap().len(), classes);
        for seed in 0..40 {
            assert!(is_searched_whole(&program, Strategy::Coverage, seed, true));
            assert!(is_searched_whole(&program, Strategy::WakeupTree, seed, false));
        }
    }
}

/// Whether wakeup-tree has handed over after the first run of a program.
fn hands_over_at_once(source: &str) -> bool {
    let (program, mut explorer) = (Program::parse(source), Explorer::new(Strategy::WakeupTree));
    let mut run = Machine::new(&program);
    run.finish(|machine| machine.enabled().next());
    explorer.step(Trace::parse(run.trace().as_bytes()).unwrap());
    explorer.handed_over()
}

#[test]
fn wakeup_tree_hands_over_what_the_paper_does_not_model() {
    for message in ["lock a; unlock a", "trylock a", "spawn { }; join", "wait go", "halt", "exit", "abort", "choose 2"]
    {
        assert!(hands_over_at_once(&format!("signal go; post h {{ {message} }}")), "{message}");
        assert!(!hands_over_at_once(&format!("signal go; post h {{ }}; spawn {{ {message} }}")), "{message}");
    }
    assert!(hands_over_at_once("fifo h; post h { }"));
    assert!(hands_over_at_once("post h/queue { }"));
    assert!(!hands_over_at_once("fifo unused; post h { signal go; fail }"));
}

#[test]
fn wakeup_tree_hands_over_after_a_run_that_it_did_not_plan() {
    let first = "edpor-trace 1\na write x\nb write x\na end\nb end\n.outcome ok\n";
    let planned = "edpor-trace 1\nb write x\na write x\na end\nb end\n.outcome ok\n";
    let broken_off = "edpor-trace 1\nb write x\na write x\n.outcome limit\n";
    for (second, hands_over) in [(planned, false), (first, true), (broken_off, true)] {
        let mut explorer = Explorer::new(Strategy::WakeupTree);
        assert!(explorer.step(Trace::parse(first.as_bytes()).unwrap()).is_some());
        explorer.step(Trace::parse(second.as_bytes()).unwrap());
        assert_eq!((explorer.handed_over(), explorer.is_exhausted()), (hands_over, !hands_over), "{second}");
    }
}

#[test]
fn a_message_alone_on_its_handler_may_branch() {
    let program = Program::parse(
        "post alone { read x; if == 0 { write y 1 } }
         post h { read y; write x 1 } post h { read z; read y } post k { write z 1; read x } post k { write y 2 }",
    );
    for seed in 0..10 {
        assert!(is_searched_whole(&program, Strategy::WakeupTree, seed, true));
    }
}

#[test]
fn an_empty_message_may_run_or_not_before_its_handler_is_stuck() {
    for source in [
        "post h { } post h { wait go }",
        "post h { } post h { wait go } post h { wait go }",
        "post h { } post h { wait go } post h { write x 1 }",
        "post h { } post h { wait go } post h { write x 1 } post h { write x 2 }",
        "post h { } post h { read x; if != 0 { abort } } post h { write x 1 }",
        "post h { } post h { wait go } post h { wait go } post h { write x 1 } post h { read y; write x 2 }",
    ] {
        for seed in 0..40 {
            let _shown = ShownOnPanic(format!("with seed {seed}: {source}"));
            assert!(is_searched_whole(&Program::parse(source), Strategy::Coverage, seed, true));
        }
    }
}

#[test]
fn handlers_get_stuck_in_every_combination_of_messages() {
    for source in [
        "post h { wait go } post h { wait go } post k { wait go } post k { wait go }",
        "post h { wait go } post h { wait go } post h { } post k { wait go } post k { wait go } post k { write x 1 }",
        "fifo k; post h { wait go } post h { wait go } spawn { post k { wait go } } post k { wait go }",
        "post h { wait go } post h { wait go } post k { wait go } post k { wait go } post l { wait go } post l { halt }",
    ] {
        for seed in 0..20 {
            let _shown = ShownOnPanic(format!("with seed {seed}: {source}"));
            assert!(is_searched_whole(&Program::parse(source), Strategy::Coverage, seed, true));
        }
    }
}
