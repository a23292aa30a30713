//! Spares the solver the races that an earlier run had too, which are most.
//!
//! The reversals of a race depend only on the steps that do not come after its first event, and on which task's next
//! step is its second. So two races that agree in those have the same leads.

use rustc_hash::FxHashMap;

use super::names::Names;
use crate::order::Race;
use crate::reverse::graph::{Graph, NodeId};
use crate::reverse::{first_node_left_out, refill};
use crate::trace::{Op, Trace};

/// A search keeps to one part of the classes for a long time, so little is lost by starting afresh at this size.
const MOST_REMEMBERED: usize = 14_000;

/// Names a race by all that its reversals depend on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Question([u64; 2]);

#[derive(Default)]
pub struct Asked {
    leads: FxHashMap<Question, u32>,
    /// For each node, a bit for each of up to 64 races whose reversals leave it out.
    follows: Vec<u64>,
    /// Those bits for each row of nodes that agree in them, and the name of that row.
    groups: Vec<(u64, u128)>,
    node_names: Vec<u128>,
}

impl Asked {
    /// How many leads the question had.
    pub fn leads_of(&self, question: Question) -> Option<u32> {
        self.leads.get(&question).copied()
    }

    pub fn note(&mut self, question: Question, leads: u32) {
        if self.leads.len() == MOST_REMEMBERED {
            self.leads.clear();
        }
        self.leads.insert(question, leads);
    }

    /// One for each race. Here the name of a set of steps is the sum of the names of their stretches, once for each step.
    pub fn questions(&mut self, races: &[Race], graph: &Graph, names: &Names<'_>) -> Vec<Question> {
        self.node_names.clear();
        self.node_names.extend(graph.nodes.iter().map(|node| {
            let first_step = node.event.get().filter(|_| !node.untaken);
            // A `begin` shows in the step after it, and without one it is of no use to a reversal.
            let steps = node.steps - u32::from(node.op == Op::Begin);
            first_step.map_or(0, |step| names.mark(step).stretch.wrapping_mul(steps.into()))
        }));
        let whole_run = self.node_names.iter().copied().fold(0, u128::wrapping_add);
        let name_of_second = |race: &Race| names.mark_with_causes(race.second, std::iter::empty()).name();
        let mut questions = Vec::with_capacity(races.len());
        for races in races.chunks(u64::BITS as usize) {
            self.mark_followers(races, names.trace, graph);
            for (bit, race) in races.iter().enumerate() {
                let with_second = whole_run.wrapping_add(name_of_second(race));
                let left_out = self.groups.iter().filter(|(bits, _)| bits >> bit & 1 == 1);
                let sum = left_out.fold(with_second, |sum, &(_, name)| sum.wrapping_sub(name));
                questions.push(Question([sum as u64, (sum >> 64) as u64]));
            }
        }
        questions
    }

    fn mark_followers(&mut self, races: &[Race], trace: &Trace, graph: &Graph) {
        refill(&mut self.follows, graph.nodes.len(), 0);
        let mut earliest = graph.ids().end;
        for (bit, &race) in races.iter().enumerate() {
            let first = first_node_left_out(trace, graph, race);
            self.follows[first as usize] |= 1 << bit;
            earliest = earliest.min(first);
        }
        self.groups.clear();
        let (mut bits, mut name) = (0, 0u128);
        for id in graph.ids_from(earliest) {
            let inherit = |bits, earlier: NodeId| bits | self.follows[earlier as usize];
            let own_bits = graph.predecessors(id).fold(self.follows[id as usize], inherit);
            self.follows[id as usize] = own_bits;
            if own_bits != bits {
                self.groups.push((bits, name));
                (bits, name) = (own_bits, 0);
            }
            name = name.wrapping_add(self.node_names[id as usize]);
        }
        self.groups.push((bits, name));
    }
}
