//! Which format a file has, told from its first bytes.

use super::binary::MAGIC;
use super::error::Fault;

/// A format that traces are read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// The text trace
    Text,
    /// The binary trace
    Binary,
}

pub fn detect(head: &[u8]) -> Result<Format, Fault> {
    Ok(if head.first() == MAGIC.first() { Format::Binary } else { Format::Text })
}
