//! A session's summary and then its journal, with their checksums put right.
#![no_main]

use edpor::fuzzing::run_with;

const HEADER_BYTES: usize = 12;
const TRACE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../fixtures/figures/writer-readers.trace");

fn seal_journal(journal: &mut [u8]) {
    let mut rest = journal.get_mut(HEADER_BYTES..).unwrap_or_default();
    while let Some(head) = rest.split_off_mut(..12) {
        let length = u32::from_le_bytes(head.as_chunks().0[0]) as usize;
        let payload = rest.split_off_mut(..length.min(rest.len())).unwrap_or_default();
        if let Some(trace) = find(payload, b"\x89EDPOR") {
            edpor::fuzzing::seal(&mut payload[trace..]);
        }
        head[4..8].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
        let check = crc32fast::hash(&head[..8]);
        head[8..].copy_from_slice(&check.to_le_bytes());
    }
}

fn find(bytes: &[u8], part: &[u8]) -> Option<usize> {
    bytes.windows(part.len()).position(|window| window == part)
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let start = find(bytes, b"EDPORJNL").unwrap_or(0);
    let mut bytes = bytes.to_vec();
    let (summary, journal) = bytes.split_at_mut(start);
    if let Some((check, body)) = summary.get_mut(HEADER_BYTES..).and_then(|rest| rest.split_first_chunk_mut()) {
        *check = crc32fast::hash(body).to_le_bytes();
    }
    seal_journal(journal);
    let folder = edpor_fuzz::folder(&[("session.summary", summary), ("session.journal", journal)]);
    let session = folder.path().to_str().unwrap();
    // Neither command starts the program that a session names.
    let _ = run_with(&["status", session]);
    let _ = run_with(&["step", "--session", session, TRACE]);
});
