//! Runs each behaviour once. Like coverage it runs a lead only if no run so far holds all its steps, but it names a
//! step only by what the step read, so the orders of sections and of writes that nobody reads make no new names.
//!
//! **No behaviour twice.** The new run holds its lead, and no earlier run does.
//!
//! **None missed.** Take a run of the missed behaviour, and let P be its longest start that some explored run R holds.
//! If a step f follows P there, R has another step in f's place or is stuck there, so f is an alternative of a turn of
//! R. P meets that alternative's goal, so one of its leads holds P and f. That lead was run or held, and P was not the
//! longest. If no step follows P, then P is a prefix of R after which no task can step, and those are leads too.
//!
//! docs/reads-from.md extends this to frees, counters and loops.

mod alternatives;
mod behaviour;
mod build;
mod contested;
mod hidden_races;
mod leads;
mod memory;
mod names;
mod rounds;
mod settled;
mod solver;
mod stuck;
mod study;

use std::sync::Arc;

use alternatives::{Asker, Question};
use behaviour::Behaviour;
use leads::{Leads, MOST_EAGER_WORK, depth_of};
use rounds::DeadEnds;
use study::{Student, Studied};

use super::examine::SharedCells;
use super::site_order::SiteOrder;
use super::strategy::{HandOver, Profile, Strategy};
use super::wishlist::{Due, Wanted, Wishlist};
use super::{Examined, Options, Plan, Tally};
use crate::order::Order;
use crate::trace::{Op, Policy, Trace};

pub const PROFILE: Profile = Profile {
    name: "reads-from",
    summary: "Each behaviour once: orders that no task can tell add no run",
    takes_any_run: true,
    study: |options| Box::new(Student::new(options, MOST_EAGER_WORK)),
    start: |options| Box::new(ReadsFrom::new(options)),
};

const UNSTUDIED: HandOver = HandOver("a run was studied for another strategy");

struct ReadsFrom {
    wishlist: Wishlist<Later>,
    dead_ends: DeadEnds,
    /// The latest run that was searched for endless spins, and how many dead ends were known then.
    searched_for_spins: Option<(Arc<Trace>, usize)>,
    /// These two are for the leads that no job has found.
    asker: Asker,
    cells: SharedCells,
    undecided: u64,
    futile_leads: u64,
}

enum Later {
    Question(Arc<Behaviour>, Box<Question>),
    /// A lead of this run ended in a futile round, so a task may spin for good after one of its prefixes.
    Spins(Arc<Trace>),
}

impl ReadsFrom {
    fn new(options: &Options) -> Self {
        let (wishlist, (dead_ends, asker, cells)) = (Wishlist::new(options), Default::default());
        Self { wishlist, dead_ends, searched_for_spins: None, asker, cells, undecided: 0, futile_leads: 0 }
    }

    fn postpone(&mut self, run: &Arc<Behaviour>, questions: &[Question]) {
        for question in questions {
            let aim = run.graph.node(question.turn).event.get().map(|turn| SiteOrder::any_with(&run.trace, turn));
            let later = Later::Question(run.clone(), Box::new(question.clone()));
            self.wishlist.postpone(depth_of(run, question.turn), aim, later);
        }
    }

    fn resume(&mut self, run: &Arc<Behaviour>, leads: &Leads) {
        self.undecided += u64::from(leads.undecided);
        self.postpone(run, &leads.postponed);
        self.wishlist.resume(&leads.wishes, |index| leads.found[index].plan(run));
    }

    /// Whether the lead would only end a round that nobody can have seen.
    fn is_futile(&self, wanted: &Wanted, plan: &Plan) -> bool {
        let Wanted::Steps(marks) = wanted else { return false };
        let may_be_seen = plan.source.count(Op::Trylock) > 0;
        self.dead_ends.len() > 0 && self.dead_ends.at(marks[0]).is_some_and(|end| !(end.takes_mutex && may_be_seen))
    }

    /// This is done again whenever a lead of the run turns out futile, so the last time knows all its dead ends.
    fn search_for_spins(&mut self, trace: Arc<Trace>) {
        let known = self.dead_ends.len();
        let latest = self.searched_for_spins.replace((trace.clone(), known));
        if latest.is_some_and(|(latest, known_then)| Arc::ptr_eq(&latest, &trace) && known_then == known) {
            return;
        }
        let cells = self.cells.of(&trace);
        if let Ok(named) = build::behaviour_of(&trace, &Order::with_cells(&trace, cells), cells, &[]) {
            let leads = stuck::endless_spins(&named.behaviour, &self.dead_ends, &mut self.asker);
            self.resume(&Arc::new(named.behaviour), &leads);
        }
    }
}

impl Strategy for ReadsFrom {
    fn absorb(&mut self, run: &mut Examined) -> Result<bool, HandOver> {
        let Studied { behaviours, dead_ends, misled_by } = run.attached().ok_or(run.hand_over.unwrap_or(UNSTUDIED))?;
        dead_ends.iter().for_each(|&dead_end| self.dead_ends.insert(dead_end));
        if let Some(source) = misled_by {
            self.wishlist.postpone(source.len() as u32, None, Later::Spins(source.clone()));
        }
        let mut first_is_new = None;
        for (behaviour, digest, leads) in behaviours {
            let is_new = self.wishlist.add_run(digest, |index| leads.found[index].plan(behaviour));
            if is_new {
                self.postpone(behaviour, &leads.postponed);
            }
            first_is_new.get_or_insert(is_new);
        }
        Ok(first_is_new == Some(true))
    }

    fn next_plan(&mut self, lane: usize) -> Option<Plan> {
        loop {
            match self.wishlist.pop(lane)? {
                Due::Wish(wanted, plan) if self.is_futile(&wanted, &plan) => {
                    self.futile_leads += 1;
                    self.search_for_spins(plan.source);
                }
                Due::Wish(wanted, _) if self.wishlist.is_granted(&wanted) => {}
                Due::Wish(_, plan) => return Some(plan),
                Due::Postponed(Later::Spins(trace)) => self.search_for_spins(trace),
                Due::Postponed(Later::Question(run, question)) => {
                    let leads = Leads::answering(&run, vec![*question], &mut self.asker, MOST_EAGER_WORK);
                    self.resume(&run, &leads);
                }
            }
        }
    }

    fn take_upcoming(&mut self) -> Vec<Plan> {
        let Some(lane) = self.wishlist.take_newly_lined_up() else { return Vec::new() };
        self.wishlist.upcoming(lane, |wanted, plan| !self.is_futile(wanted, plan))
    }

    fn leads_found_and_queued(&self) -> [u64; 2] {
        self.wishlist.leads_found_and_queued()
    }

    fn policy(&self) -> Option<&'static Policy> {
        Some(Policy::patient())
    }

    fn count(&self, tally: &mut Tally) {
        self.wishlist.count(tally);
        tally.by_behaviours = true;
        tally.undecided += self.undecided;
        let names = ["reads-from: leads found", "reads-from: leads queued", "reads-from: named events"];
        tally.stats.extend(names.into_iter().zip(self.wishlist.counters()));
        tally.stats.insert("reads-from: leads into futile rounds", self.futile_leads);
    }
}
