//! In text a name is an identity, so entries that share a name are written under aliases.

use std::collections::BTreeMap;

use hashbrown::HashTable;
use rustc_hash::FxHashMap;

use super::intern::hash_name;

/// The alias of each entry that needs one, by its index.
pub type Aliases = BTreeMap<u32, String>;

/// Of entries that `clash` and have one name, the first keeps it. An empty name cannot take a range,
/// so it always gets an alias.
pub fn aliases<'a>(
    entries: impl Iterator<Item = u32>,
    name: impl Fn(u32) -> &'a str,
    clash: impl Fn(u32, u32) -> bool,
) -> Aliases {
    let mut keepers: HashTable<u32> = HashTable::new();
    let mut others = Vec::new();
    for entry in entries {
        let (text, hash) = (name(entry), hash_name(name(entry)));
        if text.is_empty() || keepers.find(hash, |&keeper| name(keeper) == text && clash(keeper, entry)).is_some() {
            others.push(entry);
        } else {
            keepers.insert_unique(hash, entry, |&keeper| hash_name(name(keeper)));
        }
    }
    let mut last_numbers: FxHashMap<&str, u64> = FxHashMap::default();
    let with_alias = |entry| {
        const STEM_BYTES: usize = 200;
        let stem = &name(entry)[..name(entry).floor_char_boundary(STEM_BYTES)];
        let number = last_numbers.entry(stem).or_insert(1);
        loop {
            *number += 1;
            let alias = format!("{stem}~{number}");
            if keepers.find(hash_name(&alias), |&keeper| name(keeper) == alias).is_none() {
                return (entry, alias);
            }
        }
    };
    others.into_iter().map(with_alias).collect()
}
