//! STD, the text format of RAPID: `THREAD|OP(OPERAND)|PLACE`.

use std::ops::Range;

use memchr::memchr;

use super::rapid::{Action, Rapid};
use super::std_line::{Plain, Record, record};
use crate::cores;
use crate::format::error::{Fault, Place, excerpt};
use crate::format::intern::{Interner, Key};
use crate::format::source::{Flow, Line, Lines};
use crate::format::words::{is_blank, is_space, parse_line};
use crate::trace::{Event, LocationId, Maybe, Trace};

/// After this many records it is decided whether the places merely count the lines.
const SAMPLE: u32 = 1000;
const LEAST_SAMPLE: u32 = 20;
const LINES_BEFORE_BLOCKS: u64 = cores::LEAST_WORK as u64;

/// Whether the line has the shape of a record, with any operation.
pub fn resembles(line: &str) -> bool {
    let after_thread = line.split_once('|').map(|(_, after)| after);
    !is_blank(line) && (after_thread.is_some_and(|after| after.contains(")|")) || parse_line(line, record).is_ok())
}

pub fn read(lines: &mut Lines<'_>, warnings: &mut Vec<String>) -> Result<Trace, Fault> {
    let (mut reader, mut is_long) = (Reader::default(), false);
    lines.each(|line| {
        reader.add_line(line, Plain::first_of(line.text).as_ref().map(|(plain, _)| plain))?;
        is_long = line.ended && line.number == LINES_BEFORE_BLOCKS;
        Ok(if is_long { Flow::Break(()) } else { Flow::Continue(()) })
    })?;
    if is_long {
        read_on_two_cores(lines, &mut reader)?;
    }
    if reader.records == 0 && !reader.cut {
        return Err(Fault::At(Place::File, "there is no line of the form THREAD|OP(OPERAND)|PLACE".to_owned()));
    }
    warnings.extend(reader.title.take().map(|title| format!("the title {title} is skipped")));
    warnings.extend(lines.encoding_warning());
    reader.judge_places();
    reader.rapid.finish(!reader.cut)
}

/// Each core in turn takes a block apart, while the other adds its own to the trace. So only text passes between them.
fn read_on_two_cores(lines: &mut Lines<'_>, reader: &mut Reader) -> Result<(), Fault> {
    let [mut here, mut aside, mut next_aside] = std::array::from_fn(|_| Block::default());
    let (mut number, mut goes_on) = (LINES_BEFORE_BLOCKS + 1, Ok(true));
    while matches!(goes_on, Ok(true)) {
        let read_two = || {
            next_aside.text.clear();
            goes_on = here.refill(lines).and_then(|goes_on| Ok(goes_on && next_aside.refill(lines)?));
            here.take_apart();
        };
        cores::join(usize::MAX, read_two, || reader.add_block(&aside, &mut number)).1?;
        std::mem::swap(&mut aside.text, &mut next_aside.text);
        cores::join(usize::MAX, || reader.add_block(&here, &mut number), || aside.take_apart()).0?;
    }
    reader.add_block(&aside, &mut number)?;
    goes_on.map(drop)
}

/// Whole lines of a long log.
#[derive(Default)]
struct Block {
    text: String,
    lines: Vec<BlockLine>,
}

struct BlockLine {
    bytes: Range<u32>,
    plain: Option<Plain>,
}

impl Block {
    const BYTES: usize = if cfg!(test) { 500 } else { 1 << 20 };

    /// Returns whether the log may go on.
    fn refill(&mut self, lines: &mut Lines<'_>) -> Result<bool, Fault> {
        self.text.clear();
        while self.text.len() < Self::BYTES {
            if !lines.append_to(&mut self.text)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn take_apart(&mut self) {
        self.lines.clear();
        let mut start = 0;
        while let Some(rest) = self.text.get(start..).filter(|rest| !rest.is_empty()) {
            let (plain, length) = match Plain::first_of(rest) {
                Some((plain, length)) => (Some(plain), length),
                None => (None, memchr(b'\n', rest.as_bytes()).unwrap_or(rest.len())),
            };
            self.lines.push(BlockLine { bytes: start as u32..(start + length) as u32, plain });
            start += length + 1;
        }
    }

    /// The thread and the operand of a plain line.
    fn names(&self, line: &BlockLine) -> (&str, &str) {
        let record = line.plain.as_ref().map(|plain| plain.record(self.line(line, 0).text));
        record.map_or(("", ""), |record| (record.thread, record.operand))
    }

    #[inline(always)]
    fn line(&self, line: &BlockLine, number: u64) -> Line<'_> {
        let (start, end) = (line.bytes.start as usize, line.bytes.end as usize);
        Line { number, text: &self.text[start..end], ended: end < self.text.len() }
    }
}

#[derive(Default)]
struct Reader {
    rapid: Rapid,
    title: Option<String>,
    cut: bool,
    /// These count only the sample.
    records: u32,
    successors: u32,
    last_place: Option<u64>,
}

impl Reader {
    /// `number` is that of the next line.
    fn add_block(&mut self, block: &Block, number: &mut u64) -> Result<(), Fault> {
        let first = *number;
        *number += block.lines.len() as u64;
        for (lines, first) in block.lines.chunks(Interner::BATCH).zip((first..).step_by(Interner::BATCH)) {
            let keys = lines.iter().map(|line| line.plain.as_ref().map_or(Key::NONE, |plain| plain.operand_key));
            let log = &self.rapid.log;
            let locations = log.locations.known_wholes(&log.symbols, keys, |at| block.names(&lines[at]).1);
            let mut at = 0;
            while at < lines.len() {
                let number = first + at as u64;
                let added = self.add_some(block, &lines[at..], &locations[at..], number);
                at += added.map_err(|reason| Fault::At(Place::Line(number), reason))?;
            }
        }
        Ok(())
    }

    /// Adds at least the first line, and says how many. Most have only names that have come up before, and their text is
    /// not read again.
    #[inline(always)]
    fn add_some(
        &mut self,
        block: &Block,
        lines: &[BlockLine],
        locations: &[Maybe<LocationId>],
        number: u64,
    ) -> Result<usize, String> {
        let line = &lines[0];
        if self.records == SAMPLE
            && let Some(plain) = &line.plain
            && let Some(task) = self.rapid.known_thread(plain.thread_key, || block.names(line).0)
            && let Some(site) = self.rapid.places.site_if_known(plain.number)
        {
            let Rapid { log, places, .. } = &mut self.rapid;
            log.set_line(number)?;
            log.site = site;
            if plain.action.access().is_some() && locations[0].get().is_some() {
                // The key of a long name does not tell whether another line has the same.
                let lines = if plain.thread_key.is_short() { lines } else { &lines[..1] };
                let access = |(line, location): (&BlockLine, &Maybe<LocationId>)| {
                    let next = line.plain.as_ref().filter(|next| next.thread_key == plain.thread_key)?;
                    let event = Event::new(task, next.action.access()?, location.get()?.0);
                    Some(event.with_site(places.site_if_known(next.number)?))
                };
                return log.push_lines(task, lines.len(), lines.iter().zip(locations).map_while(access));
            }
            match (plain.action, log.known_mutex(plain.operand_key, || block.names(line).1)) {
                (Action::Acquire, Some(mutex)) => return log.lock_mutex(task, task, mutex).map(|_| 1),
                (Action::Release, Some(mutex)) => return log.unlock_mutex(task, task, mutex).map(|_| 1),
                _ => {}
            }
        }
        self.add_line(block.line(line, number), line.plain.as_ref()).map(|()| 1)
    }

    #[inline(always)]
    fn add_line(&mut self, line: Line<'_>, plain: Option<&Plain>) -> Result<(), String> {
        match plain {
            Some(plain) => self.add(&plain.record(line.text), line.number),
            None => self.other_line(line),
        }
    }

    fn other_line(&mut self, line: Line<'_>) -> Result<(), String> {
        if is_blank(line.text) {
            return Ok(());
        }
        match parse_line(line.text, record) {
            Ok(record) if line.ended || !record.place.is_empty() => return self.add(&record, line.number),
            Err(reason) if line.text.contains('\0') => return Err(reason),
            _ if !line.ended => self.cut = true,
            Err(reason) if self.records > 0 || (line.text.contains('|') && line.text.contains('(')) => {
                return Err(reason);
            }
            _ => drop(self.title.get_or_insert_with(|| excerpt(line.text.trim_matches(is_space)))),
        }
        Ok(())
    }

    #[inline(always)]
    fn add(&mut self, record: &Record<'_>, line: u64) -> Result<(), String> {
        let number = record.number;
        self.rapid.log.set_line(line)?;
        self.rapid.log.site = match number {
            _ if self.rapid.places.are_dropped || record.place.is_empty() || record.action.is_dropped() => None,
            Some(number) => Some(self.rapid.numbered_site(number)?),
            None => Some(self.rapid.named_site(record.place)?),
        };
        self.rapid.record(record.thread, record.action, record.operand)?;
        if self.records < SAMPLE {
            let expected = std::mem::replace(&mut self.last_place, number).and_then(|last| last.checked_add(1));
            self.successors += u32::from(number.is_some() && number == expected);
            self.records += 1;
            if self.records == SAMPLE {
                self.judge_places();
            }
        }
        Ok(())
    }

    /// Some recorders write a counter for the place. As sites, those would put each race in a group of its own.
    fn judge_places(&mut self) {
        if !self.rapid.places.are_dropped && self.records >= LEAST_SAMPLE && self.successors > self.records / 4 * 3 {
            self.rapid.forget_sites();
        }
    }
}
