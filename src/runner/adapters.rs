//! How far the recorder's adapters stand in for a program's event loops.
//!
//! A schedule names its own level, so this one holds only for the runs that have none.

use std::sync::atomic::{AtomicUsize, Ordering};

pub const ADAPTERS_FLAG: &str = "adapters";

/// From the one that needs the fewest runs to the one that covers every program.
pub const ADAPTER_LEVELS: [&str; 3] = ["handlers", "pools", "none"];

/// For each level, the unchecked thing by which an adapter gives up and asks for it.
const ASKED_FOR_BY: [Option<&str>; 3] = [None, Some("adapter-threads"), Some("adapter")];

/// A search sets it, and its runners read it. It is unset at first, and a copy goes its own way.
#[derive(Debug)]
pub struct AdapterLevel(AtomicUsize);

impl AdapterLevel {
    pub fn name(&self) -> Option<&'static str> {
        ADAPTER_LEVELS.get(self.0.load(Ordering::Relaxed)).copied()
    }

    pub fn start(&self) {
        self.0.store(0, Ordering::Relaxed);
    }

    /// Goes on to the level that this unchecked thing asks for. Returns whether that is a change.
    pub fn give_way_to(&self, unchecked: &str) -> bool {
        let asked = ASKED_FOR_BY.iter().position(|&name| name == Some(unchecked));
        asked.is_some_and(|level| self.0.fetch_max(level, Ordering::Relaxed) < level)
    }

    pub fn is_given_up(unchecked: &str) -> bool {
        ASKED_FOR_BY.contains(&Some(unchecked))
    }
}

impl Default for AdapterLevel {
    fn default() -> Self {
        Self(AtomicUsize::new(ADAPTER_LEVELS.len()))
    }
}

impl Clone for AdapterLevel {
    fn clone(&self) -> Self {
        Self(AtomicUsize::new(self.0.load(Ordering::Relaxed)))
    }
}
