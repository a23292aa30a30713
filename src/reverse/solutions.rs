//! The largest sets of nodes found so far. None has all the nodes of another that count.

use super::graph::{Graph, NodeId};

#[derive(Default)]
pub struct Solutions(Vec<Solution>);

struct Solution {
    nodes: Vec<bool>,
    order: Vec<NodeId>,
}

impl Solutions {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether one of them is at least as large as `nodes`.
    pub fn hold(&self, graph: &Graph, nodes: &[bool]) -> bool {
        self.0.iter().any(|solution| holds(graph, &solution.nodes, nodes))
    }

    pub fn add(&mut self, graph: &Graph, nodes: &[bool], order: &[NodeId]) {
        if !self.hold(graph, nodes) {
            self.0.retain(|solution| !holds(graph, nodes, &solution.nodes));
            self.0.push(Solution { nodes: nodes.to_vec(), order: order.to_vec() });
        }
    }

    pub fn into_orders(self) -> Vec<Vec<NodeId>> {
        self.0.into_iter().map(|solution| solution.order).collect()
    }
}

fn holds(graph: &Graph, large: &[bool], small: &[bool]) -> bool {
    let mut nodes = graph.nodes.iter().zip(large.iter().zip(small));
    nodes.all(|(node, (&in_large, &in_small))| in_large || !in_small || !graph.counts(node))
}
