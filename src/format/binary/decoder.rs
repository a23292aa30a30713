//! Runs that arrive a chunk at a time and share their definitions.

use std::io::{BufRead, Read};
use std::sync::Arc;

use zerocopy::FromBytes;

use super::chunk::{self, FRAME_BYTES, Frame, HEADER_BYTES, Kind, MAGIC, RECORD_BYTES};
use super::definitions::define;
use super::late::LateEvents;
use crate::format::error::{Error, Fault, Place};
use crate::format::limits;
use crate::format::source::fill;
use crate::trace::{Event, Events, Outcome, Symbols, Trace};

/// Definitions last from run to run, until a header starts the tables afresh.
pub struct Decoder {
    name: String,
    /// Whether this is `formats/link.md`: no header, no checksums, and a longer outcome.
    link: bool,
    seen_header: bool,
    offset: u64,
    symbols: Arc<Symbols>,
    events: Vec<Event>,
    /// The first event and the offset of each chunk of this run's events.
    chunks: Vec<(u32, u64)>,
    log_lines: Vec<u32>,
    late: LateEvents,
}

/// The chunk that closes a run.
#[derive(Clone, Copy, Debug)]
pub struct RunEnd {
    pub outcome: Outcome,
    /// On the link, whether the runtime is about to exit.
    pub exiting: bool,
}

impl Decoder {
    /// For binary traces in a row, or what an [`super::Encoder`] wrote. `name` stands for the input in messages.
    pub fn new(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            link: false,
            seen_header: false,
            offset: 0,
            symbols: Arc::default(),
            events: Vec::new(),
            chunks: Vec::new(),
            log_lines: Vec::new(),
            late: LateEvents::default(),
        }
    }

    /// For the answers of one process on the link.
    pub fn for_link(name: &str) -> Self {
        Self { link: true, ..Self::new(name) }
    }

    /// Reads up to the next outcome, and nothing past it. None if the input ends before the run's first byte.
    /// If it ends within the run, the trace has no outcome.
    pub fn read_run(&mut self, input: &mut impl BufRead) -> Result<Option<Trace>, Error> {
        let mut started = false;
        match self.read_chunks(input, &mut started).map_err(|fault| fault.in_file(&self.name))? {
            None if !started => Ok(None),
            end => self.finish(end.map(|end| end.outcome)).map(Some),
        }
    }

    /// Takes the whole chunks at the start of `bytes`, up to an outcome, and says how many bytes they had.
    /// Offer the rest again when more has arrived, and call [`Self::finish`] after an outcome.
    pub fn feed(&mut self, bytes: &[u8]) -> Result<(usize, Option<RunEnd>), Error> {
        self.take_chunks(bytes).map_err(|fault| fault.in_file(&self.name))
    }

    /// Makes a trace of the events since the last one. While such a trace is alive, a new definition copies the tables.
    pub fn finish(&mut self, declared: Option<Outcome>) -> Result<Trace, Error> {
        let events = std::mem::take(&mut self.events);
        let log_lines = chunk::fit_log_lines(std::mem::take(&mut self.log_lines), events.len(), declared.is_none())
            .map_err(|reason| self.here(reason));
        let trace = Trace::new(Arc::clone(&self.symbols), Events::Owned(events), declared).map_err(|impossible| {
            let event = impossible.event.0;
            let (first, offset) = self.chunks[self.chunks.partition_point(|&(first, _)| first <= event) - 1];
            let place = Place::Byte(offset + u64::from(event - first) * RECORD_BYTES as u64);
            Fault::At(place, format!("event {event}: {impossible}"))
        });
        self.chunks.clear();
        let trace = trace.and_then(|trace| std::mem::take(&mut self.late).put_into(trace));
        let mut trace = trace.map_err(|fault| fault.in_file(&self.name))?;
        trace.log_lines = log_lines.map_err(|fault| fault.in_file(&self.name))?;
        Ok(trace)
    }

    fn read_chunks(&mut self, input: &mut impl BufRead, started: &mut bool) -> Result<Option<RunEnd>, Fault> {
        loop {
            let buffer = fill(input)?;
            if buffer.is_empty() {
                return Ok(None);
            }
            *started = true;
            let (mut taken, mut end) = self.take_chunks(buffer)?;
            input.consume(taken);
            // A chunk that the buffer does not hold whole is gathered: first its frame, then the rest.
            let mut gathered = Vec::new();
            while taken == 0 {
                let missing = self.next_length(&gathered)? - gathered.len();
                if input.take(missing as u64).read_to_end(&mut gathered)? < missing {
                    return self.next_length(&gathered).map(|_| None);
                }
                (taken, end) = self.take_chunks(&gathered)?;
            }
            if end.is_some() {
                return Ok(end);
            }
        }
    }

    fn is_header(&self, bytes: &[u8]) -> bool {
        !self.link && (!self.seen_header || bytes.first() == MAGIC.first())
    }

    /// The length of the header or chunk that `bytes` starts with, as far as they tell.
    fn next_length(&self, bytes: &[u8]) -> Result<usize, Fault> {
        if self.is_header(bytes) {
            return chunk::check_header(bytes).map(|()| HEADER_BYTES).map_err(|reason| self.here(reason));
        }
        let frame = bytes.first_chunk().map(Frame::parse).transpose().map_err(|reason| self.here(reason))?;
        Ok(FRAME_BYTES + frame.map_or(0, |frame| frame.length))
    }

    fn take_chunks(&mut self, bytes: &[u8]) -> Result<(usize, Option<RunEnd>), Fault> {
        let (mut taken, mut end) = (0, None);
        while end.is_none()
            && let Some(next) = bytes[taken..].get(..self.next_length(&bytes[taken..])?)
        {
            match next.split_first_chunk() {
                Some((frame, payload)) if !self.is_header(next) => end = self.take_chunk(frame, payload)?,
                _ if self.events.is_empty() => (self.symbols, self.seen_header) = (Arc::default(), true),
                _ => return Err(self.here("a second trace starts before the first has its outcome".to_owned())),
            }
            taken += next.len();
            self.offset += next.len() as u64;
        }
        Ok((taken, end))
    }

    fn take_chunk(&mut self, frame: &[u8; FRAME_BYTES], payload: &[u8]) -> Result<Option<RunEnd>, Fault> {
        let (place, start) = (Place::Byte(self.offset), self.offset + FRAME_BYTES as u64);
        let here = |reason| Fault::At(place, reason);
        let frame = Frame::parse(frame).map_err(here)?;
        if !self.link {
            frame.check(payload).map_err(here)?;
        }
        match frame.kind {
            _ if payload.is_empty() && frame.kind != Kind::Outcome => {}
            Kind::Definitions => define(Arc::make_mut(&mut self.symbols), &mut self.late, payload, start)?,
            Kind::Events => {
                let records = <[Event]>::ref_from_bytes(payload).map_err(|error| here(error.to_string()))?;
                limits::reserve(&mut self.events, records.len()).map_err(here)?;
                self.chunks.push((self.events.len() as u32, start));
                self.events.extend_from_slice(records);
            }
            Kind::LogLines => {
                limits::reserve(&mut self.log_lines, payload.len() / 4).map_err(here)?;
                self.log_lines.extend(chunk::numbers(payload));
            }
            Kind::Outcome => {
                let outcome = chunk::outcome(payload, if self.link { 2 } else { 1 }).map_err(here)?;
                let exiting = chunk::numbers(payload).nth(1).is_some_and(|flag| flag != 0);
                return Ok(Some(RunEnd { outcome, exiting }));
            }
        }
        Ok(None)
    }

    fn here(&self, reason: String) -> Fault {
        Fault::At(Place::Byte(self.offset), reason)
    }
}
