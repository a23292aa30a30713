//! Explores the cases of a test suite, each on its own, so that their classes add up rather than multiply.
//!
//! A [`Case`] is a command and a way to read its output. [`cases_of`] and [`ctest::cases`] find those of C and C++
//! tests, [`cargo::cases`] those of Rust, and [`Suite`] explores any. The framework alone decides whether a run failed,
//! since only it knows which failures are expected. Its output then gives the bug its text and line.

mod binary;
mod budget;
pub mod cargo;
mod case_runner;
mod case_search;
pub mod ctest;
mod frameworks;
mod kept;
mod search;
mod steer;

use std::io;
use std::path::PathBuf;

pub use binary::cases_of;
pub use frameworks::Framework;
pub use search::Suite;

use crate::findings::words::shown_path;
use crate::runner::{Program, Runner};

pub struct Case {
    /// Unique in its suite. Baselines go by it.
    pub name: String,
    /// What its binary calls it, if that differs. Kept orders go by this, so that they serve with CTest and without.
    pub name_in_binary: Option<String>,
    /// Runs this case and no other.
    pub program: Program,
    /// Without one, the run's own outcome says everything.
    pub framework: Option<&'static Framework>,
    pub unrun: Option<Unrun>,
    /// No other case may run beside it.
    pub exclusive: bool,
}

/// Why a case is reported without being run. Each holds a sentence.
#[derive(Clone, Debug)]
pub enum Unrun {
    Skipped(String),
    Error(String),
}

/// What a framework says of one run.
#[derive(Debug, PartialEq, Eq)]
pub enum Reading {
    Passed,
    Failed(Option<Failure>),
    /// It skipped the case, or found none to run.
    Skipped,
    /// It never came to its summary.
    Silent,
}

/// The expectations that failed, at the site of the first.
#[derive(Debug, PartialEq, Eq)]
pub struct Failure {
    pub text: String,
    /// `FILE:LINE`.
    pub site: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Refused(String),
    #[error("cannot {action} {}", shown_path(path))]
    File { action: &'static str, path: PathBuf, source: io::Error },
    #[error(transparent)]
    Format(#[from] crate::format::Error),
    #[error(transparent)]
    Explore(#[from] crate::explore::Error),
}

impl Error {
    fn cannot(action: &'static str, path: impl Into<PathBuf>) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::File { action, path: path.into(), source }
    }

    /// With its causes.
    fn sentence(self) -> String {
        format!("{:#}", anyhow::Error::from(self))
    }
}

impl Case {
    /// The whole program as one case.
    pub fn new(name: String, program: Program) -> Self {
        Self { name, name_in_binary: None, program, framework: None, unrun: None, exclusive: false }
    }

    /// Has its framework judge the runs of `program`.
    pub fn runner<'a>(&'a self, program: Box<dyn Runner + 'a>) -> impl Runner + 'a {
        case_runner::CaseRunner { case: self, program, guides: &[] }
    }

    /// A name for its files, which no other case has.
    fn file_stem(&self) -> String {
        file_stem_for(&self.name)
    }

    fn stem_of_kept_orders(&self) -> String {
        file_stem_for(self.name_in_binary.as_ref().unwrap_or(&self.name))
    }
}

/// It leads to no other folder.
fn file_stem_for(name: &str) -> String {
    const LONGEST: usize = 80;
    let is_plain = |place: usize, letter: char| letter.is_ascii_alphanumeric() || (place > 0 && "._".contains(letter));
    let letters = name.chars().take(LONGEST).enumerate();
    let stem: String = letters.map(|(place, letter)| if is_plain(place, letter) { letter } else { '_' }).collect();
    if stem == name && !stem.is_empty() {
        return stem;
    }
    format!("{stem}-{:08x}", xxhash_rust::xxh3::xxh3_64(name.as_bytes()) as u32)
}
