//! Answers the pairs of a short run, where the past of each event fits in a few words of bits.

use super::edges::{Answer, Edges, Role};

pub const MOST_EVENTS: usize = 512;

pub fn answer(edges: &mut Edges) {
    match edges.previous.len() {
        ..=128 => answer_with::<2>(edges),
        _ => answer_with::<{ MOST_EVENTS / 64 }>(edges),
    }
}

fn answer_with<const WORDS: usize>(edges: &mut Edges) {
    // Each includes its own event.
    let mut pasts: Vec<[u64; WORDS]> = Vec::with_capacity(edges.previous.len());
    let mut pairs = edges.pairs.iter_mut().peekable();
    for (id, &previous) in edges.previous.iter().enumerate() {
        let mut past = pasts.get(previous as usize).copied().unwrap_or([0; WORDS]);
        while let Some(pair) = pairs.next_if(|pair| pair.target as usize == id) {
            let source = pair.source as usize;
            pair.answer = if past[source / 64] >> (source % 64) & 1 == 1 { Answer::Implied } else { Answer::Direct };
            if pair.role != Role::Contest {
                past.iter_mut().zip(pasts[source]).for_each(|(own, other)| *own |= other);
            }
        }
        past[id / 64] |= 1 << (id % 64);
        pasts.push(past);
    }
}
