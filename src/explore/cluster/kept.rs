//! The reports of a session's batches, in a journal of their own.

use std::path::Path;

use super::report::{self, Report};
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
            visit(report::decode(frame.payload).map_err(at_frame)?)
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
