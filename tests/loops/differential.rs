//! The model must answer a generated sequence of calls as the real kernel does.

use crate::build;
use crate::support::{Program, source, succeed};

const CALLS: &str = "250";

/// On a busy machine the real kernel may deliver a loopback packet after the next call.
const REAL_ATTEMPTS: usize = 5;

#[test]
fn the_model_answers_as_the_real_kernel_does() {
    let seeds = std::env::var("EDPOR_TEST_SEEDS").map_or(150, |count| count.parse().unwrap());
    let (real, model) = (Program::plain(&source("fixtures/loops/calls.c"), &["-O1"]), build("calls", &["-O1"]));
    for seed in (0..seeds).map(|seed: u32| seed.to_string()) {
        let settings = [("EDPOR_TRACE", "run.bin"), ("EDPOR_INSTANT_NETWORK", "1")];
        let modelled = succeed(model.alone().args([&seed, CALLS]).envs(settings));
        let run_real = || succeed(real.alone().args([&seed, CALLS]));
        assert!(modelled.lines().count() > 100, "{modelled}");
        if !(0..REAL_ATTEMPTS).any(|_| run_real() == modelled) {
            let answers = run_real();
            let difference = answers.lines().zip(modelled.lines()).enumerate().find(|(_, (real, model))| real != model);
            panic!("seed {seed}: line, real answer and the model's: {difference:?}");
        }
    }
}
