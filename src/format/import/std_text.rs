//! STD, the text format of RAPID: `THREAD|OP(OPERAND)|PLACE`.

use nom::Parser;
use nom::bytes::complete::{is_not, take_till};
use nom::character::complete::char;
use nom::combinator::{opt, verify};
use nom::sequence::{preceded, terminated};

use super::rapid::{Action, Rapid};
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
    let mut reader = Reader::default();
    lines.each(|line| {
        match plain_record(line.text) {
            Some(record) => reader.add(&record, line.number)?,
            None => reader.other_line(line)?,
        }
        Ok(Flow::Continue(()))
    })?;
    if reader.records == 0 && !reader.cut {
        return Err(Fault::At(Place::File, "there is no line of the form THREAD|OP(OPERAND)|PLACE".to_owned()));
    }
    warnings.extend(reader.title.take().map(|title| format!("the title {title} is skipped")));
    warnings.extend(lines.encoding_warning());
    reader.judge_places();
    reader.rapid.finish(!reader.cut)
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

    #[inline]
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

/// A fast path for accesses and locks without white space. It reads a line as [`record`] does, or not at all.
#[inline]
fn plain_record(line: &str) -> Option<Record<'_>> {
    let (thread, after) = line.split_at_checked(run_length(line.as_bytes(), b'{'))?;
    let (action, skip) = match after.as_bytes() {
        [b'|', letter @ (b'r' | b'w'), b'(', ..] => (if *letter == b'r' { Action::Read } else { Action::Write }, 3),
        [b'|', b'a', b'c', b'q', b'(', ..] => (Action::Acquire, 5),
        [b'|', b'r', b'e', b'l', b'(', ..] => (Action::Release, 5),
        _ => return None,
    };
    let after = after.get(skip..)?;
    let (operand, place) = after.split_at_checked(run_length(after.as_bytes(), b'{'))?;
    let (operand, place) = (operand.strip_suffix(')')?, place.strip_prefix('|')?);
    let number = Some(place.parse().ok()?);
    let plain = !operand.is_empty() && !thread.is_empty() && !thread.starts_with('#');
    plain.then_some(Record { thread, action, operand, place, number })
}

#[cfg(any(test, fuzzing))]
pub fn check_fast_path(line: &str) {
    if let Some(quick) = plain_record(line) {
        assert!(!is_blank(line) && parse_line(line, record) == Ok(quick), "{line:?}");
    }
}
