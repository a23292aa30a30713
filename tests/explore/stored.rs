//! The files of a session: an earlier release's, torn ones and damaged ones.

use std::fs;
use std::ops::Range;

use crate::common::{Place, assert_refused, text};

/// `explore --max-executions 3 --keep-going` of the program `two-bugs`, which has 6 classes.
const JOURNAL: &[u8] = include_bytes!("../../fixtures/sessions/session-1/session.journal");
const SUMMARY: &[u8] = include_bytes!("../../fixtures/sessions/session-1/session.summary");
/// The same with `--seed 7 --inject-signal TERM`.
const JOURNAL_2: &[u8] = include_bytes!("../../fixtures/sessions/session-2/session.journal");
const SUMMARY_2: &[u8] = include_bytes!("../../fixtures/sessions/session-2/session.summary");
/// A search that began again with skips, then with bytes 8 to 12 shared, and made one run.
const JOURNAL_3: &[u8] = include_bytes!("../../fixtures/sessions/session-3/session.journal");
const SUMMARY_3: &[u8] = include_bytes!("../../fixtures/sessions/session-3/session.summary");

fn holding(journal: &[u8], summary: &[u8]) -> Place {
    let place = Place::new();
    fs::create_dir(place.path("s")).unwrap();
    place.write("s/session.journal", journal);
    place.write("s/session.summary", summary);
    place
}

/// The payload of each frame.
fn frames(journal: &[u8]) -> Vec<Range<usize>> {
    let payload = |start: usize| {
        let length = u32::from_le_bytes(*journal.get(start..)?.first_chunk()?);
        Some(start + 12..start + 12 + length as usize)
    };
    std::iter::successors(payload(12), |last| payload(last.end)).collect()
}

fn reseal(journal: &mut [u8], payload: Range<usize>) {
    let (head, check) = (payload.start - 12, crc32fast::hash(&journal[payload]));
    journal[head + 4..head + 8].copy_from_slice(&check.to_le_bytes());
    let check = crc32fast::hash(&journal[head..head + 8]);
    journal[head + 8..head + 12].copy_from_slice(&check.to_le_bytes());
}

/// Finishes the search with `step`, and returns how many runs that took.
fn finish(place: &Place) -> usize {
    let mut done = place.run("step --session s --keep-going");
    while done.status.success() {
        place.record("two-bugs", Some(&text(&done.stdout)));
        done = place.run("step --session s --keep-going recorded");
        assert!(place.logged("run") <= 6);
    }
    assert_eq!(
        (text(&done.stdout).as_str(), text(&done.stderr).lines().count()),
        (".done bug\n", 2),
        "{}",
        text(&done.stderr)
    );
    assert_eq!(place.status("s")["executions"], 6);
    place.logged("run")
}

#[test]
fn a_session_of_each_version_goes_on() {
    for (journal, summary) in [(JOURNAL, SUMMARY), (JOURNAL_2, SUMMARY_2)] {
        let place = holding(journal, summary);
        let status = text(&place.run("status s").stdout);
        let rows = ["runtime.py two-bugs", "strategy  coverage", "runs      3", "verdict   bug"];
        assert!(rows.iter().all(|row| status.contains(row)), "{status}");
        assert_refused(&place.run("step --session s --strategy wakeup-tree"), "the session uses coverage");
        assert_eq!(fs::read(place.path("s/session.journal")).unwrap(), journal);

        assert_eq!(finish(&place), 3);
        let grown = fs::read(place.path("s/session.journal")).unwrap();
        assert!(grown.starts_with(&[&b"EDPORJNL\x03\0\0\0"[..], &journal[12..]].concat()));
    }
}

#[test]
fn a_session_with_skips_counts_its_last_search_and_begins_again_for_a_harness() {
    for summary in [SUMMARY_3, &[]] {
        let place = holding(JOURNAL_3, summary);
        assert_eq!(place.status("s")["executions"], 1);
        assert_eq!(text(&place.run("step --session s").stdout), "edpor-schedule 1\n.end\n");
        assert_eq!(place.status("s")["executions"], 0);
    }
}

#[test]
fn a_session_with_a_name_from_a_later_release_is_refused() {
    for (known, unknown) in
        [("coverage", "coverall"), ("random-order", "random-ochre"), ("inject-signal", "inject-sirens")]
    {
        let mut journal = JOURNAL_2.to_vec();
        let at = journal.windows(known.len()).position(|word| word == known.as_bytes()).unwrap();
        journal[at..][..known.len()].copy_from_slice(unknown.as_bytes());
        reseal(&mut journal, frames(JOURNAL_2)[0].clone());
        assert_refused(&holding(&journal, &[]).run("step --session s"), &format!("{unknown:?}, which this release"));
    }
}

#[test]
fn a_session_goes_on_when_the_search_plans_otherwise_than_it_did() {
    let mut journal = JOURNAL.to_vec();
    let asked = frames(JOURNAL).into_iter().find(|payload| JOURNAL[payload.start] == 1).unwrap();
    journal[asked.end - 1] ^= 1;
    reseal(&mut journal, asked);
    assert_eq!(finish(&holding(&journal, &[])), 3);
}

#[test]
fn a_torn_end_costs_only_its_own_run() {
    let runs: Vec<_> = frames(JOURNAL).into_iter().filter(|payload| JOURNAL[payload.start] == 2).collect();
    for (length, whole) in [(5, 0), (runs[0].end - 1, 0), (runs[1].start - 7, 1), (runs[2].end - 1, 2)] {
        assert_eq!(finish(&holding(&JOURNAL[..length], SUMMARY)), 6 - whole, "cut at {length}");
    }
    let zeroed = [&JOURNAL[..runs[2].start + 30], &[0; 5000]].concat();
    assert_eq!(finish(&holding(&zeroed, &[])), 4);
}

#[test]
fn damage_is_refused_with_its_place_and_nothing_is_overwritten() {
    let second = frames(JOURNAL)[1].clone();
    let damaged = format!("byte {}: the record is damaged", second.start - 12);
    for (at, cause) in
        [(0, "not a session's file"), (8, "version 65"), (second.start - 10, &damaged), (second.end - 1, &damaged)]
    {
        let mut journal = JOURNAL.to_vec();
        journal[at] ^= 0x40;
        let place = holding(&journal, &[]);
        assert_refused(&place.run("step --session s"), cause);
        assert_refused(&place.run("status s"), cause);
        assert_eq!(fs::read(place.path("s/session.journal")).unwrap(), journal);
    }
}

#[test]
fn no_content_behind_a_right_checksum_causes_a_panic() {
    let (mut random, payloads, place) = (fastrand::Rng::with_seed(2), frames(JOURNAL), holding(&[], &[]));
    for _ in 0..150 {
        let (mut journal, mut summary) = (JOURNAL.to_vec(), SUMMARY.to_vec());
        let payload = payloads[random.usize(..payloads.len())].clone();
        // The record is at the start. The trace after it has checksums of its own.
        journal[payload.start + random.usize(..payload.len().min(16))] =
            [random.u8(..), random.u8(..4), 253][random.usize(..3)];
        reseal(&mut journal, payload);
        summary[random.usize(16..SUMMARY.len())] = random.u8(..);
        let check = crc32fast::hash(&summary[16..]);
        summary[12..16].copy_from_slice(&check.to_le_bytes());
        place.write("s/session.journal", journal);
        place.write("s/session.summary", summary);
        for line in ["status s", "step --session s --keep-going"] {
            let done = place.run(line);
            assert!(matches!(done.status.code(), Some(0..=3)), "{}", text(&done.stderr));
        }
    }
}

#[test]
fn a_journal_that_holds_a_run_twice_is_refused() {
    let last_run = frames(JOURNAL).into_iter().rfind(|payload| JOURNAL[payload.start] == 2).unwrap();
    for (copy, cause) in [
        (JOURNAL, "the record is damaged"),
        (&JOURNAL[12..], "has this run already"),
        (&JOURNAL[last_run.start - 12..], "has this run already"),
    ] {
        let place = holding(&[JOURNAL, copy].concat(), &[]);
        assert_refused(&place.run("step --session s"), cause);
        assert_refused(&place.run("status s"), cause);
    }
}
