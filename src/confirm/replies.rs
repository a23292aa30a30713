//! Whether the clients of a replay got their captured replies.

use rustc_hash::FxHashMap;

use super::marks::{Mark, Marks, Note};
use crate::capture::{Traffic, excerpt, first_word};
use crate::findings::Difference;
use crate::trace::{EventId, TaskId};

const SHOWN_BYTES: usize = 100;
/// Of a long reply, so much is shown before the place where it differs.
const LEAD: usize = 30;

#[derive(Clone)]
pub struct WrongReply {
    pub difference: Difference,
    /// The peer's step that tells of it. Only the end of the run shows that bytes never come.
    pub event: Option<EventId>,
    /// Of the request, and of what came in place of the captured bytes.
    pub words: [Vec<u8>; 2],
}

#[derive(Default)]
pub struct Replies {
    /// The first that came wrong, or else only in part.
    pub wrong: Option<WrongReply>,
    /// The first of which nothing came, to a client that had all its earlier ones.
    pub missing: Option<WrongReply>,
    /// The first connection that the program never got.
    pub unopened: Option<u32>,
}

struct Peer {
    connection: u32,
    has_differed: bool,
    awaits: Option<(EventId, usize)>,
}

impl Replies {
    pub fn of(marks: &Marks<'_>, traffic: &Traffic<'_>) -> Self {
        let mut replies = Self::default();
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
                    let wrong = || compare(traffic, peer.connection, number as usize, Some(bytes), id);
                    replies.wrong = replies.wrong.or_else(wrong);
                }
                _ => {}
            }
        }
        let mut waiting: Vec<_> = peers.values().filter(|peer| !peer.has_differed).collect();
        waiting.sort_by_key(|peer| peer.awaits);
        for (connection, (id, offset)) in waiting.iter().filter_map(|peer| Some((peer.connection, peer.awaits?))) {
            let Some(wrong) = compare(traffic, connection, offset, None, id) else { continue };
            let first = if wrong.difference.replayed.is_some() { &mut replies.wrong } else { &mut replies.missing };
            first.get_or_insert(wrong);
        }
        let opened: rustc_hash::FxHashSet<u32> = peers.values().map(|peer| peer.connection).collect();
        replies.unopened = traffic.conversations.keys().copied().find(|connection| !opened.contains(connection));
        replies
    }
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
    let difference = Difference { connection, request: request.describe(), recorded, replayed };
    let words = [request.word(), instead.and_then(first_word).unwrap_or_default().to_vec()];
    Some(WrongReply { difference, event: instead.map(|_| event), words })
}
