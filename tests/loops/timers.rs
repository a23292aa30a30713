//! A late loop finds any number of its timers due at once.

use std::collections::BTreeSet;
use std::fs;

use crate::build;
use crate::support::{command, succeed};

#[test]
fn each_way_to_cut_three_timers_into_batches_is_tried() {
    let packages = succeed(command("pkg-config").args(["--cflags", "--libs", "glib-2.0", "libsystemd"]));
    let options = ["-O1", "-fno-strict-aliasing", "-lev"].into_iter().chain(packages.split_whitespace());
    let program = build("timers", &Vec::from_iter(options));
    for case in ["by_hand", "armed_by_a_thread", "libev", "glib", "sd"] {
        program.explore("--allow files --max-executions 10", case).expect("exhausted");
        let batches = fs::read_to_string(program.path("batches")).unwrap();
        fs::remove_file(program.path("batches")).unwrap();
        assert_eq!(BTreeSet::from_iter(batches.lines()), ["1.2.3.", "1.23.", "12.3.", "123."].into(), "{case}");
    }
    for case in ["since_the_start", "first_cancels", "first_cancels_in_ticks"] {
        program.explore("", case).expect_unchecked("timers", "timers.c");
    }
    program.explore("", "counts_reads_as_ticks").expect_bug("failed", "sum == 3");
    assert_eq!(program.explore("", "falls_behind_another_thread").expect("exhausted").classes(), 1);
    for case in ["measures_a_timeout", "reads_the_clock_often"] {
        program.explore("", case).expect("exhausted");
    }
}
