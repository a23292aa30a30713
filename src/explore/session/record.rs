//! What a session stores, and the only use of bincode.
//!
//! These types are the format that formats/session.md describes: a change needs a new [`VERSION`].

use std::collections::BTreeMap;
use std::io;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::version_1;
use crate::runner::{Ending, ProgramIdentity, SkipLevel};

pub const VERSION: u32 = 3;
pub const HEADER_BYTES: usize = 12;
const LIMIT_BYTES: usize = 16 << 20;
/// For the batches of a cluster, which hold whole runs.
const LARGE_LIMIT_BYTES: usize = 2 << 30;

#[derive(Debug, Serialize, Deserialize)]
pub enum Record {
    /// What version 1 wrote in place of [`Self::Settings`].
    OldSettings(version_1::OldSettings),
    /// The search was asked for a plan, and gave one with this fingerprint or none.
    Asked { lane: u16, plan: Option<u64> },
    /// The run's trace follows the record. Unless it has a header, it goes on from the definitions of `stream`.
    Run { origin: Origin, notes: Notes, stream: u32 },
    /// Plans before this point no longer count, and nor do the runs that a timeout ended.
    Restart,
    /// The last one holds.
    Settings(Settings),
    /// The search began again, with these skips. Of the runs before, only the findings count.
    Skips(SkipLevel),
}

/// What a search is of. A session remembers it. It goes by names, so a new flag needs no new format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    pub strategy: String,
    pub options: BTreeMap<String, u64>,
    /// A session that only `step` has used has none.
    pub program: Option<ProgramIdentity>,
}

/// Why a run was made.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    First,
    /// For the plan with this number, counted from 0 since the last restart.
    Planned(u64),
    /// From a file, with a hash of its trace.
    Captured(u64),
    /// Another order of a known class, and how it differed from that class.
    Audit(String),
}

/// What is known of a run beside its trace.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Notes {
    pub ending: Ending,
    pub output: String,
    /// The step, what was expected and what happened.
    pub divergence: Option<(u64, String, Option<String>)>,
}

/// How far a search is.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Counts {
    /// The length of the journal that the rest describes.
    pub journal_bytes: u64,
    pub executions: u64,
    pub pruned: u64,
    pub queued: u64,
    /// An estimate, for the progress line.
    #[serde(skip)]
    pub runs_left: Option<u64>,
    pub bugs: u64,
    pub handed_over: bool,
    /// Nothing while a search is under way.
    pub verdict: Option<String>,
}

pub fn header(magic: &[u8; 8]) -> Vec<u8> {
    [&magic[..], &VERSION.to_le_bytes()].concat()
}

/// Returns the version and what follows the header.
pub fn check_header<'a>(bytes: &'a [u8], magic: &[u8; 8]) -> Result<(u32, &'a [u8]), String> {
    let (version, rest) =
        bytes.strip_prefix(magic).and_then(<[u8]>::split_first_chunk).ok_or("byte 0: this is not a session's file")?;
    match u32::from_le_bytes(*version) {
        known @ 1..=VERSION => Ok((known, rest)),
        other => Err(format!("byte 8: the session has format version {other}, and this release reads up to {VERSION}")),
    }
}

fn configuration() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<LIMIT_BYTES>()
}

pub fn encode(value: &impl Serialize, out: &mut Vec<u8>) -> io::Result<()> {
    match bincode::serde::encode_into_std_write(value, out, configuration()).map_err(io::Error::other)? {
        // The limit counts sizes in memory, which can be several times those on disk.
        length if length > LIMIT_BYTES / 8 => Err(io::Error::other("a record is too large")),
        _ => Ok(()),
    }
}

/// Returns the value and the bytes after it.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<(T, &[u8]), String> {
    match bincode::serde::decode_from_slice(bytes, configuration()) {
        Ok((value, length)) => Ok((value, &bytes[length..])),
        Err(error) => Err(format!("the record cannot be read: {error}")),
    }
}

pub fn encode_large(value: &impl Serialize, out: &mut Vec<u8>) -> io::Result<()> {
    bincode::serde::encode_into_std_write(value, out, large_configuration()).map(drop).map_err(io::Error::other)
}

pub fn decode_large<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, String> {
    let decoded = bincode::serde::decode_from_slice(bytes, large_configuration());
    decoded.map(|(value, _)| value).map_err(|error| format!("the batch cannot be read: {error}"))
}

fn large_configuration() -> impl bincode::config::Config {
    bincode::config::standard().with_limit::<LARGE_LIMIT_BYTES>()
}
