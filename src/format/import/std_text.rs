//! STD, the text format of RAPID: `THREAD|OP(OPERAND)|PLACE`.

use std::ops::Range;

use nom::Parser;
use nom::bytes::complete::{is_not, take_till};
use nom::character::complete::char;
use nom::combinator::{opt, verify};
use nom::sequence::{preceded, terminated};

use super::rapid::{Action, Rapid};
use crate::cores;
use crate::format::error::{Fault, Place, excerpt};
use crate::format::source::{Flow, Line, Lines};
use crate::format::words::{NUL_BYTE, Parsed, is_blank, is_space, need, parse_line, refuse, run_length};
use crate::trace::Trace;

/// After this many records it is decided whether the places merely count the lines.
const SAMPLE: u32 = 1000;
const LEAST_SAMPLE: u32 = 20;

#[derive(Debug, PartialEq, Eq)]
struct Record<'a> {
    thread: &'a str,
    action: Action,
    operand: &'a str,
    place: &'a str,
    /// The place, if it is a number.
    number: Option<u64>,
}

/// Whether the line has the shape of a record, with any operation.
pub fn resembles(line: &str) -> bool {
    let after_thread = line.split_once('|').map(|(_, after)| after);
    !is_blank(line) && (after_thread.is_some_and(|after| after.contains(")|")) || parse_line(line, record).is_ok())
}

pub fn read(lines: &mut Lines<'_>, warnings: &mut Vec<String>) -> Result<Trace, Fault> {
    let (mut reader, mut is_long) = (Reader::default(), false);
    lines.each(|line| {
        reader.add_line(line, Layout::of(line.text).as_ref())?;
        is_long = line.ended && line.number == cores::LEAST_WORK as u64;
        Ok(if is_long { Flow::Break(()) } else { Flow::Continue(()) })
    })?;
    if is_long {
        cores::pipe(|send| split_into_batches(lines, send), |batch| reader.add_batch(&batch))??;
    }
    if reader.records == 0 && !reader.cut {
        return Err(Fault::At(Place::File, "there is no line of the form THREAD|OP(OPERAND)|PLACE".to_owned()));
    }
    warnings.extend(reader.title.take().map(|title| format!("the title {title} is skipped")));
    warnings.extend(lines.encoding_warning());
    reader.judge_places();
    reader.rapid.finish(!reader.cut)
}

/// Lines of a long log, which one core has taken apart for another.
struct Batch {
    text: String,
    lines: Vec<BatchLine>,
    first_number: u64,
    last_is_ended: bool,
}

struct BatchLine {
    length: u32,
    plain: Option<Layout>,
}

impl Batch {
    const LINES: usize = if cfg!(test) { 50 } else { 8192 };
    const BYTES: usize = 32 * Self::LINES;

    fn new() -> Self {
        let (text, lines) = (String::with_capacity(Self::BYTES), Vec::with_capacity(Self::LINES));
        Self { text, lines, first_number: 0, last_is_ended: true }
    }

    #[inline]
    fn push(&mut self, line: Line<'_>) {
        (self.first_number, self.last_is_ended) = (line.number - self.lines.len() as u64, line.ended);
        self.text.push_str(line.text);
        self.lines.push(BatchLine { length: line.text.len() as u32, plain: Layout::of(line.text) });
    }
}

fn split_into_batches(lines: &mut Lines<'_>, send: &mut dyn FnMut(Batch) -> bool) -> Result<(), Fault> {
    let mut batch = Batch::new();
    let result = lines.each(|line| {
        let is_full = batch.lines.len() == Batch::LINES || batch.text.len() + line.text.len() > Batch::BYTES;
        if is_full && !send(std::mem::replace(&mut batch, Batch::new())) {
            return Ok(Flow::Break(()));
        }
        batch.push(line);
        Ok(Flow::Continue(()))
    });
    send(batch);
    result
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
    without_sites: bool,
}

impl Reader {
    fn add_batch(&mut self, batch: &Batch) -> Result<(), Fault> {
        let mut rest = batch.text.as_str();
        for (line, number) in batch.lines.iter().zip(batch.first_number..) {
            let text;
            (text, rest) = rest.split_at(line.length as usize);
            let ended = batch.last_is_ended || !rest.is_empty();
            self.add_line(Line { number, text, ended }, line.plain.as_ref())
                .map_err(|reason| Fault::At(Place::Line(number), reason))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn add_line(&mut self, line: Line<'_>, plain: Option<&Layout>) -> Result<(), String> {
        match plain {
            Some(layout) => self.add(&layout.record(line.text), line.number),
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
            _ if self.without_sites || record.place.is_empty() || record.action.is_dropped() => None,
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
        if !self.without_sites && self.records >= LEAST_SAMPLE && self.successors > self.records / 4 * 3 {
            self.without_sites = true;
            self.rapid.forget_sites();
        }
    }
}

fn record(line: &str) -> Parsed<'_, Record<'_>> {
    if line.contains('\0') {
        return refuse(NUL_BYTE.to_owned());
    }
    let trimmed = |text| str::trim_matches(text, is_space);
    let field = || take_till(|character| character == '|').map(trimmed);
    let thread = terminated(verify(field(), |name: &str| !name.is_empty()), char('|'));
    let action = is_not("(|")
        .map(trimmed)
        .map_opt(|name| Action::ALL.into_iter().find(|action| name.eq_ignore_ascii_case(action.keyword())));
    let actions = "one of r, w, acq, rel, fork, join, req, begin, end and branch";
    let (input, (thread, action)) = (need("THREAD|OP(OPERAND)|PLACE", thread), need(actions, action)).parse(line)?;
    // It may hold parentheses itself.
    let operand = preceded(char('('), field().map_opt(|text| text.strip_suffix(')'))).map(trimmed);
    let (input, operand) = match action.is_dropped() {
        true => opt(operand).map(Option::unwrap_or_default).parse(input)?,
        false => need("an operand in parentheses", verify(operand, |operand: &str| !operand.is_empty()))(input)?,
    };
    let (input, place) = opt(preceded(char('|'), field())).parse(input)?;
    let place = place.unwrap_or_default();
    Ok((input, Record { thread, action, operand, place, number: place.parse().ok() }))
}

/// Where the parts of a plain line are: an access or a lock, with a number for its place and no white space.
struct Layout {
    thread_end: u32,
    action: Action,
    operand: Range<u32>,
    number: u64,
}

impl Layout {
    /// The fast path. It reads a line as [`record`] does, or not at all.
    #[inline(always)]
    fn of(line: &str) -> Option<Self> {
        let line = line.as_bytes();
        let thread_end = run_length(line, b'{');
        let (action, skip) = match &line[thread_end..] {
            [b'|', letter, b'(', ..] if (*letter == b'r') | (*letter == b'w') => {
                (std::hint::select_unpredictable(*letter == b'r', Action::Read, Action::Write), 3)
            }
            [b'|', b'a', b'c', b'q', b'(', ..] => (Action::Acquire, 5),
            [b'|', b'r', b'e', b'l', b'(', ..] => (Action::Release, 5),
            _ => return None,
        };
        let (bar, number) = bar_and_number(line)?;
        let start = thread_end + skip;
        let operand = line.get(start..bar)?.strip_suffix(b")")?;
        let is_plain = !operand.is_empty() && start + run_length(&line[start..], b'{') == bar;
        let operand = start as u32..(start + operand.len()) as u32;
        (is_plain && thread_end > 0 && line[0] != b'#').then_some(Self {
            thread_end: thread_end as u32,
            action,
            operand,
            number,
        })
    }

    #[inline(always)]
    fn record<'a>(&self, line: &'a str) -> Record<'a> {
        let (start, end) = (self.operand.start as usize, self.operand.end as usize);
        let (thread, operand, place) = (&line[..self.thread_end as usize], &line[start..end], &line[end + 2..]);
        Record { thread, action: self.action, operand, place, number: Some(self.number) }
    }
}

/// The last `|` of a line and the number that follows it.
#[inline(always)]
fn bar_and_number(line: &[u8]) -> Option<(usize, u64)> {
    const MOST_DIGITS: usize = 18;
    let (mut number, mut weight) = (0, 1);
    for (at, &byte) in line.iter().enumerate().rev().take(MOST_DIGITS + 1) {
        if !byte.is_ascii_digit() {
            return (byte == b'|' && weight > 1).then_some((at, number));
        }
        (number, weight) = (number + weight * u64::from(byte - b'0'), weight * 10);
    }
    None
}

#[cfg(any(test, fuzzing))]
pub fn check_fast_path(line: &str) {
    if let Some(quick) = Layout::of(line).map(|layout| layout.record(line)) {
        assert!(!is_blank(line) && parse_line(line, record) == Ok(quick), "{line:?}");
    }
}
