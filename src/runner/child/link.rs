//! The explorer's side of `formats/link.md`. A run costs one write and, as a rule, one read.

use std::io::{self, ErrorKind, Read, Write};

use super::Fault;
use super::link_request::RequestEncoder;
use super::os::Socket;
use super::watch::{Break, Watch};
use crate::format::{Decoder, RunEnd};
use crate::runner::Request;
use crate::trace::{Outcome, Trace};

const GREETING: &[u8; 8] = b"EDPORLNK";
const NEWEST_VERSION: u32 = 2;
const BUFFER_BYTES: usize = 64 << 10;
/// An answer that grows past this is ended as a run that is too long.
const ANSWER_LIMIT: usize = 1 << 30;

pub struct Link {
    socket: Socket,
    decoder: Decoder,
    requests: RequestEncoder,
    answer: Vec<u8>,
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
        let (decoder, answer) = (Decoder::for_link("the link"), vec![0; BUFFER_BYTES]);
        Ok(Ok(Self { socket, decoder, requests: RequestEncoder::new(version), answer }))
    }

    /// Makes a run. [`Self::trace`] has its events, also if it broke off.
    pub fn exchange(&mut self, request: Request<'_>, watch: &mut Watch<'_>) -> Result<Result<RunEnd, Break>, Fault> {
        let request = self.requests.encode(request)?;
        let mut sent = 0;
        while sent < request.len() {
            match transfer(watch, || self.socket.write(&request[sent..]))? {
                Ok(count) => sent += count,
                // What it sent before it went is still there to read.
                Err(Break::Gone) => break,
                Err(cause) => return Ok(Err(cause)),
            }
        }
        let (mut filled, mut total) = (0, 0);
        loop {
            if filled == self.answer.len() {
                self.answer.resize(2 * filled, 0);
            }
            let count = match transfer(watch, || self.socket.read(&mut self.answer[filled..]))? {
                Ok(count) => count,
                Err(cause) => return Ok(Err(cause)),
            };
            (filled, total) = (filled + count, total + count);
            match self.decoder.feed(&self.answer[..filled])? {
                (taken, Some(end)) if taken == filled => return Ok(Ok(end)),
                (_, Some(_)) => return Err(Fault::Protocol("sent more on the link after a run's outcome".into())),
                (0, None) => {}
                (taken, None) => {
                    self.answer.copy_within(taken..filled, 0);
                    filled -= taken;
                }
            }
            if let Some(cause) = watch.overdue()?.or((total > ANSWER_LIMIT).then_some(Break::TooLong)) {
                return Ok(Err(cause));
            }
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
