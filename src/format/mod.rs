//! Reading and writing traces and schedules, as `formats/` specifies them.
//! Whatever the bytes, a reader gives a possible trace or an error that names the place.

mod aliases;
mod atomic;
mod binary;
pub mod capture;
#[cfg(any(test, fuzzing))]
pub mod checks;
mod detect;
mod error;
mod import;
mod intern;
mod limits;
mod locations;
#[cfg(test)]
pub mod mutation;
mod printable;
mod read;
mod schedule;
mod source;
mod stream;
#[cfg(test)]
mod tests;
mod text;
mod version;
mod words;

pub use atomic::write_atomically;
pub use binary::{Decoder, Encoder, RunEnd, write_binary};
pub use detect::TraceFormat;
pub use error::Error;
#[cfg(any(test, fuzzing))]
pub use error::Place;
pub use printable::printable;
pub use read::{Loaded, ReadOptions, read_bytes, read_path};
pub use schedule::{read_schedule, write_schedule};
pub use source::{check_mapped_files, read_text};
pub use stream::TraceStream;
pub use text::{Listing, write_text};
