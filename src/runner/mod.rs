//! Gets runs of the user's program. Each way to do so is one implementation of [`Runner`].
//!
//! A runner knows nothing of searches or sessions, and does not check that a run followed its route.

mod adapters;
mod child;
mod ending;
mod error;
mod program;
mod skips;
mod stream;

pub use adapters::{ADAPTER_LEVELS, ADAPTERS_FLAG, ADDED_ORDERS, AdapterLevel, NEEDS_EXACT_ORDERS};
#[cfg(target_os = "linux")]
pub use child::servers::end_real_server;
pub use child::{FileRunner, start};
pub use ending::Ending;
pub use error::{Context, Error, FileError};
pub use program::{INPUTS_FLAG, Program, ProgramIdentity, RuntimeOptions, is_runtime_option, option_words};
pub use skips::{LONG_RUN, SHARED_MEMORY, SKIP_VARIABLE, SkipLevel, Skips};
pub use stream::{StreamRunner, say};

use crate::trace::{Policy, Schedule, Steps, Trace};

/// Steps of a trace, for a run to follow.
pub type Route<'a> = (&'a Trace, &'a Steps);

/// What a run is asked to do. By default, that is anything.
#[derive(Clone, Copy, Default)]
pub struct Request<'a> {
    /// How it must begin.
    pub route: Option<Route<'a>>,
    /// How it should go on after that. A runtime may ignore this.
    pub policy: Option<&'a Policy>,
}

impl<'a> Request<'a> {
    pub fn along(trace: &'a Trace, steps: &'a Steps) -> Self {
        Self { route: Some((trace, steps)), policy: trace.has_futile_round().then(Policy::patient) }
    }

    fn schedule(&self) -> Option<Schedule> {
        self.route.map(|(trace, steps)| Schedule::of(trace, steps))
    }
}

/// A run whose outcome takes in how its process ended.
pub struct Ran {
    pub trace: Trace,
    pub ending: Ending,
}

/// Makes one run at a time. Each job of a search has its own.
pub trait Runner {
    /// Nothing if the run was abandoned, or if no more runs will come.
    fn run(&mut self, request: Request<'_>) -> Result<Option<Ran>, Error>;

    /// Makes several runs at once, where that is quicker. It gives the trace of a request only if its run has passed and
    /// was like any other, and may leave out the last or all. What they print is lost.
    fn run_together(&mut self, _requests: &[Request<'_>]) -> Vec<Option<Trace>> {
        Vec::new()
    }

    /// What the last run printed.
    fn output(&self) -> String;
}
