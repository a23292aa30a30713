//! A fast path for the lines that recorders write: ASCII words without quotes, one space apart.
//! It reads a line as the grammar does, or leaves it to the grammar.

use super::grammar::EventLine;
use crate::format::words::run_length;
use crate::trace::{Op, Remark, TargetKind};

#[inline]
pub fn event(line: &str) -> Option<EventLine<&str>> {
    let mut rest = line;
    let task = word(&mut rest)?;
    let op = operation(word(&mut rest)?)?;
    let target = if op.target_kind() == TargetKind::None { "" } else { word(&mut rest)? };
    let handler = if op == Op::Post { word(&mut rest)? } else { "" };
    let (value, site) = (marked(&mut rest, "= ")?, marked(&mut rest, "@ ")?);
    rest.is_empty().then_some(EventLine {
        task,
        op,
        target,
        handler,
        queue: None,
        remark: Remark::default(),
        value,
        site,
    })
}

/// Takes a value or a site, if there is one.
#[inline(always)]
fn marked<'a>(rest: &mut &'a str, mark: &str) -> Option<Option<&'a str>> {
    let Some(after) = rest.strip_prefix(mark) else { return Some(None) };
    *rest = after;
    word(rest).map(Some)
}

/// Takes a word and the space after it.
#[inline(always)]
fn word<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let bytes = rest.as_bytes();
    if matches!(bytes.first()?, 0..=b' ' | b'"' | b'#' | b'.' | b'=' | b'@') {
        return None;
    }
    let (word, after) = rest.split_at_checked(run_length(bytes, b'~'))?;
    *rest = if after.is_empty() { after } else { after.strip_prefix(' ')? };
    Some(word)
}

#[inline]
fn operation(word: &str) -> Option<Op> {
    match word {
        "read" => Some(Op::Read),
        "write" => Some(Op::Write),
        "begin" => Some(Op::Begin),
        "end" => Some(Op::End),
        "post" => Some(Op::Post),
        _ => Op::ALL.into_iter().find(|op| op.keyword() == word),
    }
}
