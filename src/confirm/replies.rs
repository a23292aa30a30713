//! Whether the clients of a replay got their captured replies.

use rustc_hash::FxHashMap;

use super::marks::{Mark, Marks, Note};
use crate::capture::{Traffic, excerpt, first_word};
use crate::findings::Difference;
use crate::format::capture::{Kind, STANDARD_STREAMS};
use crate::trace::{EventId, TaskId};

const SHOWN_BYTES: usize = 100;
/// Of a long reply, so much is shown before the place where it differs.
const LEAD: usize = 30;
const COMPARED_OUTPUT: usize = 16 << 10;

#[derive(Clone)]
pub struct WrongReply {
    pub difference: Difference,
    /// The peer's step that tells of it. Only the end of the run shows that bytes never come.
    pub event: Option<EventId>,
    /// Of the request, and of what came in place of the captured bytes.
    pub words: [Vec<u8>; 2],
    /// The time of the request's record.
    pub asked_at: u64,
}

#[derive(Default)]
pub struct Replies {
    /// The first that came wrong, or else only in part.
    pub wrong: Option<WrongReply>,
    /// The first of which nothing came, to a client that had all its earlier ones.
    pub missing: Option<WrongReply>,
    /// The first connection that the program never got.
    pub unopened: Option<u32>,
    /// A back end was asked something else than in the capture, so its answers do not fit.
    pub has_left_back_end: bool,
}

struct Peer {
    connection: u32,
    has_differed: bool,
    awaits: Option<(EventId, usize)>,
}

impl Replies {
    pub fn of(marks: &Marks<'_>, traffic: &Traffic<'_>) -> Self {
        let mut replies = Self::default();
        let is_client = |connection| traffic.conversations[&connection].is_with_a_client();
        let mut peers: FxHashMap<TaskId, Peer> = FxHashMap::default();
        for (id, event) in marks.trace.events() {
            let Some((note, number)) = marks.note(event) else { continue };
            match (note, peers.get_mut(&event.task())) {
                (Note::Mark(Mark::Sends), None) if let Some(request) = traffic.request_at(number) => {
                    peers.insert(
                        event.task(),
                        Peer { connection: request.connection(), has_differed: false, awaits: None },
                    );
                }
                (Note::Awaits, Some(peer)) => peer.awaits = Some((id, number as usize)),
                (Note::Mark(_) | Note::IsDone, Some(peer)) => peer.awaits = None,
                (Note::Differs(bytes), Some(peer)) => {
                    peer.has_differed = true;
                    replies.has_left_back_end |= !is_client(peer.connection);
                    let wrong = || compare(traffic, peer.connection, number as usize, Some(bytes), id);
                    replies.wrong = replies.wrong.or_else(wrong);
                }
                (Note::GetsMore, _) => replies.has_left_back_end = true,
                _ => {}
            }
        }
        let mut waiting: Vec<_> = peers.values().filter(|peer| !peer.has_differed).collect();
        waiting.sort_by_key(|peer| peer.awaits);
        for (connection, (id, offset)) in waiting.iter().filter_map(|peer| Some((peer.connection, peer.awaits?))) {
            let Some(wrong) = compare(traffic, connection, offset, None, id) else { continue };
            let is_missing = wrong.difference.replayed.is_none() && is_client(connection);
            let first = if is_missing { &mut replies.missing } else { &mut replies.wrong };
            first.get_or_insert(wrong);
        }
        let opened: rustc_hash::FxHashSet<u32> = peers.values().map(|peer| peer.connection).collect();
        replies.unopened = traffic.conversations.keys().copied().find(|connection| !opened.contains(connection));
        replies
    }
}

/// A program without connections answers its standard input on its standard output. What it has `printed` is the end of
/// that, mixed with its errors, and threads print in any order. So each of the last recorded lines must only be in it.
pub fn wrongly_printed(traffic: &Traffic<'_>, printed: &str) -> Option<WrongReply> {
    traffic.conversations.keys().eq([&STANDARD_STREAMS]).then_some(())?;
    let writes = traffic.records.iter().filter(|record| record.kind == Kind::Output);
    let recorded: Vec<u8> = writes.flat_map(|record| &record.payload).copied().collect();
    let left_out = recorded.len().saturating_sub(COMPARED_OUTPUT);
    let recorded = String::from_utf8_lossy(&recorded[left_out..]);
    let lines = || recorded.lines().skip(usize::from(left_out > 0));
    let lost = lines().find(|line| !printed.contains(line))?;
    let instead = printed.lines().find(|line| !recorded.contains(line)).filter(|_| left_out == 0);
    let shown = |line: &str| excerpt(line.as_bytes(), SHOWN_BYTES);
    let difference = Difference {
        connection: STANDARD_STREAMS,
        request: "standard input".to_owned(),
        recorded: shown(lost),
        replayed: Some(instead.map_or("no such line".to_owned(), shown)),
        is_pending: false,
    };
    let words =
        [lost, instead.unwrap_or_default()].map(|line| first_word(line.as_bytes()).unwrap_or_default().to_vec());
    Some(WrongReply { difference, event: None, words, asked_at: 0 })
}

/// The output was as captured up to `offset`. Then came `instead`, which is empty for the end of the connection.
fn compare(
    traffic: &Traffic<'_>,
    connection: u32,
    offset: usize,
    instead: Option<&[u8]>,
    event: EventId,
) -> Option<WrongReply> {
    let conversation = traffic.conversations.get(&connection)?;
    let (request, span) = conversation.exchange_at(offset)?;
    let offset = offset.clamp(span.start, span.end);
    let start = if offset - span.start > 2 * LEAD { offset - LEAD } else { span.start };
    let shown =
        |bytes: &[u8]| format!("{}{}", if start > span.start { "..." } else { "" }, excerpt(bytes, SHOWN_BYTES));
    let came = shown(&[&conversation.output[start..offset], instead.unwrap_or_default()].concat());
    let replayed = match instead {
        None if offset == span.start => None,
        None => Some(format!("{came} and no more")),
        Some([]) => Some(format!("{came} and the end of the connection")),
        Some(_) => Some(came),
    };
    let recorded = shown(&conversation.output[start..span.end]);
    let difference = Difference { connection, request: request.describe(), recorded, replayed, is_pending: false };
    let words = [request.word(), instead.and_then(first_word).unwrap_or_default().to_vec()];
    Some(WrongReply { difference, event: instead.map(|_| event), words, asked_at: request.record.time })
}
