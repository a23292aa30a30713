//! Finds the edges that no other path implies, which is where the races are.
//!
//! A pass carries vector clocks along the skeleton. A question about a node on a chain with an entry is one
//! lookup. For any other node a short walk finds the chains that it leads to. Questions whose walks are too
//! long stay open: for [sweeps](super::sweep) if few of those will do, or else for the next pass, which has wider
//! clocks and longer walks. Every answer is exact.

use super::chains::{Chains, NO_SLOT};
use super::clocks::{Clock, Clocks};
use super::edges::{Answer, Role};
use super::skeleton::Skeleton;
use super::sweep::Columns;
use super::walk::{Meeting, Walker};
use super::{NONE, scan};
use crate::cancel;
use crate::trace::Trace;

/// How much the first pass may spend. A later pass has up to four times as much.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Entries of a clock, for each of the two kinds of chain.
    pub chains: usize,
    /// Edges walked for each question, on average.
    pub walk: u64,
    /// The most sweeps that may follow the pass in place of another.
    pub sweeps: usize,
    /// What [scans](scan) may visit in place of all passes, for each node.
    pub scans: usize,
}

impl Effort {
    pub const USUAL: Self = Self { chains: 128, walk: 48, sweeps: 256, scans: 1 };
    const MOST_CHAINS: usize = 4096;
    /// Later passes keep their clocks within this many bytes for each event.
    const CLOCK_BYTES: usize = 48;
    /// One walk may take the credit of this many questions.
    const LONGEST_WALK: u64 = 64;
    /// So few sweeps cost less than any pass.
    const SWEEPS_OF_A_PASS: usize = 4;
}

/// Answers every pair.
pub fn reduce(trace: &Trace, skeleton: &mut Skeleton, mut effort: Effort, progress: &mut dyn FnMut(f64)) {
    skeleton.answer_plain_pairs();
    if scan::answer_within(skeleton, effort.scans * skeleton.len()) {
        return;
    }
    let (mut walker, mut open, least_chains) = (None, Vec::new(), effort.chains);
    let mut most_sweeps = effort.sweeps.min(Effort::SWEEPS_OF_A_PASS);
    while skeleton.open_sources().next().is_some() {
        let has_clock_for_all = skeleton.lineage_count <= 2 * effort.chains;
        if !has_clock_for_all && let Some(columns) = Columns::within(skeleton, most_sweeps) {
            drop(walker);
            return columns.sweep(skeleton, progress);
        }
        let chains = Chains::choose(trace, skeleton, effort.chains, &open);
        let clocks = Clocks::new(chains.width);
        let credit = effort.walk.saturating_mul(Effort::LONGEST_WALK);
        let mut pass = Pass { slots: &chains.slots, clocks, walker, effort, credit, walks: 0, open: Vec::new() };
        pass.run(skeleton, progress);
        let affordable = (Effort::CLOCK_BYTES * trace.len().max(1 << 20)) / (8 * pass.clocks.most_held.max(1));
        effort.chains = (4 * effort.chains).min(affordable).clamp(least_chains, Effort::MOST_CHAINS);
        // Where the chains alone make headway against very many questions, longer walks would only cost time.
        let headway = open.is_empty() || pass.open.len() < open.len() - open.len() / 64;
        if !(headway && pass.walks_fail()) {
            effort.walk = effort.walk.saturating_mul(4);
        }
        (most_sweeps, effort.sweeps) = (effort.sweeps, effort.sweeps.saturating_mul(4));
        (walker, open) = (pass.walker, pass.open);
    }
}

struct Pass<'a> {
    slots: &'a [u16],
    /// The clock of a node leaves out the node's own entry, so a chain keeps one clock for many steps.
    clocks: Clocks,
    walker: Option<Walker>,
    effort: Effort,
    credit: u64,
    walks: usize,
    /// The source of each question left open.
    open: Vec<u32>,
}

impl Pass<'_> {
    fn run(&mut self, skeleton: &mut Skeleton, progress: &mut dyn FnMut(f64)) {
        // Until the pass reaches a node, the number of others that will need its clock. Then that clock.
        let mut kept = skeleton.successor_counts();
        let mut next_pair = 0;
        for node in 0..skeleton.len() as u32 {
            cancel::check();
            if node % (1 << 18) == 0 {
                progress(f64::from(node) / skeleton.len() as f64);
            }
            let previous = skeleton.previous[node as usize];
            let mut clock =
                if previous == NONE { self.clocks.share(Clocks::EMPTY, 1) } else { kept[previous as usize] };
            while let Some(&pair) = skeleton.pairs.get(next_pair).filter(|pair| pair.target == node) {
                if pair.answer == Answer::Open {
                    let target = if pair.role == Role::Contest { previous } else { node };
                    skeleton.pairs[next_pair].answer = self.ask(skeleton, pair.source, target, previous, clock);
                }
                if skeleton.pairs[next_pair].is_needed_edge() {
                    self.clocks.merge(&mut clock, kept[pair.source as usize]);
                    self.enter(&mut clock, pair.source);
                }
                if pair.is_needed_edge() {
                    self.clocks.release(kept[pair.source as usize]);
                }
                next_pair += 1;
            }
            if previous != NONE && self.slots[previous as usize] != self.slots[node as usize] {
                self.enter(&mut clock, previous);
            }
            kept[node as usize] = self.clocks.share(clock, kept[node as usize]);
            self.clocks.release(clock);
        }
    }

    #[inline]
    fn walks_fail(&self) -> bool {
        self.open.len() > 1000 + self.walks / 4
    }

    #[inline]
    fn enter(&mut self, clock: &mut Clock, node: u32) {
        let slot = self.slots[node as usize];
        if slot != NO_SLOT {
            self.clocks.advance(clock, slot, node);
        }
    }

    /// Whether `source` leads to `target` other than by one edge. `target` is the current node, or `previous`,
    /// the one before it. `clock` holds the past of `previous` and of the current node's causes after `source`.
    #[inline]
    fn ask(&mut self, skeleton: &Skeleton, source: u32, target: u32, previous: u32, clock: Clock) -> Answer {
        if source == previous {
            return Answer::Implied;
        }
        if target == NONE || source > target {
            return Answer::Direct;
        }
        let (slots, clocks, walks_fail) = (self.slots, &self.clocks, self.walks_fail());
        let look_up = |node: u32| {
            let slot = slots[node as usize];
            let on_own_chain = || previous != NONE && node <= previous && slot == slots[previous as usize];
            (slot != NO_SLOT).then(|| clocks.get(clock, slot) > node || on_own_chain())
        };
        let implied = look_up(source).or_else(|| {
            self.walks += 1;
            self.credit = self.credit.saturating_add(self.effort.walk / if walks_fail { 16 } else { 1 });
            let granted = self.credit.min(self.effort.walk.saturating_mul(Effort::LONGEST_WALK));
            let mut left = granted;
            let walker = self.walker.get_or_insert_with(|| Walker::new(skeleton));
            let arrives = walker.arrives(source, target, &mut left, |from, to| match look_up(to) {
                _ if to == previous || (to == target && from != source) => Meeting::Arrived,
                _ if to == target => Meeting::DeadEnd,
                Some(true) => Meeting::Arrived,
                Some(false) => Meeting::DeadEnd,
                None => Meeting::Onward,
            });
            self.credit -= granted - left;
            arrives
        });
        match implied {
            Some(true) => Answer::Implied,
            Some(false) => Answer::Direct,
            None => {
                self.open.push(source);
                Answer::Open
            }
        }
    }
}
