//! From a name to its index, with the text kept only in the trace's own table.

use std::hash::Hasher;

use hashbrown::HashTable;
use rustc_hash::FxHasher;

use super::limits;
use crate::trace::{Id, Names};

/// Finds the names of one table. All of them must be added through it.
#[derive(Default)]
pub struct Interner(HashTable<Entry>);

#[derive(Clone, Copy)]
pub struct Entry {
    key: Key,
    index: u32,
}

impl Entry {
    /// `name` is asked only if it is long.
    #[inline(always)]
    pub fn id_if_of<'a, I: Id>(&self, names: &Names<I>, key: Key, name: impl Fn() -> &'a str) -> Option<I> {
        let id = I::new(self.index as usize);
        (self.key == key && (key.back != LONG || &names[id] == name())).then_some(id)
    }
}

/// A short name whole, or the hash of a long one. So most lookups, and a growing table, read no text,
/// which in a large trace would miss the cache twice more.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C, packed(4))]
pub struct Key {
    front: u64,
    /// The top byte is the length.
    back: u32,
}

const SHORT_BYTES: usize = 11;
const LONG: u32 = u32::MAX;

impl Key {
    #[inline(always)]
    pub fn of(name: &str) -> Self {
        let bytes = name.as_bytes();
        let length = bytes.len();
        if length > SHORT_BYTES {
            return Self { front: hash_name(name), back: LONG };
        }
        // The pieces overlap, but with the length they tell every byte.
        let (front, back) = match (bytes.first_chunk(), bytes.first_chunk(), bytes.last_chunk(), bytes) {
            (Some(&eight), _, Some(&last), _) => (u64::from_le_bytes(eight), u32::from_le_bytes(last) >> 8),
            (_, Some(&first), Some(&last), _) => {
                (u64::from(u32::from_le_bytes(first)) | u64::from(u32::from_le_bytes(last)) << 32, 0)
            }
            (.., []) => (0, 0),
            _ => (u32::from_le_bytes([bytes[0], bytes[length / 2], bytes[length - 1], 0]).into(), 0),
        };
        Self { front, back: back | (length as u32) << 24 }
    }

    #[inline(always)]
    fn hash(self) -> u64 {
        let fold = |one: u64, other: u64| {
            let product = u128::from(one) * u128::from(other);
            product as u64 ^ (product >> 64) as u64
        };
        fold(fold(self.front, 0x9e37_79b9_7f4a_7c15) ^ u64::from(self.back), 0xd6e8_feb8_6659_fd93)
    }
}

impl Interner {
    #[inline(always)]
    pub fn intern<I: Id>(&mut self, names: &mut Names<I>, name: &str) -> Result<I, String> {
        let key = Key::of(name);
        let found = self.0.find(key.hash(), |entry| entry.id_if_of(names, key, || name).is_some());
        found.map(|entry| I::new(entry.index as usize)).map_or_else(|| self.add(names, name, key), Ok)
    }

    /// The entry that is most likely the key's. Finding it reads no entry, and so seldom misses the cache.
    #[inline(always)]
    pub fn candidate(&self, key: Key) -> Option<&Entry> {
        self.0.iter_hash(key.hash()).next()
    }

    #[inline(never)]
    fn add<I: Id>(&mut self, names: &mut Names<I>, name: &str, key: Key) -> Result<I, String> {
        self.0.try_reserve(1, |entry| entry.key.hash()).map_err(|_| limits::OUT_OF_MEMORY)?;
        let id = limits::add_name(names, name)?;
        self.0.insert_unique(key.hash(), Entry { key, index: id.index() as u32 }, |entry| entry.key.hash());
        Ok(id)
    }
}

#[inline]
pub fn hash_name(name: &str) -> u64 {
    let mut hasher = FxHasher::default();
    hasher.write(name.as_bytes());
    hasher.finish()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::ObjectId;

    #[test]
    fn names_that_differ_in_one_byte_or_in_length_are_different() {
        let mut spellings = Vec::new();
        for length in 0..20 {
            spellings.push("\0".repeat(length));
            spellings.extend((0..length).map(|at| format!("{}x{}", "\0".repeat(at), "\0".repeat(length - at - 1))));
        }
        let (mut interner, mut names) = (Interner::default(), Names::<ObjectId>::default());
        for (index, name) in spellings.iter().enumerate().cycle().take(2 * spellings.len()) {
            assert_eq!(interner.intern(&mut names, name).unwrap().index(), index, "{name:?}");
        }
    }
}
