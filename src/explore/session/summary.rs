//! How far a session is, in a small file that can be read while a search runs.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::journal::{Frames, Journal};
use super::record::{self, Origin, Record, Summary};
use super::{JOURNAL, SUMMARY};
use crate::findings::words::shell_line;
use crate::format::write_atomically;
use crate::runner::{Context, Ending, Error};

const MAGIC: &[u8; 8] = b"EDPORSUM";
const MOST_BYTES: u64 = 16 << 20;

/// A summary, and the journal that must be on the disk before it.
pub struct Checkpoint {
    pub(super) folder: PathBuf,
    pub(super) journal: File,
    pub(super) summary: Summary,
}

impl Checkpoint {
    pub fn save(self) -> Result<(), Error> {
        let failed = |source| Error::Journal { path: self.folder.join(JOURNAL), source };
        self.journal.sync_data().map_err(failed)?;
        Ok(write_atomically(&self.folder.join(SUMMARY), |out| {
            let mut body = Vec::new();
            record::encode(&self.summary, &mut body)?;
            out.write_all(&[&record::header(MAGIC)[..], &crc32fast::hash(&body).to_le_bytes(), &body].concat())
        })?)
    }
}

/// What `status` shows. Its fields are those of the JSON.
#[derive(Debug, Serialize)]
pub struct Status {
    pub running: bool,
    /// Nothing for a session that only `step` has used.
    pub command: Option<String>,
    pub strategy: &'static str,
    pub handed_over: bool,
    pub executions: u64,
    pub pruned: u64,
    pub queued: u64,
    pub bugs: u64,
    /// Nothing unless the last process came to one.
    pub verdict: Option<String>,
    pub journal_bytes: u64,
}

/// The number of runs is exact. The other counts are those of the last checkpoint.
pub fn status(folder: &Path) -> Result<Status, Error> {
    let path = folder.join(JOURNAL);
    if !path.exists() {
        return Err(Error::session(folder, "there is no session here"));
    }
    let running = Journal::is_held(&path);
    // The journal alone says all that matters, so a summary that is missing, damaged or of a longer journal is ignored.
    let summary = read(&folder.join(SUMMARY));
    let journal_bytes = path.metadata().cannot("read", &path)?.len();
    let mut summary = summary.filter(|summary| summary.journal_bytes <= journal_bytes).unwrap_or_default();
    let mut frames = Frames::open(&path, summary.journal_bytes)?;
    let mut timed_out = 0;
    while let Some(frame) = frames.next()? {
        summary.verdict = None;
        match super::decode(&path, &frame)?.0 {
            Record::Settings(settings) => summary.settings = settings,
            Record::Run { origin: Origin::Audit(_), .. } | Record::Asked { .. } => {}
            Record::Run { notes, .. } => {
                summary.executions = summary.executions.saturating_add(1);
                timed_out += u64::from(matches!(notes.ending, Ending::TimedOut(_)));
            }
            Record::Restart => summary.executions -= std::mem::take(&mut timed_out),
        }
    }
    let Summary { settings, executions, pruned, queued, bugs, handed_over, verdict, .. } = summary;
    let (strategy, command) = (settings.strategy_name(), settings.program.map(|program| shell_line(program.command)));
    Ok(Status { running, command, strategy, handed_over, executions, pruned, queued, bugs, verdict, journal_bytes })
}

fn read(path: &Path) -> Option<Summary> {
    let mut bytes = Vec::new();
    File::open(path).ok()?.take(MOST_BYTES).read_to_end(&mut bytes).ok()?;
    let (check, body) = record::check_header(&bytes, MAGIC).ok()?.split_first_chunk()?;
    (crc32fast::hash(body) == u32::from_le_bytes(*check)).then(|| Some(record::decode(body).ok()?.0))?
}
