//! How far the recorder's adapters stand in for a program's event loops.
//!
//! A schedule names its own level, so this one holds only for the runs that have none.

use std::sync::atomic::{AtomicUsize, Ordering};

pub const ADAPTERS_FLAG: &str = "adapters";

/// From the one that needs the fewest runs to the one that covers every program.
pub const ADAPTER_LEVELS: [&str; 3] = ["handlers", "pools", "none"];

/// Said by a run whose order of callbacks may be one that the library does not have.
pub const ADDED_ORDERS: &str = "added-orders";

/// Said by a run that cannot go on in such an order.
pub const NEEDS_EXACT_ORDERS: &str = "adapter-exact";

/// Each level of a search, with the unchecked thing by which an adapter gives up and asks for it. The first may add
/// orders, so it is only for a search that can begin again.
const LEVELS: [(&str, Option<&str>); 4] = [
    ("loose", None),
    (ADAPTER_LEVELS[0], Some(NEEDS_EXACT_ORDERS)),
    (ADAPTER_LEVELS[1], Some("adapter-threads")),
    (ADAPTER_LEVELS[2], Some("adapter")),
];

/// A search sets it, and its runners read it. It is unset at first, and a copy goes its own way.
#[derive(Debug)]
pub struct AdapterLevel(AtomicUsize);

impl AdapterLevel {
    pub fn name(&self) -> Option<&'static str> {
        LEVELS.get(self.0.load(Ordering::Relaxed)).map(|&(name, _)| name)
    }

    pub fn start(&self) {
        self.0.store(0, Ordering::Relaxed);
    }

    /// Goes on to the level that this unchecked thing asks for. Returns whether that is a change.
    pub fn give_way_to(&self, unchecked: &str) -> bool {
        let asked = LEVELS.iter().position(|&(_, name)| name == Some(unchecked));
        asked.is_some_and(|level| self.0.fetch_max(level, Ordering::Relaxed) < level)
    }

    pub fn is_given_up(unchecked: &str) -> bool {
        LEVELS.iter().any(|&(_, name)| name == Some(unchecked))
    }
}

impl Default for AdapterLevel {
    fn default() -> Self {
        Self(AtomicUsize::new(LEVELS.len()))
    }
}

impl Clone for AdapterLevel {
    fn clone(&self) -> Self {
        Self(AtomicUsize::new(self.0.load(Ordering::Relaxed)))
    }
}
