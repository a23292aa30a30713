//! Where SARIF puts an event. Code scanning shows a result only at a file of the repository, named from its root.

use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use crate::findings::{Findings, Place, SourceRoot, Sources, describe};
use crate::trace::{EventId, Frame, Trace};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Spot {
    /// Of the repository. Such a spot sorts last.
    pub is_outside: bool,
    path: String,
    line: u32,
    column: Option<u32>,
}

impl Spot {
    pub fn physical_location(&self) -> Value {
        let mut region = json!({ "startLine": self.line.max(1) });
        if let Some(column) = self.column.filter(|&column| column > 0) {
            region["startColumn"] = json!(column);
        }
        json!({ "artifactLocation": { "uri": uri(&self.path) }, "region": region })
    }
}

pub struct Artifacts {
    sources: Sources,
    /// The trace's file, or the explored script or program.
    input: String,
}

impl Artifacts {
    pub fn new(findings: &Findings, root: &SourceRoot) -> Self {
        // Paths count from the root even if no source may be read.
        let root = if matches!(root, SourceRoot::None) { &SourceRoot::Project } else { root };
        let command = shlex::split(&findings.source).filter(|_| findings.run.is_none()).unwrap_or_default();
        let file = command.iter().rfind(|word| Path::new(word).is_file()).or(command.first());
        let input = file.unwrap_or(&findings.source).clone();
        Self { sources: Sources::new(root, Path::new(&findings.source)), input }
    }

    pub fn of_site(&self, site: &str) -> Option<Spot> {
        Place::parse(site).map(|place| self.spot(place.file, place.line, place.column))
    }

    /// The innermost of the user's frames that is in the repository, else the event's site.
    pub fn of_event(&self, trace: &Trace, id: EventId) -> Option<Spot> {
        let own = describe::stack(trace, id).iter().filter(|frame| !frame.library);
        let site = trace.event(id).site().map(|site| &trace.symbols().sites[site]);
        let spots = own.filter_map(|frame: &Frame| frame.site.as_deref()).chain(site).filter_map(|it| self.of_site(it));
        spots.min_by_key(|spot| spot.is_outside)
    }

    /// For an event that has no place in the source.
    pub fn in_input(&self, log_line: Option<u32>) -> Spot {
        self.spot(&self.input, log_line.unwrap_or(1), None)
    }

    fn spot(&self, file: &str, line: u32, column: Option<u32>) -> Spot {
        // A relative path that names no file here may still name one of the repository.
        let path = self.sources.path_in_root(file).unwrap_or_else(|| file.trim_start_matches("./").to_owned());
        Spot { is_outside: path.starts_with('/') || path.starts_with("../"), path, line, column }
    }
}

/// Colons are escaped too, so a name never becomes a scheme.
fn uri(file: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');
    let path = utf8_percent_encode(file.trim_start_matches('/'), ESCAPED);
    if file.starts_with('/') { format!("file:///{path}") } else { path.to_string() }
}
