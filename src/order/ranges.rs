//! The last writes and later reads of an object whose accesses each cover many cells.
//!
//! It is a binary tree over the cells, in which an access touches only the few nodes that make up its range. It names
//! only earlier accesses that conflict with the new one, and each conflicting one is named or happens before one that
//! is, or before the task's previous step. So it generates the same order as a visit to each cell.

use std::ops::Range;

use super::NONE;
use super::edges::{Mark, UNMARKED};

pub struct RangeTree {
    cells: Range<usize>,
    /// A node is followed by its lower half's nodes, and then by its upper half's.
    nodes: Vec<Node>,
}

#[derive(Clone)]
struct Node {
    latest_write: Mark,
    /// No other strand wrote any of these cells last.
    has_one_writer: bool,
    /// The latest write covered all these cells, and the nodes below have not been told.
    is_uniform: bool,
    /// Each of these cells has been written since any event before this one.
    overwritten_before: u32,
    /// Strands that are known to come after every last write here.
    informed: [u32; 2],
    /// Those that cover all these cells, oldest first.
    reads: Vec<Mark>,
    has_reads_below: bool,
    /// The latest write of a part of these cells. It comes after all earlier `reads`.
    partial_write: Mark,
}

/// A node with the cells that it stands for.
#[derive(Clone, Copy)]
struct Subtree {
    node: usize,
    start: usize,
    end: usize,
}

impl Subtree {
    fn halves(self) -> [Self; 2] {
        let middle = self.start.midpoint(self.end);
        let upper = self.node + 2 * (middle - self.start);
        [Self { node: self.node + 1, end: middle, ..self }, Self { node: upper, start: middle, ..self }]
    }

    fn lies_in(self, span: &Range<usize>) -> bool {
        span.start <= self.start && self.end <= span.end
    }

    fn meets(self, span: &Range<usize>) -> bool {
        span.start < self.end && self.start < span.end
    }
}

impl Node {
    fn written_by(write: Mark) -> Self {
        Self {
            latest_write: write,
            has_one_writer: true,
            is_uniform: true,
            overwritten_before: if write.event == NONE { 0 } else { write.event },
            informed: [NONE; 2],
            reads: Vec::new(),
            has_reads_below: false,
            partial_write: UNMARKED,
        }
    }

    /// A strand's latest read stands for its earlier ones, which are dropped before the list grows.
    fn add_read(&mut self, read: Mark) {
        if self.reads.len() == self.reads.capacity() {
            self.reads.sort_unstable_by_key(|read| (read.strand, !read.event));
            self.reads.dedup_by_key(|read| read.strand);
            self.reads.sort_unstable_by_key(|read| read.event);
            self.reads.reserve(self.reads.len());
        }
        self.reads.push(read);
    }

    /// Those that the write may not yet come after, if all before `overwritten_before` are behind it.
    fn reads_to_follow(&self, write: Mark, overwritten_before: u32) -> impl Iterator<Item = Mark> {
        let followed_before = if self.partial_write.strand == write.strand { self.partial_write.event } else { 0 };
        let oldest = overwritten_before.max(followed_before);
        self.reads.iter().rev().copied().take_while(move |read| read.event >= oldest)
    }
}

impl RangeTree {
    pub fn new(cells: Range<usize>) -> Self {
        Self { nodes: vec![Node::written_by(UNMARKED); 2 * cells.len()], cells }
    }

    /// Tells `note` of the causes, in any order and perhaps more than once. A tree without cells knows of none.
    pub fn access(&mut self, here: Mark, writes: bool, span: &Range<usize>, note: &mut impl FnMut(Mark)) {
        if self.cells.is_empty() {
            return;
        }
        let root = Subtree { node: 0, start: self.cells.start, end: self.cells.end };
        if writes {
            self.write(root, here, span, note);
        } else {
            self.read(root, here, span, note);
        }
    }

    fn read(&mut self, tree: Subtree, here: Mark, span: &Range<usize>, note: &mut impl FnMut(Mark)) {
        if tree.lies_in(span) {
            self.note_writes(tree, here, note);
            self.nodes[tree.node].add_read(here);
            return;
        }
        for half in self.split(tree).into_iter().filter(|half| half.meets(span)) {
            self.read(half, here, span, note);
        }
        self.nodes[tree.node].has_reads_below = true;
    }

    /// Returns an event since which each of the cells that it writes had been written already.
    fn write(&mut self, tree: Subtree, here: Mark, span: &Range<usize>, note: &mut impl FnMut(Mark)) -> u32 {
        if tree.lies_in(span) {
            self.note_writes(tree, here, note);
            self.take_reads(tree, here, note);
            return std::mem::replace(&mut self.nodes[tree.node], Node::written_by(here)).overwritten_before;
        }
        let halves = self.split(tree);
        let mut overwritten_before = u32::MAX;
        for half in halves.into_iter().filter(|half| half.meets(span)) {
            overwritten_before = overwritten_before.min(self.write(half, here, span, note));
        }
        let [lower, upper] = halves.map(|half| &self.nodes[half.node]);
        let is_ours = |half: &Node| half.has_one_writer && [here.strand, NONE].contains(&half.latest_write.strand);
        let has_one_writer = is_ours(lower) && is_ours(upper);
        let oldest = lower.overwritten_before.min(upper.overwritten_before);

        let node = &mut self.nodes[tree.node];
        node.reads_to_follow(here, overwritten_before).for_each(note);
        (node.latest_write, node.partial_write, node.informed) = (here, here, [NONE; 2]);
        (node.has_one_writer, node.overwritten_before) = (has_one_writer, oldest);
        overwritten_before
    }

    /// Brings the halves up to date.
    fn split(&mut self, tree: Subtree) -> [Subtree; 2] {
        if std::mem::take(&mut self.nodes[tree.node].is_uniform) {
            let write = self.nodes[tree.node].latest_write;
            tree.halves().into_iter().for_each(|half| self.nodes[half.node] = Node::written_by(write));
        }
        tree.halves()
    }

    fn note_writes(&mut self, tree: Subtree, here: Mark, note: &mut impl FnMut(Mark)) {
        let node = &mut self.nodes[tree.node];
        if node.has_one_writer {
            note(node.latest_write);
        } else if !node.informed.contains(&here.strand) {
            node.informed = [here.strand, node.informed[0]];
            tree.halves().into_iter().for_each(|half| self.note_writes(half, here, note));
        }
    }

    /// For a write that covers the subtree.
    fn take_reads(&mut self, tree: Subtree, here: Mark, note: &mut impl FnMut(Mark)) {
        let node = &mut self.nodes[tree.node];
        node.reads_to_follow(here, node.overwritten_before).for_each(&mut *note);
        node.reads = Vec::new();
        if node.has_reads_below {
            tree.halves().into_iter().for_each(|half| self.take_reads(half, here, note));
        }
    }
}
