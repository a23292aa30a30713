//! What ends a search without a verdict.

use std::io;
use std::path::{Path, PathBuf};

use crate::findings::words::shown_path;
use crate::format::{self, printable};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot {action} {}", shown_path(path))]
    Io { action: &'static str, path: PathBuf, source: io::Error },
    #[error(transparent)]
    Format(#[from] format::Error),
    /// The command did not keep to the protocol.
    #[error("{}{}", printable(reason), quoted(output))]
    Command { reason: String, output: String },
    #[error("{}: {}", shown_path(path), printable(reason))]
    Session { path: PathBuf, reason: String },
    #[error(
        "cannot write {}; it still holds the runs so far, and the same command goes on from them",
        shown_path(path)
    )]
    Journal { path: PathBuf, source: io::Error },
}

impl Error {
    pub fn session(path: &Path, reason: impl Into<String>) -> Self {
        Self::Session { path: path.to_owned(), reason: reason.into() }
    }
}

fn quoted(output: &str) -> String {
    let lines = output.lines().map(|line| format!("\n  | {}", printable(&line.replace('\t', "    "))));
    let heading = (!output.is_empty()).then(|| "\nIt printed:".to_owned());
    heading.into_iter().chain(lines).collect()
}

pub trait Context<T> {
    fn cannot(self, action: &'static str, path: impl AsRef<Path>) -> Result<T, Error>;
}

impl<T> Context<T> for io::Result<T> {
    #[inline]
    fn cannot(self, action: &'static str, path: impl AsRef<Path>) -> Result<T, Error> {
        self.map_err(|source| Error::Io { action, path: path.as_ref().to_owned(), source })
    }
}
