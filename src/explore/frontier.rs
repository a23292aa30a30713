//! A search with its ledger and the plans that it has given out. The same entries always lead to the same state.

use std::collections::VecDeque;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::ledger::Ledger;
use super::session::Happening;
use super::{Ending, Notes, Origin, Settings, Terms};
use crate::search::{Divergence, Examined, Examiner, Plan, Search};
use crate::trace::{Outcome, Policy, Trace};

/// A run that is wanted.
pub struct Ticket {
    pub(super) origin: Origin,
    /// The first run has none.
    pub plan: Option<Plan>,
    pub(super) policy: Option<&'static Policy>,
    /// The plans that are likely to follow, if this is the first that knows of them.
    pub(super) upcoming: Vec<Plan>,
}

impl Ticket {
    /// For a run that has been made already.
    pub(super) fn for_given(origin: Origin) -> Self {
        Self { origin, plan: None, policy: None, upcoming: Vec::new() }
    }
}

pub struct Frontier {
    pub search: Search,
    pub examiner: Examiner,
    pub ledger: Ledger,
    /// Plans that have left the search's queue, and that no job has.
    pub waiting: VecDeque<Ticket>,
    /// The search had no plan when it was last asked, and has had no run since.
    pub dry: bool,
    /// A limit cut a call of the search short, so it must not be asked or told anything more.
    pub torn: bool,
    pub captured: FxHashSet<u64>,
    issued: u64,
}

impl Frontier {
    pub fn new(settings: &Settings, terms: &Terms) -> Self {
        let search = Search::new(settings.search_options(&terms.criteria));
        Self {
            examiner: search.examiner(),
            search,
            ledger: Ledger::new(terms),
            waiting: VecDeque::new(),
            dry: false,
            torn: false,
            captured: FxHashSet::default(),
            issued: 0,
        }
    }

    /// Puts the search's next plan in `waiting`, if it has one.
    pub fn ask(&mut self, lane: usize) -> Option<&Plan> {
        let plan = self.search.next_plan(lane);
        self.dry = plan.is_none();
        self.waiting.push_back(Ticket {
            origin: Origin::Planned(self.issued),
            plan: Some(plan?),
            policy: self.search.policy(),
            upcoming: self.search.take_upcoming(),
        });
        self.issued += 1;
        self.waiting.back()?.plan.as_ref()
    }

    /// Finds out whether a plan is left, at the end of a process. A session is not told, since nobody is given the plan.
    pub fn look_ahead(&mut self) {
        if self.waiting.is_empty() && !self.dry {
            self.ask(0);
        }
    }

    /// False only once the search has said that it has none.
    pub fn may_have_plan(&self) -> bool {
        !self.waiting.is_empty() || !self.dry || self.torn
    }

    /// The part of taking a run in that may take long. [`Self::count`] is the rest.
    pub fn absorb(&mut self, run: &mut Examined) {
        self.ledger.add_races(run);
        self.search.absorb(run);
        self.dry = false;
    }

    /// Returns whether the notes are kept for the report.
    pub fn count(&mut self, origin: &Origin, plan: Option<&Plan>, trace: &Arc<Trace>, notes: &Notes) -> bool {
        if let Origin::Captured(hash) = origin {
            self.captured.insert(*hash);
        }
        self.ledger.add(trace, plan, notes)
    }

    /// Does again what a journal says was done. Returns false if the search now plans otherwise than it did.
    pub fn redo(&mut self, entry: Happening) -> bool {
        let (origin, notes, trace, before_restart) = match entry {
            Happening::Asked { lane, plan } => return self.ask(lane).map(fingerprint) == plan,
            Happening::Run { origin, notes, trace, before_restart } => (origin, notes, trace, before_restart),
        };
        let plan = match &origin {
            _ if before_restart && matches!(notes.ending, Ending::TimedOut(_)) => return true,
            Origin::Audit(difference) => {
                self.ledger.add_audit_difference(&trace, difference, &notes);
                return true;
            }
            Origin::Planned(_) if !before_restart => {
                let place = self.waiting.iter().position(|ticket| ticket.origin == origin);
                let Some(ticket) = place.and_then(|place| self.waiting.remove(place)) else { return false };
                ticket.plan
            }
            _ => None,
        };
        let mut run = self.examiner.examine(trace, plan.as_ref());
        if notes.divergence.is_none() && divergence_of(&run).is_some() {
            return false;
        }
        self.absorb(&mut run);
        self.count(&origin, plan.as_ref(), &run.trace, &notes);
        true
    }
}

/// Where a run left its plan. One that broke off early did not: its end is simply not known.
fn divergence_of(run: &Examined) -> Option<&Divergence> {
    run.divergence.as_ref().filter(|at| at.actual.is_some() || !broke_off(&run.trace))
}

pub fn broke_off(trace: &Trace) -> bool {
    matches!(trace.declared_outcome(), None | Some(Outcome::Crashed | Outcome::Limit))
}

impl Notes {
    /// `output` is asked for only if the run may be reported.
    pub fn of(run: &Examined, ending: Ending, output: impl FnOnce() -> String) -> Self {
        let divergence = divergence_of(run).map(|at| (at.step as u64, at.expected.clone(), at.actual.clone()));
        let plain = divergence.is_none() && run.trace.has_passed();
        Self { ending, output: if plain { String::new() } else { output() }, divergence }
    }
}

/// Tells plans apart, whatever numbers their tasks have.
pub fn fingerprint(plan: &Plan) -> u64 {
    let trace = &*plan.source;
    let pick = plan.steps.changed_pick().map_or(0, |pick| u64::from(pick) + 1);
    plan.steps.strides().iter().fold(trace.len() as u64 | pick << 32, |hash, &(task, count)| {
        let first = trace.task(task).first.get().or(trace.task(task).creator.get());
        let fields = [first.map_or(u32::MAX, |event| event.0), trace.task(task).steps.min(1), count];
        xxh3_64_with_seed(fields.map(u32::to_le_bytes).as_flattened(), hash)
    })
}
