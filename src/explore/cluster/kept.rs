//! The reports of a session's batches, in a journal of their own.

use std::path::Path;

use super::report::Report;
use crate::explore::session::Journal;
use crate::explore::{Context, Error};

const FILE: &str = "cluster.journal";

pub struct Kept(Journal);

impl Kept {
    /// Shows each report that is there to `visit`.
    pub fn open(session: &Path, mut visit: impl FnMut(Report) -> Result<(), Error>) -> Result<Self, Error> {
        let path = session.join(FILE);
        let journal = Journal::open(&path, |frame| {
            let at_frame = |error| Error::session(&path, format!("byte {}: {error}", frame.offset));
            visit(Report::decode_kept(frame.payload).map_err(at_frame)?)
        });
        journal.map(Self)
    }

    pub fn add(&mut self, report: &[u8]) -> Result<(), Error> {
        self.0.add(|out| std::io::Write::write_all(out, report))?;
        self.0.flush()
    }

    pub fn sync(&self) -> Result<(), Error> {
        Ok(self.0.handle()?.sync_data().cannot("write", self.0.path())?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::{Pool, Subtrees};

    /// Each is of writers(5), stopped after 30 runs.
    #[test]
    fn the_journal_of_each_format_gives_its_runs_and_its_leads() {
        for fixture in ["cluster-1", "cluster-2"] {
            let (session, mut pool, mut runs) = (tempfile::tempdir().unwrap(), Pool::default(), 0);
            let journal = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/sessions").join(fixture).join(FILE);
            std::fs::copy(journal, session.path().join(FILE)).unwrap();
            let enter = |report: Report| {
                runs += report.other_runs + report.shown.len() as u64;
                pool.take_in(None, report.harvest, report.interior);
                Ok(())
            };
            Kept::open(session.path(), enter).unwrap();
            assert_eq!(runs, 30, "{fixture}");
            let share = pool.share_out(0, usize::MAX).unwrap().unwrap();
            assert!(Subtrees::of(share).unwrap().next_plan(|| 0.0).is_some(), "{fixture}");
        }
    }
}
