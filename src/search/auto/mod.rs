//! An exact search and the hunt, by turns. It ends when the exact search does, and its promise is that search's: the
//! hunt's runs are never shown to it.
//!
//! Until a search has shown itself to be large, all runs are the exact one's, so a small search makes no extra run. They
//! are still hunt-like, since it takes its leads in a [promising order](super::wishlist). The time is shared by counts
//! of runs and leads and not by the clock, so that a search can be repeated.

use super::hunt::{Hunt, RaceStudy};
use super::strategy::{HandOver, Profile, Strategy, Study};
use super::wishlist::OPENING_RUNS;
use super::{Examined, Options, Plan, Search, StrategyKind, Tally};
use crate::trace::Policy;

pub const PROFILE: Profile = Profile {
    name: "auto",
    summary: "Each behaviour once, promising ones first, and a long search shares its runs with the hunt",
    takes_any_run: true,
    study: |options| Box::new(EitherStudy { exact: exact_study(options) }),
    start: |options| Box::new(Auto::new(options)),
};

/// Leads that no run held when they were found. Far more than [`OPENING_RUNS`] runs are needed to hold so many.
const LEADS_OF_A_LARGE_SEARCH: u64 = 10_000;
/// Finding so many leads takes about as long as a run of the hunt.
const LEADS_FOR_A_HUNTED_RUN: u64 = 16;
const MOST_HUNTED_RUNS_IN_A_ROW: u64 = 64;
/// After so many runs without a new order of sites, the hunt gets only its smaller share.
const HUNTS_PATIENCE: u64 = 5_000;
const SHARE_OF_A_STALE_HUNT: f64 = 0.125;

fn exact_options(options: &Options) -> Options {
    let strategy = if options.fails_on_classes() { StrategyKind::Coverage } else { StrategyKind::ReadsFrom };
    Options { strategy, promising_first: true, ..*options }
}

fn exact_study(options: &Options) -> Box<dyn Study> {
    let options = exact_options(options);
    (options.strategy.profile().study)(&options)
}

/// Only the hunt gives its plans a policy.
fn is_hunted(run: &Examined) -> bool {
    run.planned.as_ref().is_some_and(|planned| planned.has_policy)
}

struct EitherStudy {
    exact: Box<dyn Study>,
}

impl Study for EitherStudy {
    fn study(&mut self, run: &mut Examined) {
        if is_hunted(run) { RaceStudy.study(run) } else { self.exact.study(run) }
    }
}

struct Auto {
    exact: Search,
    hunt: Hunt,
    exact_runs: u64,
    hunted_runs: u64,
    /// As of the exact search's latest run.
    leads_found: u64,
    /// The runs that the hunt may make before the exact search goes on.
    hunts_credit: f64,
}

impl Auto {
    fn new(options: &Options) -> Self {
        let exact = Search::new(exact_options(options));
        Self { exact, hunt: Hunt::new(options), exact_runs: 0, hunted_runs: 0, leads_found: 0, hunts_credit: 0.0 }
    }

    /// Gives the hunt about the time that the exact search's latest run took.
    fn pay_the_hunt(&mut self) {
        let [leads_found, leads_queued] = self.exact.strategy.leads_found_and_queued();
        let new_leads = leads_found.saturating_sub(std::mem::replace(&mut self.leads_found, leads_found));
        if self.exact_runs >= OPENING_RUNS || leads_queued >= LEADS_OF_A_LARGE_SEARCH {
            let runs = (new_leads / LEADS_FOR_A_HUNTED_RUN).clamp(1, MOST_HUNTED_RUNS_IN_A_ROW);
            let share = if self.hunt.runs_since_news() > HUNTS_PATIENCE { SHARE_OF_A_STALE_HUNT } else { 1.0 };
            self.hunts_credit += runs as f64 * share;
        }
    }
}

impl Strategy for Auto {
    fn absorb(&mut self, run: &mut Examined) -> Result<bool, HandOver> {
        if is_hunted(run) {
            self.hunted_runs += 1;
            return self.hunt.absorb(run);
        }
        self.exact_runs += 1;
        if self.exact_runs == 1 {
            self.hunt.learn(run);
        }
        let is_new = self.exact.absorb(run);
        self.pay_the_hunt();
        Ok(is_new)
    }

    fn next_plan(&mut self, lane: usize) -> Option<Plan> {
        if self.hunts_credit < 1.0 {
            return self.exact.next_plan(lane);
        }
        self.hunts_credit -= 1.0;
        self.hunt.next_plan(lane)
    }

    fn take_upcoming(&mut self) -> Vec<Plan> {
        self.exact.take_upcoming()
    }

    fn policy(&self) -> Option<&'static Policy> {
        self.exact.policy()
    }

    fn count(&self, tally: &mut Tally) {
        *tally = self.exact.tally();
        self.hunt.count(tally);
        tally.stats.insert("auto: runs of the hunt", self.hunted_runs);
    }
}
