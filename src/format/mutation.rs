//! Generated damage to a file, for tests.

use std::ops::Range;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::trace::seeded::for_cases;

const PIECES: &[&str] =
    &["\n", "\r", " ", "\"", "\\", "#", ".", " = ", " @ ", "[0..1]", "|", ")", "\u{a0}", "\u{1b}", "\0", "4294967296"];

/// What is done at some byte.
#[derive(Clone, Debug)]
enum Damage {
    Set(u8),
    FlipBit(u8),
    Insert(&'static str),
    CopyLineFrom(Index),
    DropLine,
    CutAfter,
}

fn damages() -> impl Strategy<Value = Damage> {
    prop_oneof![
        any::<u8>().prop_map(Damage::Set),
        (0..4u8).prop_map(Damage::Set),
        (0..3u8).prop_map(Damage::FlipBit),
        select(PIECES).prop_map(Damage::Insert),
        any::<Index>().prop_map(Damage::CopyLineFrom),
        Just(Damage::DropLine),
        Just(Damage::CutAfter),
    ]
}

/// Leaves at least one byte.
fn damage(bytes: &mut Vec<u8>, place: Index, damage: Damage) {
    let at = place.index(bytes.len());
    let line = line_around(bytes, at);
    match damage {
        Damage::Set(byte) => bytes[at] = byte,
        Damage::FlipBit(bit) => bytes[at] ^= 1 << bit,
        Damage::Insert(piece) => drop(bytes.splice(at..at, piece.bytes())),
        Damage::CopyLineFrom(other) => {
            let copy = bytes[line_around(bytes, other.index(bytes.len()))].to_vec();
            bytes.splice(line.start..line.start, copy);
        }
        Damage::DropLine if line.len() < bytes.len() => drop(bytes.drain(line)),
        Damage::DropLine | Damage::CutAfter => bytes.truncate(at + 1),
    }
}

fn line_around(bytes: &[u8], at: usize) -> Range<usize> {
    let start = bytes[..at].iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
    start..bytes[at..].iter().position(|&byte| byte == b'\n').map_or(at, |length| at + length + 1)
}

/// `check` tells whether the bytes could be read. Both answers must occur, or the mutations test only one side.
pub fn mutations(original: &[u8], rounds: u32, mut check: impl FnMut(Vec<u8>) -> bool) {
    let (mut tried, mut read) = (0, 0);
    for_cases(rounds, vec((any::<Index>(), damages()), 1..4), |damages| {
        let mut bytes = original.to_vec();
        damages.into_iter().for_each(|(place, kind)| damage(&mut bytes, place, kind));
        tried += 1;
        read += u32::from(check(bytes));
    });
    assert!(read > tried / 50 && read < tried, "{read} of {tried} were read");
}
