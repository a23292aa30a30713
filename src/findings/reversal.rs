//! What came of reversing the races of a capture.

use std::path::PathBuf;

use super::Findings;

/// The worst comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Effect {
    /// Any failure.
    Crash,
    Hang,
    Differs,
    /// The recorder stopped a task, so the replies say nothing.
    Incomplete,
    Same,
}

impl Effect {
    pub const ALL: [Self; 5] = [Self::Crash, Self::Hang, Self::Differs, Self::Incomplete, Self::Same];

    pub fn keyword(self) -> &'static str {
        ["crash", "hang", "differs", "incomplete", "same"][self as usize]
    }
}

/// A request or a callback.
#[derive(Clone, Debug)]
pub struct Party {
    pub what: String,
    pub connection: Option<u32>,
    /// Where it uses the data that the two share.
    pub site: Option<String>,
}

/// In the captured run, `first` came before `second`.
#[derive(Clone, Debug)]
pub struct Pair {
    pub first: Party,
    pub second: Party,
    pub location: String,
    /// They have not changed places: one wait has found both.
    pub in_one_batch: bool,
}

/// The first reply of a run that is not the captured one. The texts are quoted, with escapes.
#[derive(Clone, Debug)]
pub struct Difference {
    pub connection: u32,
    pub request: String,
    pub recorded: String,
    /// Nothing if no byte of it came.
    pub replayed: Option<String>,
    /// The request waits as it should, and later traffic would answer it.
    pub is_pending: bool,
}

impl Difference {
    pub fn replayed_text(&self) -> &str {
        self.replayed.as_deref().unwrap_or(if self.is_pending { "nothing until more traffic comes" } else { "nothing" })
    }

    pub fn sentence(&self) -> String {
        format!("the reply to {} is {}, and was {}", self.request, self.replayed_text(), self.recorded)
    }
}

/// A capture with only the connections that a finding needs.
#[derive(Clone, Debug)]
pub struct SmallCapture {
    pub path: PathBuf,
    pub schedule: PathBuf,
    pub connections: usize,
}

/// One run.
#[derive(Clone, Debug)]
pub struct Reversal {
    pub effect: Effect,
    /// What it has the other way round. The captured order has none.
    pub pairs: Vec<Pair>,
    pub difference: Option<Difference>,
    /// An index into the bugs.
    pub bug: Option<usize>,
    /// An earlier reversal has shown the same.
    pub is_repeat: bool,
    pub schedule: Option<PathBuf>,
    /// The shell command that repeats it.
    pub replay: Option<String>,
    pub small: Option<SmallCapture>,
}

impl Reversal {
    /// A sentence for each pair.
    pub fn causes(&self) -> Vec<String> {
        let cause = |Pair { first, second, location, in_one_batch }: &Pair| {
            let how = if *in_one_batch { "arrives together with" } else { "gets ahead of" };
            format!("It happens when {} {how} {}. Both use {location}.", second.what, first.what)
        };
        self.pairs.iter().map(cause).collect()
    }
}

impl Findings {
    /// One reversal of a capture for each kind of reply that differs.
    pub fn differences(&self) -> impl Iterator<Item = (&Reversal, &Difference)> {
        let reversals = self.confirmation.iter().flat_map(Confirmation::differences);
        reversals.filter_map(|reversal| Some((reversal, reversal.difference.as_ref()?)))
    }

    pub fn fails_on_differences(&self) -> bool {
        self.confirmation.as_ref().is_some_and(|confirmation| confirmation.fails_on_differences)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Confirmation {
    pub requests: u64,
    pub connections: u64,
    /// By their effect, and then in the order in which they ran.
    pub reversals: Vec<Reversal>,
    /// How many differences a report for people lists.
    pub top: usize,
    pub fails_on_differences: bool,
}

impl Confirmation {
    pub fn count(&self, effect: Effect) -> usize {
        self.reversals.iter().filter(|reversal| reversal.effect == effect).count()
    }

    /// One reversal for each kind of reply that differs.
    pub fn differences(&self) -> impl Iterator<Item = &Reversal> {
        self.reversals.iter().filter(|reversal| reversal.effect == Effect::Differs && !reversal.is_repeat)
    }
}
