//! The folder for schedules and traces. Files are named by number, never by anything from a trace.

use std::fs;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::{Context, Error};
use crate::findings::{details_path, write_details};
use crate::format::{write_atomically, write_schedule, write_text};
use crate::trace::{Schedule, Trace};

const DEFAULT: &str = "edpor-out";

pub struct Folder {
    destination: Destination,
    /// The first file that could not be written. The report is still worth having.
    pub failure: Option<Error>,
}

enum Destination {
    Nowhere,
    /// A new numbered folder in this one, once there is something to put in it.
    Under(PathBuf),
    At(PathBuf),
}

impl Folder {
    /// Nothing is written.
    pub fn none() -> Self {
        Self { destination: Destination::Nowhere, failure: None }
    }

    /// Fails now if it cannot be written, rather than after a long search.
    pub fn at(path: &Path) -> Result<Self, Error> {
        fs::create_dir_all(path).cannot("make", path)?;
        tempfile::tempfile_in(path).map_err(|error| io::Error::from(error.kind())).cannot("write in", path)?;
        Ok(Self { destination: Destination::At(path.to_owned()), failure: None })
    }

    /// Each search gets a folder of its own, so that none overwrites the bugs of another.
    pub fn by_default(session: Option<&Path>) -> Self {
        Self {
            destination: Destination::Under(session.map_or(DEFAULT.into(), |session| session.join("out"))),
            failure: None,
        }
    }

    /// The same for one of several searches, whose folders lie apart under this name.
    pub fn by_default_for(name: &str) -> Self {
        Self { destination: Destination::Under(Path::new(DEFAULT).join(name)), failure: None }
    }

    pub(super) fn exists(&self) -> bool {
        matches!(self.destination, Destination::At(_))
    }

    /// The file of this name, if it is there already.
    pub(super) fn find(&self, name: &str) -> Option<PathBuf> {
        let Destination::At(folder) = &self.destination else { return None };
        Some(folder.join(name)).filter(|path| path.exists())
    }

    /// Makes the folder if need be, and notes a failure.
    pub(super) fn with<T>(&mut self, write: impl FnOnce(&Path) -> Result<T, Error>) -> Option<T> {
        let result = match &self.destination {
            Destination::Nowhere => return None,
            Destination::At(path) => write(path),
            Destination::Under(parent) => numbered(parent).or_else(|error| temporary().ok_or(error)).and_then(|path| {
                self.destination = Destination::At(path.clone());
                write(&path)
            }),
        };
        result.map_err(|error| _ = self.failure.get_or_insert(error)).ok()
    }

    pub fn file(&mut self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Option<PathBuf> {
        self.with(|folder| Ok(write_atomically(&folder.join(name), fill).map(|()| folder.join(name))?))
    }

    /// For what holds a program's traffic: only its owner may read it.
    pub fn private_file(&mut self, name: &str, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Option<PathBuf> {
        self.with(|folder| {
            let path = folder.join(name);
            // A file that is replaced keeps its permissions, and a temporary one is private.
            let made = tempfile::NamedTempFile::new_in(folder).and_then(|empty| Ok(empty.persist(&path)?));
            made.cannot("write", &path)?;
            Ok(write_atomically(&path, fill).map(|()| path)?)
        })
    }

    /// Puts the details of a run beside its saved trace. Those of an earlier search would only get a warning.
    pub fn details(&mut self, trace: &Trace, saved: &Option<PathBuf>) {
        let path = saved.as_deref().map(details_path).filter(|path| trace.details.get().is_some() || path.exists());
        if let Some(path) = path {
            self.with(|_| Ok(write_atomically(&path, |out| write_details(trace, out))?));
        }
    }

    /// Writes `STEM.schedule`, `STEM.trace` and, if there is any, `STEM.output`. Returns the first two.
    pub(super) fn run(&mut self, stem: &str, schedule: &Schedule, trace: &Trace, output: &str) -> [Option<PathBuf>; 2] {
        let schedule = self.file(&format!("{stem}.schedule"), |out| write_schedule(schedule, out));
        let trace = self.file(&format!("{stem}.trace"), |out| write_text(trace, out));
        // An earlier search's output would pass for this run's.
        let stale = trace.as_ref().is_some_and(|path| path.with_extension("output").exists());
        if stale || !output.is_empty() {
            self.file(&format!("{stem}.output"), |out| out.write_all(output.as_bytes()));
        }
        [schedule, trace]
    }
}

fn numbered(parent: &Path) -> Result<PathBuf, Error> {
    fs::create_dir_all(parent).cannot("make", parent)?;
    let entries = fs::read_dir(parent).cannot("read", parent)?.flatten();
    let last = entries.filter_map(|entry| entry.file_name().to_str()?.parse::<u32>().ok()).max();
    let mut number = last.map_or(0, u64::from);
    loop {
        number += 1;
        let path = parent.join(number.to_string());
        match fs::create_dir(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            made => return Ok(made.cannot("make", &path).map(|()| path)?),
        }
    }
}

/// A read-only working directory should not cost a bug its schedule.
fn temporary() -> Option<PathBuf> {
    tempfile::Builder::new().prefix("edpor-out-").tempdir().ok().map(tempfile::TempDir::keep)
}
