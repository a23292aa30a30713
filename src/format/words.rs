//! The words that text traces and schedules are made of: how to parse them, and how to spell them.

use std::borrow::Cow;
use std::fmt::Write;

use nom::branch::alt;
use nom::bytes::complete::{is_not, take_while, take_while1};
use nom::character::complete::{anychar, char};
use nom::combinator::{eof, recognize, rest, verify};
use nom::error::{ErrorKind, ParseError};
use nom::multi::many0_count;
use nom::sequence::preceded;
use nom::{IResult, Parser};

use super::error::{excerpt, unknown_version};
use super::printable::is_unprintable;

pub const NUL_BYTE: &str = "the line holds a NUL byte; the file is damaged, or is not text";

/// Why a line is refused. It is empty while another reading may still fit.
#[derive(Debug, Default)]
pub struct Syntax(String);

impl ParseError<&str> for Syntax {
    fn from_error_kind(_: &str, _: ErrorKind) -> Self {
        Self::default()
    }

    fn append(_: &str, _: ErrorKind, other: Self) -> Self {
        other
    }
}

pub type Parsed<'a, T> = IResult<&'a str, T, Syntax>;
pub type Word<'a> = Cow<'a, str>;

pub fn refuse<'a, T>(reason: String) -> Parsed<'a, T> {
    Err(nom::Err::Failure(Syntax(reason)))
}

/// Parses a whole line, but for a comment.
pub fn parse_line<'a, T>(line: &'a str, parser: impl Parser<&'a str, Output = T, Error = Syntax>) -> Result<T, String> {
    match (parser, need("the end of the line", line_end)).parse(line) {
        Ok((_, (parsed, ()))) => Ok(parsed),
        Err(nom::Err::Failure(Syntax(reason))) => Err(reason),
        Err(_) => Err(format!("cannot make sense of {}", excerpt(line.trim()))),
    }
}

/// From here on there is no other reading: if `parser` does not fit, the line is refused.
pub fn need<'a, T>(
    what: &'static str,
    mut parser: impl Parser<&'a str, Output = T, Error = Syntax>,
) -> impl FnMut(&'a str) -> Parsed<'a, T> {
    move |input| match parser.parse(input) {
        Err(nom::Err::Error(_)) if is_blank(input) => refuse(format!("expected {what}, but the line ends")),
        Err(nom::Err::Error(_)) => refuse(format!("expected {what}, but found {}", excerpt(input.trim()))),
        other => other,
    }
}

/// A byte-order mark counts as white space, since joining files leaves it at the start of any line.
#[inline]
pub fn is_space(character: char) -> bool {
    character.is_whitespace() || character == '\u{feff}'
}

fn line_end(input: &str) -> Parsed<'_, ()> {
    preceded(take_while(is_space), alt((eof, preceded(char('#'), rest)))).map(drop).parse(input)
}

/// Whether there is at most a comment.
pub fn is_blank(line: &str) -> bool {
    line_end(line).is_ok()
}

/// A word without quotes. Only such a word can be a directive, `=` or `@`.
pub fn bare(input: &str) -> Parsed<'_, &str> {
    let run = take_while1(|character| !is_space(character));
    let (after, word) =
        preceded(take_while(is_space), verify(run, |word: &str| !word.starts_with(['#', '"']))).parse(input)?;
    if word.contains('\0') {
        return refuse(NUL_BYTE.to_owned());
    }
    Ok((after, word))
}

fn quoted(input: &str) -> Parsed<'_, Word<'_>> {
    let inside = many0_count(alt((is_not("\"\\"), recognize((char('\\'), anychar)))));
    let string = recognize((char('"'), inside, need("a closing quote", char('"'))));
    let (after, string) = preceded(take_while(is_space), string).parse(input)?;
    if after.starts_with(|character| !is_space(character)) {
        return refuse(format!("expected a space after {}; quotes go around a whole word", excerpt(string)));
    }
    if !string.contains('\\') {
        return Ok((after, Cow::Borrowed(&string[1..string.len() - 1])));
    }
    match serde_json::from_str(string) {
        Ok(text) => Ok((after, Cow::Owned(text))),
        Err(_) => refuse(format!("{} is not a JSON string; write a backslash as \\\\", excerpt(string))),
    }
}

pub fn word(input: &str) -> Parsed<'_, Word<'_>> {
    alt((verify(bare, |word: &str| word != "=" && word != "@").map(Cow::Borrowed), quoted)).parse(input)
}

pub fn keyword<'a>(name: &'static str) -> impl Parser<&'a str, Output = (), Error = Syntax> {
    verify(bare, move |word: &str| word.eq_ignore_ascii_case(name)).map(drop)
}

/// The choice whose keyword is the next word.
pub fn choice<'a, T: Copy>(
    choices: &[T],
    name: impl Fn(T) -> &'static str,
) -> impl Parser<&'a str, Output = T, Error = Syntax> {
    word.map_opt(move |word| choices.iter().copied().find(|&choice| word.eq_ignore_ascii_case(name(choice))))
}

pub fn number(input: &str) -> Parsed<'_, u32> {
    bare.map_opt(|word| word.parse().ok()).parse(input)
}

/// Checks the first line that is not blank, which is `NAME 1`.
pub fn check_header(line: &str, name: &'static str) -> Result<(), String> {
    if keyword(name).parse(line).is_err() {
        let found = excerpt(line.trim());
        return Err(format!(
            "expected the header `{name} 1`, but found {found}; a title above it needs a `#` in front"
        ));
    }
    let version = |input| match need("a version number", number)(input)? {
        (after, known) if super::version::KNOWN.contains(&known) => Ok((after, ())),
        (_, other) => refuse(unknown_version(name, other)),
    };
    parse_line(line, preceded(keyword(name), version))
}

/// For fast paths: how many bytes at the start are in `b'!'..=highest`, which is ASCII. It takes eight at a time.
#[inline(always)]
pub fn run_length(bytes: &[u8], highest: u8) -> usize {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    let first_stop = |block: &[u8; 8]| {
        let block = u64::from_le_bytes(*block);
        let (below, above) = (block.wrapping_sub(EACH * 0x21), block.wrapping_add(EACH * u64::from(0x7f - highest)));
        ((below | above | block) & (EACH * 0x80)).trailing_zeros() as usize / 8
    };
    for (index, block) in bytes.as_chunks().0.iter().enumerate() {
        if first_stop(block) < 8 {
            return index * 8 + first_stop(block);
        }
    }
    match bytes.last_chunk() {
        Some(last) => bytes.len() - 8 + first_stop(last),
        None => bytes.iter().position(|byte| !(b'!'..=highest).contains(byte)).unwrap_or(bytes.len()),
    }
}

/// Whether the word reads back as itself in any position without quotes.
#[inline]
pub fn is_plain(word: &str) -> bool {
    let visible = || word.bytes().all(|byte| byte.is_ascii_graphic()) || !word.contains(needs_quotes);
    !matches!(word.as_bytes().first(), None | Some(b'#' | b'"' | b'.' | b'=' | b'@')) && visible()
}

pub fn needs_quotes(character: char) -> bool {
    is_space(character) || is_unprintable(character)
}

/// Appends a word, as a JSON string if need be. The result is safe for a terminal.
#[inline]
pub fn push_word(out: &mut String, word: &str) {
    if is_plain(word) {
        return out.push_str(word);
    }
    out.push('"');
    for character in word.chars() {
        match character {
            '"' | '\\' | '\n' | '\r' | '\t' => out.extend(character.escape_default()),
            _ if character != ' ' && needs_quotes(character) => {
                let _ = write!(out, "\\u{:04x}", u32::from(character));
            }
            _ => out.push(character),
        }
    }
    out.push('"');
}
