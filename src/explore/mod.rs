//! Gets runs for a search, and says what they add up to.
//!
//! [`Coordinator`] is the one piece of code behind `step`, `explore` and the library: it hands out plans, takes runs
//! back, keeps the session and gives the verdict. [`work`] is the one loop between it and a runner.

mod ahead;
mod audit;
mod bugs;
mod cluster;
mod conclusion;
mod coordinator;
mod copied_locks;
mod earlier;
mod early_timeouts;
mod error;
mod fallback;
mod files;
mod frontier;
mod gaps;
mod inspect;
mod jobs;
mod late_failure;
mod ledger;
mod multipliers;
mod replay;
mod session;
mod settings;
mod sharpen;
mod shorten;
mod shrink;
mod skipping;
mod verdict;
mod watchdog;
mod work;

pub use bugs::titled;
pub use cluster::{Batch, Cluster, Connection};
pub use conclusion::Conclusion;
pub use coordinator::{Coordinator, Limit, Next, Terms};
pub use error::Error;
pub use files::Folder;
pub use inspect::add_details;
pub use jobs::{Jobs, explore};
pub use late_failure::TOLD_AT_EXIT;
pub use replay::{replay, title_of};
pub use session::record::Counts;
use session::record::{Notes, Origin, Settings};
pub use session::{SessionStatus, status};
pub use settings::{RANDOM_ORDER, Wishes};
pub use skipping::without_skips;
pub use verdict::BUDGET;
pub use watchdog::Watchdog;
pub use work::work_alone;

use crate::runner::{Context, Ending, Program, ProgramIdentity};
