//! How far a session is, in a small file that can be read while a search runs.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::journal::{Frames, Journal};
use super::record::{self, Counts, Record, Settings};
use super::runs_seen::RunsSeen;
use super::version_1::OldSettings;
use super::{JOURNAL, SUMMARY};
use crate::explore::Error;
use crate::findings::words::shell_line;
use crate::format::write_atomically;
use crate::runner::Context;

const MAGIC: &[u8; 8] = b"EDPORSUM";
const MOST_BYTES: u64 = 16 << 20;

/// A summary, and the journal that must be on the disk before it.
pub struct Checkpoint {
    pub(super) folder: PathBuf,
    pub(super) journal: File,
    pub(super) settings: Settings,
    pub(super) counts: Counts,
}

impl Checkpoint {
    pub fn save(self) -> Result<(), Error> {
        let failed = |source| Error::Journal { path: self.folder.join(JOURNAL), source };
        self.journal.sync_data().map_err(failed)?;
        Ok(write_atomically(&self.folder.join(SUMMARY), |out| {
            let mut body = Vec::new();
            record::encode(&(&self.settings, &self.counts), &mut body)?;
            out.write_all(&[&record::header(MAGIC)[..], &crc32fast::hash(&body).to_le_bytes(), &body].concat())
        })?)
    }
}

/// What `status` shows. Its fields are those of the JSON.
#[derive(Debug, Serialize)]
pub struct SessionStatus {
    pub running: bool,
    /// Nothing for a session that only `step` has used.
    pub command: Option<String>,
    pub strategy: String,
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
pub fn status(folder: &Path) -> Result<SessionStatus, Error> {
    let path = folder.join(JOURNAL);
    if !path.exists() {
        return Err(Error::session(folder, "there is no session here"));
    }
    let running = Journal::is_held(&path);
    // The journal alone says all that matters, so a summary that is missing, damaged or of a longer journal is ignored.
    let summary = read(&folder.join(SUMMARY));
    let journal_bytes = path.metadata().cannot("read", &path)?.len();
    let (mut settings, mut counts) =
        summary.filter(|(_, counts)| counts.journal_bytes <= journal_bytes).unwrap_or_default();
    let mut frames = Frames::open(&path, counts.journal_bytes)?;
    let mut runs_seen = RunsSeen::after(counts.executions);
    while let Some(frame) = frames.next()? {
        counts.verdict = None;
        match super::decode_next(&path, &frame, &mut runs_seen)? {
            Record::Settings(latest) => settings = latest,
            Record::OldSettings(latest) => settings = latest.into(),
            Record::Run { .. } | Record::Asked { .. } | Record::Restart | Record::Skips(_) => {}
        }
    }
    let executions = runs_seen.runs;
    let Counts { pruned, queued, bugs, handed_over, verdict, .. } = counts;
    let (strategy, command) = (settings.strategy, settings.program.map(|program| shell_line(program.command)));
    Ok(SessionStatus {
        running,
        command,
        strategy,
        handed_over,
        executions,
        pruned,
        queued,
        bugs,
        verdict,
        journal_bytes,
    })
}

fn read(path: &Path) -> Option<(Settings, Counts)> {
    let mut bytes = Vec::new();
    File::open(path).ok()?.take(MOST_BYTES).read_to_end(&mut bytes).ok()?;
    let (version, rest) = record::check_header(&bytes, MAGIC).ok()?;
    let (check, body) = rest.split_first_chunk()?;
    if crc32fast::hash(body) != u32::from_le_bytes(*check) {
        return None;
    }
    if version == 1 {
        let ((settings, counts), _) = record::decode::<(OldSettings, Counts)>(body).ok()?;
        return Some((settings.into(), counts));
    }
    Some(record::decode(body).ok()?.0)
}
