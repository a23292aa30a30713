//! The explorer's side of formats/link.md.

use crate::common::{Place, assert_refused, json, result};

const GREETING: &str = r"printf 'EDPORLNK\1\0\0\0' >&$EDPOR_LINK";
/// Takes the first request, which has no tasks and no strides.
const LISTEN: &str = "head -c 12 <&$EDPOR_LINK > request";

#[test]
fn one_process_makes_all_runs_unless_either_side_declines() {
    for (line, processes) in [
        ("-- writers:3", 1),
        ("-- writers:3 dribble", 1),
        ("-- writers:3 one-shot", 6),
        ("-- writers:3 files", 6),
        ("--no-link -- writers:3", 6),
    ] {
        let place = Place::new();
        assert_eq!(result(&place.explore(line, 0)), ("exhausted", 6), "{line}");
        assert_eq!((place.logged("run"), place.logged("process")), (6, processes), "{line}");
    }
}

#[test]
fn a_runtime_that_breaks_the_protocol_is_an_error() {
    let outcome = r"\3\0\0\0\10\0\0\0\0\0\0\0\6\0\0\0\0\0\0\0";
    for (script, cause) in [
        (r"printf 'EDPORLNK\77\0\0\0' >&$EDPOR_LINK".to_owned(), "version 63 of the link"),
        ("echo some other bytes >&$EDPOR_LINK".to_owned(), "other than the link's greeting"),
        (format!("{GREETING}; {LISTEN}; echo this is not a chunk >&$EDPOR_LINK"), "unknown kind"),
        (format!("{GREETING}; {LISTEN}; printf '{outcome}more' >&$EDPOR_LINK"), "after a run's outcome"),
    ] {
        assert_refused(&Place::new().script("", &script), cause);
    }
}

#[test]
fn a_process_that_goes_within_an_answer_has_crashed() {
    // The second leaves a child that holds the socket open.
    for end in ["exit 0", "sleep 600 & exit 0"] {
        let place = Place::new();
        let report =
            json(&place.script("", &format!(r"{GREETING}; {LISTEN}; printf '\2\0\0' >&$EDPOR_LINK; {end}")), 1);
        assert_eq!(report["bugs"][0]["outcome"], "crashed");
        assert_eq!(place.read("request"), "\x08\0\0\0\0\0\0\0\0\0\0\0");
    }
}

#[test]
fn only_the_end_of_a_long_output_is_kept() {
    let report = json(&Place::new().script("", "seq 100000; kill -KILL $$"), 1);
    let output = report["bugs"][0]["output"].as_str().unwrap();
    assert!(output.starts_with("[earlier output") && output.ends_with("\n100000\n") && output.len() < 70_000);
}
