//! UTF-16 and Latin-1 text as UTF-8.

use std::borrow::Cow;
use std::io::{BufRead, BufReader};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::format::error::{Fault, Place};

/// Which UTF-16 a text is in, if any: by the byte-order mark, or by the zeros between the first ASCII characters.
pub fn utf16_of(head: &[u8]) -> Result<Option<&'static Encoding>, Fault> {
    match head {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            Err(Fault::At(Place::File, "the text is UTF-32; save it as UTF-8".to_owned()))
        }
        [0xff, 0xfe, ..] | [0xff] | [1..0x80, 0, 1..0x80, 0, 1..0x80, 0, ..] => Ok(Some(UTF_16LE)),
        [0xfe, 0xff, ..] | [0xfe] | [0, 1..0x80, 0, 1..0x80, 0, 1..0x80, ..] => Ok(Some(UTF_16BE)),
        _ => Ok(None),
    }
}

/// Half a character becomes U+FFFD.
pub fn to_utf8(input: impl BufRead, encoding: &'static Encoding) -> impl BufRead {
    BufReader::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(input))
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
