//! An exact search and the hunt, by turns. It ends when the exact search does, and its promise is that search's: the
//! hunt's runs are never shown to it.
//!
//! The first [`OPENING_RUNS`] runs are all the exact search's, so a small search makes no extra one. They are still
//! hunt-like, since it takes its leads in a [promising order](super::wishlist). Turns go by counts of runs and not by
//! the clock, so that a search can be repeated.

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

/// After so many runs without a new order of sites, the hunt gets only its smaller share.
const HUNTS_PATIENCE: u64 = 5_000;
const EXACT_RUNS_FOR_A_STALE_HUNT: u64 = 8;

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
    /// The exact search's plans since the hunt's last turn.
    exact_streak: u64,
}

impl Auto {
    fn new(options: &Options) -> Self {
        let exact = Search::new(exact_options(options));
        Self { exact, hunt: Hunt::new(options), exact_runs: 0, hunted_runs: 0, exact_streak: 0 }
    }

    fn is_hunts_turn(&self) -> bool {
        let is_stale = self.hunt.runs_since_news() > HUNTS_PATIENCE;
        let streak = if is_stale { EXACT_RUNS_FOR_A_STALE_HUNT } else { 1 };
        self.exact_runs >= OPENING_RUNS && self.exact_streak >= streak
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
        Ok(self.exact.absorb(run))
    }

    fn next_plan(&mut self, lane: usize) -> Option<Plan> {
        if self.is_hunts_turn() {
            self.exact_streak = 0;
            return self.hunt.next_plan(lane);
        }
        let plan = self.exact.next_plan(lane)?;
        self.exact_streak += 1;
        Some(plan)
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
