//! The leads that wait for their turn. Deepest first keeps it short.

use std::collections::BTreeMap;

pub struct Queue<T> {
    /// Entries that no job has claimed. The next job to ask is the one whose run made them.
    fresh: Vec<(u32, T)>,
    /// Entries whose turn has come already.
    hurried: Vec<T>,
    /// Each job works on entries of its own, so that two seldom run the same class at once.
    lanes: Vec<BTreeMap<(u32, u64), T>>,
    /// With this the order is random, and there is one lane.
    random: Option<fastrand::Rng>,
    added: u64,
}

impl<T> Queue<T> {
    pub fn new(seed: Option<u64>) -> Self {
        Self {
            fresh: Vec::new(),
            hurried: Vec::new(),
            lanes: Vec::new(),
            random: seed.map(fastrand::Rng::with_seed),
            added: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.fresh.len() + self.hurried.len() + self.lanes.iter().map(BTreeMap::len).sum::<usize>()
    }

    pub fn push(&mut self, depth: u32, entry: T) {
        self.fresh.push((depth, entry));
    }

    /// The entries pushed since the last pop stand in for the one that it gave.
    pub fn hurry_fresh(&mut self) {
        self.hurried.extend(self.fresh.drain(..).map(|(_, entry)| entry));
    }

    pub fn pop(&mut self, lane: usize) -> Option<T> {
        self.hurried.pop().or_else(|| self.pop_in_turn(lane))
    }

    fn pop_in_turn(&mut self, lane: usize) -> Option<T> {
        let lane = if self.random.is_some() { 0 } else { lane };
        self.lanes.resize_with(self.lanes.len().max(lane + 1), BTreeMap::new);
        let own = &mut self.lanes[lane];
        for (depth, entry) in self.fresh.drain(..) {
            self.added += 1;
            own.insert(
                (depth, self.random.as_mut().map_or(self.added, |random| random.u64(..) << 32 | self.added)),
                entry,
            );
        }
        if let Some(random) = &mut self.random {
            // A depth first, so that early choices get as many runs as the far more numerous late ones.
            let depth = random.u32(own.first_key_value()?.0.0..=own.last_key_value()?.0.0);
            let depth = own.range((depth, 0)..).next()?.0.0;
            let at_depth = own.range((depth, random.u64(..))..=(depth, u64::MAX)).chain(own.range((depth, 0)..));
            let key = at_depth.map(|(key, _)| *key).next()?;
            return own.remove(&key);
        }
        // An idle job takes the shallowest entry of the busiest, which has the most work behind it.
        let taken = own.pop_last().or_else(|| self.lanes.iter_mut().max_by_key(|lane| lane.len())?.pop_first());
        taken.map(|(_, entry)| entry)
    }
}
