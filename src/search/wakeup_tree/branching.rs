//! Notices a message whose access sequence differs between runs.
//!
//! Threads may branch, so one path may stand for different messages. Two messages are the same only if their posts
//! have the same past. There can be as many such pasts as runs, so only a fixed number is kept. Beyond that, any two
//! sequences of one path count as branching.

use rustc_hash::{FxHashMap, FxHashSet};

use super::indexed_run::{IndexedRun, Path};
use crate::trace::{HandlerId, Table};

const MAX_POSTS: usize = 14_000;

#[derive(Default)]
pub struct Branching {
    /// The digest of each message's accesses, by the name of its `begin`.
    by_post: FxHashMap<u64, u64>,
    by_path: FxHashMap<Path, PathRecord>,
    /// What a message does matters only on a handler that has another one in some run.
    shared_handlers: FxHashSet<String>,
    branching_handlers: FxHashSet<String>,
    seen: bool,
}

struct PathRecord {
    digest: u64,
    varies: bool,
    /// One of its posts did not fit in [`Branching::by_post`].
    has_gaps: bool,
}

impl Branching {
    pub fn is_seen(&self) -> bool {
        self.seen
    }

    pub fn watch(&mut self, run: &IndexedRun) {
        if self.seen {
            return;
        }
        let handlers = &run.trace.symbols().handlers;
        let mut messages: Table<HandlerId, u32> = Table::filled(0, handlers.len());
        for &message in &run.messages {
            let begin = &run.events[run.bounds_of(message).0];
            let Some(handler) = begin.handler.get() else { continue };
            let name = &handlers[handler].name;
            messages[handler] += 1;
            if messages[handler] == 2 && !self.shared_handlers.contains(name) {
                self.shared_handlers.insert(name.clone());
            }
            if self.differs(message, begin.name, run.accesses_of(message).digest) {
                self.branching_handlers.insert(name.clone());
            }
        }
        self.seen = !self.branching_handlers.is_disjoint(&self.shared_handlers);
    }

    fn differs(&mut self, path: Path, post: u64, digest: u64) -> bool {
        let record = self.by_path.entry(path).or_insert(PathRecord { digest, varies: false, has_gaps: false });
        record.varies |= record.digest != digest;
        match self.by_post.get(&post) {
            Some(&known) => return known != digest,
            None if self.by_post.len() < MAX_POSTS => drop(self.by_post.insert(post, digest)),
            None => record.has_gaps = true,
        }
        record.varies && record.has_gaps
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_path_may_stand_for_different_messages() {
        let mut branching = Branching::default();
        assert!(!branching.differs(1, 10, 100));
        assert!(!branching.differs(1, 11, 101));
        assert!(branching.differs(1, 10, 101));
    }

    #[test]
    fn a_forgotten_post_cannot_hide_a_branch() {
        let mut branching = Branching::default();
        assert!((0..2 * MAX_POSTS as u64).all(|post| !branching.differs(1, post, 100)));
        assert_eq!(branching.by_post.len(), MAX_POSTS);
        assert!(branching.differs(1, MAX_POSTS as u64 + 5, 101));
    }
}
