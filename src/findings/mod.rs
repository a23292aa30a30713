//! What was found, as one model for every format.
//!
//! [`analyze`] makes [`Findings`] from one trace and a [`Collector`] from the runs of a search. The words
//! for events are in [`describe`], those for numbers and paths in [`words`], and where a run went wrong in [`trouble`].

mod alignment;
mod analysis;
mod baseline;
mod bug;
mod cause;
mod collector;
mod criteria;
mod decide;
pub mod describe;
mod details;
mod exploration;
mod filter;
mod grouping;
mod key;
mod listing;
mod loop_state;
mod model;
mod needs;
mod overtaking;
mod recognize;
mod reversal;
pub mod rust;
mod schedules;
mod selector;
mod shell;
mod site;
mod sources;
mod suite;
mod suppressions;
mod swaps;
pub mod trouble;
pub mod words;

pub use analysis::analyze;
pub use baseline::{Baseline, REPORT_VERSION, SARIF_ANCHOR, SARIF_FINGERPRINT, SARIF_TOOL};
pub use bug::{Bug, Misuse};
pub use cause::{Separation, counterpart, is_programs_access, write_before};
pub use collector::{Collector, Sorting};
pub use criteria::{Criteria, DEFAULT_TOP, Extra};
pub use details::{details_path, read_details, write_details};
pub use exploration::{Audit, Diverged, Exploration, Mismatch, Multiplier, Reason, Verdict, Worth};
pub use filter::{Field, Filter, Pattern};
pub use key::{Fingerprint, is_internal};
pub use model::{Findings, Focus, Group, Member, Run, Status, Summary};
pub use recognize::Recognizer;
pub use reversal::{Confirmation, Difference, Effect, Pair, Party, Reversal, SmallCapture};
pub use selector::{Finding, RaceSelector};
pub use site::{Place, relative};
pub use sources::{Snippet, SourceRoot, Sources, short_site};
pub use suite::{SKIPPED, TestResult, merge};
pub use suppressions::{Suppression, kind_named};
