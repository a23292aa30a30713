//! The explorer's side of `formats/link.md`. Some runs together cost one write and, as a rule, one read.

use std::io::{self, ErrorKind, Read, Write};
use std::ops::Range;

use super::Fault;
use super::link_request::RequestEncoder;
use super::os::Socket;
use super::watch::{Break, Watch};
use crate::format::{Decoder, RunEnd};
use crate::runner::Request;
use crate::trace::{Outcome, Trace};

const GREETING: &[u8; 8] = b"EDPORLNK";
const NEWEST_VERSION: u32 = 3;
const BUFFER_BYTES: usize = 256 << 10;
/// With more, both sides might wait for the other to read.
const BYTES_OF_REQUESTS: usize = 48 << 10;
/// An answer that grows past this is ended as a run that is too long.
const ANSWER_LIMIT: usize = 1 << 30;

pub struct Link {
    socket: Socket,
    decoder: Decoder,
    requests: RequestEncoder,
    version: u32,
    unanswered: usize,
    answers: Vec<u8>,
    unread: Range<usize>,
}

impl Link {
    /// Waits until the runtime takes the link or its process is over.
    pub fn accept(mut socket: Socket, watch: &mut Watch<'_>) -> Result<Result<Self, Break>, Fault> {
        let (mut hello, mut filled) = ([0; 12], 0);
        while filled < hello.len() {
            match transfer(watch, || socket.read(&mut hello[filled..]))? {
                Ok(count) => filled += count,
                Err(cause) => return Ok(Err(cause)),
            }
        }
        let version = match hello.strip_prefix(GREETING).and_then(<[u8]>::first_chunk).copied().map(u32::from_le_bytes)
        {
            Some(version @ 1..=NEWEST_VERSION) => version,
            Some(other) => {
                return Err(Fault::Protocol(format!(
                    "speaks version {other} of the link, and this release only up to {NEWEST_VERSION}"
                )));
            }
            None => return Err(Fault::Protocol("wrote something other than the link's greeting to EDPOR_LINK".into())),
        };
        let (decoder, answers) = (Decoder::for_link("the link"), vec![0; BUFFER_BYTES]);
        Ok(Ok(Self {
            socket,
            decoder,
            requests: RequestEncoder::new(version),
            version,
            unanswered: 0,
            answers,
            unread: 0..0,
        }))
    }

    pub fn takes_several_requests(&self) -> bool {
        self.version >= 3
    }

    /// Asks for the first of the runs, and for as many more as the socket is sure to hold. Says how many they are.
    pub fn send(&mut self, requests: &[Request<'_>], watch: &mut Watch<'_>) -> Result<Result<usize, Break>, Fault> {
        let (mut bytes, count) = self.requests.encode(requests, BYTES_OF_REQUESTS)?;
        self.unanswered = count;
        while !bytes.is_empty() {
            match transfer(watch, || self.socket.write(bytes))? {
                Ok(sent) => bytes = &bytes[sent..],
                // What it sent before it went is still there to read.
                Err(Break::Gone) => break,
                Err(cause) => return Ok(Err(cause)),
            }
        }
        Ok(Ok(count))
    }

    /// The answer to the oldest request. [`Self::trace`] has its events, also if it broke off.
    pub fn receive(&mut self, watch: &mut Watch<'_>) -> Result<Result<RunEnd, Break>, Fault> {
        let mut total = 0;
        loop {
            let (taken, end) = self.decoder.feed(&self.answers[self.unread.clone()])?;
            self.unread.start += taken;
            if let Some(end) = end {
                self.unanswered -= 1;
                if self.unanswered == 0 && !self.unread.is_empty() {
                    return Err(Fault::Protocol("sent more on the link after a run's outcome".into()));
                }
                return Ok(Ok(end));
            }
            if total > 0
                && let Some(cause) = watch.overdue()?.or((total > ANSWER_LIMIT).then_some(Break::TooLong))
            {
                return Ok(Err(cause));
            }
            self.make_room();
            match transfer(watch, || self.socket.read(&mut self.answers[self.unread.end..]))? {
                Ok(count) => (self.unread.end, total) = (self.unread.end + count, total + count),
                Err(cause) => return Ok(Err(cause)),
            }
        }
    }

    fn make_room(&mut self) {
        if self.unread.start > 0 {
            self.answers.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
        } else if self.unread.end == self.answers.len() {
            self.answers.resize(2 * self.answers.len(), 0);
        }
    }

    pub fn trace(&mut self, declared: Outcome) -> Result<Trace, Fault> {
        Ok(self.decoder.finish(Some(declared))?)
    }
}

/// Tries a read or a write until some bytes have moved.
#[inline]
fn transfer(watch: &mut Watch<'_>, mut attempt: impl FnMut() -> io::Result<usize>) -> io::Result<Result<usize, Break>> {
    let mut exited = false;
    loop {
        match attempt().map_err(|error| error.kind()) {
            Ok(count @ 1..) => return Ok(Ok(count)),
            // A child of the command may hold the socket open. One more try gets the command's last bytes.
            Err(ErrorKind::WouldBlock | ErrorKind::TimedOut) if !exited => exited = watch.has_exited(),
            Err(ErrorKind::Interrupted) => {}
            Ok(0) | Err(_) => return Ok(Err(Break::Gone)),
        }
        if !exited && let Some(cause) = watch.overdue()? {
            return Ok(Err(cause));
        }
    }
}
