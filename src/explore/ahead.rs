//! Runs that a job has had made before their turn, because one request for many runs costs the system far less.
//!
//! The search hears of such a run only when it gives out its plan. One whose plan it drops is never looked at.

use std::collections::VecDeque;

use super::{Ending, Error};
use crate::runner::{Ran, Request, Runner};
use crate::search::Plan;
use crate::trace::{Policy, Trace};

const MOST_TAKEN_EARLY: usize = 15;
/// One more run is taken early for each streak of this length.
const TRUSTED_STREAK: usize = 64;

pub struct RunsAhead<'a> {
    runner: &'a mut dyn Runner,
    /// In the order of their turns.
    made: VecDeque<(Plan, Option<Trace>)>,
    latest_was_ahead: bool,
    /// How many have had their turn since the search last dropped one.
    streak: usize,
}

impl<'a> RunsAhead<'a> {
    pub fn of(runner: &'a mut dyn Runner) -> Self {
        Self { runner, made: VecDeque::new(), latest_was_ahead: false, streak: 0 }
    }

    /// `policy` is for the plans that have none of their own.
    pub fn prepare(&mut self, upcoming: Vec<Plan>, policy: Option<&Policy>) {
        if upcoming.len() > 1 {
            self.made.clear();
            let requests = Vec::from_iter(upcoming.iter().map(|plan| request_for(Some(plan), policy)));
            let traces = self.runner.run_together(&requests);
            self.made = upcoming.into_iter().zip(traces).collect();
        }
    }

    pub fn run(&mut self, plan: Option<&Plan>, policy: Option<&Policy>) -> Result<Option<Ran>, Error> {
        let Some(trace) = plan.and_then(|plan| self.take(plan)) else { return self.run_now(request_for(plan, policy)) };
        self.latest_was_ahead = true;
        Ok(Some(Ran { trace, ending: Ending::Normal }))
    }

    pub fn run_now(&mut self, request: Request<'_>) -> Result<Option<Ran>, Error> {
        self.latest_was_ahead = false;
        Ok(self.runner.run(request)?)
    }

    /// What the latest run printed. That is not known of one that was made ahead, but it has passed.
    pub fn output(&self) -> String {
        if self.latest_was_ahead { String::new() } else { self.runner.output() }
    }

    /// The next few, if the search is all but sure to give out their plans. If it does not, say so with [`Self::distrust`].
    pub fn take_early(&mut self) -> impl Iterator<Item = (Plan, Trace)> {
        let most = MOST_TAKEN_EARLY.min(self.streak / TRUSTED_STREAK);
        let next = || {
            let (plan, trace) = self.made.pop_front_if(|(_, trace)| trace.is_some())?;
            self.streak += 1;
            Some((plan, trace?))
        };
        std::iter::from_fn(next).take(most)
    }

    pub fn distrust(&mut self) {
        self.streak = 0;
    }

    fn take(&mut self, plan: &Plan) -> Option<Trace> {
        let place = self.made.iter().position(|(other, _)| other.is_copy_of(plan))?;
        self.streak = if place == 0 { self.streak + 1 } else { 0 };
        (0..place).for_each(|_| _ = self.made.pop_front());
        self.made.pop_front()?.1
    }
}

pub fn request_for<'a>(plan: Option<&'a Plan>, policy: Option<&'a Policy>) -> Request<'a> {
    let policy = plan.and_then(|plan| plan.policy.as_ref()).or(policy);
    Request { route: plan.map(|plan| (&*plan.source, &plan.steps)), policy }
}
