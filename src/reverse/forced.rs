//! Saturation for one message: the messages of its handler that must come before it, and after it.
//!
//! If one message begins before a needed step of another, it also ends before that one begins. If it is posted
//! before a needed message of its line, it runs first. If it cannot end, it comes after every needed message.

use super::graph::{ActorId, Graph, NodeId};
use super::precedence::Precedence;
use super::saturate::Bound;
use super::simulate::refill;

const AFTER_BEGIN: u8 = 1;
const AFTER_POST: u8 = 2;
const BEFORE_NEEDED_STEP: u8 = 4;
const BEFORE_POST: u8 = 8;

#[derive(Default)]
pub struct Forced {
    /// How each node stands to the message.
    relations: Vec<u8>,
    /// For each actor, whether it has a needed step after the message's `begin`.
    follows: Vec<bool>,
}

impl Forced {
    /// Adds the orders that are forced, and returns whether any was new.
    pub fn add(&mut self, graph: &Graph, bound: &Bound, precedence: &mut Precedence, message: ActorId) -> bool {
        self.relate(graph, bound, precedence, message);
        let (own, edges) = (graph.actor(message), precedence.len());
        let is_needed = |node: NodeId| bound.needed[node as usize];
        let has = |node: NodeId, relation: u8| self.relations[node as usize] & relation != 0;
        for &id in graph.messages.iter().filter(|&&id| id != message) {
            let other = graph.actor(id);
            if other.handler != own.handler {
                continue;
            }
            let in_line = own.line.is_some() && own.line == other.line;
            let is_posted_later = in_line && is_needed(other.begin) && has(other.post, AFTER_POST);
            if self.follows[id as usize] || is_posted_later {
                precedence.put_before(graph, message, id);
            }
            let is_posted_earlier = in_line && is_needed(own.begin) && has(other.post, BEFORE_POST);
            let would_be_shut_out = is_needed(other.begin) && !bound.possible[own.end as usize];
            if has(other.begin, BEFORE_NEEDED_STEP) || is_posted_earlier || would_be_shut_out {
                precedence.put_before(graph, id, message);
            }
        }
        precedence.len() > edges
    }

    fn relate(&mut self, graph: &Graph, bound: &Bound, precedence: &Precedence, message: ActorId) {
        let own = graph.actor(message);
        let sources = |id: NodeId| graph.predecessors(id).chain(precedence.sources(id));
        refill(&mut self.relations, graph.nodes.len(), 0);
        refill(&mut self.follows, graph.actors.len(), false);
        self.relations[own.begin as usize] |= AFTER_BEGIN;
        self.relations[own.post as usize] |= AFTER_POST;
        // Only what is needed can force anything, and the past of that is needed too.
        let needed = || bound.order.iter().copied().filter(|&id| bound.needed[id as usize]);
        for id in needed() {
            let inherited = sources(id).fold(0, |relations, source| relations | self.relations[source as usize]);
            self.relations[id as usize] |= inherited;
            self.follows[graph.node(id).actor as usize] |= inherited & AFTER_BEGIN != 0;
        }
        self.relations[own.post as usize] |= BEFORE_POST;
        for id in needed().rev() {
            let own_step = if graph.node(id).actor == message { BEFORE_NEEDED_STEP } else { 0 };
            let passed = (self.relations[id as usize] | own_step) & (BEFORE_NEEDED_STEP | BEFORE_POST);
            if passed != 0 {
                sources(id).for_each(|source| self.relations[source as usize] |= passed);
            }
        }
    }
}
