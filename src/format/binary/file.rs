//! A whole binary trace, whose events stay where they are.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::chunk::{self, FRAME_BYTES, Frame, HEADER_BYTES, Kind, RECORD_BYTES};
use super::definitions::define;
use super::late::LateEvents;
use crate::cores;
use crate::format::error::{Fault, Place};
use crate::format::limits;
use crate::trace::{Events, Id, Outcome, SharedBytes, Symbols, Trace};

const PROGRESS_BYTES: usize = 16 << 20;
/// Of what follows the last chunk in a pipe or a device, which may never end.
const MOST_TRAILING_BYTES: usize = 64 << 20;

pub fn read(bytes: SharedBytes, progress: &dyn Fn(u64)) -> Result<Trace, Fault> {
    let Contents { symbols, records, events, log_lines, late, outcome } = checked_scan((*bytes).as_ref(), progress)?;
    let log_lines =
        chunk::fit_log_lines(log_lines, events, outcome.is_none()).map_err(|reason| Fault::At(Place::File, reason))?;
    let events = Events::in_place(bytes, records.iter().cloned());
    let trace = Trace::new(Arc::new(symbols), events, outcome).map_err(|impossible| {
        let mut offsets = records.into_iter().flat_map(|range| range.step_by(RECORD_BYTES));
        let place = offsets.nth(impossible.event.index()).map_or(Place::File, |offset| Place::Byte(offset as u64));
        Fault::At(place, format!("event {}: {impossible}", impossible.event.0))
    })?;
    let mut trace = late.put_into(trace)?;
    trace.log_lines = log_lines;
    Ok(trace)
}

/// The same from a copy, which grows only for as long as the input is framed like a trace.
pub fn read_unmapped(mut input: impl Read) -> Result<Trace, Fault> {
    let mut bytes = Vec::new();
    let mut is_framed = append(&mut bytes, &mut input, HEADER_BYTES)? && chunk::check_header(&bytes).is_ok();
    while is_framed && append(&mut bytes, &mut input, FRAME_BYTES)? {
        let Some(Ok(frame)) = bytes.last_chunk().map(Frame::parse) else { break };
        is_framed = append(&mut bytes, &mut input, frame.length)? && frame.kind != Kind::Outcome;
    }
    let framed = bytes.len() as u64;
    let goes_on = append(&mut bytes, &mut input, MOST_TRAILING_BYTES)?;
    let trace = read(Box::new(bytes), &|_| {})?;
    if goes_on {
        let reason = format!("{} MiB or more follow the trace", MOST_TRAILING_BYTES >> 20);
        return Err(Fault::At(Place::Byte(framed), reason));
    }
    Ok(trace)
}

/// Returns whether the input had that many.
fn append(bytes: &mut Vec<u8>, input: impl Read, count: usize) -> io::Result<bool> {
    Ok(input.take(count as u64).read_to_end(bytes)? == count)
}

#[derive(Default)]
struct Contents {
    symbols: Symbols,
    records: Vec<Range<usize>>,
    events: usize,
    log_lines: Vec<u32>,
    late: LateEvents,
    outcome: Option<Outcome>,
}

/// The checksums of a large file are checked on another core. Only a damaged one is read again, to say where.
fn checked_scan(bytes: &[u8], progress: &dyn Fn(u64)) -> Result<Contents, Fault> {
    let records = bytes.len() / RECORD_BYTES;
    if cores::parts_for(records) > 1
        && let (Ok(contents), true) = cores::join(records, || scan(bytes, false, progress), || checksums_match(bytes))
    {
        return Ok(contents);
    }
    scan(bytes, true, progress)
}

/// Of all chunks that are framed well and whole.
fn checksums_match(bytes: &[u8]) -> bool {
    let mut rest = bytes.get(HEADER_BYTES..).unwrap_or_default();
    while let Some((frame, after)) = rest.split_first_chunk()
        && let Ok(frame) = Frame::parse(frame)
        && let Some((payload, after)) = after.split_at_checked(frame.length)
    {
        if frame.check(payload).is_err() {
            return false;
        }
        rest = after;
    }
    true
}

fn scan(bytes: &[u8], with_checksums: bool, progress: &dyn Fn(u64)) -> Result<Contents, Fault> {
    chunk::check_header(bytes).map_err(|reason| Fault::At(Place::Byte(0), reason))?;
    let mut contents = Contents::default();
    let (mut at, mut reported) = (HEADER_BYTES, 0);
    while let Some(rest) = bytes.get(at..).filter(|rest| !is_zero(rest)) {
        let here = |reason| Fault::At(Place::Byte(at as u64), reason);
        if contents.outcome.is_some() {
            return Err(here("bytes follow the outcome; a file holds one trace".to_owned()));
        }
        let Some((kind, payload)) = whole_chunk(rest, with_checksums).map_err(here)? else { break };
        let start = at + FRAME_BYTES;
        match kind {
            Kind::Definitions => define(&mut contents.symbols, &mut contents.late, payload, start as u64)?,
            Kind::Events => {
                contents.events += payload.len() / RECORD_BYTES;
                limits::check_events(contents.events).map_err(here)?;
                limits::push(&mut contents.records, start..start + payload.len()).map_err(here)?;
            }
            Kind::LogLines => {
                limits::reserve(&mut contents.log_lines, payload.len() / 4).map_err(here)?;
                contents.log_lines.extend(chunk::numbers(payload));
            }
            Kind::Outcome => contents.outcome = Some(chunk::outcome(payload, 1).map_err(here)?),
        }
        at = start + payload.len();
        if at - reported >= PROGRESS_BYTES {
            reported = at;
            progress(at as u64);
        }
    }
    Ok(contents)
}

/// The chunk that `rest` starts with, or none if the file was cut within it.
fn whole_chunk(rest: &[u8], with_checksum: bool) -> Result<Option<(Kind, &[u8])>, String> {
    let Some((frame, after)) = rest.split_first_chunk() else { return Ok(None) };
    let frame = Frame::parse(frame)?;
    let Some((payload, after)) = after.split_at_checked(frame.length) else {
        return match ends_with_outcome(after) {
            true => Err("the chunk is damaged: its length reaches past the outcome".to_owned()),
            false => Ok(None),
        };
    };
    match if with_checksum { frame.check(payload) } else { Ok(()) } {
        Ok(()) => Ok(Some((frame.kind, payload))),
        // A writer that grows the file first leaves zeros where it did not get to.
        Err(_) if !after.is_empty() && is_zero(after) => Ok(None),
        Err(reason) => Err(reason),
    }
}

fn ends_with_outcome(bytes: &[u8]) -> bool {
    let last = bytes.last_chunk::<{ FRAME_BYTES + 4 }>().and_then(|last| last.split_first_chunk());
    last.is_some_and(|(frame, payload)| {
        Frame::parse(frame).is_ok_and(|frame| frame.kind == Kind::Outcome && frame.check(payload).is_ok())
    })
}

fn is_zero(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}
