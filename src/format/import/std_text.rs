//! STD, the text format of RAPID: `THREAD|OP(OPERAND)|PLACE`.

use super::rapid::{Action, Rapid};
use super::std_block::{Block, Item};
use super::std_line::{Plain, Record, record};
use crate::cores;
use crate::format::error::{Fault, Place, excerpt};
use crate::format::source::{Flow, Line, Lines};
use crate::format::words::{is_blank, is_space, parse_line};
use crate::trace::{Event, MutexId, Trace};

/// After this many records it is decided whether the places merely count the lines.
const SAMPLE: u32 = 1000;
const LEAST_SAMPLE: u32 = 20;
/// The most accesses that are added in one go.
const LONGEST_RUN: usize = 256;

/// Whether the line has the shape of a record, with any operation.
pub fn resembles(line: &str) -> bool {
    let after_thread = line.split_once('|').map(|(_, after)| after);
    !is_blank(line) && (after_thread.is_some_and(|after| after.contains(")|")) || parse_line(line, record).is_ok())
}

pub fn read(lines: &mut Lines<'_>, warnings: &mut Vec<String>) -> Result<Trace, Fault> {
    let (mut reader, mut next_line) = (Reader::default(), None);
    lines.each(|line| {
        reader.add_line(line)?;
        let is_long = line.ended && line.number >= cores::LEAST_WORK as u64 && reader.records == SAMPLE;
        next_line = is_long.then_some(line.number + 1);
        Ok(if is_long { Flow::Break(()) } else { Flow::Continue(()) })
    })?;
    if let Some(number) = next_line {
        read_in_blocks(lines, number, &mut reader)?;
    }
    if reader.records == 0 && !reader.cut {
        return Err(Fault::At(Place::File, "there is no line of the form THREAD|OP(OPERAND)|PLACE".to_owned()));
    }
    warnings.extend(reader.title.take().map(|title| format!("the title {title} is skipped")));
    warnings.extend(lines.encoding_warning());
    reader.judge_places();
    reader.rapid.finish(!reader.cut)
}

/// All cores take a block apart. Then one adds those to the trace, while another reads the next. `number` is that of the
/// next line.
fn read_in_blocks(lines: &mut Lines<'_>, mut number: u64, reader: &mut Reader) -> Result<(), Fault> {
    let parts = cores::parts_for(usize::MAX);
    let [mut ready, mut fresh] = [(); 2].map(|()| Vec::from_iter((0..parts).map(|_| Block::default())));
    let mut add = |reader: &mut Reader, blocks: &[Block]| {
        blocks.iter().try_for_each(|block| reader.add_block(block, &mut number))
    };
    loop {
        fresh.iter_mut().for_each(Block::clear);
        let read = || fresh.iter_mut().try_fold(true, |goes_on, block| Ok(goes_on && block.fill(lines)?));
        let (goes_on, added) = cores::join(usize::MAX, read, || add(reader, &ready));
        added?;
        cores::map_parts(&mut fresh, parts, |_, own| own[0].take_apart(&reader.rapid));
        if !matches!(goes_on, Ok(true)) {
            return add(reader, &fresh).and(goes_on.map(drop));
        }
        std::mem::swap(&mut ready, &mut fresh);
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
        let mut at = 0;
        while at < block.items.len() {
            let line = *number + at as u64;
            let items = &block.items[at..block.items.len().min(at + LONGEST_RUN)];
            at += self.add_some(block, items, line).map_err(|reason| Fault::At(Place::Line(line), reason))?;
        }
        *number += at as u64;
        Ok(())
    }

    /// Adds the first item, with the known accesses of its thread if it is one itself. Says how many that were.
    #[inline(always)]
    fn add_some(&mut self, block: &Block, items: &[Item], number: u64) -> Result<usize, String> {
        let (task, action, target, site) = match items[0] {
            Item::Known { task, action, target, site } => (task, action, target, site),
            Item::Other(span) => return self.add_line(block.line(span, number)).map(|()| 1),
        };
        let access = |item: &Item| match *item {
            Item::Known { task: own, action, target, site } if own == task => {
                Some(Event::new(task, action.access()?, target).with_site(site.get()))
            }
            _ => None,
        };
        let log = &mut self.rapid.log;
        log.set_line(number)?;
        log.site = site.get();
        match action {
            Action::Acquire => log.lock_mutex(task, task, MutexId(target)).map(|_| 1),
            Action::Release => log.unlock_mutex(task, task, MutexId(target)).map(|_| 1),
            _ => log.push_lines(task, items.len(), items.iter().map_while(access)),
        }
    }

    fn add_line(&mut self, line: Line<'_>) -> Result<(), String> {
        match Plain::first_of(line.text) {
            Some((plain, _)) => self.add(&plain.record(line.text), line.number),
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
            _ if self.rapid.without_sites || record.place.is_empty() || record.action.is_dropped() => None,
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
        if !self.rapid.without_sites && self.records >= LEAST_SAMPLE && self.successors > self.records / 4 * 3 {
            self.rapid.forget_sites();
        }
    }
}
