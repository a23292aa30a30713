//! One line of STD: its grammar, and a fast path for the usual kind.

use std::ops::Range;

use nom::Parser;
use nom::bytes::complete::{is_not, take_till};
use nom::character::complete::char;
use nom::combinator::{opt, verify};
use nom::sequence::{preceded, terminated};

use super::rapid::{Action, thread_key};
use crate::format::intern::Key;
use crate::format::words::{NUL_BYTE, Parsed, is_space, need, refuse, run_length};

/// A branch between the two could not be predicted.
static ACCESS_OF_LETTER: [Option<Action>; 256] = {
    let mut accesses = [None; 256];
    accesses[b'r' as usize] = Some(Action::Read);
    accesses[b'w' as usize] = Some(Action::Write);
    accesses
};

#[derive(Debug, PartialEq, Eq)]
pub struct Record<'a> {
    pub thread: &'a str,
    pub action: Action,
    pub operand: &'a str,
    pub place: &'a str,
    /// The place, if it is a number.
    pub number: Option<u64>,
}

pub fn record(line: &str) -> Parsed<'_, Record<'_>> {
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

/// A line that is an access or a lock, with a number for its place and no white space.
pub struct Plain {
    pub action: Action,
    pub number: u64,
    pub thread_key: Key,
    pub operand_key: Key,
    thread_end: u32,
    operand: Range<u32>,
}

impl Plain {
    /// The first line of a text and its length. It reads the line as [`record`] does, or not at all.
    #[inline(always)]
    pub fn first_of(text: &str) -> Option<(Self, usize)> {
        let bytes = text.as_bytes();
        let thread_end = run_length(bytes, b'{');
        let (action, skip) = match &bytes[thread_end..] {
            [b'|', letter, b'(', ..] => (ACCESS_OF_LETTER[usize::from(*letter)]?, 3),
            [b'|', b'a', b'c', b'q', b'(', ..] => (Action::Acquire, 5),
            [b'|', b'r', b'e', b'l', b'(', ..] => (Action::Release, 5),
            _ => return None,
        };
        let start = thread_end + skip;
        let bar = start + run_length(&bytes[start..], b'{');
        let (digits, number) = leading_number(bytes[bar - 1..].strip_prefix(b")|")?)?;
        let (operand, length) = (start..bar - 1, bar + 1 + digits);
        if thread_end == 0
            || bytes[0] == b'#'
            || operand.is_empty()
            || bytes.get(length).is_some_and(|&next| next != b'\n')
        {
            return None;
        }
        let thread = thread_end - thread_key(&text[..thread_end]).len()..thread_end;
        let (thread_key, operand_key) = (Key::of_part(text, thread), Key::of_part(text, operand.clone()));
        let (thread_end, operand) = (thread_end as u32, operand.start as u32..operand.end as u32);
        Some((Self { action, number, thread_key, operand_key, thread_end, operand }, length))
    }

    #[inline(always)]
    pub fn record<'a>(&self, line: &'a str) -> Record<'a> {
        let (start, end) = (self.operand.start as usize, self.operand.end as usize);
        let (thread, operand, place) = (&line[..self.thread_end as usize], &line[start..end], &line[end + 2..]);
        Record { thread, action: self.action, operand, place, number: Some(self.number) }
    }
}

/// How many digits the bytes start with, and their value.
#[inline(always)]
fn leading_number(bytes: &[u8]) -> Option<(usize, u64)> {
    const MOST_DIGITS: usize = 18;
    if let Some(short) = bytes.first_chunk().copied().and_then(short_number) {
        return Some(short);
    }
    let digits = bytes.iter().take(MOST_DIGITS).take_while(|byte| byte.is_ascii_digit());
    let (count, number) =
        digits.fold((0, 0), |(count, number), digit| (count + 1, 10 * number + u64::from(digit - b'0')));
    (count > 0).then_some((count, number))
}

/// The same for one to seven digits, all at once. The end of a loop over them could not be predicted.
#[inline(always)]
fn short_number(bytes: [u8; 8]) -> Option<(usize, u64)> {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    let values = u64::from_le_bytes(bytes) ^ (EACH * u64::from(b'0'));
    let above_nine = (values.wrapping_add(EACH * (0x80 - 10)) | values) & (EACH * 0x80);
    let count = above_nine.trailing_zeros() as usize / 8;
    if !(1..8).contains(&count) {
        return None;
    }
    let digits = values << (8 * (8 - count));
    let twos = (digits * 10 + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos * 100 + (twos >> 16)) & 0x0000_ffff_0000_ffff;
    Some((count, (fours & 0xffff) * 10_000 + (fours >> 32)))
}

#[cfg(any(test, fuzzing))]
pub fn check_fast_path(line: &str) {
    use crate::format::words::{is_blank, parse_line};

    for text in [line, &format!("{line}\n1234567890|r(x)|1\n")] {
        if let Some((plain, length)) = Plain::first_of(text) {
            let agrees = length == line.len() && !is_blank(line) && parse_line(line, record) == Ok(plain.record(line));
            let Record { thread, operand, .. } = plain.record(line);
            let keys = [Key::of(thread_key(thread)), Key::of(operand)];
            assert!(agrees && keys == [plain.thread_key, plain.operand_key], "{line:?}");
        }
    }
}
