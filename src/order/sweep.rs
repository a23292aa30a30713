//! Answers the open pairs with a clock entry for every lineage that one starts on, 64 entries at a time.
//!
//! Such narrow clocks stay in the cache. Which clock is merged into which is the same for every sweep, so that is
//! worked out once, as a list of steps over numbered clocks, and the sweeps run side by side.

use super::NONE;
use super::edges::Answer;
use super::skeleton::Skeleton;
use crate::{cancel, cores};

const WIDTH: usize = if cfg!(test) { 4 } else { 64 };
/// An entry is a small signed number, since every processor takes the maximum of many of those at once.
const HIGHEST_RANK: i16 = if cfg!(test) { 5 } else { i16::MAX };

/// The clock that stays zero.
const EMPTY: u32 = 0;

/// A column is a lineage from its first open source on. One with very many goes on in a new column.
#[derive(Clone, Copy)]
struct Place {
    column: u32,
    /// The open sources of the column up to here.
    rank: i16,
}

const NOWHERE: Place = Place { column: NONE, rank: 0 };

pub struct Columns {
    places: Vec<Place>,
    count: usize,
}

/// Makes `into` the larger of the two clocks, with `place` entered. First it asks whether `own` has that already.
struct Step {
    own: u32,
    other: u32,
    into: u32,
    place: Place,
    /// The index of the pair that wants to know, if any.
    pair: u32,
}

impl Columns {
    /// Nothing if they would take more sweeps.
    pub fn within(skeleton: &Skeleton, sweeps: usize) -> Option<Self> {
        let most = sweeps.saturating_mul(WIDTH);
        let (mut is_open, mut has_open, mut lineages) =
            (vec![false; skeleton.len()], vec![false; skeleton.lineage_count], 0);
        for source in skeleton.open_sources().map(|source| source as usize) {
            is_open[source] = true;
            lineages += usize::from(!std::mem::replace(&mut has_open[skeleton.lineages[source] as usize], true));
            if lineages > most {
                return None;
            }
        }
        let (mut latest, mut count) = (vec![NOWHERE; skeleton.lineage_count], 0);
        let place = |(&lineage, is_open): (&u32, bool)| {
            let place = &mut latest[lineage as usize];
            if is_open && (place.column == NONE || place.rank == HIGHEST_RANK) {
                *place = Place { column: count as u32, rank: 0 };
                count += 1;
            }
            place.rank += i16::from(is_open);
            *place
        };
        let places = skeleton.lineages.iter().zip(is_open).map(place).collect();
        (count <= most).then_some(Self { places, count })
    }

    pub fn sweep(self, skeleton: &mut Skeleton, progress: &mut dyn FnMut(f64)) {
        let plan = Plan::of(skeleton, &self.places);
        drop(self.places);
        let mut firsts: Vec<u32> = (0..self.count as u32).step_by(WIDTH).collect();
        let (parts, sweeps) = (cores::parts_for(plan.steps.len()), firsts.len());
        for (round, firsts) in firsts.chunks_mut(parts).enumerate() {
            progress((round * parts) as f64 / sweeps as f64);
            let implied = cores::map_parts(firsts, parts, |_, first| plan.implied_pairs(first[0]));
            implied.into_iter().flatten().for_each(|pair| skeleton.pairs[pair as usize].answer = Answer::Implied);
        }
        let others = skeleton.pairs.iter_mut().filter(|pair| pair.answer == Answer::Open);
        others.for_each(|pair| pair.answer = Answer::Direct);
    }
}

/// The clock of a node leaves out the node's own column. Pairs within a lineage have their answers already.
struct Plan {
    steps: Vec<Step>,
    /// For each clock, how many later nodes will still need it.
    holders: Vec<u32>,
    free: Vec<u32>,
}

impl Plan {
    fn of(skeleton: &Skeleton, places: &[Place]) -> Self {
        let mut plan = Self { steps: Vec::new(), holders: vec![0], free: Vec::new() };
        // Until a node is reached, the number of others that will need its clock. Then that clock.
        let mut kept = skeleton.successor_counts();
        let mut pairs = skeleton.pairs.iter().zip(0..).peekable();
        for (node, &previous) in skeleton.previous.iter().enumerate() {
            cancel::check();
            let mut clock = EMPTY;
            if previous != NONE {
                clock = kept[previous as usize];
                if places[previous as usize].column != places[node].column {
                    clock = plan.merge(clock, EMPTY, places[previous as usize], NONE);
                }
            }
            while let Some((pair, index)) = pairs.next_if(|(pair, _)| pair.target as usize == node) {
                let source = pair.source as usize;
                let asking = if pair.answer == Answer::Open { index } else { NONE };
                if pair.is_needed_edge() {
                    clock = plan.merge(clock, kept[source], places[source], asking);
                } else if asking != NONE {
                    let (other, into, place) = (EMPTY, NONE, places[source]);
                    plan.steps.push(Step { own: clock, other, into, place, pair: asking });
                }
            }
            plan.hold(clock, std::mem::replace(&mut kept[node], clock));
            plan.release(clock);
        }
        plan
    }

    /// Gives up one hold on each of the two clocks, for one on the result.
    fn merge(&mut self, own: u32, other: u32, place: Place, pair: u32) -> u32 {
        self.release(other);
        if other == EMPTY && place.column == NONE {
            return own;
        }
        self.release(own);
        let into = self.free.pop().unwrap_or_else(|| {
            self.holders.push(0);
            self.holders.len() as u32 - 1
        });
        self.hold(into, 1);
        self.steps.push(Step { own, other, into, place, pair });
        into
    }

    fn hold(&mut self, clock: u32, holders: u32) {
        if clock != EMPTY {
            self.holders[clock as usize] += holders;
        }
    }

    fn release(&mut self, clock: u32) {
        if clock != EMPTY {
            self.holders[clock as usize] -= 1;
            if self.holders[clock as usize] == 0 {
                self.free.push(clock);
            }
        }
    }

    /// Among those whose source is in one of the columns from `first` on.
    fn implied_pairs(&self, first: u32) -> Vec<u32> {
        #[derive(Clone, Copy)]
        #[repr(align(64))]
        struct Clock([i16; WIDTH]);

        let (mut clocks, mut implied) = (vec![Clock([0; WIDTH]); self.holders.len()], Vec::new());
        let entry_of = |step: &Step| step.place.column.wrapping_sub(first) as usize;
        // Until a column starts, all clocks are zero.
        for step in self.steps.iter().skip_while(|step| entry_of(step) >= WIDTH) {
            cancel::check();
            let (own, other) = (&clocks[step.own as usize].0, &clocks[step.other as usize].0);
            let (entry, rank) = (entry_of(step), step.place.rank);
            if own.get(entry).is_some_and(|&known| known >= rank && step.pair != NONE) {
                implied.push(step.pair);
            }
            let mut merged = Clock(*own);
            merged.0.iter_mut().zip(other).for_each(|(own, other)| *own = (*own).max(*other));
            if let Some(into) = clocks.get_mut(step.into as usize) {
                *into = merged;
                into.0.get_mut(entry).into_iter().for_each(|known| *known = rank.max(*known));
            }
        }
        implied
    }
}
