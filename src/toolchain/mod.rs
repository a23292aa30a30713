//! The compiler wrappers, which build a C, C++ or Rust program with the recorder, and their cache.

mod assembly;
mod built;
mod cache;
mod compiler;
mod invocation;
mod libuv;
mod parts;
pub mod rust;
mod wrapper;

use std::io;
use std::path::PathBuf;

pub use built::{has_recorder, is_ordinary_build};
pub use compiler::Language;
pub use wrapper::compile;

/// Why a wrapper could not hand the work to the compiler.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the recorder supports x86-64 Linux with the GNU C library, not {0}; traces can be analyzed anywhere")]
    Platform(String),
    #[error("cannot run the compiler `{command}`; {variable} names another")]
    Compiler { command: String, variable: &'static str, source: io::Error },
    #[error("cannot run the assembler")]
    Assembler(#[source] io::Error),
    #[error("the compiler is this wrapper again; set {0} to gcc or clang")]
    Recursion(&'static str),
    #[error("`{option}` cannot be used with the recorder: {reason}")]
    Unsupported { option: String, reason: &'static str },
    #[error("there is no home directory to build the runtime in; set EDPOR_CACHE to a folder")]
    NoCache,
    #[error("cannot build the runtime in {}; EDPOR_CACHE names another folder", path.display())]
    Cache { path: PathBuf, source: io::Error },
    #[error("`{command}` cannot compile the recorder's runtime:\n{output}")]
    Runtime { command: String, output: String },
    #[error("cannot run Cargo or the Rust compiler")]
    Cargo(#[source] io::Error),
    #[error("Cargo cannot build the project")]
    Build,
    #[error("the recorder cannot hook {what}: {why}")]
    Unhookable { what: String, why: String },
}
