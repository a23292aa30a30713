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

const BATCH_NAME_BYTES: usize = 64 << 10;

pub const WHOLE: Range<u64> = 0..u64::MAX;

#[derive(Default)]
pub struct Locations {
    objects: Interner,
    whole: Vec<Maybe<LocationId>>,
    /// So many objects at the start have their own numbers there, which saves a cache miss.
    numbered_alike: u32,
    ranges: FxHashMap<Location, LocationId>,
    batch: Vec<Access>,
    batch_names: String,
}

struct Access {
    event: usize,
    key: Key,
    name: Range<usize>,
    bytes: Range<u64>,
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
        if self.batch.len() == Interner::BATCH || self.batch_names.len() > BATCH_NAME_BYTES {
            self.settle(symbols, events)?;
        }
        let start = self.batch_names.len();
        self.batch_names.push_str(limits::check_name(name)?);
        let (event, key, name) = (events.len(), Key::of(name), start..self.batch_names.len());
        self.batch.push(Access { event, key, name, bytes });
        Ok(())
    }

    pub fn settle(&mut self, symbols: &mut Symbols, events: &mut [Event]) -> Result<(), String> {
        let (mut batch, mut names) = (std::mem::take(&mut self.batch), std::mem::take(&mut self.batch_names));
        let keys = batch.iter().map(|access| access.key);
        let objects = self.objects.find_batch(&symbols.objects, keys, |at| &names[batch[at].name.clone()]);
        let wholes = self.wholes_of(&objects);
        for ((access, object), whole) in batch.drain(..).zip(objects).zip(wholes) {
            let location = match whole.get() {
                Some(location) if access.bytes == WHOLE => location,
                _ => {
                    let object = object.get().map_or_else(|| self.object(symbols, &names[access.name]), Ok)?;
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

    /// As [`Interner::find_batch`], the locations that are the whole of these objects.
    #[inline(always)]
    pub fn known_wholes<'a>(
        &self,
        symbols: &Symbols,
        keys: impl Iterator<Item = Key> + Clone,
        name: impl Fn(usize) -> &'a str,
    ) -> [Maybe<LocationId>; Interner::BATCH] {
        self.wholes_of(&self.objects.find_batch(&symbols.objects, keys, name))
    }

    #[inline(always)]
    fn wholes_of(&self, objects: &[Maybe<ObjectId>; Interner::BATCH]) -> [Maybe<LocationId>; Interner::BATCH] {
        objects.map(|object| match object.get() {
            Some(object) if object.0 < self.numbered_alike => LocationId(object.0).into(),
            Some(object) => self.whole[object.index()],
            None => Maybe::NONE,
        })
    }

    fn location(&mut self, symbols: &mut Symbols, location: Location) -> Result<LocationId, String> {
        if location.is_whole() {
            let known = &mut self.whole[location.object.index()];
            let id = known.get().map_or_else(|| limits::add_entry(&mut symbols.locations, location), Ok)?;
            *known = id.into();
            self.numbered_alike += u32::from([id.0, location.object.0] == [self.numbered_alike; 2]);
            return Ok(id);
        }
        self.ranges.try_reserve(1).map_err(|_| limits::OUT_OF_MEMORY)?;
        match self.ranges.entry(location) {
            Entry::Occupied(known) => Ok(*known.get()),
            Entry::Vacant(new) => Ok(*new.insert(limits::add_entry(&mut symbols.locations, location)?)),
        }
    }
}
