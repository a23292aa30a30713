//! From a name to its index, with the text kept only in the trace's own table.

use std::hash::Hasher;
use std::hint::black_box;
use std::ops::Range;

use hashbrown::HashTable;
use rustc_hash::FxHasher;

use super::limits;
use crate::trace::{Id, Maybe, Names};

/// Finds the names of one table. All of them must be added through it.
#[derive(Default)]
pub struct Interner(HashTable<Entry>);

#[derive(Clone, Copy)]
struct Entry {
    key: Key,
    index: u32,
}

impl Entry {
    #[inline(always)]
    fn id_if_of<'a, I: Id>(&self, names: &Names<I>, key: Key, name: impl Fn() -> &'a str) -> Option<I> {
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
    /// The top byte is the length, and the name ends just below it.
    back: u32,
}

const SHORT_BYTES: usize = 11;
const LONG: u32 = u32::MAX;

impl Key {
    /// That of no name.
    pub const NONE: Self = Self { front: 0, back: LONG - 1 };

    #[inline(always)]
    pub fn of(name: &str) -> Self {
        let bytes = name.as_bytes();
        let length = bytes.len();
        if length > SHORT_BYTES {
            return Self { front: hash_name(name), back: LONG };
        }
        // Pieces that overlap, each moved to its place.
        let byte = |at: usize| u128::from(bytes[at]) << (8 * at);
        let last = |four: &[u8; 4]| u128::from(u32::from_le_bytes(*four)) << (8 * (length - 4));
        let packed = match (bytes.first_chunk(), bytes.first_chunk(), bytes.last_chunk()) {
            (Some(&eight), _, Some(four)) => u128::from(u64::from_le_bytes(eight)) | last(four),
            (_, Some(&first), Some(four)) => u128::from(u32::from_le_bytes(first)) | last(four),
            _ if length == 0 => 0,
            _ => byte(0) | byte(length / 2) | byte(length - 1),
        };
        Self::short(packed, length)
    }

    /// That of a part of a text. With more text after it, no branch depends on its length.
    #[inline(always)]
    pub fn of_part(text: &str, part: Range<usize>) -> Self {
        let length = part.end - part.start;
        match text.as_bytes()[part.start..].first_chunk() {
            Some(&bytes) if length <= SHORT_BYTES => {
                Self::short(u128::from_le_bytes(bytes) & ((1 << (8 * length)) - 1), length)
            }
            _ => Self::of(&text[part]),
        }
    }

    #[inline(always)]
    fn short(packed: u128, length: usize) -> Self {
        let aligned = packed << (8 * (SHORT_BYTES - length));
        Self { front: aligned as u64, back: (aligned >> 64) as u32 | (length as u32) << 24 }
    }

    /// Short names that differ only in their last byte, as numbered ones do, are neighbours in the table. They tend to be
    /// used together, and then share cache lines.
    #[inline(always)]
    fn hash(self) -> u64 {
        const LAST_BYTE: u32 = 0xff << 16;
        /// The table takes the place from the low bits, and a tag from the top seven.
        const NEXT_PLACE_AND_TAG: u64 = 1 | 1 << 57;
        let fold = |one: u64, other: u64| {
            let product = u128::from(one) * u128::from(other);
            product as u64 ^ (product >> 64) as u64
        };
        let (stem, last) = (u64::from(self.back & !LAST_BYTE), u64::from((self.back & LAST_BYTE) >> 16));
        let mixed = fold(fold(self.front, 0x9e37_79b9_7f4a_7c15) ^ stem, 0xd6e8_feb8_6659_fd93);
        mixed.wrapping_add(last.wrapping_mul(NEXT_PLACE_AND_TAG))
    }
}

impl Interner {
    pub const BATCH: usize = 128;

    #[inline(always)]
    pub fn intern<I: Id>(&mut self, names: &mut Names<I>, name: &str) -> Result<I, String> {
        let key = Key::of(name);
        self.find(names, key, || name).map_or_else(|| self.add(names, name, key), Ok)
    }

    /// `name` is asked only if it is long.
    #[inline(always)]
    pub fn find<'a, I: Id>(&self, names: &Names<I>, key: Key, name: impl Fn() -> &'a str) -> Option<I> {
        let found = self.0.find(key.hash(), |entry| entry.id_if_of(names, key, &name).is_some());
        found.map(|entry| I::new(entry.index as usize))
    }

    /// Finds nearly all of the known names among a batch. `name` gives a long one by its place there. Each step is a loop
    /// of its own, so that no comparison waits for memory.
    #[inline(always)]
    pub fn find_batch<'a, I: Id>(
        &self,
        names: &Names<I>,
        keys: impl Iterator<Item = Key> + Clone,
        name: impl Fn(usize) -> &'a str,
    ) -> [Maybe<I>; Self::BATCH] {
        const NO_ENTRY: Entry = Entry { key: Key::NONE, index: u32::MAX };
        let mut likeliest = [&NO_ENTRY; Self::BATCH];
        for (entry, key) in likeliest.iter_mut().zip(keys.clone()) {
            *entry = self.0.iter_hash(key.hash()).next().unwrap_or(&NO_ENTRY);
        }
        black_box(likeliest.iter().fold(0, |any, entry| any | entry.index));
        let mut ids = [Maybe::NONE; Self::BATCH];
        for (at, ((id, entry), key)) in ids.iter_mut().zip(likeliest).zip(keys).enumerate() {
            *id = entry.id_if_of(names, key, || name(at)).into();
        }
        ids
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
            assert!(Key::of_part(&format!("a{name}{:?<16}", ""), 1..1 + name.len()) == Key::of(name), "{name:?}");
        }
    }
}
