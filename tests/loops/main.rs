//! The recorder's model of the kernel: descriptors, signals, files and faults, and the loops that wait on them.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

mod adapters;
mod descriptors;
mod differential;
mod faults;
mod files;
mod signals;
#[path = "../libuv/support.rs"]
#[allow(dead_code)]
mod support;
mod timers;
mod turns;

use support::{Program, source};

fn build(fixture: &str, options: &[&str]) -> Program {
    Program::recorded(&source(&format!("fixtures/loops/{fixture}.c")), options)
}

/// Each case is correct, and its broken form has a bug with that outcome and that text in its title.
#[track_caller]
fn check_twins(program: &Program, options: &str, cases: &[(&str, &str, &str)]) {
    let options = format!("--max-executions 2000 {options}");
    for (case, outcome, mention) in cases {
        println!("{case}");
        program.explore(&options, case).expect("exhausted");
        program.explore(&options, &format!("{case} broken")).expect_bug(outcome, mention);
    }
}
