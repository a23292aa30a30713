//! A capture: what came into a running program and went out of it, as `formats/capture.md` specifies.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::error::{Error, Fault, Place};

pub const MAGIC: &[u8; 8] = b"\x89EDPCAP\n";
const VERSION: u64 = 1;
const HEADER_SIZE: u64 = 16;
const HEAD_SIZE: usize = 24;
/// That of an `end` record.
const END_SIZE: i64 = 32;

/// Standard input and output are this connection.
pub const STANDARD_STREAMS: u32 = 0;
/// In place of a thread or a connection.
pub const NOBODY: u32 = u32::MAX;

/// Its code is its place in [`Kind::ALL`], from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub enum Kind {
    Start = 1, Spawn, ThreadId, Listen, Accept, Connect, Input, Reset, Output, Close, Wake, Lock, Clock, Random, Signal,
    Unrecorded, End,
}

impl Kind {
    #[rustfmt::skip]
    const ALL: [Self; 17] = {
        use Kind::*;
        [
            Start, Spawn, ThreadId, Listen, Accept, Connect, Input, Reset, Output, Close, Wake, Lock, Clock, Random,
            Signal, Unrecorded, End,
        ]
    };

    /// Whether a record's subject is a connection.
    pub fn is_traffic(self) -> bool {
        matches!(self, Self::Accept | Self::Connect | Self::Input | Self::Reset | Self::Output | Self::Close)
    }

    fn least_payload(self) -> usize {
        match self {
            Self::Start => 24,
            Self::Clock => 8,
            Self::Accept | Self::End => 4,
            _ => 0,
        }
    }
}

/// The subject of an `end` record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    Exited,
    Killed,
    AtSizeLimit,
    Unwritable,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub kind: Kind,
    /// In nanoseconds since the program began.
    pub time: u64,
    pub thread: u32,
    pub subject: u32,
    pub payload: Vec<u8>,
}

impl Record {
    /// `number` is the exit status or the signal.
    pub fn end(time: u64, stop: Stop, number: i32) -> Self {
        Self { kind: Kind::End, time, thread: NOBODY, subject: stop as u32, payload: number.to_le_bytes().into() }
    }

    pub fn stop(&self) -> Option<Stop> {
        let stops = [Stop::Exited, Stop::Killed, Stop::AtSizeLimit, Stop::Unwritable];
        stops.get(self.subject as usize).copied().filter(|_| self.kind == Kind::End)
    }

    /// The payload's first four bytes. Each kind that has such a number has room for it.
    pub fn number(&self) -> u32 {
        self.payload.first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes))
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut bytes = Vec::with_capacity(HEAD_SIZE + self.payload.len() + 8);
        bytes.extend((self.kind as u32 | (self.payload.len() as u32) << 8).to_le_bytes());
        bytes.extend([0; 4].into_iter().chain(self.time.to_le_bytes()));
        bytes.extend([self.thread, self.subject].into_iter().flat_map(u32::to_le_bytes));
        bytes.extend(&self.payload);
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        let sum = checksum(&bytes[..HEAD_SIZE], &bytes[HEAD_SIZE..]);
        bytes[4..8].copy_from_slice(&sum.to_le_bytes());
        out.write_all(&bytes)
    }
}

/// It is never 0, which stands in a record that was not finished.
pub fn checksum(head: &[u8], padded_payload: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    [&head[..4], &head[8..], padded_payload].iter().for_each(|part| hasher.update(part));
    hasher.finalize().max(1)
}

pub fn write_capture<'a>(records: impl IntoIterator<Item = &'a Record>, out: &mut dyn Write) -> io::Result<()> {
    out.write_all(MAGIC)?;
    out.write_all(&VERSION.to_le_bytes())?;
    records.into_iter().try_for_each(|record| record.write(out))
}

pub fn is_capture(path: &Path) -> bool {
    let mut head = [0; MAGIC.len()];
    // To open a pipe would take its bytes from the next reader.
    path.is_file() && File::open(path).and_then(|mut file| file.read_exact(&mut head)).is_ok() && head == *MAGIC
}

/// Gives the records up to the end, or to where the capture was cut short.
pub struct Reader<R> {
    input: R,
    name: String,
    /// The end of the last whole record.
    pub offset: u64,
    pub has_ended: bool,
    is_over: bool,
}

impl Reader<BufReader<File>> {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let name = path.display().to_string();
        if path.exists() && !path.is_file() {
            return Err(Fault::At(Place::File, "a capture must be a regular file".to_owned()).in_file(&name));
        }
        let file = File::open(path).map_err(|source| Fault::Io(source).in_file(&name))?;
        Self::new(BufReader::with_capacity(1 << 16, file), &name)
    }
}

impl<R: Read + Seek> Reader<R> {
    pub fn new(mut input: R, name: &str) -> Result<Self, Error> {
        check_header(&mut input).map_err(|fault| fault.in_file(name))?;
        Ok(Self { input, name: name.to_owned(), offset: HEADER_SIZE, has_ended: false, is_over: false })
    }

    fn damage(&self, what: &str) -> Fault {
        Fault::At(Place::Byte(self.offset), format!("the capture is damaged: {what}"))
    }

    /// Nothing if the record is not whole.
    fn read_record(&mut self) -> Result<Option<Record>, Fault> {
        let head = read_up_to(&mut self.input, HEAD_SIZE)?;
        let word = |at: usize| u32::from_le_bytes([0, 1, 2, 3].map(|byte| head[at + byte]));
        if head.len() < HEAD_SIZE || word(4) == 0 {
            return Ok(None);
        }
        let size = (word(0) >> 8) as usize;
        let mut payload = read_up_to(&mut self.input, size.next_multiple_of(8))?;
        if payload.len() < size.next_multiple_of(8) {
            return Ok(None);
        }
        if checksum(&head, &payload) != word(4) {
            return Err(self.damage("this record's checksum is wrong"));
        }
        let kind = Kind::ALL.get(usize::from(head[0]).wrapping_sub(1)).filter(|kind| size >= kind.least_payload());
        let kind = *kind.ok_or_else(|| self.damage("this record is of no known kind"))?;
        payload.truncate(size);
        let time = u64::from(word(8)) | u64::from(word(12)) << 32;
        Ok(Some(Record { kind, time, thread: word(16), subject: word(20), payload }))
    }

    fn advance(&mut self) -> Result<Option<Record>, Fault> {
        let Some(record) = self.read_record()? else {
            // `record` drops what is not whole before it adds the end.
            let has_room = self.input.seek(SeekFrom::End(-END_SIZE)).is_ok_and(|at| at >= self.offset);
            let is_finished = has_room && matches!(self.read_record(), Ok(Some(Record { kind: Kind::End, .. })));
            return if is_finished { Err(self.damage("this record is not whole")) } else { Ok(None) };
        };
        if (record.kind == Kind::Start) != (self.offset == HEADER_SIZE) {
            return Err(self.damage("its start must be its first record, and no other"));
        }
        self.offset += (HEAD_SIZE + record.payload.len().next_multiple_of(8)) as u64;
        self.has_ended = record.kind == Kind::End;
        Ok(Some(record))
    }
}

impl<R: Read + Seek> Iterator for Reader<R> {
    type Item = Result<Record, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.is_over || self.has_ended {
            return None;
        }
        let next = self.advance().map_err(|fault| fault.in_file(&self.name)).transpose();
        self.is_over = !matches!(next, Some(Ok(_)));
        next
    }
}

fn read_up_to(input: &mut impl Read, size: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(size.min(1 << 16));
    input.take(size as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn check_header(input: &mut impl Read) -> Result<(), Fault> {
    let header = read_up_to(input, HEADER_SIZE as usize)?;
    let version = header.strip_prefix(MAGIC).and_then(|rest| rest.first_chunk()).copied().map(u64::from_le_bytes);
    let reason = match version {
        Some(VERSION) => return Ok(()),
        Some(other) => format!("this is version {other} of the capture format, but this release reads only {VERSION}"),
        None if header.is_empty() => "the file is empty".to_owned(),
        None if header.starts_with(b"\x1f\x8b") => "the file is packed with gzip; unpack it first".to_owned(),
        None if header.starts_with(b"\x89EDPOR") || header.starts_with(b"edpor-") => {
            "this is a trace or a schedule, not a capture; `edpor-analyze record` writes those".to_owned()
        }
        None => "this is no capture; `edpor-analyze record` writes those".to_owned(),
    };
    Err(Fault::At(Place::File, reason))
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    fn sample() -> (Vec<Record>, Vec<u8>) {
        let record = |kind, time, payload: &[u8]| Record { kind, time, thread: 0, subject: 1, payload: payload.into() };
        let records = vec![
            record(Kind::Start, 0, &[7; 27]),
            record(Kind::Input, 5, b"GET a\n"),
            record(Kind::Input, 1 << 40, b""),
            Record::end(1 << 41, Stop::Killed, 15),
        ];
        let mut bytes = Vec::new();
        write_capture(&records, &mut bytes).unwrap();
        (records, bytes)
    }

    fn read(bytes: &[u8]) -> Result<Vec<Record>, Error> {
        Reader::new(Cursor::new(bytes), "sample")?.collect()
    }

    #[test]
    fn a_capture_that_is_cut_anywhere_gives_its_whole_records() {
        let (records, bytes) = sample();
        assert_eq!(read(&bytes).unwrap(), records);
        for length in HEADER_SIZE as usize..bytes.len() {
            let found = read(&bytes[..length]).unwrap();
            assert!(found.len() < records.len() && records.starts_with(&found), "{length}");
        }
    }

    /// Only a change to the size in the end record looks like a cut.
    #[test]
    fn no_changed_bit_goes_unnoticed() {
        let (records, bytes) = sample();
        for bit in 0..8 * bytes.len() {
            let mut changed = bytes.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(
                read(&changed).ok().is_none_or(|found| found == records[..3] && bit / 8 > bytes.len() - 32),
                "{bit}"
            );
        }
    }
}
