//! Happens-before among the events that are in some pair. These *nodes* are few where most data is private.

use super::NONE;
use super::edges::{Answer, Edges, Pair, Role};
use crate::trace::{Event, Trace};
use crate::{cancel, cores};

pub struct Skeleton {
    events: Subset,
    /// For each node, the nearest one that `Edges::previous` leads back to. That makes a forest.
    pub previous: Vec<u32>,
    /// Those of the edges, between nodes.
    pub pairs: Vec<Pair>,
    /// The forest is cut into *lineages*: each is a path that goes on through the child that leads furthest.
    pub lineages: Vec<u32>,
    pub lineage_count: usize,
}

impl Skeleton {
    /// Borrows the pairs of the edges until [`Self::into_pairs`].
    pub fn take_from(edges: &mut Edges) -> Self {
        let mut pairs = std::mem::take(&mut edges.pairs);
        let events = Subset::of_ends(&pairs, edges.previous.len());
        let number_pairs = || {
            for pair in &mut pairs {
                (pair.source, pair.target) = (events.rank(pair.source), events.rank(pair.target));
            }
        };
        let (previous, ()) = cores::join(events.len, || contract(&edges.previous, &events), number_pairs);
        let (lineages, lineage_count) = longest_paths(&previous);
        Self { events, previous, pairs, lineages, lineage_count }
    }

    /// Those that are direct, between events again.
    pub fn into_pairs(self) -> Vec<Pair> {
        let Self { events, mut pairs, .. } = { self };
        let list_events = || {
            let mut members = Vec::with_capacity(events.len);
            members.extend(events.members());
            members
        };
        let (events, ()) = cores::join(events.len, list_events, || pairs.retain(|pair| pair.answer == Answer::Direct));
        let parts = cores::parts_for(pairs.len());
        cores::map_parts(&mut pairs, parts, |_, pairs| {
            for pair in pairs {
                (pair.source, pair.target) = (events[pair.source as usize], events[pair.target as usize]);
            }
        });
        pairs
    }

    pub fn len(&self) -> usize {
        self.previous.len()
    }

    /// The event of each node.
    pub fn events<'a>(&self, trace: &'a Trace) -> impl Iterator<Item = &'a Event> {
        let (mut slices, mut slice, mut start) = (trace.event_slices(), [].as_slice(), 0);
        self.events.members().map_while(move |event| {
            while event as usize >= start + slice.len() {
                start += slice.len();
                slice = slices.next()?;
            }
            Some(&slice[event as usize - start])
        })
    }

    /// The source of each pair that has no answer yet.
    pub fn open_sources(&self) -> impl Iterator<Item = u32> {
        self.pairs.iter().filter(|pair| pair.answer == Answer::Open).map(|pair| pair.source)
    }

    /// The pairs that paths need: an implied edge adds nothing to them.
    pub fn edges(&self) -> impl DoubleEndedIterator<Item = &Pair> {
        self.pairs.iter().filter(|pair| pair.is_needed_edge())
    }

    /// For each node, its children and the edges that leave it.
    pub fn successor_counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.len()];
        self.edges().for_each(|edge| counts[edge.source as usize] += 1);
        self.previous.iter().filter(|&&node| node != NONE).for_each(|&node| counts[node as usize] += 1);
        counts
    }

    /// Answers what needs no clocks: a source on the target's own lineage, and one later than all else in its past.
    pub fn answer_plain_pairs(&mut self) {
        let lineages = &self.lineages;
        for pair in &mut self.pairs {
            if lineages[pair.source as usize] == lineages[pair.target as usize] {
                pair.answer = Answer::Implied;
            }
        }
        // For each lineage, one more than the latest node of any other in its past so far.
        let mut horizons = vec![0; self.lineage_count];
        let mut pairs = self.pairs.iter_mut().peekable();
        for (node, (&previous, &lineage)) in self.previous.iter().zip(lineages).enumerate() {
            let horizon = &mut horizons[lineage as usize];
            if previous != NONE && lineages[previous as usize] != lineage {
                *horizon = previous + 1;
            }
            while let Some(pair) = pairs.next_if(|pair| pair.target as usize == node) {
                if pair.answer == Answer::Open && pair.source >= *horizon {
                    pair.answer = Answer::Direct;
                }
                if pair.is_needed_edge() {
                    *horizon = (*horizon).max(pair.source + 1);
                }
            }
        }
    }
}

impl Pair {
    #[inline]
    pub fn is_needed_edge(&self) -> bool {
        self.role != Role::Contest && self.answer != Answer::Implied
    }
}

/// The forest `previous` with only these events.
fn contract(previous: &[u32], events: &Subset) -> Vec<u32> {
    // The spare place takes what the other events write, which saves a branch that cannot be predicted.
    let mut contracted = vec![NONE; events.len + 1];
    let mut nearest: Vec<u32> = Vec::with_capacity(previous.len());
    let mut nodes = 0;
    for (block, &members) in previous.chunks(64).zip(&events.words) {
        cancel::check();
        for (bit, &previous) in block.iter().enumerate() {
            let (is_node, before) = (members >> bit & 1 == 1, nearest.get(previous as usize).copied().unwrap_or(NONE));
            contracted[nodes as usize] = before;
            nearest.push(std::hint::select_unpredictable(is_node, nodes, before));
            nodes += u32::from(is_node);
        }
    }
    contracted.truncate(events.len);
    contracted
}

/// The path of each node of a forest, and how many there are.
fn longest_paths(previous: &[u32]) -> (Vec<u32>, usize) {
    let mut heights = vec![0_u32; previous.len()];
    for (node, &parent) in previous.iter().enumerate().rev().filter(|&(_, &parent)| parent != NONE) {
        heights[parent as usize] = heights[parent as usize].max(heights[node] + 1);
    }
    let (mut paths, mut count) = (Vec::with_capacity(previous.len()), 0);
    for (node, &parent) in previous.iter().enumerate() {
        if parent != NONE && heights[parent as usize] == heights[node] + 1 {
            // No other child is as high as this now.
            heights[parent as usize] = 0;
            paths.push(paths[parent as usize]);
        } else {
            paths.push(count);
            count += 1;
        }
    }
    (paths, count as usize)
}

/// Some of a trace's events, numbered in their order.
struct Subset {
    words: Vec<u64>,
    members_before_word: Vec<u32>,
    len: usize,
}

impl Subset {
    fn of_ends(pairs: &[Pair], events: usize) -> Self {
        let mut words = vec![0_u64; events.div_ceil(64)];
        for event in pairs.iter().flat_map(|pair| [pair.source, pair.target]) {
            words[event as usize / 64] |= 1 << (event % 64);
        }
        let (mut members_before_word, mut len) = (Vec::with_capacity(words.len()), 0);
        for word in &words {
            members_before_word.push(len);
            len += word.count_ones();
        }
        Self { words, members_before_word, len: len as usize }
    }

    #[inline]
    fn rank(&self, event: u32) -> u32 {
        let (word, below) = (event as usize / 64, (1 << (event % 64)) - 1);
        self.members_before_word[word] + (self.words[word] & below).count_ones()
    }

    fn members(&self) -> impl Iterator<Item = u32> {
        let (mut words, mut rest, mut start) = (self.words.iter().copied().zip((0..).step_by(64)), 0_u64, 0);
        std::iter::from_fn(move || {
            while rest == 0 {
                (rest, start) = words.next()?;
            }
            let bit = rest.trailing_zeros();
            rest &= rest - 1;
            Some(start + bit)
        })
    }
}
