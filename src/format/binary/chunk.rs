//! The header and the framing of chunks.

use std::io::{self, Write};

use crate::format::error::unknown_version;
use crate::format::limits::CHUNK_BYTES;
use crate::format::version;
use crate::trace::{Event, Outcome};

pub const MAGIC: [u8; 8] = *b"\x89EDPOR\r\n";
pub const HEADER_BYTES: usize = 16;
/// The kind, the length and the checksum.
pub const FRAME_BYTES: usize = 12;
pub const RECORD_BYTES: usize = size_of::<Event>();

pub fn header(version: u32) -> [u8; HEADER_BYTES] {
    let mut header = [0; HEADER_BYTES];
    header[..MAGIC.len()].copy_from_slice(&MAGIC);
    header[MAGIC.len()..][..4].copy_from_slice(&version.to_le_bytes());
    header
}

/// Checks as much of a header as there is.
pub fn check_header(bytes: &[u8]) -> Result<(), String> {
    let start = &bytes[..bytes.len().min(HEADER_BYTES)];
    if version::KNOWN.into_iter().any(|known| header(known).starts_with(start)) {
        return Ok(());
    }
    Err(match bytes.strip_prefix(&MAGIC).map(<[u8]>::first_chunk) {
        Some(Some(&version)) if !version::KNOWN.contains(&u32::from_le_bytes(version)) => {
            unknown_version("binary trace", u32::from_le_bytes(version))
        }
        Some(_) => "the header of the binary trace is damaged".to_owned(),
        None if bytes.starts_with(&MAGIC[..6]) => {
            "the binary trace was damaged by a change of line ends; copy it in binary mode".to_owned()
        }
        None => "this is not a binary trace: it does not start with \\x89EDPOR".to_owned(),
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Definitions = 1,
    Events = 2,
    Outcome = 3,
    LogLines = 4,
}

/// What stands before a payload.
#[derive(Clone, Copy)]
pub struct Frame {
    pub kind: Kind,
    pub length: usize,
    checksum: u32,
}

impl Frame {
    #[inline]
    pub fn parse(bytes: &[u8; FRAME_BYTES]) -> Result<Self, String> {
        let field = |index: usize| u32::from_le_bytes(bytes.as_chunks().0[index]);
        let length = field(1) as usize;
        let (kind, unit) = match field(0) {
            1 => (Kind::Definitions, 1),
            2 => (Kind::Events, RECORD_BYTES),
            3 => (Kind::Outcome, 4),
            4 => (Kind::LogLines, 4),
            other => return Err(format!("a chunk has the unknown kind {other}")),
        };
        if length > CHUNK_BYTES {
            return Err(format!("a chunk claims {length} bytes, more than the limit of {} GiB", CHUNK_BYTES >> 30));
        }
        if !length.is_multiple_of(unit) {
            return Err(format!("a chunk of kind {} has {length} bytes, which is no multiple of {unit}", kind as u32));
        }
        Ok(Self { kind, length, checksum: field(2) })
    }

    pub fn check(&self, payload: &[u8]) -> Result<(), String> {
        if checksum(self.kind, payload) != self.checksum {
            return Err("the chunk is damaged: its checksum does not match".to_owned());
        }
        Ok(())
    }
}

fn checksum(kind: Kind, payload: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update([kind as u32, payload.len() as u32].map(u32::to_le_bytes).as_flattened());
    hasher.update(payload);
    hasher.finalize()
}

pub fn write_chunk(out: &mut impl Write, kind: Kind, payload: &[u8]) -> io::Result<()> {
    out.write_all([kind as u32, payload.len() as u32, checksum(kind, payload)].map(u32::to_le_bytes).as_flattened())?;
    out.write_all(payload)
}

pub fn numbers(payload: &[u8]) -> impl Iterator<Item = u32> {
    payload.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes))
}

/// The outcome of a payload that must hold `count` numbers.
pub fn outcome(payload: &[u8], count: usize) -> Result<Outcome, String> {
    match numbers(payload).next() {
        Some(code) if payload.len() == 4 * count => {
            Outcome::ALL.get(code as usize).copied().ok_or_else(|| format!("{code} is no outcome"))
        }
        _ => Err(format!("the outcome has {} bytes instead of {}", payload.len(), 4 * count)),
    }
}

/// A trace that was cut short keeps as many log lines as it has events, or none if some are missing.
pub fn fit_log_lines(mut lines: Vec<u32>, events: usize, cut_short: bool) -> Result<Vec<u32>, String> {
    if cut_short {
        lines.truncate(if lines.len() < events { 0 } else { events });
    } else if !lines.is_empty() && lines.len() != events {
        return Err(format!("there are {} log lines for {events} events", lines.len()));
    }
    Ok(lines)
}
