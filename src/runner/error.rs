//! Why a run could not be made.

use std::io;
use std::path::{Path, PathBuf};

use crate::findings::words::shown_path;
use crate::format::{self, printable};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Format(#[from] format::Error),
    /// The command did not keep to the protocol.
    #[error("{}{}", printable(reason), quoted(output))]
    Command { reason: String, output: String },
}

#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {}", shown_path(path))]
pub struct FileError {
    pub action: &'static str,
    pub path: PathBuf,
    pub source: io::Error,
}

fn quoted(output: &str) -> String {
    let lines = output.lines().map(|line| format!("\n  | {}", printable(&line.replace('\t', "    "))));
    let heading = (!output.is_empty()).then(|| "\nIt printed:".to_owned());
    heading.into_iter().chain(lines).collect()
}

pub trait Context<T> {
    fn cannot(self, action: &'static str, path: impl AsRef<Path>) -> Result<T, FileError>;
}

impl<T> Context<T> for io::Result<T> {
    #[inline]
    fn cannot(self, action: &'static str, path: impl AsRef<Path>) -> Result<T, FileError> {
        self.map_err(|source| FileError { action, path: path.as_ref().to_owned(), source })
    }
}
