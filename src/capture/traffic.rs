//! A capture as requests and replies. It knows no protocol: a request is what one call has read.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::excerpt;
use crate::format::capture::{Kind, Record, STANDARD_STREAMS};

const TOLD_BYTES: usize = 60;
/// How far into a request its word may lie, and how long it may be.
const WORD_BYTES: usize = 24;

pub fn first_word(bytes: &[u8]) -> Option<&[u8]> {
    bytes[..bytes.len().min(WORD_BYTES)].split(|byte| !byte.is_ascii_alphabetic()).find(|word| !word.is_empty())
}

/// Anything that arrives on a connection: its opening, bytes, or its end.
pub struct Request<'a> {
    pub record: &'a Record,
    /// The output of the connection before it.
    pub replied_before: usize,
    /// When its reply began, or else the next thing happened on its connection.
    pub settled_at: u64,
}

impl Request<'_> {
    pub fn connection(&self) -> u32 {
        self.record.subject
    }

    pub fn is_opening(&self) -> bool {
        matches!(self.record.kind, Kind::Accept | Kind::Connect)
    }

    pub fn has_bytes(&self) -> bool {
        self.record.kind == Kind::Input && !self.record.payload.is_empty()
    }

    /// In most protocols the first run of letters tells what is asked. Else the first bytes do.
    pub fn word(&self) -> Vec<u8> {
        let payload = &self.record.payload;
        match self.record.kind {
            Kind::Input => first_word(payload).unwrap_or(&payload[..payload.len().min(2)]).to_vec(),
            kind => vec![0, 0, kind as u8],
        }
    }

    pub fn describe(&self) -> String {
        let place = match self.connection() {
            STANDARD_STREAMS => "standard input".to_owned(),
            number => format!("connection {number}"),
        };
        match self.record.kind {
            Kind::Input if self.record.payload.is_empty() => format!("the end of {place}"),
            Kind::Input => format!("{} on {place}", excerpt(&self.record.payload, TOLD_BYTES)),
            Kind::Reset => format!("the reset of {place}"),
            _ => format!("the opening of {place}"),
        }
    }
}

#[derive(Default)]
pub struct Conversation<'a> {
    pub requests: Vec<Request<'a>>,
    pub output: Vec<u8>,
}

impl<'a> Conversation<'a> {
    /// If not, the far end is standard input, or a back end that the program has connected to.
    pub fn is_with_a_client(&self) -> bool {
        self.requests.first().is_some_and(|first| first.record.kind == Kind::Accept)
    }

    /// The request whose reply has this byte of the output, and the span of that reply.
    pub fn exchange_at(&self, offset: usize) -> Option<(&Request<'a>, std::ops::Range<usize>)> {
        // A byte past the end belongs to the last reply.
        let offset = offset.min(self.output.len().saturating_sub(1));
        let after = self.requests.partition_point(|request| request.replied_before <= offset);
        let request = self.requests.get(after.checked_sub(1)?)?;
        let end = self.requests.get(after).map_or(self.output.len(), |next| next.replied_before);
        Some((request, request.replied_before..end))
    }
}

#[derive(Default)]
pub struct Traffic<'a> {
    pub records: &'a [Record],
    /// Each has a request. That of standard input has no output.
    pub conversations: BTreeMap<u32, Conversation<'a>>,
    by_time: FxHashMap<u64, (u32, usize)>,
}

impl<'a> Traffic<'a> {
    pub fn of(records: &'a [Record]) -> Self {
        let mut traffic = Self { records, ..Self::default() };
        for record in records.iter().filter(|record| record.kind.is_traffic()) {
            let is_refusal = record.kind == Kind::Connect && record.payload.is_empty();
            if is_refusal || (record.kind == Kind::Output && record.subject == STANDARD_STREAMS) {
                continue;
            }
            let Conversation { requests, output } = traffic.conversations.entry(record.subject).or_default();
            requests.last_mut().into_iter().for_each(|last| last.settled_at = last.settled_at.min(record.time));
            if record.kind == Kind::Output {
                output.extend(&record.payload);
            } else if record.kind != Kind::Close {
                traffic.by_time.insert(record.time, (record.subject, requests.len()));
                requests.push(Request { record, replied_before: output.len(), settled_at: u64::MAX });
            }
        }
        traffic.conversations.retain(|_, conversation| !conversation.requests.is_empty());
        traffic
    }

    /// A replay knows a record by its time.
    pub fn request_at(&self, time: u64) -> Option<&Request<'a>> {
        self.by_time.get(&time).map(|&(connection, place)| &self.conversations[&connection].requests[place])
    }
}
