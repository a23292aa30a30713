//! Splits a coverage search into batches, which other processes search with no word between them.
//!
//! A [`Pool`] knows the finished runs by their names, and keeps the leads that none holds. It gives a batch some of those
//! as roots. With each root goes a *region*: steps of it that no finished run holds together, so that every class with
//! those steps is new. The batch's [`Subtrees`] follow the leads that stay in their regions, and return all others.
//!
//! Regions only decide who follows a lead. A lead is still dropped only once a run holds it or it has been planned, so
//! no class is missed. A class is run twice only if it lies in the regions of two batches that are out at the same time.

mod finished;
mod interior;
mod loose;
mod pool;
mod regions;
mod stretches;
mod subtrees;
#[cfg(test)]
mod tests;
mod wind_down;

pub use interior::Interior;
pub use loose::Bytes;
pub use pool::Pool;
use serde::{Deserialize, Serialize};
pub use subtrees::Subtrees;

use crate::search::wishlist::{KnownRuns, Mark};

/// What a batch is to search.
#[derive(Serialize, Deserialize)]
pub struct Share {
    /// The batch that begins the search has none.
    roots: Vec<Root>,
    /// The regions of the batches that are out, unless batches keep apart anyway.
    taken: Vec<Vec<Mark>>,
    detail: Detail,
}

/// How a batch tells the names of its runs. The identity of each always comes back, so that repeats can be counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Detail {
    Whole,
    RimAndInterior,
    Rim,
}

#[derive(Serialize, Deserialize)]
struct Root {
    /// Its lead's, in the pool.
    number: u64,
    /// A whole binary trace.
    source: Bytes,
    lead: loose::Lead,
    region: Option<Vec<Mark>>,
}

/// What a batch has found, beside its [`Interior`]. Sessions store both.
#[derive(Serialize, Deserialize)]
pub struct Harvest {
    runs: KnownRuns,
    /// The numbers of the roots that it came to.
    answered: Vec<u64>,
    loose: loose::Packed,
    repeats: u64,
    undecided: u64,
}

impl Harvest {
    pub fn roots_answered(&self) -> usize {
        self.answered.len()
    }
}
