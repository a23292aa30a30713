//! Sorts the races of one trace into groups. A race costs one hash lookup; only a group costs strings.

use rustc_hash::FxHashMap;

use super::criteria::LeftOut;
use super::decide::{NO_GROUP, distance};
use super::key::{Detail, Fingerprint, RaceKey};
use super::{Criteria, Group, Run, Summary};
use crate::order::Race;
use crate::trace::Trace;
use crate::{cancel, cores};

/// Races that are tallied at a time, which bounds the tallies.
const ROUND: usize = if cfg!(test) { 1000 } else { 1 << 19 };
/// Keys only save the hashing of names. With more than this, few repeat and they would fill the memory.
const REMEMBERED_KEYS: usize = 1 << 18;

/// The races of a stretch that have one key.
struct Tally {
    first: Race,
    closest: Race,
    count: u32,
}

/// The groups, each with its closest race as the example, and the group of each race.
pub fn group(
    run: &Run,
    criteria: &Criteria,
    summary: &mut Summary,
    progress: &mut dyn FnMut(f64),
) -> (Vec<Group>, Vec<u32>) {
    let (trace, races, detail) = (&*run.trace, run.order.races(), criteria.detail());
    let mut groups =
        Groups { run, criteria, list: Vec::new(), by_key: Default::default(), by_name: Default::default() };
    let mut group_of = vec![NO_GROUP; races.len()];
    for (index, (round, mut places)) in races.chunks(ROUND).zip(group_of.chunks_mut(ROUND)).enumerate() {
        progress((index * ROUND) as f64 / races.len() as f64);
        let tally_part = |start, places: &mut [u32]| {
            (places.len(), tally(trace, &round[start..start + places.len()], detail, places))
        };
        for (length, tallies) in cores::map_parts(places, cores::parts_for(round.len()), tally_part) {
            let group_of_tally: Vec<u32> = tallies.iter().map(|tally| groups.add(tally, summary)).collect();
            let part = places.split_off_mut(..length).unwrap_or_default();
            part.iter_mut().for_each(|place| *place = group_of_tally[*place as usize]);
        }
    }
    (groups.list, group_of)
}

/// In the order of their first races. Each race's place becomes the index of its tally.
fn tally(trace: &Trace, races: &[Race], detail: Detail, places: &mut [u32]) -> Vec<Tally> {
    let (mut tallies, mut by_key) = (Vec::new(), FxHashMap::default());
    for (batch, places) in races.chunks(Race::BATCH).zip(places.chunks_mut(Race::BATCH)) {
        cancel::check();
        let [firsts, seconds] = Race::events_of(trace, batch);
        for (at, (&race, place)) in batch.iter().zip(places).enumerate() {
            let key = RaceKey::of_events(trace, race.kind, [&firsts[at], &seconds[at]], detail);
            *place = *by_key.entry(key).or_insert_with(|| {
                tallies.push(Tally { first: race, closest: race, count: 0 });
                tallies.len() as u32 - 1
            });
            let tally = &mut tallies[*place as usize];
            tally.count += 1;
            if distance(race) < distance(tally.closest) {
                tally.closest = race;
            }
        }
    }
    tallies
}

struct Groups<'a> {
    run: &'a Run,
    criteria: &'a Criteria,
    list: Vec<Group>,
    by_key: FxHashMap<RaceKey, Result<u32, LeftOut>>,
    by_name: FxHashMap<Fingerprint, u32>,
}

impl Groups<'_> {
    /// Returns the group of its races.
    fn add(&mut self, tally: &Tally, summary: &mut Summary) -> u32 {
        let index = match self.group_of(tally.first) {
            Ok(index) => index,
            Err(reason) => {
                summary.leave_out(reason, tally.count.into());
                return NO_GROUP;
            }
        };
        let group = &mut self.list[index as usize];
        group.count += u64::from(tally.count);
        if (distance(tally.closest), tally.closest.second) < (distance(group.race), group.race.second) {
            group.race = tally.closest;
        }
        index
    }

    fn group_of(&mut self, race: Race) -> Result<u32, LeftOut> {
        if self.by_key.len() > REMEMBERED_KEYS {
            self.by_key.clear();
        }
        let trace = &*self.run.trace;
        *self.by_key.entry(RaceKey::of(trace, race, self.criteria.detail())).or_insert_with(|| {
            self.criteria.leaves_out(trace, race).map_or(Ok(()), Err)?;
            let fingerprint = Fingerprint::of_group(trace, race);
            Ok(*self.by_name.entry(fingerprint).or_insert_with(|| {
                self.list.push(Group::around(self.run, race, fingerprint));
                self.list.len() as u32 - 1
            }))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::trace::random::{Drawn, traces};
    use crate::trace::seeded::for_cases;

    #[test]
    fn a_group_has_the_races_of_its_fingerprint_and_shows_the_closest() {
        let mut most_races = 0;
        for_cases(8, traces(4000), |Drawn(trace)| {
            let run = Run::for_showing(&trace);
            let races = run.order.races();
            let (groups, group_of) = group(&run, &Criteria::default(), &mut Summary::default(), &mut |_| {});
            let mut members = vec![Vec::new(); groups.len()];
            for (&race, &index) in races.iter().zip(&group_of) {
                assert_eq!(groups[index as usize].fingerprint, Fingerprint::of_group(&run.trace, race));
                members[index as usize].push(race);
            }
            for (group, members) in groups.iter().zip(members) {
                assert_eq!(group.count, members.len() as u64);
                assert_eq!(Some(group.race), members.into_iter().min_by_key(|&race| distance(race)));
            }
            most_races = most_races.max(races.len());
        });
        assert!(most_races > ROUND, "{most_races}");
    }
}
