//! From a name to its index, with the text kept only in the trace's own table.

use std::collections::hash_map;
use std::hash::Hasher;

use hashbrown::HashTable;
use rustc_hash::{FxHashMap, FxHasher};

use super::limits;
use crate::trace::{Id, Location, LocationId, Names, ObjectId, Symbols};

/// Finds the names of one table. All of them must be added through it.
#[derive(Default)]
pub struct Interner(HashTable<Entry>);

/// Keeping the hash spares a growing table from reading every name again.
#[derive(Clone, Copy)]
struct Entry {
    hash: u32,
    index: u32,
}

impl Interner {
    #[inline]
    pub fn intern<I: Id>(&mut self, names: &mut Names<I>, name: &str) -> Result<I, String> {
        let hash = hash_name(name) as u32;
        let is_it = |entry: &Entry| entry.hash == hash && &names[I::new(entry.index as usize)] == name;
        match self.0.find(spread(hash), is_it) {
            Some(entry) => Ok(I::new(entry.index as usize)),
            None => self.add(names, name, hash),
        }
    }

    fn add<I: Id>(&mut self, names: &mut Names<I>, name: &str, hash: u32) -> Result<I, String> {
        self.0.try_reserve(1, |entry| spread(entry.hash)).map_err(|_| limits::OUT_OF_MEMORY)?;
        let id = limits::add_name(names, name)?;
        self.0.insert_unique(spread(hash), Entry { hash, index: id.index() as u32 }, |entry| spread(entry.hash));
        Ok(id)
    }
}

#[inline]
pub fn hash_name(name: &str) -> u64 {
    let mut hasher = FxHasher::default();
    hasher.write(name.as_bytes());
    hasher.finish()
}

/// The table takes its slot from the low bits and its tag from the high ones.
#[inline]
fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// Finds objects and their locations.
#[derive(Default)]
pub struct Locations {
    objects: Interner,
    whole: Vec<Option<LocationId>>,
    ranges: FxHashMap<Location, LocationId>,
}

impl Locations {
    #[inline]
    pub fn object(&mut self, symbols: &mut Symbols, name: &str) -> Result<ObjectId, String> {
        let object = self.objects.intern(&mut symbols.objects, name)?;
        if object.index() == self.whole.len() {
            limits::push(&mut self.whole, None)?;
        }
        Ok(object)
    }

    #[inline]
    pub fn whole(&mut self, symbols: &mut Symbols, name: &str) -> Result<LocationId, String> {
        let object = self.object(symbols, name)?;
        match &mut self.whole[object.index()] {
            Some(location) => Ok(*location),
            new => Ok(*new.insert(limits::add_entry(&mut symbols.locations, Location::whole(object))?)),
        }
    }

    pub fn range(&mut self, symbols: &mut Symbols, name: &str, low: u64, high: u64) -> Result<LocationId, String> {
        let location = Location { object: self.object(symbols, name)?, low, high };
        if location.is_whole() {
            return self.whole(symbols, name);
        }
        self.ranges.try_reserve(1).map_err(|_| limits::OUT_OF_MEMORY)?;
        match self.ranges.entry(location) {
            hash_map::Entry::Occupied(known) => Ok(*known.get()),
            hash_map::Entry::Vacant(new) => Ok(*new.insert(limits::add_entry(&mut symbols.locations, location)?)),
        }
    }
}
