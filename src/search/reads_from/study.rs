//! The work of one job on one run.

use std::sync::Arc;

use super::alternatives::Asker;
use super::behaviour::Behaviour;
use super::build::{Named, behaviour_of};
use super::hidden_races::RaceFinder;
use super::leads::{AskedTurns, Leads};
use super::rounds::{DeadEnd, Rounds};
use super::stuck::add_deadlocks;
use crate::order::{Cells, Order, RaceKind};
use crate::search::examine::SharedCells;
use crate::search::leads::{LEAST_BUDGET, decide_races};
use crate::search::strategy::{HandOver, Study};
use crate::search::wishlist::Digest;
use crate::search::{Examined, Options, coverage};
use crate::symbols::is_from_recorder;
use crate::trace::{EventId, Manners, Op, Trace};

const FAILS_ON_ORDER: HandOver = HandOver("--fail-on names races that only classes tell apart");
const OLD_RUNTIME: HandOver = HandOver("the program was built by a release that does not mark its frees");
const TIMES_OUT: HandOver = HandOver("a watchdog expired");
const VOID: HandOver = HandOver("the runtime says that tasks can tell the order of their steps");
const TOO_MANY_SOURCES: HandOver =
    HandOver("a location has so many reads and writes that trying each pair is too slow");

/// In visits of nodes: about a second. The work grows with the cube of a run's length, and that of coverage does not.
const MOST_WORK_FOR_A_RUN: usize = 100_000_000;

/// What the strategy gets of a run.
pub struct Studied {
    /// The run itself, or its views. The first is the one that counts as its behaviour.
    pub behaviours: Vec<(Arc<Behaviour>, Digest, Leads)>,
    pub dead_ends: Vec<DeadEnd>,
    /// The source of its plan, if that led into a futile round.
    pub misled_by: Option<Arc<Trace>>,
}

pub struct Student {
    options: Options,
    eager_work: u64,
    cells: SharedCells,
    asker: Asker,
    asked: AskedTurns,
    races: RaceFinder,
    /// Once a run calls for a hand-over, all later ones are studied for coverage.
    successor: Option<(HandOver, Box<dyn Study>)>,
}

impl Student {
    pub fn new(options: &Options, eager_work: u64) -> Self {
        let (cells, asker, asked) = Default::default();
        let races = RaceFinder::new(options.fails_on(RaceKind::Data));
        Self { options: *options, eager_work, cells, asker, asked, races, successor: None }
    }

    fn check_trust(&self, trace: &Trace) -> Result<(), HandOver> {
        match trace.symbols().manners {
            _ if self.options.fails_on_classes() => Err(FAILS_ON_ORDER),
            Manners::Unstated if is_from_recorder(trace) => Err(OLD_RUNTIME),
            _ if trace.count(Op::Timeout) > 0 => Err(TIMES_OUT),
            Manners::Void => Err(VOID),
            Manners::Unstated | Manners::Given => Ok(()),
        }
    }

    fn study_behaviours(&mut self, run: &mut Examined) -> Result<Studied, HandOver> {
        self.check_trust(&run.trace)?;
        run.reversible = decide_races(&run.trace, &run.order, LEAST_BUDGET);
        self.races.note(run);
        let cells = self.cells.of(&run.trace);
        let mut work = Work {
            cells,
            eager_work: self.eager_work,
            asker: &mut self.asker,
            asked: &mut self.asked,
            races: &mut self.races,
            shown: &mut run.other_starts,
        };
        let Some(rounds) = Rounds::of(&run.trace, &run.order, cells) else {
            let behaviours = vec![work.on(&run.trace, &run.order, &[])?];
            return Ok(Studied { behaviours, dead_ends: Vec::new(), misled_by: None });
        };
        let planned = run.planned.as_ref().map_or(0, |planned| planned.steps);
        let mut behaviours = Vec::new();
        for view in rounds.views(planned) {
            behaviours.push(work.on(&view.trace, &Order::with_cells(&view.trace, cells), &view.futile)?);
        }
        let misled_by = run.planned.as_ref().filter(|_| rounds.any_starts_before(planned)).map(|it| it.source.clone());
        Ok(Studied { behaviours, dead_ends: rounds.dead_ends, misled_by })
    }
}

impl Study for Student {
    fn study(&mut self, run: &mut Examined) {
        if self.successor.is_none() {
            match self.study_behaviours(run) {
                Ok(studied) => {
                    run.undecided |= studied.behaviours.iter().any(|(.., leads)| leads.undecided);
                    return run.attach(studied);
                }
                Err(reason) => self.successor = Some((reason, (coverage::PROFILE.study)(&self.options))),
            }
        }
        if let Some((reason, study)) = &mut self.successor {
            run.hand_over = Some(*reason);
            study.study(run);
        }
    }
}

/// Each read is tried against each write of its cell, in a pass over the run.
fn work_to_try_each_source(run: &Behaviour) -> usize {
    let pairs = run.versions.iter().map(|version| version.readers.len() * run.cell(version.cell).versions.len());
    pairs.sum::<usize>().saturating_mul(run.graph.nodes.len())
}

/// The parts of a [`Student`] that each view of a run needs.
struct Work<'a> {
    cells: &'a Cells,
    eager_work: u64,
    asker: &'a mut Asker,
    asked: &'a mut AskedTurns,
    races: &'a mut RaceFinder,
    shown: &'a mut Vec<Examined>,
}

impl Work<'_> {
    fn on(
        &mut self,
        trace: &Arc<Trace>,
        order: &Order,
        futile: &[EventId],
    ) -> Result<(Arc<Behaviour>, Digest, Leads), HandOver> {
        let Named { behaviour, identity, stretches } = behaviour_of(trace, order, self.cells, futile)?;
        if work_to_try_each_source(&behaviour) > MOST_WORK_FOR_A_RUN {
            return Err(TOO_MANY_SOURCES);
        }
        let questions = self.asked.new_questions(&behaviour, self.asker, self.eager_work);
        let mut leads = Leads::answering(&behaviour, questions, self.asker, self.eager_work);
        add_deadlocks(&behaviour, self.asker, &mut leads);
        leads.undecided |=
            self.races.show_races((&behaviour, order, self.cells), &mut self.asker.solver, self.shown).is_err();
        let digest = Digest { identity, stretches, wishes: std::mem::take(&mut leads.wishes) };
        Ok((Arc::new(behaviour), digest, leads))
    }
}
