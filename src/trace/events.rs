//! The events of a trace, in a vector or in the chunks of a file's bytes.

use std::fmt;
use std::ops::Range;

use zerocopy::FromBytes;

use super::{Event, EventId, Id};

/// The chunk of every 2^PAGE_BITS-th event is noted, so a lookup is a short scan.
const PAGE_BITS: u32 = 8;

pub type SharedBytes = Box<dyn AsRef<[u8]> + Send + Sync>;

pub enum Events {
    Owned(Vec<Event>),
    InPlace(InPlace),
}

pub struct InPlace {
    bytes: SharedBytes,
    chunks: Vec<Chunk>,
    chunk_of_page: Vec<u32>,
}

struct Chunk {
    numbers: Range<usize>,
    bytes: Range<usize>,
}

impl Events {
    /// Each range lies in `bytes` and holds whole records.
    pub fn in_place(bytes: SharedBytes, ranges: impl IntoIterator<Item = Range<usize>>) -> Self {
        let mut chunks: Vec<Chunk> = Vec::new();
        let mut chunk_of_page = Vec::new();
        for range in ranges.into_iter().filter(|range| !range.is_empty()) {
            let start = chunks.last().map_or(0, |chunk| chunk.numbers.end);
            let end = start + range.len() / size_of::<Event>();
            chunk_of_page.resize(end.div_ceil(1 << PAGE_BITS), chunks.len() as u32);
            chunks.push(Chunk { numbers: start..end, bytes: range });
        }
        Self::InPlace(InPlace { bytes, chunks, chunk_of_page })
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Owned(events) => events.len(),
            Self::InPlace(file) => file.chunks.last().map_or(0, |chunk| chunk.numbers.end),
        }
    }

    #[inline]
    pub fn get(&self, id: EventId) -> &Event {
        match self {
            Self::Owned(events) => &events[id.index()],
            Self::InPlace(file) => file.get(file.bytes(), id.index()),
        }
    }

    /// Copies of events that lie anywhere. Fetched together, their cache misses overlap.
    #[inline]
    pub fn fetch<const N: usize>(&self, ids: impl Iterator<Item = EventId>) -> [Event; N] {
        let mut places = [&Event::BLANK; N];
        match self {
            Self::Owned(events) => places.iter_mut().zip(ids).for_each(|(place, id)| *place = &events[id.index()]),
            Self::InPlace(file) => {
                let bytes = file.bytes();
                places.iter_mut().zip(ids).for_each(|(place, id)| *place = file.get(bytes, id.index()));
            }
        }
        places.map(|event| *event)
    }

    /// All events in order, in as few slices as the storage allows.
    pub fn slices(&self) -> impl Iterator<Item = &[Event]> {
        let count = match self {
            Self::Owned(_) => 1,
            Self::InPlace(file) => file.chunks.len(),
        };
        (0..count).map(|i| match self {
            Self::Owned(events) => events.as_slice(),
            Self::InPlace(file) => file.records(&file.chunks[i]),
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = (EventId, &Event)> {
        self.slices().flatten().enumerate().map(|(i, event)| (EventId::new(i), event))
    }
}

impl InPlace {
    #[inline]
    fn bytes(&self) -> &[u8] {
        (*self.bytes).as_ref()
    }

    #[inline]
    fn get<'a>(&self, bytes: &'a [u8], number: usize) -> &'a Event {
        let mut at = self.chunk_of_page[number >> PAGE_BITS] as usize;
        while self.chunks[at].numbers.end <= number {
            at += 1;
        }
        let chunk = &self.chunks[at];
        let record = &bytes[chunk.bytes.start + (number - chunk.numbers.start) * size_of::<Event>()..];
        Event::ref_from_prefix(record).expect("a chunk holds whole records").0
    }

    #[inline]
    fn records(&self, chunk: &Chunk) -> &[Event] {
        let bytes = &self.bytes()[chunk.bytes.clone()];
        <[Event]>::ref_from_prefix_with_elems(bytes, chunk.numbers.len()).map_or(&[], |(records, _)| records)
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} events", self.len())
    }
}
