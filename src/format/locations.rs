//! From the names in accesses to their locations.
//!
//! A large trace has more objects than the cache holds. Looked up one by one they take half the time of
//! reading, so accesses wait for their locations in batches, whose cache misses overlap.

use std::collections::hash_map::Entry;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::intern::{Interner, Key};
use super::limits;
use crate::trace::{Event, Id, Location, LocationId, Maybe, ObjectId, Symbols};

const BATCH: usize = 128;
const BATCH_NAME_BYTES: usize = 64 << 10;

pub const WHOLE: Range<u64> = 0..u64::MAX;

#[derive(Default)]
pub struct Locations {
    objects: Interner,
    whole: Vec<Maybe<LocationId>>,
    ranges: FxHashMap<Location, LocationId>,
    batch: Vec<Access>,
    batch_names: String,
}

struct Access {
    event: usize,
    key: Key,
    name: Range<usize>,
    bytes: Range<u64>,
    object: Maybe<ObjectId>,
    whole: Maybe<LocationId>,
}

impl Locations {
    pub fn object(&mut self, symbols: &mut Symbols, name: &str) -> Result<ObjectId, String> {
        let object = self.objects.intern(&mut symbols.objects, name)?;
        if object.index() == self.whole.len() {
            limits::push(&mut self.whole, Maybe::NONE)?;
        }
        Ok(object)
    }

    /// Gives the event that is pushed next its location, at the latest in [`Self::settle`].
    #[inline(always)]
    pub fn locate_next(
        &mut self,
        symbols: &mut Symbols,
        events: &mut [Event],
        name: &str,
        bytes: Range<u64>,
    ) -> Result<(), String> {
        if self.batch.len() == BATCH || self.batch_names.len() > BATCH_NAME_BYTES {
            self.settle(symbols, events)?;
        }
        let start = self.batch_names.len();
        self.batch_names.push_str(limits::check_name(name)?);
        let (event, key, name) = (events.len(), Key::of(name), start..self.batch_names.len());
        self.batch.push(Access { event, key, name, bytes, object: Maybe::NONE, whole: Maybe::NONE });
        Ok(())
    }

    pub fn settle(&mut self, symbols: &mut Symbols, events: &mut [Event]) -> Result<(), String> {
        let (mut batch, mut names) = (std::mem::take(&mut self.batch), std::mem::take(&mut self.batch_names));
        self.find_known_objects(symbols, &mut batch, &names);
        for access in &mut batch {
            access.whole = access.object.get().map_or(Maybe::NONE, |object| self.whole[object.index()]);
        }
        for access in batch.drain(..) {
            let location = match access.whole.get() {
                Some(location) if access.bytes == WHOLE => location,
                _ => {
                    let object = access.object.get().map_or_else(|| self.object(symbols, &names[access.name]), Ok)?;
                    self.location(symbols, Location { object, low: access.bytes.start, high: access.bytes.end })?
                }
            };
            // It is missing if there was no memory for it.
            if let Some(event) = events.get_mut(access.event) {
                *event = event.with_target(location.0);
            }
        }
        names.clear();
        (self.batch, self.batch_names) = (batch, names);
        Ok(())
    }

    /// Nearly all of them. Each step is a loop of its own, so that no comparison waits for memory.
    fn find_known_objects(&self, symbols: &Symbols, batch: &mut [Access], names: &str) {
        let mut candidates = [None; BATCH];
        candidates.iter_mut().zip(&*batch).for_each(|(entry, access)| *entry = self.objects.candidate(access.key));
        let mut entries = [None; BATCH];
        entries.iter_mut().zip(candidates).for_each(|(entry, candidate)| *entry = candidate.copied());
        for (access, entry) in batch.iter_mut().zip(entries) {
            let name = || &names[access.name.clone()];
            access.object = entry.and_then(|entry| entry.id_if_of(&symbols.objects, access.key, name)).into();
        }
    }

    fn location(&mut self, symbols: &mut Symbols, location: Location) -> Result<LocationId, String> {
        if location.is_whole() {
            let known = &mut self.whole[location.object.index()];
            let id = known.get().map_or_else(|| limits::add_entry(&mut symbols.locations, location), Ok)?;
            *known = id.into();
            return Ok(id);
        }
        self.ranges.try_reserve(1).map_err(|_| limits::OUT_OF_MEMORY)?;
        match self.ranges.entry(location) {
            Entry::Occupied(known) => Ok(*known.get()),
            Entry::Vacant(new) => Ok(*new.insert(limits::add_entry(&mut symbols.locations, location)?)),
        }
    }
}
