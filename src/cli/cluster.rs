//! The options of `explore` and `test` for a search on many machines.

use std::path::PathBuf;
use std::sync::Arc;

use clap::ValueHint;

use crate::explore::{Cluster, Connection};

const HEADING: &str = "Many machines";

#[derive(Debug, clap::Args)]
pub struct ClusterArgs {
    /// Makes the runs on this Dask scheduler's workers; `local` starts --jobs of them here [default: one for each core]
    #[arg(long, value_name = "ADDRESS", conflicts_with = "captured", help_heading = HEADING)]
    cluster: Option<String>,
    /// Also sends this file or folder to the workers, beside those that the command names; may be repeated
    #[arg(long, value_name = "PATH", requires = "cluster", value_hint = ValueHint::AnyPath, help_heading = HEADING)]
    send: Vec<PathBuf>,
}

impl ClusterArgs {
    pub fn connect(&self, jobs: u16) -> anyhow::Result<Option<Cluster>> {
        let Some(address) = &self.cluster else { return Ok(None) };
        let connection = Arc::new(Connection::open(address, jobs.into())?);
        Ok(Some(Cluster { connection, also_sent: self.send.clone(), framework: None }))
    }
}

/// The default of `--jobs` with `--cluster local`.
pub fn cores() -> String {
    std::thread::available_parallelism().map_or(1, usize::from).min(1024).to_string()
}
