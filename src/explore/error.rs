//! What ends a search without a verdict.

use std::io;
use std::path::{Path, PathBuf};

use crate::findings::words::shown_path;
use crate::format::{self, printable};
use crate::runner::{self, FileError};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Runner(#[from] runner::Error),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Format(#[from] format::Error),
    /// What the search was asked or given cannot be used.
    #[error("{}", printable(.0))]
    Refused(String),
    #[error("{}: {}", shown_path(path), printable(reason))]
    Session { path: PathBuf, reason: String },
    #[error(
        "cannot write {}; it still holds the runs so far, and the same command goes on from them",
        shown_path(path)
    )]
    Journal { path: PathBuf, source: io::Error },
}

impl Error {
    pub(super) fn session(path: &Path, reason: impl Into<String>) -> Self {
        Self::Session { path: path.to_owned(), reason: reason.into() }
    }
}
