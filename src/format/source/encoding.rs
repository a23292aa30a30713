//! UTF-16 and Latin-1 text as UTF-8.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use super::fill;
use crate::format::error::{Fault, Place};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16Little,
    Utf16Big,
}

impl Encoding {
    /// By the byte-order mark, or by the zeros between the first ASCII characters.
    pub fn of(head: &[u8]) -> Result<Self, Fault> {
        match head {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
                Err(Fault::At(Place::File, "the text is UTF-32; save it as UTF-8".to_owned()))
            }
            [0xff, 0xfe, ..] | [0xff] | [1..0x80, 0, 1..0x80, 0, 1..0x80, 0, ..] => Ok(Self::Utf16Little),
            [0xfe, 0xff, ..] | [0xfe] | [0, 1..0x80, 0, 1..0x80, 0, 1..0x80, ..] => Ok(Self::Utf16Big),
            _ => Ok(Self::Utf8),
        }
    }
}

/// Takes each byte that is not UTF-8 as Latin-1. A name thus reads the same whatever else is on its line.
#[inline]
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(text);
    }
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
    }
    Cow::Owned(text)
}

/// Turns UTF-16 into UTF-8 and passes anything else through. Half a character at the very end is dropped.
pub struct Utf8<R> {
    input: R,
    pub encoding: Encoding,
    undecoded: Vec<u8>,
    decoded: String,
    consumed: usize,
}

impl<R: BufRead> Utf8<R> {
    pub fn new(input: R, encoding: Encoding) -> Self {
        Self { input, encoding, undecoded: Vec::new(), decoded: String::new(), consumed: 0 }
    }

    /// False at the end of the input.
    fn decode_more(&mut self) -> io::Result<bool> {
        let bytes = fill(&mut self.input)?;
        let count = bytes.len();
        self.undecoded.extend_from_slice(bytes);
        self.input.consume(count);
        let unit = if self.encoding == Encoding::Utf16Big { u16::from_be_bytes } else { u16::from_le_bytes };
        let mut pairs = self.undecoded.as_chunks::<2>().0;
        if let Some((_, before)) = pairs.split_last().filter(|(last, _)| (0xd800..0xdc00).contains(&unit(**last))) {
            pairs = before;
        }
        self.decoded.clear();
        self.consumed = 0;
        // A lone surrogate becomes a NUL, which every reader refuses with its line.
        self.decoded.extend(char::decode_utf16(pairs.iter().map(|&pair| unit(pair))).map(|next| next.unwrap_or('\0')));
        self.undecoded.drain(..pairs.len() * 2);
        Ok(count > 0)
    }
}

impl<R: BufRead> BufRead for Utf8<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.encoding == Encoding::Utf8 {
            return self.input.fill_buf();
        }
        while self.consumed == self.decoded.len() && self.decode_more()? {}
        Ok(&self.decoded.as_bytes()[self.consumed..])
    }

    fn consume(&mut self, count: usize) {
        match self.encoding {
            Encoding::Utf8 => self.input.consume(count),
            _ => self.consumed += count,
        }
    }
}

impl<R: BufRead> Read for Utf8<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(buffer).inspect(|&count| self.consume(count))
    }
}
