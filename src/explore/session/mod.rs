//! A search that outlives its process: a journal of all that it was asked and told, and a summary for `status`.

mod journal;
pub mod record;
mod runs_seen;
mod summary;
mod version_1;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use journal::Frames;
pub use journal::Journal;
use record::{Counts, Notes, Origin, Record, Settings};
use runs_seen::RunsSeen;
use rustc_hash::FxHashMap;
pub use summary::{Checkpoint, SessionStatus, status};

use super::{Context, Error};
use crate::format::{Decoder, Encoder};
use crate::runner::SkipLevel;
use crate::trace::Trace;

const JOURNAL: &str = "session.journal";
const SUMMARY: &str = "session.summary";

pub struct Session {
    pub folder: PathBuf,
    journal: Journal,
    /// One for each job, since each has tables of its own.
    encoders: Vec<Encoder>,
    /// Nothing in a new session.
    pub settings: Option<Settings>,
    /// The offset of the last [`Record::Restart`], or 0.
    restarted_at: u64,
}

pub enum Entry {
    Happening(Happening),
    /// What follows is of a new search, with these skips.
    Skips(SkipLevel),
}

/// What happened, as far as it still counts.
pub enum Happening {
    Asked { lane: usize, plan: Option<u64> },
    Run { origin: Origin, notes: Notes, trace: Arc<Trace>, before_restart: bool },
}

impl Session {
    /// Makes the folder if there is none, and keeps other processes out of it.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        fs::create_dir_all(folder).cannot("make", folder)?;
        let path = folder.join(JOURNAL);
        let (mut settings, mut restarted_at, mut runs_seen) = (None, 0, RunsSeen::default());
        let journal = Journal::open(&path, |frame| {
            match decode_next(&path, &frame, &mut runs_seen)? {
                Record::Settings(latest) => settings = Some(latest),
                Record::OldSettings(latest) => settings = Some(latest.into()),
                Record::Restart => restarted_at = frame.offset,
                Record::Asked { .. } | Record::Run { .. } | Record::Skips(_) => {}
            }
            Ok(())
        })?;
        Ok(Self { folder: folder.to_owned(), journal, encoders: Vec::new(), settings, restarted_at })
    }

    /// Shows each entry to `visit`, until it returns false. Returns whether it took all.
    pub fn read(&self, mut visit: impl FnMut(Entry) -> bool) -> Result<bool, Error> {
        let path = self.journal.path();
        let mut frames = Frames::open(path, 0)?;
        let mut decoders: FxHashMap<u32, Decoder> = FxHashMap::default();
        while let Some(frame) = frames.next()? {
            let before_restart = frame.offset < self.restarted_at;
            let entry = match decode(path, &frame)? {
                (Record::Asked { lane, plan }, _) if !before_restart => {
                    Entry::Happening(Happening::Asked { lane: lane.into(), plan })
                }
                (Record::Run { origin, notes, stream }, bytes) => {
                    let decoder = decoders.entry(stream).or_insert_with(|| Decoder::new("its trace"));
                    let trace = (decoder.feed(bytes))
                        .and_then(|(_, end)| decoder.finish(end.map(|end| end.outcome)))
                        .map_err(|error| Error::session(path, format!("byte {}: {error}", frame.offset)))?;
                    Entry::Happening(Happening::Run { origin, notes, trace: Arc::new(trace), before_restart })
                }
                (Record::Skips(level), _) => Entry::Skips(level),
                _ => continue,
            };
            if !visit(entry) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn set(&mut self, settings: &Settings) -> Result<(), Error> {
        self.settings = Some(settings.clone());
        self.add(&Record::Settings(settings.clone()))
    }

    /// It is written with the next run: until then, asking again gives the same.
    pub fn asked(&mut self, lane: usize, plan: Option<u64>) -> Result<(), Error> {
        self.add(&Record::Asked { lane: lane as u16, plan })
    }

    pub fn ran(&mut self, lane: usize, origin: Origin, notes: Notes, trace: &Trace) -> Result<(), Error> {
        if self.encoders.len() <= lane {
            self.encoders.resize_with(lane + 1, Encoder::default);
        }
        self.journal.add(|out| {
            record::encode(&Record::Run { origin, notes, stream: lane as u32 }, out)?;
            self.encoders[lane].write_run(trace, out)
        })?;
        self.journal.flush()
    }

    pub fn restart(&mut self) -> Result<(), Error> {
        self.add(&Record::Restart)?;
        self.journal.flush()?;
        self.restarted_at = self.journal.length() - 1;
        Ok(())
    }

    pub fn begin_again_with(&mut self, skips: &SkipLevel) -> Result<(), Error> {
        self.add(&Record::Skips(skips.clone()))?;
        self.journal.flush()
    }

    /// Writes what is pending. The caller saves the result when it holds up no job.
    pub fn checkpoint(&mut self, counts: Counts) -> Result<Checkpoint, Error> {
        self.journal.flush()?;
        let counts = Counts { journal_bytes: self.journal.length(), ..counts };
        let settings = self.settings.clone().unwrap_or_default();
        Ok(Checkpoint { folder: self.folder.clone(), journal: self.journal.handle()?, settings, counts })
    }

    fn add(&mut self, record: &Record) -> Result<(), Error> {
        self.journal.add(|out| record::encode(record, out))
    }
}

fn decode_next(path: &Path, frame: &journal::JournalFrame<'_>, runs_seen: &mut RunsSeen) -> Result<Record, Error> {
    let (record, at) = (decode(path, frame)?.0, frame.offset);
    if !runs_seen.add(&record) {
        let advice = format!("cut the file to {at} bytes to go on from the runs before it");
        return Err(Error::session(path, format!("byte {at}: the journal has this run already; {advice}")));
    }
    Ok(record)
}

fn decode<'a>(path: &Path, frame: &journal::JournalFrame<'a>) -> Result<(Record, &'a [u8]), Error> {
    record::decode(frame.payload).map_err(|reason| Error::session(path, format!("byte {}: {reason}", frame.offset)))
}
