//! What comes back from a batch. Most of its runs are only counted: a run travels whole if it adds to the findings.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::refusal;
use crate::explore::session::record;
use crate::explore::{Context, Error, Notes};
use crate::format::{ReadOptions, read_bytes, write_binary};
use crate::search::{Bytes, Harvest, Plan};
use crate::trace::Trace;

/// Batches, reports and the names in them may change with each release.
const RELEASE: &str = env!("CARGO_PKG_VERSION");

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
    let release = bytes.split(|&byte| byte == b'\n').next().unwrap_or_default();
    match bytes.strip_prefix(format!("{RELEASE}\n").as_bytes()) {
        Some(value) => record::decode_large(value).map_err(refusal),
        None => {
            let other = String::from_utf8_lossy(&release[..release.len().min(20)]);
            Err(refusal(format!("the batch is of release {other:?}, and this edpor-analyze is {RELEASE}")))
        }
    }
}
