//! Seeded programs on real libuv, with random delays, show no order of callbacks that the search did not run.

use std::collections::BTreeSet;
use std::{env, fs};

use crate::support::{Program, fixture, succeed};

const REAL_RUNS: &str = "30";

fn orders(program: &Program, file: &str) -> BTreeSet<String> {
    fs::read_to_string(program.path(file)).unwrap().lines().map(String::from).collect()
}

#[test]
fn every_real_order_is_explored() {
    let seeds = env::var("EDPOR_TEST_SEEDS").map_or(40, |count| count.parse().unwrap());
    let (program, real) =
        (Program::recorded(&fixture("scenario"), &["-luv"]), Program::plain(&fixture("scenario"), &["-luv"]));
    let mut with_several_orders = 0;
    for seed in (0..seeds).map(|seed: u32| seed.to_string()) {
        program.explore("--allow files", &format!("{seed} {seed}")).expect("exhausted");
        succeed(real.alone().args([&seed, &seed, REAL_RUNS]));
        let (explored, seen) = (orders(&program, &seed), orders(&real, &seed));
        assert!(seen.is_subset(&explored), "seed {seed} ran as {seen:?}, but the search has only {explored:?}");
        with_several_orders += u32::from(seen.len() > 1);
    }
    assert!(with_several_orders > seeds / 4, "the delays hardly change the order");
}
