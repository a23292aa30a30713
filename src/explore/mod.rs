//! Gets runs for a search, and says what they add up to.
//!
//! [`Explorer`] is the one piece of code behind `step` and `explore`: it hands out plans, takes runs back,
//! keeps the session and gives the verdict.

mod audit;
mod bugs;
mod conclusion;
mod explorer;
mod files;
mod frontier;
mod gaps;
mod jobs;
mod ledger;
mod replay;
mod session;
mod settings;
mod sharpen;
mod shorten;

pub use conclusion::Conclusion;
pub use explorer::{Explorer, Limit, Next, Rules};
pub use files::Folder;
pub use jobs::{Jobs, explore};
pub use replay::replay;
pub use session::record::Summary;
use session::record::{Notes, Origin, Settings};
pub use session::{Status, status};
pub use settings::Wishes;

pub use crate::runner::Error;
use crate::runner::{Context, Ending, Identity, Program};
