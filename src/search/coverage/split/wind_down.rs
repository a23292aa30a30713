//! Ends a batch with whole subtrees, so that it leaves a few large leads and not many small ones.
//!
//! In the second half of its time, a batch follows only the leads that are deeper than a floor, which rises in stages.

use crate::search::Plan;

const BEGINS_AT: f64 = 0.5;
const STAGES: f64 = 8.0;

#[derive(Default)]
pub struct WindDown {
    /// Of the leads that were followed.
    depths: Vec<u32>,
    stage: f64,
    floor: Option<u32>,
}

impl WindDown {
    pub fn note(&mut self, plan: &Plan) {
        self.depths.push(depth_of(plan));
    }

    /// If k leads so far were at the floor or above it, a deeper subtree has had under a k-th of the runs on average.
    /// So k grows by the same factor at each stage, up to all leads.
    pub fn advance_to(&mut self, share_used: f64) {
        let stage = (STAGES * (share_used - BEGINS_AT) / (1.0 - BEGINS_AT)).ceil().min(STAGES);
        if stage > self.stage && !self.depths.is_empty() {
            let shallow_leads = (self.depths.len() as f64).powf(stage / STAGES) as usize;
            let (_, &mut floor, _) = self.depths.select_nth_unstable(shallow_leads - 1);
            (self.stage, self.floor) = (stage, self.floor.max(Some(floor)));
        }
    }

    pub fn has_begun(&self) -> bool {
        self.floor.is_some()
    }

    pub fn has_time_for(&self, plan: &Plan) -> bool {
        self.floor.is_none_or(|floor| depth_of(plan) > floor)
    }
}

fn depth_of(plan: &Plan) -> u32 {
    let left_out = plan.race.map(|race| race.first).or_else(|| plan.turning_point());
    left_out.map_or(plan.source.len() as u32, |event| event.0)
}
