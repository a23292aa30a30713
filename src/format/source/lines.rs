//! Lines that end in LF, CRLF or CR, handed out in place and never read ahead of need.

use std::borrow::Cow;
use std::io::{self, BufRead};
use std::ops::ControlFlow;

use memchr::{memchr, memchr_iter, memchr2, memchr2_iter, memrchr2};

use super::encoding::{decode, to_utf8, utf16_of};
use super::fill;
use crate::cancel;
use crate::format::error::{Fault, Place};
use crate::format::limits::{LINE_BYTES, OUT_OF_MEMORY};

pub type Flow = ControlFlow<()>;

#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// From 1.
    pub number: u64,
    pub text: &'a str,
    /// False for a last line without a line end.
    pub ended: bool,
}

pub struct Lines<'a> {
    pub input: Box<dyn BufRead + 'a>,
    is_utf16: bool,
    number: u64,
    after_cr: bool,
    /// The start of a line whose end has not been read.
    partial: Vec<u8>,
    /// The first line that was not whole in its encoding.
    first_damaged: Option<u64>,
}

impl<'a> Lines<'a> {
    pub fn new(input: impl BufRead + 'a) -> Self {
        let input = Box::new(input);
        Self { input, is_utf16: false, number: 0, after_cr: false, partial: Vec::new(), first_damaged: None }
    }

    /// Reads the rest in the encoding that its first bytes show.
    pub fn follow_encoding_of(&mut self, head: &[u8]) -> Result<(), Fault> {
        if let Some(encoding) = utf16_of(head)? {
            let bytes = std::mem::replace(&mut self.input, Box::new(io::empty()));
            (self.input, self.is_utf16) = (Box::new(to_utf8(bytes, encoding)), true);
        }
        Ok(())
    }

    /// Visits lines until `visit` breaks or the input ends. Its error gets the line's number.
    #[inline]
    pub fn each(&mut self, mut visit: impl FnMut(Line<'_>) -> Result<Flow, String>) -> Result<(), Fault> {
        loop {
            cancel::check();
            let buffer = fill(&mut self.input)?;
            if buffer.is_empty() {
                return self.finish(&mut visit);
            }
            // One check of all whole lines is several times faster than one for each.
            let from = if self.partial.is_empty() { 0 } else { memchr2(b'\n', b'\r', buffer).unwrap_or(0) };
            let checked = str::from_utf8(&buffer[from..memrchr2(b'\n', b'\r', buffer).unwrap_or(0)]).ok();
            let mut start = 0;
            for end in memchr2_iter(b'\n', b'\r', buffer) {
                let range = std::mem::replace(&mut start, end + 1)..end;
                let after_cr = std::mem::replace(&mut self.after_cr, buffer[end] == b'\r');
                if after_cr && range.is_empty() && buffer[end] == b'\n' && self.partial.is_empty() {
                    continue;
                }
                self.number += 1;
                let decoded;
                let text = match checked {
                    Some(text) if self.partial.is_empty() => &text[range.start - from..end - from],
                    _ => {
                        append(&mut self.partial, &buffer[range], self.number)?;
                        decoded = decode(&self.partial);
                        if matches!(decoded, Cow::Owned(_)) {
                            self.first_damaged.get_or_insert(self.number);
                        }
                        &decoded
                    }
                };
                if self.is_utf16 && text.contains(char::REPLACEMENT_CHARACTER) {
                    self.first_damaged.get_or_insert(self.number);
                }
                let flow = visit(Line { number: self.number, text, ended: true })
                    .map_err(|reason| Fault::At(Place::Line(self.number), reason))?;
                self.partial.clear();
                if flow.is_break() {
                    self.input.consume(start);
                    return Ok(());
                }
            }
            append(&mut self.partial, &buffer[start..], self.number + 1)?;
            let count = buffer.len();
            self.input.consume(count);
        }
    }

    /// Appends some lines, each with `\n` if it has a line end of any kind. Returns whether there were any.
    pub fn append_to(&mut self, text: &mut String) -> Result<bool, Fault> {
        cancel::check();
        let buffer = fill(&mut self.input)?;
        let whole = &buffer[..memrchr2(b'\n', b'\r', buffer).map_or(0, |end| end + 1)];
        let (length, before) = (whole.len(), self.number);
        let is_usual = length > 0 && !self.is_utf16 && !self.after_cr && memchr(b'\r', whole).is_none();
        if is_usual && let Ok(lines) = str::from_utf8(whole) {
            text.push_str(lines);
            self.number += memchr_iter(b'\n', whole).count() as u64;
            self.input.consume(length);
            return Ok(true);
        }
        let enough = text.len() + length;
        self.each(|line| {
            text.extend([line.text, if line.ended { "\n" } else { "" }]);
            Ok(if text.len() >= enough { Flow::Break(()) } else { Flow::Continue(()) })
        })?;
        Ok(self.number > before)
    }

    fn finish(&mut self, visit: &mut dyn FnMut(Line<'_>) -> Result<Flow, String>) -> Result<(), Fault> {
        let last = std::mem::take(&mut self.partial);
        let without_half_character = last.strip_suffix("\u{fffd}".as_bytes()).filter(|_| self.is_utf16);
        let last = without_half_character.unwrap_or(&last);
        // DOS ends a file with Ctrl-Z, and a crash can leave zeros.
        let Some(end) = last.iter().rposition(|byte| !matches!(byte, 0 | 0x1a)) else { return Ok(()) };
        self.number += 1;
        match visit(Line { number: self.number, text: &decode(&last[..=end]), ended: false }) {
            Ok(_) => Ok(()),
            Err(reason) => Err(Fault::At(Place::Line(self.number), reason)),
        }
    }

    /// The first byte of the next line.
    pub fn peek(&mut self) -> io::Result<Option<u8>> {
        if std::mem::take(&mut self.after_cr) && fill(&mut self.input)?.first() == Some(&b'\n') {
            self.input.consume(1);
        }
        Ok(fill(&mut self.input)?.first().copied())
    }

    /// A warning if any line since the last call was damaged.
    pub fn encoding_warning(&mut self) -> Option<String> {
        self.first_damaged.take().map(|line| match self.is_utf16 {
            true => format!("line {line} has a damaged character; all such are read as U+FFFD"),
            false => format!("line {line} is not UTF-8; such bytes are read as Latin-1"),
        })
    }
}

fn append(partial: &mut Vec<u8>, bytes: &[u8], line: u64) -> Result<(), Fault> {
    let refuse = |reason| Fault::At(Place::Line(line), reason);
    if partial.len() + bytes.len() > LINE_BYTES {
        return Err(refuse(format!("the line is longer than the limit of {} MiB", LINE_BYTES >> 20)));
    }
    partial.try_reserve(bytes.len()).map_err(|_| refuse(OUT_OF_MEMORY.to_owned()))?;
    partial.extend_from_slice(bytes);
    Ok(())
}
