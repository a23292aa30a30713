//! From a file to its bytes or lines, however it was saved: gzipped or not, in any common encoding, with any line ends.

mod encoding;
mod gzip;
mod lines;
mod mapping;
mod watch;

use std::cell::Cell;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;
use std::rc::Rc;

pub use encoding::{decode, utf16_of};
pub use gzip::{GZIP_MAGIC, Gunzip};
pub use lines::{Flow, Line, Lines};
pub use mapping::map;
pub use watch::check_mapped_files;

use super::Error;
use super::error::Fault;
use super::words::NUL_BYTE;

/// How much of a file its format is told from.
const HEAD_BYTES: usize = 64 << 10;

/// The unpacked bytes of an input, of which the first can be looked at in advance.
pub struct Source<'a> {
    head: Vec<u8>,
    rest: Box<dyn Read + 'a>,
    gzip_cut: Rc<Cell<bool>>,
}

impl<'a> Source<'a> {
    pub fn new(input: impl Read + 'a) -> io::Result<Self> {
        let gzip_cut = Rc::default();
        let raw = Self::peek(Box::new(input), Rc::clone(&gzip_cut))?;
        if !raw.head.starts_with(&GZIP_MAGIC) {
            return Ok(raw);
        }
        Self::peek(Box::new(Gunzip::all_members(raw.into_bytes(), Rc::clone(&gzip_cut))), gzip_cut)
    }

    fn peek(mut rest: Box<dyn Read + 'a>, gzip_cut: Rc<Cell<bool>>) -> io::Result<Self> {
        let mut head = Vec::with_capacity(4096);
        rest.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head)?;
        if head.len() < HEAD_BYTES {
            // A terminal would wait for a second end of input.
            rest = Box::new(io::empty());
        }
        Ok(Self { head, rest, gzip_cut })
    }

    pub fn head(&self) -> &[u8] {
        &self.head
    }

    /// Becomes true when reading finds that the gzip data breaks off.
    pub fn gzip_cut(&self) -> Rc<Cell<bool>> {
        Rc::clone(&self.gzip_cut)
    }

    pub fn into_bytes(self) -> impl BufRead + 'a {
        let capacity = self.head.len().max(1);
        Cursor::new(self.head).chain(BufReader::with_capacity(capacity, self.rest))
    }

    pub fn into_lines(self) -> Result<Lines<'a>, Fault> {
        let head = self.head.clone();
        let mut lines = Lines::new(self.into_bytes());
        lines.follow_encoding_of(&head)?;
        Ok(lines)
    }
}

/// A small text file, such as a list of suppressions, as UTF-8 with `\n` after each line and no byte-order mark.
pub fn read_text(path: &Path) -> Result<String, Error> {
    const MOST_BYTES: usize = 64 << 20;
    let read = || -> Result<String, Fault> {
        let mut text = String::new();
        Source::new(File::open(path)?)?.into_lines()?.each(|line| {
            if line.text.contains('\0') {
                return Err(NUL_BYTE.to_owned());
            }
            text.extend([line.text.trim_start_matches('\u{feff}'), "\n"]);
            if text.len() > MOST_BYTES {
                return Err(format!("the file is longer than the limit of {} MiB", MOST_BYTES >> 20));
            }
            Ok(Flow::Continue(()))
        })?;
        Ok(text)
    };
    read().map_err(|fault| fault.in_file(&path.display().to_string()))
}

/// Tells `report` how many bytes each read gave.
pub struct Watched<R, F> {
    pub input: R,
    pub report: F,
}

impl<R: Read, F: FnMut(usize)> Read for Watched<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer).inspect(|&count| (self.report)(count))
    }
}

/// [`BufRead::fill_buf`], tried again if a signal interrupts it.
pub fn fill(input: &mut impl BufRead) -> io::Result<&[u8]> {
    loop {
        match input.fill_buf() {
            Ok([]) => return Ok(&[]),
            Ok(_) => return input.fill_buf(),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
}
