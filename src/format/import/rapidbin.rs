//! RapidBin, the binary format of RAPID: a header of counts, then a big-endian word for each record.

use std::fmt::Write;
use std::io::{ErrorKind, Read};

use super::rapid::{Action, Rapid};
use crate::format::error::{Fault, Place};
use crate::format::limits::EVENTS;
use crate::trace::Trace;

const HEADER_BYTES: usize = 18;
const COUNT_OFFSET: usize = 10;

struct Record(u64);

impl Record {
    fn bits(&self, low: u32, count: u32) -> u64 {
        (self.0 >> low) & ((1 << count) - 1)
    }

    fn action(&self) -> Result<Action, String> {
        let code = self.bits(10, 4);
        Action::ALL.get(code as usize).copied().ok_or_else(|| format!("the record has the unknown operation {code}"))
    }
}

/// There is no magic number. But the count of records or of threads starts with bytes that no text has,
/// and the first records have known operations.
pub fn resembles(head: &[u8]) -> bool {
    let Some((header, records)) = head.split_first_chunk::<HEADER_BYTES>() else { return false };
    let threads = u16::from_be_bytes([header[0], header[1]]);
    let mut first_records = records.as_chunks().0.iter().take(4).map(|&word| Record(u64::from_be_bytes(word)));
    let has_zeros = head[2..].windows(2).take(48).any(|pair| pair == [0, 0]);
    let small_count = header[COUNT_OFFSET..].starts_with(&[0; 4]);
    threads > 0
        && (small_count || (threads <= 1025 && has_zeros))
        && first_records.all(|record| record.action().is_ok())
}

pub fn read(mut input: impl Read) -> Result<Trace, Fault> {
    let mut rapid = Rapid::default();
    let (Some(_), Some(count)) = (next::<COUNT_OFFSET>(&mut input)?, next(&mut input)?.map(u64::from_be_bytes)) else {
        return rapid.finish(false);
    };
    if count > EVENTS as u64 {
        let reason = format!("the RapidBin header claims {count} records, more than the limit of {EVENTS}");
        return Err(Fault::At(Place::Byte(COUNT_OFFSET as u64), reason));
    }
    let place = |index| Place::Byte(HEADER_BYTES as u64 + 8 * index);
    let mut names = String::new();
    for index in 0..count {
        let Some(word) = next(&mut input)? else { return rapid.finish(false) };
        add(&mut rapid, &Record(u64::from_be_bytes(word)), index + 1, &mut names)
            .map_err(|reason| Fault::At(place(index), reason))?;
    }
    match next::<1>(&mut input)? {
        Some(_) => Err(Fault::At(place(count), format!("bytes follow the {count} records that the header declares"))),
        None => rapid.finish(true),
    }
}

fn add(rapid: &mut Rapid, record: &Record, number: u64, names: &mut String) -> Result<(), String> {
    let action = record.action()?;
    let prefix = match action {
        Action::Read | Action::Write => 'V',
        Action::Acquire | Action::Release => 'L',
        Action::Fork | Action::Join => 'T',
        _ => return Ok(()),
    };
    rapid.log.set_line(number)?;
    rapid.log.site = Some(rapid.numbered_site(record.bits(48, 15))?);
    names.clear();
    let _ = write!(names, "T{}", record.bits(0, 10));
    let split = names.len();
    let _ = write!(names, "{prefix}{}", record.bits(14, 34));
    rapid.record(&names[..split], action, &names[split..])
}

/// None if the input ends first.
fn next<const N: usize>(input: &mut impl Read) -> Result<Option<[u8; N]>, Fault> {
    let mut bytes = [0; N];
    match input.read_exact(&mut bytes) {
        Ok(()) => Ok(Some(bytes)),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(None),
        Err(error) => Err(error.into()),
    }
}
