//! The class counts of the paper's programs. They are those of the authors' tool, but for db-cache(3), where it
//! finds 1711 and both brute force and GenMC find 1764.

use std::process::Command;

use crate::support::Compiler::{self, Clang, Gcc};
use crate::support::{Scratch, project_file, succeed};

#[derive(PartialEq)]
enum Messages {
    /// What they access never depends on the order, so `wakeup-tree` must be exact and must not hand over.
    Straight,
    Branching,
}

use Messages::{Branching, Straight};

/// The name, N, and the classes, pruned ones included.
const PROGRAMS: [(&str, u32, u64, Messages); 11] = [
    ("writers", 4, 24, Straight),
    ("posters", 3, 90, Straight),
    ("buyers", 4, 24, Straight),
    ("2pc", 3, 12, Branching),
    ("ping-pong", 4, 70, Branching),
    ("consensus", 3, 125, Branching),
    ("prolific", 4, 14, Branching),
    ("plb", 4, 1, Straight),
    ("db-cache", 3, 1764, Straight),
    ("sparse-mat", 3, 34, Straight),
    ("mat-mult", 2, 1, Straight),
];

fn check_counts(compiler: Compiler, optimization: &str) {
    for (name, size, classes, messages) in PROGRAMS {
        let scratch = Scratch::new();
        let source = project_file(&format!("benches/programs/{name}.c"));
        let program = [scratch.build(compiler, &source, &[optimization, &format!("-DN={size}")])];
        for strategy in ["coverage", "wakeup-tree"] {
            let report = scratch.explore(&["--strategy", strategy], &program);
            let case = format!("{name}({size}) under {strategy}");
            assert_eq!(report["verdict"], "exhausted", "{case}: {report:#}");
            let executions = report["executions"].as_u64().unwrap();
            if strategy == "coverage" || messages == Straight {
                assert_eq!(executions, classes, "{case}");
                assert_eq!(report["handed_over"], false, "{case}");
            } else {
                assert!(executions >= classes, "{case}: {executions} runs for {classes} classes");
            }
            assert_eq!(report["pruned"], if name == "2pc" { classes / 2 } else { 0 }, "{case}");
        }
    }
}

#[test]
fn gcc_unoptimized() {
    check_counts(Gcc, "-O0");
}

#[test]
fn gcc_optimized() {
    check_counts(Gcc, "-O2");
}

#[test]
fn clang_unoptimized() {
    check_counts(Clang, "-O0");
}

#[test]
fn clang_optimized() {
    check_counts(Clang, "-O2");
}

#[test]
fn private_accesses_add_no_classes() {
    let scratch = Scratch::new();
    let program = scratch.build(Gcc, &project_file("benches/programs/writers.c"), &["-O2", "-DN=3", "-DPRIVATE=100"]);
    assert_eq!(scratch.explore(&["--strategy", "coverage"], &[program])["executions"], 6);
}

#[test]
fn each_runs_on_ordinary_threads() {
    let scratch = Scratch::new();
    for (name, ..) in PROGRAMS {
        let source = project_file(&format!("benches/programs/{name}.c"));
        succeed(&mut Command::new(scratch.build_without_wrapper(Gcc, &source, &[])));
    }
}
