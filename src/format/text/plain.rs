//! A fast path for the lines that recorders write: ASCII words without quotes, one space apart.
//! It reads a line as the grammar does, or leaves it to the grammar.

use super::grammar::EventLine;
use crate::trace::{Op, TargetKind};

#[inline]
pub fn event(line: &str) -> Option<EventLine<&str>> {
    let mut rest = line;
    let task = word(&mut rest)?;
    let op = operation(word(&mut rest)?)?;
    let target = if op.target_kind() == TargetKind::None { "" } else { word(&mut rest)? };
    let handler = if op == Op::Post { word(&mut rest)? } else { "" };
    let mut marked = |mark| match rest.strip_prefix(mark) {
        Some(after) => {
            rest = after;
            word(&mut rest).map(Some)
        }
        None => Some(None),
    };
    let (value, site) = (marked("= ")?, marked("@ ")?);
    rest.is_empty().then_some(EventLine { task, op, target, handler, queue: None, value, site })
}

/// Takes a word and the space after it.
#[inline(always)]
fn word<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let bytes = rest.as_bytes();
    if matches!(bytes.first()?, 0..=b' ' | b'"' | b'#' | b'.' | b'=' | b'@') {
        return None;
    }
    let (word, after) = rest.split_at_checked(word_length(bytes))?;
    *rest = if after.is_empty() { after } else { after.strip_prefix(' ')? };
    Some(word)
}

/// The number of bytes before the first space, control character or byte that is not ASCII.
#[inline(always)]
fn word_length(bytes: &[u8]) -> usize {
    const EACH: u64 = u64::from_le_bytes([1; 8]);
    let (blocks, tail) = bytes.as_chunks::<8>();
    for (index, block) in blocks.iter().enumerate() {
        let block = u64::from_le_bytes(*block);
        let stops = (block.wrapping_sub(EACH * 0x21) | block) & (EACH * 0x80);
        if stops != 0 {
            return index * 8 + stops.trailing_zeros() as usize / 8;
        }
    }
    blocks.len() * 8 + tail.iter().position(|byte| !(0x21..0x80).contains(byte)).unwrap_or(tail.len())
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
