//! Finds ordering bugs in event-driven programs: those whose threads post messages to handlers.
//!
//! This is the library of the `edpor-analyze` command. [`Analysis`] finds the races of one recorded run and the
//! schedules that reverse them. [`Explorer`] repeats that until a runtime has shown every distinct behaviour.
//!
//! ```
//! use edpor::{Analysis, Explorer, RaceKind, Strategy, Trace};
//!
//! // Stands in for a runtime: two messages of one handler, run in the given order.
//! let run = |order: [&str; 2]| {
//!     let messages = order.map(|name| format!("{name} begin\n{name} write title\n{name} end\n")).concat();
//!     let posts = "main post load ui\nmain post reset ui\nmain end";
//!     Trace::parse(format!("edpor-trace 1\n{posts}\n{messages}.outcome ok\n").as_bytes())
//! };
//!
//! let first = run(["load", "reset"])?;
//! let analysis = Analysis::new(&first);
//! let race = analysis.races().next().unwrap();
//! assert_eq!((race.first, race.second, race.kind), (4, 7, RaceKind::Order));
//! assert!(analysis.reversals(race).schedules[0].to_string().contains("reset 2"));
//!
//! let mut explorer = Explorer::new(Strategy::Coverage);
//! assert!(explorer.step(first).is_some());
//! assert!(explorer.step(run(["reset", "load"])?).is_none());
//! assert!(explorer.is_exhausted());
//! # Ok::<(), edpor::Error>(())
//! ```

#![cfg_attr(not(fuzzing), warn(missing_docs))]

mod api;
mod cancel;
mod capture;
#[cfg(any(test, fuzzing))]
mod checks;
mod cli;
mod confirm;
mod cores;
mod explore;
mod findings;
mod format;
mod order;
mod render;
mod reverse;
mod runner;
mod search;
mod suite;
mod symbols;
mod toolchain;
mod trace;

#[cfg(test)]
extern crate self as edpor;
#[cfg(test)]
#[path = "../tests/properties/postponed.rs"]
mod postponed;

pub use api::{Analysis, Error, Explorer, Race, Reversals, Schedule, Trace};
#[doc(hidden)]
pub use cli::run as run_command_line;
pub use order::RaceKind;
pub use search::StrategyKind as Strategy;

/// What the targets in `fuzz/` call.
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing {
    pub use crate::capture::checks::*;
    pub use crate::checks::*;
    pub use crate::cli::run_with;
    pub use crate::findings::{Baseline, Suppression};
    pub use crate::format::{TraceFormat, checks::*};
    pub use crate::symbols::checks::debug_information;
}
