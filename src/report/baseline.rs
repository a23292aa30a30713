//! The findings of an earlier report, JSON or SARIF, which no longer fail a check.

use rustc_hash::FxHashMap;
use serde::Deserialize;

use super::Status;
use super::key::Fingerprint;

/// The best status that each fingerprint had. A race that has since become reversible is new.
#[derive(Clone, Debug)]
pub struct Baseline(FxHashMap<Fingerprint, Status>);

#[derive(Debug, thiserror::Error)]
pub enum BadBaseline {
    #[error("it is not a JSON or SARIF report of edpor-analyze: {0}")]
    Syntax(serde_json::Error),
    #[error("it is not a JSON or SARIF report of edpor-analyze: it has no `races` and no run of this tool")]
    Foreign,
    #[error("it is a report of version {0}, and this release reads version {version}", version = super::json::VERSION)]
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
}

#[derive(Deserialize)]
struct Entry {
    fingerprint: String,
    status: Option<String>,
}

#[derive(Deserialize)]
struct SarifRun {
    tool: serde_json::Value,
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
        if let Some(version) = report.version.as_u64().filter(|&version| version > super::json::VERSION) {
            return Err(BadBaseline::Newer(version));
        }
        let ours = |run: &SarifRun| run.tool["driver"]["name"] == super::sarif::TOOL;
        if report.races.is_none() && !report.runs.iter().any(ours) {
            return Err(BadBaseline::Foreign);
        }
        let results = report.runs.into_iter().flat_map(|run| run.results).filter_map(|mut result| {
            let fingerprint = result.partial_fingerprints.remove(super::sarif::FINGERPRINT)?;
            Some(Entry { fingerprint, status: result.properties["status"].as_str().map(str::to_owned) })
        });
        let mut known = FxHashMap::default();
        for entry in report.races.into_iter().flatten().chain(report.bugs).chain(results) {
            // A bug has no status.
            let named = |name| Status::ALL.into_iter().find(|status| status.keyword() == name);
            let status =
                entry.status.as_deref().map_or(Some(Status::Reversible), named).unwrap_or(Status::Irreversible);
            let best = known.entry(entry.fingerprint.parse().map_err(BadBaseline::Fingerprint)?).or_insert(status);
            *best = status.min(*best);
        }
        Ok(Self(known))
    }

    pub fn has(&self, fingerprint: Fingerprint, status: Status) -> bool {
        self.0.get(&fingerprint).is_some_and(|&before| before <= status)
    }
}
