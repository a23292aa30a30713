//! A message's access sequence, in terms that mean the same in every run.

use super::mix;

/// One read or write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Access {
    /// A hash of the object's name.
    pub object: u64,
    pub low: u64,
    pub high: u64,
    pub writes: bool,
}

#[derive(Debug)]
pub struct AccessSequence {
    pub digest: u64,
    accesses: Vec<Access>,
    /// Sorted by object and low end, so that a conflict is found without a scan.
    ranges: Vec<Range>,
}

/// All the accesses of one location.
#[derive(Debug)]
struct Range {
    object: u64,
    low: u64,
    high: u64,
    /// The greatest `high` of this object's ranges up to here.
    reach: u64,
    /// The length of the sequence up to its last access of the location, and up to its last write.
    accessed_until: usize,
    written_until: usize,
}

impl AccessSequence {
    pub fn digest_of(accesses: impl Iterator<Item = Access>) -> u64 {
        accesses.fold(0, |digest, access| {
            let place = access.low.rotate_left(33) ^ access.high.rotate_left(1) ^ u64::from(access.writes);
            mix(mix(digest, access.object), place)
        })
    }

    pub fn new(accesses: Vec<Access>) -> Self {
        let range = |(index, access): (usize, &Access)| Range {
            object: access.object,
            low: access.low,
            high: access.high,
            reach: access.high,
            accessed_until: index + 1,
            written_until: if access.writes { index + 1 } else { 0 },
        };
        let mut ranges: Vec<Range> = accesses.iter().enumerate().map(range).collect();
        ranges.sort_unstable_by_key(|range| (range.object, range.low, range.high));
        ranges.dedup_by(|next, kept| {
            if next.object == kept.object {
                next.reach = next.reach.max(kept.reach);
            }
            let is_same = (next.object, next.low, next.high) == (kept.object, kept.low, kept.high);
            if is_same {
                kept.accessed_until = kept.accessed_until.max(next.accessed_until);
                kept.written_until = kept.written_until.max(next.written_until);
            }
            is_same
        });
        Self { digest: Self::digest_of(accesses.iter().copied()), accesses, ranges }
    }

    /// Whether both sequences start with the same `count` accesses.
    pub fn agrees_with(&self, other: &Self, count: usize) -> bool {
        self.accesses.get(..count) == other.accesses.get(..count)
    }

    /// Whether one of the accesses after the first `done` conflicts with `access`.
    #[inline]
    pub fn rest_conflicts(&self, done: usize, access: &Access) -> bool {
        let end = self.ranges.partition_point(|range| (range.object, range.low) < (access.object, access.high));
        let near = self.ranges[..end].iter().rev();
        near.take_while(|range| range.object == access.object && range.reach > access.low).any(|range| {
            range.high > access.low && done < if access.writes { range.accessed_until } else { range.written_until }
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::Strategy;

    use super::*;
    use crate::trace::seeded::for_cases;

    fn accesses() -> impl Strategy<Value = Access> {
        (0..2u64, 0..12u64, 1..8u64, proptest::bool::weighted(0.3)).prop_map(|(object, low, length, writes)| Access {
            object,
            low,
            high: low + length,
            writes,
        })
    }

    #[test]
    fn finds_the_conflicts_that_a_scan_finds() {
        for_cases(2000, (vec(accesses(), 0..9), accesses()), |(accesses, probe)| {
            let sequence = AccessSequence::new(accesses.clone());
            for done in 0..=accesses.len() {
                let scanned = accesses[done..].iter().any(|it| {
                    it.object == probe.object
                        && it.low < probe.high
                        && probe.low < it.high
                        && (it.writes || probe.writes)
                });
                assert_eq!(sequence.rest_conflicts(done, &probe), scanned, "{probe:?} after {done}");
            }
        });
    }
}
