//! Order races between callbacks that a model runs one after another.
//!
//! libuv's callbacks and the turns of a plain loop are each posted and joined, so no two of them race in any one run.
//! The search still runs each order in which they can come. Two conflicting accesses are therefore a race exactly
//! when two runs have them in opposite orders.

use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::order::Race;
use crate::trace::{Event, EventId, Trace};

/// An access is compared with this many of those before it on its object.
const REMEMBERED: usize = 16;

/// The same in any run: the access's place, its target, and how many like it came before. A write has a second name,
/// with its value, which tells apart the calls of one callback for two handles.
type Names = [u64; 2];

#[derive(Default)]
pub(super) struct Swaps {
    orders_seen: FxHashSet<(u64, u64)>,
}

impl Swaps {
    /// The pairs of accesses that some other run has in the opposite order.
    pub(super) fn add(&mut self, trace: &Trace) -> Vec<Race> {
        let symbols = trace.symbols();
        let mut counts = FxHashMap::default();
        let mut latest: FxHashMap<_, Vec<(EventId, Names)>> = FxHashMap::default();
        let mut swapped = Vec::new();
        for (id, event) in trace.events().filter(|(_, event)| is_of_a_callback(trace, event)) {
            let names = names_of(trace, event, &mut counts);
            let object = symbols.locations[event.location()].object;
            let earlier = latest.entry((trace.handler_of(event.task()), object)).or_default();
            for &(first, first_names) in earlier.iter().rev().take(REMEMBERED) {
                let Some(race) = Race::between(trace, first, id) else { continue };
                let pairs = [0, 1].map(|form| (first_names[form], names[form]));
                if pairs.iter().any(|&(one, other)| self.orders_seen.contains(&(other, one))) {
                    swapped.push(race);
                }
                self.orders_seen.extend(pairs);
            }
            earlier.push((id, names));
        }
        swapped
    }
}

/// Libraries' accesses are atomic, and a loop's own variables are on its stack.
fn is_of_a_callback(trace: &Trace, event: &Event) -> bool {
    let symbols = trace.symbols();
    let is_callback = |label: &String| label.contains(" callback {") || label == "turn of the event loop";
    event.op().is_access()
        && !event.op().is_atomic()
        && symbols.labels.get(&event.task()).is_some_and(is_callback)
        && !symbols.objects[symbols.locations[event.location()].object].starts_with("stack of ")
}

fn names_of(trace: &Trace, event: &Event, counts: &mut FxHashMap<u64, u32>) -> Names {
    let symbols = trace.symbols();
    let place = hash((event.site().map(|site| &symbols.sites[site]), symbols.location_name(event.location())));
    let value = event.value().filter(|_| event.op().writes()).map(|value| symbols.value_text(value));
    [hash((place, event.op().writes())), hash((place, value))].map(|kind| {
        let count = counts.entry(kind).or_default();
        *count += 1;
        hash((kind, *count))
    })
}

fn hash(value: impl Hash) -> u64 {
    FxBuildHasher.hash_one(value)
}
