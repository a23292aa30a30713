//! Which source lines a search has made the most runs for.

use std::cmp::Reverse;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::findings::{Multiplier, Run, describe, rust};
use crate::search::Plan;
use crate::trace::{EventId, Trace};

const LISTED: usize = 3;
/// Each keeps a run, from which its line is looked up.
const MOST_SITES: usize = 1024;
/// One line may have several sites, and looking a run up is costly.
const SITES_LOOKED_UP: usize = 16;

/// By the site as the runtime wrote it. In the models for Rust, that is told apart by the task that it works for.
#[derive(Default)]
pub struct Multipliers(FxHashMap<String, Blame>);

struct Blame {
    runs: u64,
    trace: Arc<Trace>,
    event: EventId,
}

impl Multipliers {
    pub fn add(&mut self, plan: &Plan) {
        let Some(event) = plan.turning_point() else { return };
        let Some(site) = plan.source.event(event).site() else { return };
        let site = [&plan.source.symbols().sites[site], rust::owner(&plan.source, event).unwrap_or_default()].concat();
        if let Some(blame) = self.0.get_mut(&site) {
            blame.runs += 1;
        } else if self.0.len() < MOST_SITES {
            self.0.insert(site, Blame { runs: 1, trace: Arc::clone(&plan.source), event });
        }
    }

    pub fn worst(&self) -> Vec<Multiplier> {
        let mut sites = Vec::from_iter(&self.0);
        sites.sort_by_key(|&(site, blame)| (Reverse(blame.runs), site));
        let mut lines: Vec<Multiplier> = Vec::new();
        for (_, blame) in sites.into_iter().take(SITES_LOOKED_UP) {
            let named = Run::for_showing(&blame.trace).trace;
            let Some(site) = describe::site(&named, blame.event) else { continue };
            let site = rust::owner(&named, blame.event).filter(|_| rust::is_inside(site)).unwrap_or(site);
            match lines.iter_mut().find(|line| line.site == site) {
                Some(line) => line.runs += blame.runs,
                None => lines.push(Multiplier { site: site.to_owned(), runs: blame.runs }),
            }
        }
        lines.sort_by_key(|line| Reverse(line.runs));
        lines.truncate(LISTED);
        lines
    }
}
