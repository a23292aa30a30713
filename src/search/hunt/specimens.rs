//! The runs that the hunt keeps, to change them. Their number and their total length are bounded.

use std::sync::Arc;

use fastrand::Rng;

use crate::order::Race;
use crate::trace::Trace;

const MOST_SPECIMENS: usize = 256;
/// About 50 MB. One run is kept however long it is.
const MOST_EVENTS: usize = 2_000_000;

pub struct Specimen {
    pub trace: Arc<Trace>,
    /// Those that are reversible.
    pub races: Vec<Race>,
    /// Those that were the first with their order of sites, and have not been taken.
    pub new_races: Vec<Race>,
}

#[derive(Default)]
pub struct Specimens {
    kept: Vec<Specimen>,
    events: usize,
}

impl Specimens {
    pub fn is_empty(&self) -> bool {
        self.kept.is_empty()
    }

    pub fn keep(&mut self, specimen: Specimen, random: &mut Rng) {
        self.events += specimen.trace.len();
        while !self.kept.is_empty() && (self.kept.len() >= MOST_SPECIMENS || self.events > MOST_EVENTS) {
            // Of two, the one with less left to give goes.
            let [one, other] = [(); 2].map(|()| random.usize(..self.kept.len()));
            let poorer = std::cmp::min_by_key(one, other, |&index| self.kept[index].new_races.len());
            self.events -= self.kept.swap_remove(poorer).trace.len();
        }
        self.kept.push(specimen);
    }

    pub fn any(&self, random: &mut Rng) -> Option<&Specimen> {
        random.choice(&self.kept)
    }

    pub fn take_new_race(&mut self, random: &mut Rng) -> Option<(Arc<Trace>, Race)> {
        let unspent: Vec<_> = self.kept.iter_mut().filter(|specimen| !specimen.new_races.is_empty()).collect();
        let specimen = random.choice(unspent)?;
        let race = specimen.new_races.swap_remove(random.usize(..specimen.new_races.len()));
        Some((Arc::clone(&specimen.trace), race))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::{ReadOptions, read_bytes};

    #[test]
    fn neither_many_runs_nor_long_ones_pass_the_bounds() {
        for (length, most) in [(1, MOST_SPECIMENS), (MOST_EVENTS / 100, 100)] {
            let text = format!("edpor-trace 1\n{}.outcome ok\n", "main read x\n".repeat(length));
            let trace = Arc::new(read_bytes("run", text.into_bytes(), &ReadOptions::default()).unwrap().trace);
            let (mut specimens, mut random) = (Specimens::default(), Rng::with_seed(0));
            for _ in 0..1000 {
                specimens.keep(Specimen { trace: trace.clone(), races: vec![], new_races: vec![] }, &mut random);
            }
            assert_eq!(Arc::strong_count(&trace) - 1, most);
        }
    }
}
