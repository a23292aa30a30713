//! Gets runs for a search, and says what they add up to.
//!
//! [`Explorer`] is the one piece of code behind `step` and `explore`: it hands out plans, takes runs back,
//! keeps the session and gives the verdict. [`child`] makes runs with the user's command.

mod audit;
mod bugs;
mod child;
mod conclusion;
mod error;
mod explorer;
mod files;
mod frontier;
mod gaps;
mod jobs;
mod ledger;
mod program;
mod replay;
mod session;
mod settings;
mod sharpen;
mod shorten;

pub use conclusion::Conclusion;
use error::Context;
pub use error::Error;
pub use explorer::{Explorer, Limit, Next, Rules};
pub use files::Folder;
pub use jobs::{Jobs, explore};

pub use program::Program;
pub use replay::replay;
pub use session::record::Summary;
use session::record::{Ending, Identity, Notes, Origin, Settings};
pub use session::{Status, status};
pub use settings::Wishes;
