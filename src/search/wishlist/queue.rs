//! The leads that wait for their turn. Deepest first keeps it short.

use std::collections::{BTreeMap, VecDeque};

/// Entries by their depth, and their rank at that depth.
type Lane<T> = BTreeMap<(u32, u64), T>;

pub struct Queue<T> {
    /// Entries that no job has claimed. The next job to ask is the one whose run made them.
    fresh: Vec<(u32, T)>,
    /// Entries whose turn has come already.
    hurried: Vec<T>,
    /// Entries that go before those of the lanes, the oldest first.
    favoured: VecDeque<T>,
    /// Each job works on entries of its own, so that two seldom run the same class at once.
    lanes: Vec<Lane<T>>,
    /// With this the order is random, and there is one lane.
    random: Option<fastrand::Rng>,
    added: u64,
}

impl<T> Queue<T> {
    pub fn new(seed: Option<u64>) -> Self {
        Self {
            fresh: Vec::new(),
            hurried: Vec::new(),
            favoured: VecDeque::new(),
            lanes: Vec::new(),
            random: seed.map(fastrand::Rng::with_seed),
            added: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.fresh.len()
            + self.hurried.len()
            + self.favoured.len()
            + self.lanes.iter().map(BTreeMap::len).sum::<usize>()
    }

    /// From now on the order is deepest first.
    pub fn settle(&mut self) {
        self.random = None;
    }

    pub fn push(&mut self, depth: u32, entry: T) {
        self.fresh.push((depth, entry));
    }

    pub fn favour(&mut self, entry: T) {
        self.favoured.push_back(entry);
    }

    /// The entries pushed since the last pop stand in for the one that it gave.
    pub fn hurry_fresh(&mut self) {
        self.hurried.extend(self.fresh.drain(..).map(|(_, entry)| entry));
    }

    pub fn pop(&mut self, lane: usize) -> Option<T> {
        self.pop_own(lane).or_else(|| self.steal())
    }

    /// Takes nothing from another lane. This one must have been [given what is fresh](Self::give_fresh_to).
    pub fn pop_own(&mut self, lane: usize) -> Option<T> {
        self.hurried.pop().or_else(|| self.favoured.pop_front()).or_else(|| match &mut self.random {
            Some(random) => pop_at_random(&mut self.lanes[0], random),
            None => self.lanes[lane].pop_last().map(|(_, entry)| entry),
        })
    }

    pub fn give_fresh_to(&mut self, lane: usize) {
        let lane = if self.random.is_some() { 0 } else { lane };
        self.lanes.resize_with(self.lanes.len().max(lane + 1), BTreeMap::new);
        for (depth, entry) in self.fresh.drain(..) {
            self.added += 1;
            let shuffle = self.random.as_mut().map_or(0, |random| random.u64(..) << 32);
            self.lanes[lane].insert((depth, shuffle | self.added), entry);
        }
    }

    /// An idle job takes the shallowest entry of the busiest, which has the most work behind it.
    fn steal(&mut self) -> Option<T> {
        let busiest = self.lanes.iter_mut().max_by_key(|lane| lane.len())?;
        busiest.pop_first().map(|(_, entry)| entry)
    }
}

/// Draws a depth first, so that early choices get as many runs as the far more numerous late ones.
fn pop_at_random<T>(lane: &mut Lane<T>, random: &mut fastrand::Rng) -> Option<T> {
    let (&(shallowest, _), &(deepest, _)) = (lane.keys().next()?, lane.keys().next_back()?);
    let (&(depth, _), _) = lane.range((random.u32(shallowest..=deepest), 0)..).next()?;
    let from_drawn_rank = lane.range((depth, random.u64(..))..=(depth, u64::MAX));
    let (&key, _) = from_drawn_rank.chain(lane.range((depth, 0)..)).next()?;
    lane.remove(&key)
}
