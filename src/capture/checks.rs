//! What must hold for any bytes that are read as a capture. The fuzz target and a mutation test call these.

use std::io::Cursor;

use super::{Cut, Summary, Traffic, describe};
use crate::format::capture::{Reader, Record, checksum, write_capture};

fn read(bytes: &[u8]) -> Result<Vec<Record>, crate::format::Error> {
    Reader::new(Cursor::new(bytes), "input")?.collect()
}

fn assert_survives_writing(records: &[Record]) {
    let mut bytes = Vec::new();
    write_capture(records, &mut bytes).unwrap();
    assert_eq!(read(&bytes).unwrap(), records);
}

/// The bytes are refused, or give records that can be listed, cut down and written. Returns whether they were read.
pub fn capture(bytes: &[u8]) -> bool {
    let Ok(records) = read(bytes) else { return false };
    assert_survives_writing(&records);
    let mut summary = Summary::default();
    for record in &records {
        summary.add(record);
        assert!(!describe(record).contains(char::is_control));
    }
    let traffic = Traffic::of(&records);
    for conversation in traffic.conversations.values() {
        assert!(conversation.requests.iter().all(|request| !request.describe().contains(char::is_control)));
        let exchange = conversation.exchange_at(conversation.output.len() / 2);
        assert!(exchange.is_none_or(|(_, reply)| conversation.output.get(reply).is_some()));
    }
    let half = Cut::to(traffic.conversations.keys().copied().step_by(2).collect());
    assert_survives_writing(&Cut { last_time: summary.last_time / 2, ..half }.apply(&records));
    true
}

/// With the right checksum in every record, so that a change gets past that check.
pub fn sealed_capture(bytes: &[u8]) -> Vec<u8> {
    let mut sealed = bytes.to_vec();
    let mut rest = sealed.get_mut(16..).unwrap_or_default();
    while let Some(head) = rest.split_off_mut(..24) {
        let size = u32::from_le_bytes(head.as_chunks().0[0]) as usize >> 8;
        let Some(payload) = rest.split_off_mut(..size.next_multiple_of(8)) else { break };
        let sum = checksum(head, payload);
        head[4..8].copy_from_slice(&sum.to_le_bytes());
    }
    sealed
}

#[test]
fn a_mutated_capture_is_refused_or_can_be_listed_and_cut_down() {
    let original = include_bytes!("../../fixtures/formats/version-1.capture");
    crate::format::mutation::mutations(original, 1000, |bytes| capture(&sealed_capture(&bytes)));
}
