//! Chooses the chains of nodes that get an entry in the vector clocks.
//!
//! A chain is totally ordered by happens-before. With few lineages, each is one. With many, an entry for each would
//! be quadratic, so only the busiest get one: lineages, the steps on one mutex, and the writes of one location.

use super::NONE;
use super::skeleton::Skeleton;
use crate::cancel;
use crate::trace::{Event, Id, Op, Trace};

pub const NO_SLOT: u16 = u16::MAX;

/// A chain with less than this share of the nodes is worth no entry, unless a question about it is open.
const LEAST_SHARE: usize = 16;

pub struct Chains {
    /// For each node, the entry of its chain.
    pub slots: Vec<u16>,
    pub width: usize,
}

impl Chains {
    /// At most `limit` lineages and as many other chains. Those that hold nodes of `wanted` come first.
    pub fn choose(trace: &Trace, skeleton: &Skeleton, limit: usize, wanted: &[u32]) -> Self {
        if skeleton.lineage_count <= 2 * limit {
            let slots = skeleton.lineages.iter().map(|&lineage| lineage as u16).collect();
            return Self { slots, width: skeleton.lineage_count };
        }
        let mut chains = Self { slots: vec![NO_SLOT; skeleton.len()], width: 0 };
        chains.add(limit, wanted, skeleton.lineage_count, &skeleton.lineages);
        let (mutexes, locations) = (trace.symbols().mutexes.len(), trace.symbols().locations.len());
        let chain_of = |event: &Event| match event.op() {
            Op::Lock | Op::Unlock | Op::Trylock => event.mutex().0,
            op if op.writes() => (mutexes + event.location().index()) as u32,
            _ => NONE,
        };
        let mut by_target = Vec::with_capacity(skeleton.len());
        by_target.extend(skeleton.events(trace).map(chain_of));
        chains.add(limit, wanted, mutexes + locations, &by_target);
        chains
    }

    /// Gives entries to the best of `count` chains, judged by their nodes that have none yet.
    fn add(&mut self, limit: usize, wanted: &[u32], count: usize, chain_of_node: &[u32]) {
        cancel::check();
        let open_chain = |slots: &[u16], node: usize| {
            (slots[node] == NO_SLOT && chain_of_node[node] != NONE).then_some(chain_of_node[node] as usize)
        };
        let nodes = 0..self.slots.len();
        let least = (nodes.len() / (LEAST_SHARE * limit)).max(1) as u32;
        let mut scores = vec![0_u32; count];
        nodes.clone().filter_map(|node| open_chain(&self.slots, node)).for_each(|chain| scores[chain] += 1);
        for chain in wanted.iter().filter_map(|&node| open_chain(&self.slots, node as usize)) {
            scores[chain] = scores[chain].saturating_add(least);
        }
        let mut best: Vec<usize> = (0..count).filter(|&chain| scores[chain] >= least).collect();
        if best.is_empty() {
            return;
        }
        best.sort_unstable_by_key(|&chain| (!scores[chain], chain));
        let mut slot_of_chain = vec![NO_SLOT; count];
        for &chain in best.iter().take(limit) {
            slot_of_chain[chain] = self.width as u16;
            self.width += 1;
        }
        for node in nodes {
            if let Some(chain) = open_chain(&self.slots, node) {
                self.slots[node] = slot_of_chain[chain];
            }
        }
    }
}
