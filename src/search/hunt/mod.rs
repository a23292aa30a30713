//! Looks for a rare bug in a program that is too large to finish. It always has another plan, so it never says
//! `exhausted`, and all that it remembers has a bound.
//!
//! A plan is one of three things: the reversal of a race whose sites have not been seen in that order, a random change
//! to a run that showed something new, or a whole run under a randomized policy.

mod specimens;
mod start;

use std::sync::Arc;

use specimens::{Specimen, Specimens};
use start::Start;

use super::examine::SharedCells;
use super::leads::{LEAST_BUDGET, decide_races, open_choices};
use super::site_order::{SiteOrder, SiteOrders};
use super::strategy::{HandOver, Profile, Strategy, Study};
use super::{Examined, Options, Plan, Tally};
use crate::order::{Order, Race};
use crate::reverse::{Decision, Reverser};
use crate::trace::{Choice, EventId, Id, Op, Policy, Steps, Trace};

pub const PROFILE: Profile = Profile {
    name: "hunt",
    summary: "New orders of source sites and random schedules, until a bug or a limit",
    takes_any_run: true,
    study: |_| Box::new(RaceStudy),
    start: |options| Box::new(Hunt::new(options)),
};

/// The recorder's policies: probabilistic concurrency testing, partial-order sampling, and priorities by site.
const RANDOMIZED_POLICIES: [&str; 3] = ["pct", "pos", "sites"];
/// A run that shows nothing new is kept once in so many, or the changes would always start from the same runs.
const KEEP_ONE_IN: u32 = 16;

pub struct RaceStudy;

impl Study for RaceStudy {
    fn study(&mut self, run: &mut Examined) {
        run.reversible = decide_races(&run.trace, &run.order, LEAST_BUDGET);
    }
}

pub struct Hunt {
    random: fastrand::Rng,
    seen: SiteOrders,
    /// Orders that a reversal has aimed at. One that it did not bring about is not tried for ever.
    tried: SiteOrders,
    specimens: Specimens,
    /// From the first run on.
    start: Option<Start>,
    cells: SharedCells,
    runs_since_news: u64,
}

impl Hunt {
    pub fn new(options: &Options) -> Self {
        let (seen, tried, specimens, cells) = Default::default();
        let random = fastrand::Rng::with_seed(options.random_order.unwrap_or(0));
        Self { random, seen, tried, specimens, start: None, cells, runs_since_news: 0 }
    }

    /// How many runs it has taken since the last one with a new order of sites.
    pub fn runs_since_news(&self) -> u64 {
        self.runs_since_news
    }

    pub fn learn(&mut self, run: &Examined) {
        let trace = &run.trace;
        let decided = run.order.races().iter().zip(&run.reversible);
        let races: Vec<Race> = decided.filter(|(_, reversible)| **reversible == Some(true)).map(|it| *it.0).collect();
        let new_races: Vec<Race> =
            races.iter().copied().filter(|&race| self.seen.insert(SiteOrder::of(trace, race))).collect();
        self.runs_since_news = if new_races.is_empty() { self.runs_since_news + 1 } else { 0 };
        self.start.get_or_insert_with(|| Start::of(run, can_be_followed(run))).end_before_forks_of(run);

        let is_wanted = !new_races.is_empty() || self.specimens.is_empty() || self.random.u32(..KEEP_ONE_IN) == 0;
        if is_wanted && can_be_followed(run) {
            self.specimens.keep(Specimen { trace: Arc::clone(trace), races, new_races }, &mut self.random);
        }
    }

    fn reverse_to_unseen_order(&mut self) -> Option<Plan> {
        while let Some((trace, race)) = self.specimens.take_new_race(&mut self.random) {
            let wanted = SiteOrder::of(&trace, race).reversed();
            if !self.seen.contains(wanted) && self.tried.insert(wanted) {
                return self.reverse(trace, race);
            }
        }
        None
    }

    fn change_a_specimen(&mut self) -> Option<Plan> {
        let Specimen { trace, races, .. } = self.specimens.any(&mut self.random)?;
        let (trace, choices) = (Arc::clone(trace), open_choices(trace));
        let drawn = self.random.choice(0..races.len() + choices.len())?;
        match races.get(drawn) {
            Some(&race) => self.reverse(trace, race),
            None => Some(pick_otherwise(trace, choices[drawn - races.len()])),
        }
    }

    fn reverse(&mut self, source: Arc<Trace>, race: Race) -> Option<Plan> {
        let order = Order::with_cells(&source, self.cells.of(&source));
        let (mut reverser, budget) = (Reverser::new(&source, &order), &mut { LEAST_BUDGET });
        let start = self.start.as_mut()?;
        // A witness is quicker to find, but has only the steps that the race needs.
        let steps = if start.has_steps() {
            self.random.choice(reverser.reversals(race, budget).orders)?
        } else {
            let Decision::Reversible(witness) = reverser.decide(race, budget) else { return None };
            witness.steps(&source, &order)
        };
        let plan = Plan { race: Some(race), ..Plan::along(source, steps) };
        start.end_where_it_departs(&plan);
        Some(plan)
    }

    fn randomized_policy(&mut self) -> Policy {
        let name = RANDOMIZED_POLICIES[self.random.usize(..RANDOMIZED_POLICIES.len())];
        Policy { name: name.to_owned(), seed: self.random.u64(..) }
    }
}

/// The hunt's policies let a spin wait, so they cannot repeat a run in which one was cut off instead.
fn can_be_followed(run: &Examined) -> bool {
    let may_have_cut_a_spin = run.trace.count(Op::Halt) > 0 && (run.planned.is_none() || run.trace.has_futile_round());
    run.divergence.is_none() && !may_have_cut_a_spin
}

fn pick_otherwise(source: Arc<Trace>, choose: EventId) -> Plan {
    let pick = source.event(choose).choice().map(Choice::next_pick);
    let steps = Steps::recorded(&source, choose.index() + 1).with_changed_pick(pick);
    Plan::along(source, steps)
}

impl Strategy for Hunt {
    fn absorb(&mut self, run: &mut Examined) -> Result<bool, HandOver> {
        self.learn(run);
        Ok(true)
    }

    fn next_plan(&mut self, _: usize) -> Option<Plan> {
        let mut plan = self.random.bool().then(|| self.reverse_to_unseen_order()).flatten();
        if plan.is_none() && self.random.u32(..3) == 0 {
            plan = self.change_a_specimen();
        }
        // After a change, an ordinary order shows what the change alone does.
        let goes_on_as_usual = plan.is_some() && self.random.bool();
        let policy = if goes_on_as_usual { Policy::patient().clone() } else { self.randomized_policy() };
        let plan = plan.or_else(|| self.start.as_ref().map(Start::plan))?;
        Some(Plan { policy: Some(policy), ..plan })
    }

    fn policy(&self) -> Option<&'static Policy> {
        Some(Policy::patient())
    }

    fn count(&self, tally: &mut Tally) {
        tally.stats.insert("hunt: orders of sites seen", self.seen.len() as u64);
        tally.stats.insert("hunt: orders of sites aimed at", self.tried.len() as u64);
    }
}
