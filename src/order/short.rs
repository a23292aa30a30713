//! Answers the pairs of a short run, where the past of each event fits in a few words of bits.

use super::edges::{Answer, Edges, Role};

pub const MOST_EVENTS: usize = 512;
const WORD_BITS: usize = u128::BITS as usize;

pub fn answer(edges: &mut Edges) {
    match edges.previous.len().div_ceil(WORD_BITS) {
        0 | 1 => answer_with(edges, &mut [[0; 1]; WORD_BITS]),
        2 => answer_with(edges, &mut [[0; 2]; 2 * WORD_BITS]),
        _ => answer_with(edges, &mut [[0; MOST_EVENTS / WORD_BITS]; MOST_EVENTS]),
    }
}

/// The past of an event includes that event. Those after the last pair are not needed.
fn answer_with<const WORDS: usize>(edges: &mut Edges, pasts: &mut [[u128; WORDS]]) {
    let mut known = 0;
    for pair in &mut edges.pairs {
        let (source, target) = (pair.source as usize, pair.target as usize);
        for id in known..target + 1 {
            if let Some(&before) = pasts.get(edges.previous[id] as usize) {
                pasts[id] = before;
            }
            pasts[id][id / WORD_BITS] |= 1 << (id % WORD_BITS);
        }
        known = target + 1;
        let is_implied = pasts[target][source / WORD_BITS] >> (source % WORD_BITS) & 1 == 1;
        pair.answer = if is_implied { Answer::Implied } else { Answer::Direct };
        if !is_implied && pair.role != Role::Contest {
            let of_source = pasts[source];
            pasts[target].iter_mut().zip(of_source).for_each(|(own, other)| *own |= other);
        }
    }
}
