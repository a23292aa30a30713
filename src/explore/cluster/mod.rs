//! A search whose runs are made on a Dask cluster.
//!
//! [`drive`] hands batches to a [`Connection`] and takes their reports in. On a worker, `edpor-analyze batch` gives each
//! to [`Batch::search`]. Dask does the scheduling, the transport and the retries.

mod batch;
mod connection;
mod drive;
mod kept;
mod report;
mod shipping;

use std::path::PathBuf;
use std::sync::Arc;

pub use batch::Batch;
pub use connection::Connection;
pub(super) use drive::drive;

use super::{Error, RANDOM_ORDER, Settings, Terms, Wishes};
use crate::search::StrategyKind;

/// Among a session's settings, if its search is on a cluster.
pub(super) const CLUSTER: &str = "cluster";

#[derive(Clone, Debug)]
pub struct Cluster {
    pub connection: Arc<Connection>,
    /// Files and folders that the program needs beside those that its command names.
    pub also_sent: Vec<PathBuf>,
    /// The test framework that judges each run.
    pub framework: Option<&'static str>,
}

/// Makes the wishes those of a search on a cluster, if it is one. The error says what does not go with that.
pub(super) fn adjust(wishes: &mut Wishes<'_>, terms: &Terms, stored: Option<&Settings>) -> Result<(), String> {
    if stored.is_some_and(|stored| stored.options.contains_key(CLUSTER) != terms.cluster.is_some()) {
        let made = if terms.cluster.is_some() { "without" } else { "with" };
        return Err(format!("the session was made {made} --cluster, and can go on only so"));
    }
    if terms.cluster.is_none() {
        return Ok(());
    }
    if *wishes.strategy.get_or_insert(StrategyKind::Coverage) != StrategyKind::Coverage {
        return Err("--cluster needs --strategy coverage".to_owned());
    }
    if matches!(wishes.options.get(RANDOM_ORDER), Some(Some(_))) {
        return Err("--cluster has its own order, and takes neither --order random nor --seed".to_owned());
    }
    wishes.options.insert(CLUSTER, Some(1));
    Ok(())
}

fn refusal(reason: impl ToString) -> Error {
    Error::Refused(reason.to_string())
}
