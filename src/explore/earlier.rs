//! What a search had found when it began again. That stands unless the new search gets far enough to say it better.

use super::Coordinator;
use super::frontier::Frontier;
use super::skipping::has_missed_sharing;

const LACKS_ACCESSES: &str = "A bug is shown as it was found before the search began again. Its run skipped accesses of \
                              shared memory, which the report lacks and its schedule may take in another order.";

impl Coordinator {
    pub(super) fn begin_again(&mut self) {
        let ledger = std::mem::replace(&mut self.frontier, Frontier::new(&self.settings, &self.terms)).ledger;
        // With an order that the program's library does not have, a finding may be none.
        if (ledger.bugs.len() > 0 || ledger.failing_race) && !ledger.gaps.has_added_orders {
            self.earlier_ledgers.push(ledger);
        }
        self.limit = None;
    }

    /// At the end of a search.
    pub(super) fn recall_earlier_findings(&mut self) {
        let has_better_bugs = !self.is_unfinished() && self.frontier.ledger.has_bug();
        let ledger = &mut self.frontier.ledger;
        for earlier in self.earlier_ledgers.drain(..).rev().filter(|_| !has_better_bugs) {
            if earlier.failing_race && !ledger.failing_race {
                (ledger.races, ledger.failing_race) = (earlier.races, true);
            }
            earlier.bugs.groups.iter().for_each(|group| ledger.bugs.add_if_new(&group.first));
        }
        if ledger.bugs.groups.iter().any(|group| has_missed_sharing(&group.first.trace)) {
            self.fallbacks.push(LACKS_ACCESSES.to_owned());
        }
    }
}
