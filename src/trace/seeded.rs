//! Runs a check on generated cases: the same ones each time, and a failing one is shrunk before it is shown.
//!
//! `PROPTEST_CASES` sets another number of cases, and `PROPTEST_RNG_SEED` draws other ones.

use std::cell::RefCell;

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestRunner, contextualize_config};

#[track_caller]
pub fn for_cases<S: Strategy>(count: u32, cases: S, mut check: impl FnMut(S::Value)) {
    for_fitting_cases(count, cases, |case| {
        check(case);
        true
    });
}

/// A case for which `check` returns false did not fit it, and another is drawn in its place.
#[track_caller]
pub fn for_fitting_cases<S: Strategy>(count: u32, cases: S, check: impl FnMut(S::Value) -> bool) {
    let mut config = contextualize_config(Config {
        cases: count,
        rng_seed: RngSeed::Fixed(0),
        failure_persistence: None,
        max_shrink_iters: 20_000,
        ..Config::default()
    });
    config.max_global_rejects = config.cases.saturating_mul(20);
    let check = RefCell::new(check);
    let result = TestRunner::new(config).run(&cases, |case| match check.borrow_mut()(case) {
        true => Ok(()),
        false => Err(TestCaseError::reject("it does not fit")),
    });
    if let Err(failure) = result {
        panic!("{failure}");
    }
}
