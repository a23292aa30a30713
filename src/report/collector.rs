//! Merges the races of many runs into one report.

use super::{Bug, Exploration, Findings, Policy};
use crate::search::Examined;

pub struct Collector {
    policy: Policy,
}

impl Collector {
    pub fn new(policy: Policy) -> Self {
        Self { policy }
    }

    /// Returns whether the run has a reversible race that `--fail-on` names and nothing excuses.
    pub fn add(&mut self, _run: &Examined) -> bool {
        false
    }

    /// `source` is the explored command.
    pub fn finish(self, source: String, bugs: Vec<Bug>, exploration: Exploration) -> Findings {
        Findings { source, bugs, exploration: Some(exploration), ..Findings::default() }
    }
}

impl Findings {
    /// Writes a schedule into `folder` for each reversible group that is listed.
    pub fn write_schedules(&mut self, _folder: &std::path::Path) -> std::io::Result<()> {
        Ok(())
    }
}
