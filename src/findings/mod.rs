//! What was found, as one model for every format.
//!
//! [`analyze`] makes [`Findings`] from one trace and a [`Collector`] from the runs of a search.

mod analysis;
pub mod baseline;
mod bug;
pub mod cause;
mod collector;
mod decide;
pub mod describe;
mod exploration;
mod filter;
pub mod key;
mod listing;
pub mod model;
mod policy;
mod recognize;
mod schedules;
mod selector;
pub mod site;
pub mod sources;
mod suppressions;
pub mod trouble;
pub mod words;

pub use analysis::analyze;
pub use baseline::Baseline;
pub use bug::Bug;
pub use cause::Separation;
pub use collector::Collector;
pub use exploration::{Audit, Diverged, Exploration, Mismatch, Reason, Verdict};
pub use filter::{Field, Filter, Pattern};
pub use model::{Findings, Group, Run, Status, Summary};
pub use policy::{DEFAULT_TOP, Extra, Policy};
pub use recognize::Recognizer;
pub use selector::{Finding, RaceSelector};
pub use sources::SourceRoot;
pub use suppressions::{Suppression, kind_named};
