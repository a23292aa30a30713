//! What the user wants listed, left out and failed on.

use super::{Bug, RaceSelector};
use crate::order::RaceKind;

/// The default is the report without options.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    pub fail_on: Vec<RaceKind>,
    /// List only this race, whatever its kind and status.
    pub race: Option<RaceSelector>,
}

impl Policy {
    /// Whether the baseline has this bug, so that it should not fail a search.
    pub fn knows(&self, _bug: &Bug) -> bool {
        false
    }
}
