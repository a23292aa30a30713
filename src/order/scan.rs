//! Answers the open pairs one by one, each from the nodes between its two. That pays if they are few and close.

use super::edges::{Answer, Role};
use super::skeleton::Skeleton;
use crate::cancel;

/// Does nothing, and returns false, if it would visit more nodes and pairs than `most`.
pub fn answer_within(skeleton: &mut Skeleton, mut most: usize) -> bool {
    let mut open = Vec::new();
    for (index, pair) in skeleton.pairs.iter().enumerate().filter(|(_, pair)| pair.answer == Answer::Open) {
        let first_pair = skeleton.pairs.partition_point(|other| other.target <= pair.source);
        let Some(left) = most.checked_sub((pair.target - pair.source) as usize + index - first_pair) else {
            return false;
        };
        most = left;
        open.push((first_pair, index));
    }
    for (first_pair, index) in open {
        cancel::check();
        let is_implied = is_implied(skeleton, first_pair, index);
        skeleton.pairs[index].answer = if is_implied { Answer::Implied } else { Answer::Direct };
    }
    true
}

/// The pairs from `first_pair` up to this one are all that another path can use.
fn is_implied(skeleton: &Skeleton, first_pair: usize, index: usize) -> bool {
    let (source, target) = (skeleton.pairs[index].source, skeleton.pairs[index].target);
    let mut edges = skeleton.pairs[first_pair..index].iter().filter(|pair| pair.role != Role::Contest).peekable();
    // From the source on, whether it leads to each node.
    let mut reached = vec![true];
    for node in source + 1..=target {
        let is_reached = |earlier: u32| reached.get(earlier.wrapping_sub(source) as usize) == Some(&true);
        let mut arrives = is_reached(skeleton.previous[node as usize]);
        while let Some(edge) = edges.next_if(|edge| edge.target == node) {
            arrives |= is_reached(edge.source);
        }
        reached.push(arrives);
    }
    reached[(target - source) as usize]
}
