//! Captures of a program's inputs: making one, telling what is in it, and cutting it down.

#[cfg(any(test, fuzzing))]
pub mod checks;
mod cut;
mod listing;
#[cfg(target_os = "linux")]
mod record;
mod traffic;

use std::io;
use std::path::{Path, PathBuf};

pub use cut::Cut;
pub use listing::{describe, excerpt};
#[cfg(target_os = "linux")]
pub use record::record;
pub use traffic::{Request, Traffic, first_word};

use crate::findings::words::shown_path;
use crate::format::capture::{Kind, Reader, Record, Stop};
use crate::format::{self, printable};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] format::Error),
    #[error("cannot {action}")]
    System { action: String, source: io::Error },
    #[error("{0}")]
    Refused(String),
}

/// What a pass over a capture finds.
#[derive(Default)]
pub struct Summary {
    /// The recorded command, as a shell takes it.
    pub command: String,
    pub connections: u64,
    pub requests: u64,
    pub last_time: u64,
    /// Each completes "the program".
    pub unrecorded: Vec<String>,
    /// Nothing if it is cut short.
    pub stop: Option<Stop>,
}

impl Summary {
    pub fn add(&mut self, record: &Record) {
        self.last_time = self.last_time.max(record.time);
        match record.kind {
            Kind::Start => self.command = listing::command(record),
            Kind::Accept | Kind::Connect => self.connections += 1,
            Kind::Input => self.requests += u64::from(!record.payload.is_empty()),
            Kind::Unrecorded => self.unrecorded.push(printable(&String::from_utf8_lossy(&record.payload)).into_owned()),
            Kind::End => self.stop = record.stop(),
            _ => {}
        }
    }

    /// Why it holds less than the whole run.
    pub fn warning(&self, path: &Path) -> Option<String> {
        let cause = match self.stop {
            None => "was cut short",
            Some(Stop::AtSizeLimit) => "stops at its size limit",
            Some(Stop::Unwritable) => "stops where it could not be written any more, as on a full disk",
            Some(Stop::Exited | Stop::Killed) => return None,
        };
        Some(format!("{} {cause}; it holds the run up to there", shown_path(path)))
    }

    /// Why it cannot be replayed.
    pub fn obstacle(&self, path: &Path) -> Option<String> {
        let (file, deeds) = (shown_path(path), self.unrecorded.join(", and "));
        let advice = if deeds.contains("(fork)") { "; a script must start the server with `exec`" } else { "" };
        match (self.command.is_empty(), deeds.is_empty()) {
            (true, _) => Some(format!("{file} holds no record")),
            (_, false) => {
                Some(format!("{file} cannot be replayed: the program {deeds}, which is not recorded{advice}"))
            }
            _ => None,
        }
    }
}

/// As its command names it.
pub fn recorded_program(path: &Path) -> Result<PathBuf, Error> {
    let start = Reader::open(path)?.next().transpose()?;
    Ok(start.and_then(|start| listing::arguments(&start).next()).unwrap_or_default().into())
}

/// Checks that a capture is sound and can be replayed, and hands over each record.
pub fn read_for_replay(path: &Path, mut take: impl FnMut(Record)) -> Result<Summary, Error> {
    let mut summary = Summary::default();
    for record in Reader::open(path)? {
        let record = record?;
        summary.add(&record);
        take(record);
    }
    summary.obstacle(path).map_or(Ok(summary), |reason| Err(Error::Refused(reason)))
}
