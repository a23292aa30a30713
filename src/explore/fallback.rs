//! Begins a search again, at a lower level, when an adapter of the recorder gives up on the program.
//!
//! Runs of two levels are runs of two programs, so a search never holds both.

use super::frontier::Frontier;
use super::{Coordinator, Program};
use crate::runner::{ADAPTERS_FLAG, AdapterLevel};

impl Coordinator {
    /// Runs that a session keeps, or that were given, cannot be thrown away. Their search stays at one level.
    pub(super) fn start_adapters(&mut self, program: &Program) {
        self.may_fall_back =
            !self.has_session() && self.executions() == 0 && !program.options.contains_key(ADAPTERS_FLAG);
        if self.may_fall_back {
            program.adapters.start();
        }
    }

    pub(super) fn awaits_fallback(&self) -> bool {
        self.may_fall_back && self.frontier.ledger.gaps.unchecked.keys().any(|name| AdapterLevel::is_given_up(name))
    }

    /// Returns whether the search is a new one.
    pub(super) fn fall_back(&mut self, program: &Program) -> bool {
        if !self.awaits_fallback() || self.is_stopped_at_bug() {
            return false;
        }
        let unchecked = &self.frontier.ledger.gaps.unchecked;
        let Some((_, cause)) = unchecked.iter().find(|(name, _)| program.adapters.give_way_to(name)) else {
            return false;
        };
        let level = program.adapters.name().unwrap_or_default();
        self.fallbacks.push(format!("{cause} So the search began again, as with --{ADAPTERS_FLAG} {level}."));
        self.frontier = Frontier::new(&self.settings, &self.terms);
        self.limit = None;
        true
    }
}
