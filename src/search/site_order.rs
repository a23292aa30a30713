//! Which of two places in the source came first in a race. Many threads often run the same code, so a pair of sites in
//! a new order promises more than a pair of events does.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashSet, FxHasher};

use crate::order::Race;
use crate::trace::{EventId, Trace};

/// Past this, no order counts as new, and so memory is bounded.
const MOST_ORDERS: usize = 1 << 20;

/// Hashes of the two sites, which mean the same in every run. A collision only costs a hint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SiteOrder(u64, u64);

impl SiteOrder {
    pub fn of(trace: &Trace, race: Race) -> Self {
        Self(place_of(trace, race.first), place_of(trace, race.second))
    }

    /// A read that gets its value from this write, or else the initial value.
    pub fn of_read(trace: &Trace, write: Option<EventId>, read: EventId) -> Self {
        Self(write.map_or(0, |write| place_of(trace, write)), place_of(trace, read))
    }

    /// Stands for all the orders that one step may have with others.
    pub fn any_with(trace: &Trace, event: EventId) -> Self {
        Self(place_of(trace, event), 0)
    }

    pub fn reversed(self) -> Self {
        Self(self.1, self.0)
    }
}

/// A step without a site is known by what it does.
fn place_of(trace: &Trace, id: EventId) -> u64 {
    let (event, mut hasher) = (trace.event(id), FxHasher::default());
    match event.site() {
        Some(site) => (event.op() as u8, &trace.symbols().sites[site]).hash(&mut hasher),
        None => trace.describe_step(event).hash(&mut hasher),
    }
    hasher.finish()
}

#[derive(Default)]
pub struct SiteOrders(FxHashSet<SiteOrder>);

impl SiteOrders {
    /// Returns whether it is new.
    pub fn insert(&mut self, order: SiteOrder) -> bool {
        self.0.len() < MOST_ORDERS && self.0.insert(order)
    }

    pub fn contains(&self, order: SiteOrder) -> bool {
        self.0.contains(&order)
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }
}
