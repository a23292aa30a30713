//! What comes back from a batch. Most of its runs are only counted: a run travels whole if it adds to the findings.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::refusal;
use crate::explore::session::record;
use crate::explore::{Context, Error, Notes};
use crate::format::{ReadOptions, read_bytes, write_binary};
use crate::search::{Bytes, Harvest, Interior, Plan};
use crate::trace::Trace;

/// The first line of a batch or a report. A worker and its coordinator must agree in all of it.
const RELEASE: &str = concat!(env!("CARGO_PKG_VERSION"), ", format 2");
const FORMAT: &[u8] = b", format 2";
const FIRST_FORMAT: &[u8] = b"0.1.0";

/// Sessions store it, so a change needs a new [`FORMAT`].
#[derive(Serialize, Deserialize)]
pub struct Report {
    pub harvest: Harvest,
    pub shown: Vec<ShownRun>,
    /// Those that are not shown, and how many of them were pruned.
    pub other_runs: u64,
    pub other_pruned_runs: u64,
    /// Of all its runs, by the fingerprint of their key.
    pub races: Vec<(u64, u64)>,
    /// It had no lead left before its time was up.
    pub is_whole: bool,
    pub milliseconds: u32,
    pub interior: Option<Interior>,
}

impl Report {
    /// One that any release has kept in a session.
    pub fn decode_kept(bytes: &[u8]) -> Result<Self, Error> {
        match split_first_line(bytes) {
            // It ends before the last two fields, and zeros stand for no time and no interior.
            (FIRST_FORMAT, value) => record::decode_large(&[value, &[0, 0]].concat()).map_err(refusal),
            (release, value) if release.ends_with(FORMAT) => record::decode_large(value).map_err(refusal),
            (release, _) => Err(of_other_release(release)),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct ShownRun {
    trace: Bytes,
    pub plan: Option<Plan>,
    pub notes: Notes,
}

impl ShownRun {
    pub fn new(trace: &Trace, plan: Option<Plan>, notes: Notes) -> Result<Self, Error> {
        let mut bytes = Vec::new();
        write_binary(trace, &mut bytes).cannot("encode", "a run")?;
        Ok(Self { trace: bytes.into(), plan, notes })
    }

    pub fn trace(&self) -> Result<Arc<Trace>, Error> {
        Ok(Arc::new(read_bytes("a batch", self.trace.to_vec(), &ReadOptions::default())?.trace))
    }
}

/// The release on a line of its own, and then the value.
pub fn encode(value: &impl Serialize) -> Result<Vec<u8>, Error> {
    let mut bytes = format!("{RELEASE}\n").into_bytes();
    record::encode_large(value, &mut bytes).cannot("encode", "a batch")?;
    Ok(bytes)
}

pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Error> {
    match split_first_line(bytes) {
        (release, value) if release == RELEASE.as_bytes() => record::decode_large(value).map_err(refusal),
        (release, _) => Err(of_other_release(release)),
    }
}

fn split_first_line(bytes: &[u8]) -> (&[u8], &[u8]) {
    memchr::memchr(b'\n', bytes).map_or((bytes, &[]), |end| (&bytes[..end], &bytes[end + 1..]))
}

fn of_other_release(release: &[u8]) -> Error {
    let other = String::from_utf8_lossy(&release[..release.len().min(40)]);
    refusal(format!("the batch is of release {other:?}, and this edpor-analyze is {RELEASE:?}"))
}
