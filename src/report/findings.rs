//! The one model of findings, for an analysis and for a search.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use super::{Bug, Exploration};
use crate::order::{Order, Race};
use crate::reverse::Decision;
use crate::trace::{Steps, Trace};

/// A trace, with the names that people should see, and its happens-before.
#[derive(Clone)]
pub struct Run {
    pub trace: Arc<Trace>,
    pub order: Arc<Order>,
}

impl Run {
    /// Looks up the recorder's addresses and works out the order, so it is for runs that are shown.
    pub fn for_showing(trace: &Trace) -> Self {
        let _ = trace;
        todo!()
    }
}

#[derive(Default)]
pub struct Findings {
    /// The trace's file or the explored command, for titles.
    pub source: String,
    /// The analyzed run. A search has none, since each of its findings has its own.
    pub run: Option<Run>,
    pub summary: Summary,
    /// The groups that the report lists, the most useful first. The summary counts the others too.
    pub groups: Vec<Group>,
    pub bugs: Vec<Bug>,
    pub exploration: Option<Exploration>,
    /// What the recording leaves out.
    pub caveats: BTreeSet<String>,
    /// What the program did outside the runtime's control, by its name for `--allow`.
    pub unchecked: BTreeMap<String, String>,
    /// What was wrong with the input, such as a trace that was cut short.
    pub warnings: Vec<String>,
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
}

/// What is known of a race, or of the best race of a group. The most useful comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Status {
    Reversible,
    /// A budget ran out.
    Undecided,
    /// Only the order of a `fifo` handler or of a queue prevents it.
    OnlyFifo,
    Irreversible,
}

impl Status {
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

/// The races of one kind between one pair of sites, or on one object where there are no sites.
#[derive(Clone)]
pub struct Group {
    /// Its rank, from 1, which `--race` takes. 0 for a race that was chosen by its events.
    pub number: usize,
    /// Its races; in a search, over all runs.
    pub count: u64,
    /// The run that holds the example.
    pub run: Run,
    /// The example: a reversible one if there is any.
    pub race: Race,
    pub decision: Decision,
    /// It is on an object of the runtime's own.
    pub internal: bool,
    /// The baseline has it.
    pub known: bool,
    /// The file that reverses the example.
    pub schedule: Option<PathBuf>,
}

impl Group {
    pub fn status(&self) -> Status {
        Status::of(&self.decision)
    }

    /// An order that runs the example's second event without its first. Costs a pass over the trace.
    pub fn steps(&self) -> Option<Steps> {
        match &self.decision {
            Decision::Reversible(witness) => Some(witness.steps(&self.run.trace, &self.run.order)),
            _ => None,
        }
    }

    /// One line, such as `data race on size`, with the trace's names as they are.
    pub fn title(&self) -> String {
        todo!()
    }
}
