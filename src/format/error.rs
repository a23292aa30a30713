//! What went wrong, and where.

use std::{fmt, io};

use super::printable;

/// A file that could not be read or written.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The system refused to read it.
    #[error("cannot read {}", printable(file))]
    Read {
        /// Its name.
        file: String,
        /// The system's reason.
        source: io::Error,
    },
    /// The system refused to write it.
    #[error("cannot write {}", printable(file))]
    Write {
        /// Its name.
        file: String,
        /// The system's reason.
        source: io::Error,
    },
    /// Its content is malformed, impossible or past a limit.
    #[error("{}{place}: {}", printable(file), printable(reason))]
    Invalid {
        /// Its name.
        file: String,
        /// Where the fault is.
        place: Place,
        /// What the fault is.
        reason: String,
    },
}

/// Shown right after a file's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    File,
    Line(u64),
    Byte(u64),
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File => Ok(()),
            Self::Line(line) => write!(out, ":{line}"),
            Self::Byte(offset) => write!(out, ": byte {offset}"),
        }
    }
}

/// An [`Error`] from a reader that does not know the name of its input.
#[derive(Debug)]
pub(super) enum Fault {
    Io(io::Error),
    At(Place, String),
    /// In a file that the input refers to.
    Elsewhere(Box<Error>),
}

impl Fault {
    pub fn in_file(self, file: &str) -> Error {
        let file = file.to_owned();
        match self {
            Self::Io(source) => Error::Read { file, source },
            Self::At(place, reason) => Error::Invalid { file, place, reason },
            Self::Elsewhere(error) => *error,
        }
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// The start of a piece of input, in quotes, for a message.
pub(super) fn excerpt(text: &str) -> String {
    const CHARACTERS: usize = 60;
    match text.char_indices().nth(CHARACTERS) {
        Some((end, _)) => format!("`{}...`", &text[..end]),
        None => format!("`{text}`"),
    }
}

pub(super) fn unknown_version(format: &str, version: impl fmt::Display) -> String {
    format!("this is version {version} of the {format} format, but this release of edpor-analyze reads only 1 to 3")
}
