//! The binary trace of `formats/binary-trace.md`.

mod chunk;
mod decoder;
mod definitions;
mod encoder;
mod file;
mod late;

pub use chunk::MAGIC;
pub use decoder::{Decoder, RunEnd};
pub use encoder::{Encoder, write_binary};
pub(super) use file::{read, read_unmapped};
