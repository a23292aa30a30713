//! One trace after another from a live pipe.

use std::io::BufRead;

use super::error::Fault;
use super::read::read_from;
use super::source::{GZIP_MAGIC, Gunzip, Lines};
use super::{Decoder, Error, Loaded, ReadOptions, binary, text};

/// Never waits for a byte past a trace's outcome, since the writer waits for the answer.
/// Each trace has its own header and is text, binary or gzipped.
pub struct TraceStream<'a> {
    name: String,
    lines: Lines<'a>,
}

impl<'a> TraceStream<'a> {
    /// `name` stands for the input in messages.
    pub fn new(name: &str, input: impl BufRead + 'a) -> Self {
        Self { name: name.to_owned(), lines: Lines::new(input) }
    }

    /// None at the end of the input. A trace that the end cuts off has no outcome.
    pub fn next_trace(&mut self) -> Result<Option<Loaded>, Error> {
        let name = &self.name;
        match self.lines.peek().map_err(|error| Fault::Io(error).in_file(name))? {
            None => Ok(None),
            Some(first) if first == binary::MAGIC[0] => {
                let run = Decoder::new(name).read_run(&mut self.lines.input)?;
                Ok(run.map(|run| Loaded::new(name, run, Vec::new())))
            }
            Some(first) if first == GZIP_MAGIC[0] => {
                let member = Gunzip::one_member(&mut self.lines.input);
                read_from(name, member, None, None, &ReadOptions::default())
                    .map(Some)
                    .map_err(|fault| fault.in_file(name))
            }
            Some(first) => self.next_text(first).map_err(|fault| fault.in_file(&self.name)),
        }
    }

    fn next_text(&mut self, first: u8) -> Result<Option<Loaded>, Fault> {
        if first >= 0xfe {
            self.lines.follow_encoding_of(&[first])?;
        }
        let trace = text::read_next(&mut self.lines)?;
        let warnings = self.lines.encoding_warning().into_iter().collect();
        Ok(trace.map(|trace| Loaded::new(&self.name, trace, warnings)))
    }
}
