//! Gzip data that may be cut short, and may not expand without bound.

use std::cell::Cell;
use std::io::{self, BufRead, ErrorKind, Read};
use std::rc::Rc;

use flate2::bufread::GzDecoder;

use super::fill;
use crate::format::limits::{GZIP_FREE_BYTES, GZIP_RATIO};

pub const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

pub struct Gunzip<R> {
    /// None after the last member.
    member: Option<GzDecoder<Counted<R>>>,
    all_members: bool,
    produced: u64,
    cut: Rc<Cell<bool>>,
}

impl<R: BufRead> Gunzip<R> {
    /// Data that breaks off just ends, and sets `cut`.
    pub fn all_members(input: R, cut: Rc<Cell<bool>>) -> Self {
        Self { member: Some(GzDecoder::new(Counted { input, consumed: 0 })), all_members: true, produced: 0, cut }
    }

    /// Reads nothing past the first member, so a live pipe can go on.
    pub fn one_member(input: R) -> Self {
        Self { all_members: false, ..Self::all_members(input, Rc::default()) }
    }

    fn next_member(&mut self) -> io::Result<()> {
        if let Some(member) = self.member.take().filter(|_| self.all_members) {
            let mut input = member.into_inner();
            // Tapes and block devices pad with zeros.
            if fill(&mut input)?.first().is_some_and(|&byte| byte != 0) {
                self.member = Some(GzDecoder::new(input));
            }
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !buffer.is_empty()) {
            let result = member.read(buffer);
            let consumed = member.get_ref().consumed;
            match result {
                Ok(0) => self.next_member()?,
                Ok(count) => {
                    self.produced += count as u64;
                    if self.produced > GZIP_FREE_BYTES.max(consumed.saturating_mul(GZIP_RATIO)) {
                        return Err(io::Error::other(format!(
                            "the gzip data expands more than the limit of {GZIP_RATIO} times; unpack it with gunzip first"
                        )));
                    }
                    return Ok(count);
                }
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.cut.set(true);
                    self.member = None;
                }
                Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::InvalidData) => {
                    return Err(io::Error::other(format!("the gzip data is damaged before byte {consumed}: {error}")));
                }
                Err(error) => return Err(error),
            }
        }
        Ok(0)
    }
}

struct Counted<R> {
    input: R,
    consumed: u64,
}

impl<R: BufRead> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer).inspect(|&count| self.consumed += count as u64)
    }
}

impl<R: BufRead> BufRead for Counted<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        fill(&mut self.input)
    }

    fn consume(&mut self, count: usize) {
        self.consumed += count as u64;
        self.input.consume(count);
    }
}
