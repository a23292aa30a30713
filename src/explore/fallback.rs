//! Begins a search again, at a lower level, when an adapter of the recorder gives up on the program.
//!
//! Runs of two levels are runs of two programs, so a search never holds both. At the first level a run may have an
//! order that the library does not have. Such runs can show that all is well, but whatever they find is sought anew.

use super::ledger::Ledger;
use super::{Coordinator, Program};
use crate::findings::is_internal;
use crate::order::Race;
use crate::runner::{ADAPTERS_FLAG, ADDED_ORDERS, AdapterLevel, NEEDS_EXACT_ORDERS};
use crate::search::Examined;

/// Whether a report could show a race of this run, which may have an added order.
pub(super) fn has_doubtful_race(run: &Examined) -> bool {
    let trace = &*run.trace;
    let is_programs = |race: &Race| !is_internal(trace, trace.event(race.first));
    trace.symbols().unchecked.contains_key(ADDED_ORDERS) && run.order.races().iter().any(is_programs)
}

impl Ledger {
    fn needs_exact_orders(&self) -> bool {
        let has_gap = !self.gaps.by_kind.is_empty() || !self.gaps.unchecked.is_empty();
        let has_finding = self.bugs.len() > 0 || self.failing_race || self.has_doubtful_race || has_gap;
        (self.gaps.has_added_orders && has_finding) || self.gaps.unchecked.contains_key(NEEDS_EXACT_ORDERS)
    }
}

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
        let ledger = &self.frontier.ledger;
        let has_given_up = || ledger.gaps.unchecked.keys().any(|name| AdapterLevel::is_given_up(name));
        self.may_fall_back && (ledger.needs_exact_orders() || has_given_up())
    }

    /// Returns whether the search is a new one.
    pub(super) fn fall_back(&mut self, program: &Program) -> bool {
        if !self.awaits_fallback() {
            return false;
        }
        let is_exact_now =
            self.frontier.ledger.needs_exact_orders() && program.adapters.give_way_to(NEEDS_EXACT_ORDERS);
        if !is_exact_now && !self.lower_adapters(program) {
            return false;
        }
        self.begin_again();
        true
    }

    fn lower_adapters(&mut self, program: &Program) -> bool {
        if self.is_stopped_at_bug() {
            return false;
        }
        let unchecked = &self.frontier.ledger.gaps.unchecked;
        let Some((_, cause)) = unchecked.iter().find(|(name, _)| program.adapters.give_way_to(name)) else {
            return false;
        };
        let level = program.adapters.name().unwrap_or_default();
        self.fallbacks.push(format!("{cause} So the search began again, as with --{ADAPTERS_FLAG} {level}."));
        true
    }
}
