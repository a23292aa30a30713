//! What a program can learn of a loop besides the order of its callbacks.

use crate::support::{Program, fixture};

#[test]
fn no_order_or_time_contradicts_what_the_program_knows() {
    let program = Program::recorded(&fixture("evidence"), &["-luv"]);
    for case in [
        "a_send_during_a_completion_comes_next",
        "a_queued_completion_comes_before_a_timeout",
        "a_queued_completion_comes_before_later_input",
        "a_queued_completion_comes_before_a_new_source",
        "timers_of_one_pass_see_one_time",
        "the_time_left_is_that_of_a_punctual_loop",
    ] {
        program.explore("", case).expect("exhausted");
    }
    program.explore("", "the_time_tells_the_order").expect_unchecked("uv_now", "later than");
}

#[test]
fn a_bug_that_needs_a_late_loop_is_not_in_the_first_run_and_says_how_to_rule_it_out() {
    let program = Program::recorded(&fixture("evidence"), &["-luv"]);
    let case = "counts_on_a_punctual_loop";
    program.explore("--max-executions 1", case).expect("budget");
    let search = program.explore("", case);
    assert!(search.expect("bug").report["bugs"][0]["needs"].to_string().contains("EDPOR_UV_LATENESS"));
    program.explore("EDPOR_UV_LATENESS=10", case).expect("exhausted");
}
