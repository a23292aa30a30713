//! What the command prints. It goes to a file, which is read only for a run that is reported.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::process::Command;

/// The end of a run's output that is kept.
const KEPT_BYTES: u64 = 64 << 10;
/// A program that prints without end must not fill the disk.
const FILE_LIMIT: u64 = 64 << 20;

pub struct Output {
    path: PathBuf,
    /// The command writes through copies of this, so its position is the end of the output.
    file: File,
    run_start: u64,
    dropped: bool,
}

impl Output {
    pub fn create(folder: &Path) -> io::Result<Self> {
        let path = folder.join("output");
        let file = File::options().create(true).append(true).open(&path)?;
        Ok(Self { path, file, run_start: 0, dropped: false })
    }

    pub fn attach(&self, command: &mut Command) -> io::Result<()> {
        command.stdout(self.file.try_clone()?).stderr(self.file.try_clone()?);
        Ok(())
    }

    pub fn begin_run(&mut self) -> io::Result<()> {
        self.dropped = false;
        self.run_start = self.file.seek(SeekFrom::End(0))?;
        if self.run_start > KEPT_BYTES { self.empty() } else { Ok(()) }
    }

    /// For a run that is taking long.
    pub fn bound(&mut self) -> io::Result<()> {
        if self.file.seek(SeekFrom::End(0))? > FILE_LIMIT {
            self.dropped = true;
            self.empty()?;
        }
        Ok(())
    }

    fn empty(&mut self) -> io::Result<()> {
        self.run_start = 0;
        File::create(&self.path).map(drop)
    }

    pub fn of_last_run(&self) -> io::Result<String> {
        let mut file = File::open(&self.path)?;
        let length = file.metadata()?.len();
        // A script that redirects to /dev/stderr with `>` has emptied the file.
        let run_start = if length < self.run_start { 0 } else { self.run_start };
        let start = run_start.max(length.saturating_sub(KEPT_BYTES));
        file.seek(SeekFrom::Start(start))?;
        let cut = self.dropped || start > run_start;
        let mut bytes = if cut { b"[earlier output is left out]\n".to_vec() } else { Vec::new() };
        file.take(KEPT_BYTES).read_to_end(&mut bytes)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}
