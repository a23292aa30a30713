//! Finds ordering bugs in event-driven programs.

mod cli;
mod drive;
mod format;
mod order;
mod record;
mod report;
mod reverse;
mod search;
mod trace;

#[doc(hidden)]
pub use cli::run as run_command_line;
