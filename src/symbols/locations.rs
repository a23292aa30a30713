//! Renames byte ranges of variables after their fields and elements. Ranges that overlap move to the same
//! new object, so exactly the same accesses conflict afterwards.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::references::Modules;
use crate::trace::{Location, LocationId, ObjectId, Symbols};

pub(super) fn split_into_members(symbols: &mut Symbols, modules: &Modules) {
    let mut by_object: BTreeMap<ObjectId, Vec<(Location, LocationId)>> = BTreeMap::new();
    for (id, &location) in symbols.locations.iter() {
        if symbols.objects[location.object].starts_with('{') {
            by_object.entry(location.object).or_default().push((location, id));
        }
    }
    for (object, mut ranges) in by_object {
        let raw_name = symbols.objects[object].to_owned();
        let Some((variable, owner)) = modules.variable(&raw_name) else { continue };
        ranges.sort_unstable_by_key(|(location, _)| location.low);
        let mut members = FxHashMap::default();
        let mut rest = &ranges[..];
        while let Some((first, _)) = rest.first() {
            let (count, high) = overlapping_start(rest);
            let (cluster, later) = rest.split_at(count);
            rest = later;
            let Some(member) = variable.member(first.low, high) else { continue };
            let name = format!("{}{}{owner}", variable.name, member.path);
            let object = *members.entry(name).or_insert_with_key(|name| symbols.objects.push(name));
            for &(location, id) in cluster {
                let (low, high) = (location.low - member.offset, location.high - member.offset);
                let is_whole = low == 0 && high == member.size;
                symbols.locations[id] = if is_whole { Location::whole(object) } else { Location { object, low, high } };
            }
        }
    }
}

/// How many of the sorted ranges form a chain of overlaps with the first, and where that ends.
fn overlapping_start(ranges: &[(Location, LocationId)]) -> (usize, u64) {
    let mut high = ranges[0].0.high;
    let mut count = 1;
    while let Some((next, _)) = ranges.get(count).filter(|(next, _)| next.low < high) {
        high = high.max(next.high);
        count += 1;
    }
    (count, high)
}
