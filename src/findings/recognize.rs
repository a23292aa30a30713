//! Tells the findings that a baseline has from new ones, also after an edit has moved their lines.

use std::borrow::Cow;

use super::baseline::{Baseline, Identity};
use super::key::{Detail, Fingerprint, SiteText, as_it_is};
use super::sources::Sources;
use super::{Bug, Criteria, Status};
use crate::order::Race;
use crate::trace::Trace;

pub struct Recognizer {
    baseline: Baseline,
    /// The findings so far.
    seen: Baseline,
    sources: Sources,
}

impl Recognizer {
    pub fn new(criteria: &Criteria) -> Self {
        let sources = Sources::new(&criteria.sources, &criteria.trace_file);
        Self { baseline: criteria.baseline.clone().unwrap_or_default(), seen: Baseline::default(), sources }
    }

    pub(super) fn add_race(&mut self, trace: &Trace, race: Race, status: Status) -> Identity {
        self.add(status, |site_text| Fingerprint::of_key_with(trace, race, Detail::default(), site_text))
    }

    pub fn add_bug(&mut self, bug: &Bug) -> Identity {
        if bug
            .fingerprint_without_callers()
            .is_some_and(|older| self.baseline.at_sites(older, Status::Reversible).is_some())
        {
            self.baseline.add(Identity { fingerprint: bug.fingerprint(), anchor: None, status: Status::Reversible });
        }
        self.add(Status::Reversible, |site_text| bug.fingerprint_with(site_text))
    }

    fn add(&mut self, status: Status, hash: impl Fn(&mut SiteText<'_>) -> Fingerprint) -> Identity {
        let fingerprint = hash(&mut as_it_is);
        let anchor = hash(&mut |site| self.sources.file_and_text(site).map_or(site.into(), Cow::Owned));
        let identity = Identity { fingerprint, anchor: (anchor != fingerprint).then_some(anchor), status };
        self.seen.add(identity);
        identity
    }

    /// An entry excuses one finding. If that one has moved, another that now has its line numbers is new.
    pub fn knows(&self, finding: Identity) -> bool {
        let has_moved = |entry: Identity| {
            entry.anchor != finding.anchor && self.seen.at_anchor(entry.anchor, Status::Reversible).is_some()
        };
        self.baseline.at_anchor(finding.anchor, finding.status).is_some()
            || self.baseline.at_sites(finding.fingerprint, finding.status).is_some_and(|entry| !has_moved(entry))
    }

    /// Whether the finding is new, or shows that an earlier one is.
    pub fn reveals_news(&self, finding: Identity) -> bool {
        let entry = self.baseline.at_anchor(finding.anchor, finding.status);
        let in_its_place = entry.and_then(|entry| self.seen.at_sites(entry.fingerprint, Status::Reversible));
        [finding].into_iter().chain(in_its_place).any(|found| !self.knows(found))
    }
}
