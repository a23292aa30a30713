//! The one model of findings, for an analysis and for a search.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use super::criteria::LeftOut;
use super::key::{Fingerprint, is_internal};
use super::{Bug, Confirmation, Exploration, TestResult, describe};
use crate::order::{Order, Race, RaceKind};
use crate::reverse::Decision;
use crate::symbols::symbolize;
use crate::trace::{Op, Steps, Trace};

/// A trace, with the names that people should see, and its happens-before.
#[derive(Clone)]
pub struct Run {
    pub trace: Arc<Trace>,
    pub order: Arc<Order>,
}

impl Run {
    /// Looks up the recorder's addresses and works out the order, so it is for runs that are shown.
    pub fn for_showing(trace: &Trace) -> Self {
        let trace = symbolized(trace);
        Self { order: Arc::new(Order::of(&trace)), trace: Arc::new(trace) }
    }
}

/// A copy of a trace with names in place of the recorder's addresses.
pub(super) fn symbolized(trace: &Trace) -> Trace {
    symbolize(trace.copy())
}

#[derive(Default)]
pub struct Findings {
    /// The trace's file or the explored command, for titles.
    pub source: String,
    /// The arguments that read the same trace again, quoted for a shell. A search has none.
    pub arguments: Option<String>,
    /// The analyzed run. A search has none, since each of its findings has its own.
    pub run: Option<Run>,
    pub summary: Summary,
    /// The groups that the report lists, the most useful first. The summary counts the others too.
    pub groups: Vec<Group>,
    /// With `--all`, each race of those groups, in the order of the trace.
    pub races: Option<Vec<Member>>,
    pub bugs: Vec<Bug>,
    pub focus: Option<Focus>,
    pub exploration: Option<Exploration>,
    /// The reversals of a capture, which has an `exploration` too.
    pub confirmation: Option<Confirmation>,
    /// The cases of a suite.
    pub tests: Vec<TestResult>,
    /// What the recording leaves out.
    pub caveats: BTreeSet<String>,
    /// What the program did outside the runtime's control, by its name for `--allow`.
    pub unchecked: BTreeMap<String, String>,
    /// What was wrong with the input, such as a trace that was cut short.
    pub warnings: Vec<String>,
}

impl Findings {
    pub fn note_limits_of(&mut self, trace: &Trace) {
        self.caveats.extend(trace.symbols().caveats.iter().cloned());
        self.unchecked.extend(trace.symbols().unchecked.clone());
    }
}

/// The one finding that the user named.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Focus {
    /// It is the only group that is listed.
    Race,
    /// An index into the bugs.
    Bug(usize),
}

/// In a search, the sizes are those of its longest run.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    pub events: usize,
    pub accesses: usize,
    /// Messages that began, and threads with an event.
    pub tasks: usize,
    /// Those that began.
    pub messages: usize,
    pub handlers: usize,
    /// By [`RaceKind`], less those that are filtered or suppressed.
    pub races: [u64; RaceKind::ALL.len()],
    /// By [`RaceKind`], then by [`Status`].
    pub groups: [[usize; Status::ALL.len()]; RaceKind::ALL.len()],
    /// The groups on a runtime's own objects that are not shown.
    pub unshown_internal: usize,
    /// The other groups that are not of a kind and status that is shown.
    pub unshown: [[usize; Status::ALL.len()]; RaceKind::ALL.len()],
    /// The part of `races` and `groups` that is on a runtime's own objects.
    pub internal_races: [u64; RaceKind::ALL.len()],
    pub internal_groups: [[usize; Status::ALL.len()]; RaceKind::ALL.len()],
    /// Races, as is `suppressed`.
    pub filtered: u64,
    pub suppressed: u64,
    /// Groups that only `--top` keeps off the list.
    pub beyond_top: usize,
    /// With a baseline, the reversible and undecided groups that it has.
    pub known: Option<usize>,
    /// Reversible groups of a `--fail-on` kind that the baseline lacks.
    pub failing: usize,
    /// Undecided groups that would be failing if they were reversible.
    pub unsure: usize,
}

impl Summary {
    pub fn of(trace: &Trace) -> Self {
        Self {
            events: trace.len(),
            accesses: Op::ALL.into_iter().filter(|op| op.is_access()).map(|op| trace.count(op)).sum(),
            tasks: trace.tasks().filter(|(_, task)| task.last.get().is_some()).count(),
            messages: trace.count(Op::Begin),
            handlers: trace.symbols().handlers.len(),
            ..Self::default()
        }
    }

    pub(super) fn leave_out(&mut self, reason: LeftOut, races: u64) {
        match reason {
            LeftOut::Filtered => self.filtered += races,
            LeftOut::Suppressed => self.suppressed += races,
        }
    }

    /// With only the races on the program's own memory and mutexes.
    pub fn of_program(&self) -> Self {
        let mut own = Self { internal_races: Default::default(), internal_groups: Default::default(), ..self.clone() };
        own.races.iter_mut().zip(self.internal_races).for_each(|(races, internal)| *races -= internal);
        let groups = own.groups.as_flattened_mut().iter_mut().zip(self.internal_groups.as_flattened());
        groups.for_each(|(groups, internal)| *groups -= internal);
        own
    }

    pub fn groups_of(&self, kind: RaceKind, status: Status) -> usize {
        self.groups[kind as usize][status as usize]
    }
}

/// What is known of a race, or of the best race of a group. The most useful comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Status {
    Reversible,
    /// A budget ran out.
    Undecided,
    /// Only the order of a `fifo` handler or of a queue prevents it.
    OnlyFifo,
    Irreversible,
}

impl Status {
    pub const ALL: [Self; 4] = [Self::Reversible, Self::Undecided, Self::OnlyFifo, Self::Irreversible];

    pub fn of(decision: &Decision) -> Self {
        match decision {
            Decision::Reversible(_) => Self::Reversible,
            Decision::Undecided => Self::Undecided,
            Decision::Irreversible(obstacle) if obstacle.only_fifo => Self::OnlyFifo,
            Decision::Irreversible(_) => Self::Irreversible,
        }
    }

    pub fn keyword(self) -> &'static str {
        ["reversible", "undecided", "fifo-ordered", "irreversible"][self as usize]
    }
}

/// The races of one kind between one pair of sites, or of locations where there are no sites.
#[derive(Clone)]
pub struct Group {
    /// Its rank, from 1, which `--race` takes.
    pub number: usize,
    pub fingerprint: Fingerprint,
    /// What a baseline knows it by once its lines have moved.
    pub anchor: Option<Fingerprint>,
    /// Its races; in a search, over all runs.
    pub count: u64,
    /// The run that holds the example.
    pub run: Run,
    /// The example: a reversible one if there is any.
    pub race: Race,
    pub decision: Decision,
    /// In place of a decision: another run of the search, with the example's events the other way round.
    pub other_order: Option<(Run, Race)>,
    /// It is on an object of the runtime's own.
    pub internal: bool,
    /// The baseline has it.
    pub known: bool,
    /// In a suite, the case that has it.
    pub test: Option<String>,
    /// The file that reverses the example.
    pub schedule: Option<PathBuf>,
}

impl Group {
    /// A group that is not yet counted, decided or ranked.
    pub(super) fn around(run: &Run, race: Race, fingerprint: Fingerprint) -> Self {
        Self {
            number: 0,
            fingerprint,
            anchor: None,
            count: 0,
            run: run.clone(),
            race,
            decision: Decision::Undecided,
            other_order: None,
            internal: is_internal(&run.trace, run.trace.event(race.first)),
            known: false,
            test: None,
            schedule: None,
        }
    }

    pub fn status(&self) -> Status {
        if self.other_order.is_some() { Status::Reversible } else { Status::of(&self.decision) }
    }

    /// An order that runs the example's second event without its first, and the trace whose tasks it names. Costs a
    /// pass over that.
    pub fn steps(&self) -> Option<(&Trace, Steps)> {
        match (&self.other_order, &self.decision) {
            (Some((run, race)), _) => Some((&run.trace, Steps::recorded(&run.trace, race.first.0 as usize + 1))),
            (_, Decision::Reversible(witness)) => {
                Some((&self.run.trace, witness.steps(&self.run.trace, &self.run.order)))
            }
            _ => None,
        }
    }

    /// One line, such as `data race on size`, not yet escaped.
    pub fn title(&self) -> String {
        let trace = &*self.run.trace;
        let name = describe::source_name(trace, describe::narrower(trace, self.race));
        let subject = name.map_or_else(|| describe::subject(trace, self.race), |name| name.expression.clone());
        format!("{} race on {}", self.race.kind.keyword(), describe::without_abi_tag(&subject))
    }
}

/// One race of a listed group.
pub struct Member {
    pub race: Race,
    /// An index into the groups that are listed.
    pub group: usize,
    pub decision: Decision,
    /// One file for each reversal.
    pub schedules: Vec<PathBuf>,
    /// A budget cut the list of reversals.
    pub truncated: bool,
}
