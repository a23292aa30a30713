//! Choices that the solver has made about which of two messages of a handler goes first.

use rustc_hash::FxHashSet;

use super::graph::{ActorId, Graph, NodeId};

/// Extra edges. They are added and taken back in stack order.
#[derive(Default)]
pub struct Precedence {
    /// For each node, one more than the index of the latest edge into it, or 0.
    latest: Vec<u32>,
    edges: Vec<Edge>,
    pairs: FxHashSet<(ActorId, ActorId)>,
}

struct Edge {
    from: NodeId,
    to: NodeId,
    earlier: u32,
    pair: (ActorId, ActorId),
}

impl Precedence {
    pub fn reset(&mut self, nodes: usize) {
        self.truncate(0);
        self.latest.resize(nodes.max(self.latest.len()), 0);
    }

    pub fn len(&self) -> usize {
        self.edges.len()
    }

    pub fn truncate(&mut self, len: usize) {
        while self.edges.len() > len
            && let Some(edge) = self.edges.pop()
        {
            self.latest[edge.to as usize] = edge.earlier;
            self.pairs.remove(&edge.pair);
        }
    }

    /// `second` begins only after `first` has ended. In one line, it is also posted only after `first` is.
    pub fn put_before(&mut self, graph: &Graph, first: ActorId, second: ActorId) {
        let pair = (first, second);
        if !self.pairs.insert(pair) {
            return;
        }
        let (first, second) = (graph.actor(first), graph.actor(second));
        self.add(first.end, second.begin, pair);
        if first.line.is_some() && first.line == second.line {
            self.add(first.post, second.post, pair);
        }
    }

    pub fn orders(&self, a: ActorId, b: ActorId) -> bool {
        self.pairs.contains(&(a, b)) || self.pairs.contains(&(b, a))
    }

    fn add(&mut self, from: NodeId, to: NodeId, pair: (ActorId, ActorId)) {
        let earlier = std::mem::replace(&mut self.latest[to as usize], self.edges.len() as u32 + 1);
        self.edges.push(Edge { from, to, earlier, pair });
    }

    #[inline]
    pub fn sources(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        let edge = |link: u32| self.edges.get((link as usize).wrapping_sub(1));
        std::iter::successors(edge(self.latest[node as usize]), move |last| edge(last.earlier)).map(|edge| edge.from)
    }
}
