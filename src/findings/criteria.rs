//! What the user wants listed, left out and failed on.

use std::path::PathBuf;

use super::baseline::Baseline;
use super::filter::{Field, Filter, Pattern};
use super::key::Detail;
use super::sources::SourceRoot;
use super::suppressions::Suppression;
use super::{Group, RaceSelector, Status};
use crate::order::{Race, RaceKind};
use crate::trace::Trace;

/// Groups that a report for people lists unless told otherwise.
pub const DEFAULT_TOP: usize = 20;

/// The default is the text report without options.
#[derive(Clone, Debug)]
pub struct Criteria {
    pub filter: Filter,
    pub suppressions: Vec<Suppression>,
    pub baseline: Option<Baseline>,
    /// Where the source lines are that anchor a finding.
    pub sources: SourceRoot,
    /// Sites may be relative to its folder. A search has none.
    pub trace_file: PathBuf,
    pub fail_on: Vec<RaceKind>,
    /// `fail_on` comes from the baseline. A search then looks no further for races than the baseline's did.
    pub is_fail_on_implied: bool,
    /// Handlers to treat as `fifo` (true) or as `any`, whatever the trace says.
    pub handler_kinds: Vec<(Pattern, bool)>,
    /// List only this race, whatever its kind and status.
    pub race: Option<RaceSelector>,
    /// The number of the bug that a view of one finding shows.
    pub bug: Option<usize>,
    pub show: Vec<Extra>,
    /// The most groups to list.
    pub top: usize,
    /// List each race, not only each group.
    pub all: bool,
    /// Multiplies every budget.
    pub effort: f64,
}

/// Groups that are only counted unless they are asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Extra {
    /// Races on mutexes and between atomic accesses
    Sync,
    /// Races that only the order of a fifo handler prevents
    FifoOrdered,
    /// Races that no schedule reverses, with the reason
    Irreversible,
    /// Races on the runtime's own objects, by which it offers a choice
    Runtime,
    /// All four
    All,
}

/// Why a race is in no group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeftOut {
    Filtered,
    Suppressed,
}

impl Default for Criteria {
    fn default() -> Self {
        Self {
            filter: Filter::default(),
            suppressions: Vec::new(),
            baseline: None,
            sources: SourceRoot::None,
            trace_file: PathBuf::new(),
            fail_on: Vec::new(),
            is_fail_on_implied: false,
            handler_kinds: Vec::new(),
            race: None,
            bug: None,
            show: Vec::new(),
            top: DEFAULT_TOP,
            all: false,
            effort: 1.0,
        }
    }
}

impl Criteria {
    /// A race on a runtime's own object is how the runtime offers a choice, and nothing that a user can mend.
    pub(super) fn fails_on(&self, kind: RaceKind, internal: bool) -> bool {
        self.fail_on.contains(&kind) && !internal
    }

    pub(super) fn leaves_out(&self, trace: &Trace, race: Race) -> Option<LeftOut> {
        if !self.filter.keeps(trace, race) {
            return Some(LeftOut::Filtered);
        }
        self.suppressions.iter().any(|rule| rule.matches(trace, race)).then_some(LeftOut::Suppressed)
    }

    /// Options that cannot have the effect that was meant. A check that they empty would pass in silence.
    pub(super) fn warnings(&self, traces: &[&Trace], place: &str) -> Vec<String> {
        let is_unmatched = |(field, pattern): &&(Field, Pattern)| {
            !traces.is_empty() && !traces.iter().any(|trace| field.occurs(pattern, trace.symbols()))
        };
        let unmatched = self.filter.patterns.iter().filter(is_unmatched);
        let mut warnings: Vec<String> = unmatched
            .map(|(field, pattern)| {
                format!("--{0} {1:?} matches no {0} in {place}", field.keyword(), pattern.to_string())
            })
            .collect();
        let kinds = &self.filter.kinds;
        if !kinds.is_empty() && !self.fail_on.is_empty() && !self.fail_on.iter().any(|kind| kinds.contains(kind)) {
            warnings.push("--kind leaves out every kind of race that --fail-on names".to_owned());
        }
        let quoted = self.suppressions.iter().filter_map(Suppression::wrongly_quoted);
        warnings
            .extend(quoted.map(|text| format!("the suppression {text} has its quotes in its pattern; only \" quotes")));
        warnings
    }

    pub(super) fn detail(&self) -> Detail {
        let uses = |field| {
            self.filter.patterns.iter().any(|&(of, _)| of == field)
                || self.suppressions.iter().any(|rule| rule.fields().any(|of| of == field))
        };
        Detail { locations: uses(Field::Location), handlers: uses(Field::Handler) }
    }

    /// Whether a race's names, and not only its kind, decide if it fails a check.
    pub(super) fn reads_names(&self) -> bool {
        !self.filter.patterns.is_empty() || !self.suppressions.is_empty() || self.baseline.is_some()
    }

    pub(super) fn lists(&self, group: &Group) -> bool {
        let shows = |extra| self.all || self.show.contains(&extra) || self.show.contains(&Extra::All);
        let kind = group.race.kind;
        let named = self.filter.kinds.contains(&kind) || self.fail_on.contains(&kind);
        if group.internal {
            return shows(Extra::Runtime);
        }
        (kind != RaceKind::Sync || named || shows(Extra::Sync))
            && match group.status() {
                Status::Reversible | Status::Undecided => true,
                Status::OnlyFifo => shows(Extra::FifoOrdered),
                Status::Irreversible => shows(Extra::Irreversible),
            }
    }
}
