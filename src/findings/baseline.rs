//! The findings of an earlier report, JSON or SARIF, which no longer fail a check.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::Status;
use super::key::Fingerprint;

/// Of the JSON report.
pub const REPORT_VERSION: u64 = 1;
pub const SARIF_TOOL: &str = "edpor-analyze";
pub const SARIF_FINGERPRINT: &str = "edporFinding/v1";
pub const SARIF_ANCHOR: &str = "edporAnchor/v1";

/// What a baseline remembers of a finding.
#[derive(Clone, Copy, Debug)]
pub struct Identity {
    pub fingerprint: Fingerprint,
    /// The fingerprint with the text of each source line in place of its number, if any source is at hand.
    pub anchor: Option<Fingerprint>,
    pub status: Status,
}

/// Each finding has the best status that it had. A race that has since become reversible is new.
#[derive(Clone, Debug, Default)]
pub struct Baseline {
    by_fingerprint: FxHashMap<Fingerprint, Identity>,
    by_anchor: FxHashMap<Fingerprint, Identity>,
    /// What a case of a suite had excuses only that case.
    by_test: Arc<FxHashMap<String, Baseline>>,
    /// Its search ran only one class of each behaviour.
    pub by_behaviours: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum BadBaseline {
    #[error("it is not a JSON or SARIF report of edpor-analyze: {0}")]
    Syntax(serde_json::Error),
    #[error("it is not a JSON or SARIF report of edpor-analyze: it has no `races` and no run of this tool")]
    Foreign,
    #[error("it is a report of version {0}, and this release reads version {version}", version = REPORT_VERSION)]
    Newer(u64),
    #[error("{0}")]
    Fingerprint(&'static str),
}

#[derive(Deserialize)]
struct Report {
    #[serde(default)]
    version: serde_json::Value,
    races: Option<Vec<Entry>>,
    #[serde(default)]
    bugs: Vec<Entry>,
    #[serde(default)]
    runs: Vec<SarifRun>,
    #[serde(default)]
    by_behaviours: bool,
}

#[derive(Deserialize)]
struct Entry {
    fingerprint: String,
    anchor: Option<String>,
    status: Option<String>,
    test: Option<String>,
}

#[derive(Deserialize)]
struct SarifRun {
    tool: serde_json::Value,
    #[serde(default)]
    invocations: serde_json::Value,
    #[serde(default)]
    results: Vec<SarifResult>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct SarifResult {
    #[serde(default)]
    partial_fingerprints: FxHashMap<String, String>,
    #[serde(default)]
    properties: serde_json::Value,
}

impl Baseline {
    pub fn parse(text: &str) -> Result<Self, BadBaseline> {
        let report: Report = serde_json::from_str(text).map_err(BadBaseline::Syntax)?;
        if let Some(version) = report.version.as_u64().filter(|&version| version > REPORT_VERSION) {
            return Err(BadBaseline::Newer(version));
        }
        let ours = |run: &SarifRun| run.tool["driver"]["name"] == SARIF_TOOL;
        if report.races.is_none() && !report.runs.iter().any(ours) {
            return Err(BadBaseline::Foreign);
        }
        let went_by_behaviours = |run: &SarifRun| run.invocations[0]["properties"]["byBehaviours"] == true;
        let by_behaviours = report.by_behaviours || report.runs.iter().any(went_by_behaviours);
        let results = report.runs.into_iter().flat_map(|run| run.results).filter_map(|mut result| {
            let fingerprint = result.partial_fingerprints.remove(SARIF_FINGERPRINT)?;
            let anchor = result.partial_fingerprints.remove(SARIF_ANCHOR);
            let property = |name| result.properties[name].as_str().map(str::to_owned);
            Some(Entry { fingerprint, anchor, status: property("status"), test: property("test") })
        });
        let mut baseline = Self { by_behaviours, ..Self::default() };
        for entry in report.races.into_iter().flatten().chain(report.bugs).chain(results) {
            // A bug has no status.
            let named = |name| Status::ALL.into_iter().find(|status| status.keyword() == name);
            let status =
                entry.status.as_deref().map_or(Some(Status::Reversible), named).unwrap_or(Status::Irreversible);
            let parse = |text: String| text.parse().map_err(BadBaseline::Fingerprint);
            let (fingerprint, anchor) = (parse(entry.fingerprint)?, entry.anchor.map(parse).transpose()?);
            let owner = match entry.test {
                Some(test) => Arc::make_mut(&mut baseline.by_test).entry(test).or_default(),
                None => &mut baseline,
            };
            owner.add(Identity { fingerprint, anchor, status });
        }
        Ok(baseline)
    }

    pub fn of_test(&self, name: &str) -> Self {
        Self { by_behaviours: self.by_behaviours, ..self.by_test.get(name).cloned().unwrap_or_default() }
    }

    pub(super) fn add(&mut self, finding: Identity) {
        let keep_best = |table: &mut FxHashMap<Fingerprint, Identity>, key| {
            let known = table.entry(key).or_insert(finding);
            known.status = known.status.min(finding.status);
        };
        keep_best(&mut self.by_fingerprint, finding.fingerprint);
        finding.anchor.into_iter().for_each(|anchor| keep_best(&mut self.by_anchor, anchor));
    }

    /// The finding at these sites, if its status is this one or better.
    pub(super) fn at_sites(&self, fingerprint: Fingerprint, status: Status) -> Option<Identity> {
        self.by_fingerprint.get(&fingerprint).copied().filter(|known| known.status <= status)
    }

    /// The same for the finding on these lines of text.
    pub(super) fn at_anchor(&self, anchor: Option<Fingerprint>, status: Status) -> Option<Identity> {
        self.by_anchor.get(&anchor?).copied().filter(|known| known.status <= status)
    }
}
