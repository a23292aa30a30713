//! Which messages are forced to end, if the handlers keep the order in which they took them.
//!
//! Some events are wanted. A message must end if a wanted message begins after it on its handler, provided that it is
//! wanted to begin itself. It must also end if its post is wanted, and a wanted message begins after it from its line.
//! Whatever the order of the calls, each such message has been given to `must_end` once both sides are noted.

use rustc_hash::FxHashMap;

use crate::trace::{HandlerId, Line, TaskId};

/// A message, and the place of its `begin` in the order that is kept.
#[derive(Clone, Copy)]
pub struct Placed {
    pub message: TaskId,
    /// Nothing if it never begins.
    pub place: Option<u32>,
}

#[derive(Default)]
pub struct InTheWay {
    /// The last wanted message of each handler, which need not end.
    last_on_handler: FxHashMap<HandlerId, Placed>,
    lines: FxHashMap<Line, Wanted>,
}

/// What is wanted of one line.
#[derive(Default)]
struct Wanted {
    last_begin: Option<u32>,
    /// Messages that are posted, and so far in nobody's way.
    behind: Vec<Placed>,
}

impl InTheWay {
    pub fn note_begin(&mut self, new: Placed, handler: HandlerId, line: Option<Line>, must_end: &mut Vec<TaskId>) {
        let last = self.last_on_handler.entry(handler).or_insert(new);
        if last.place < new.place {
            must_end.push(std::mem::replace(last, new).message);
        } else if last.message != new.message {
            must_end.push(new.message);
        }
        let Some(line) = line else { return };
        let wanted = self.lines.entry(line).or_default();
        if wanted.last_begin < new.place {
            wanted.last_begin = new.place;
            let ahead = wanted.behind.extract_if(.., |posted| posted.begins_before(new.place));
            must_end.extend(ahead.map(|posted| posted.message));
        }
    }

    pub fn note_post(&mut self, posted: Placed, line: Line, must_end: &mut Vec<TaskId>) {
        let wanted = self.lines.entry(line).or_default();
        if posted.begins_before(wanted.last_begin) {
            must_end.push(posted.message);
        } else {
            wanted.behind.push(posted);
        }
    }
}

impl Placed {
    fn begins_before(self, place: Option<u32>) -> bool {
        self.place.is_some() && self.place < place
    }
}
