//! A harness makes the runs: it is sent a schedule, and sends back a trace.

use std::io::{BufRead, ErrorKind, Write};

use super::{Context, Ending, Error, FileError, Ran, Request, Runner};
use crate::format::{TraceStream, write_schedule};
use crate::trace::Trace;

pub struct StreamRunner<'a, W> {
    traces: TraceStream<'a>,
    answers: W,
}

impl<'a, W: Write> StreamRunner<'a, W> {
    pub fn new(traces: impl BufRead + 'a, answers: W) -> Self {
        Self { traces: TraceStream::new("standard input", traces), answers }
    }

    /// A harness sends its first trace unasked. Nothing at the end of the input.
    pub fn next_trace(&mut self) -> Result<Option<Trace>, Error> {
        Ok(self.traces.next_trace()?.map(|loaded| loaded.trace))
    }
}

impl<W: Write> Runner for StreamRunner<'_, W> {
    fn run(&mut self, request: Request<'_>) -> Result<Option<Ran>, Error> {
        let schedule = request.schedule().unwrap_or_default();
        let mut answer = Vec::new();
        write_schedule(&schedule, &mut answer).cannot("write", "the answer")?;
        say(&mut self.answers, &answer)?;
        Ok(self.next_trace()?.map(|trace| Ran { trace, ending: Ending::Normal }))
    }

    fn output(&self) -> String {
        String::new()
    }
}

/// Sends an answer whole. If the harness has gone, the exit status still tells.
pub fn say(mut out: impl Write, answer: &[u8]) -> Result<(), FileError> {
    match out.write_all(answer).and_then(|()| out.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.cannot("write", "the answer"),
    }
}
