//! Parts the names of a batch's runs into the few that other batches are likely to ask for, and the rest.
//!
//! The *border runs* are those of the batch's roots, and those that it leaves a lead of. The *rim* is their stretches,
//! and each stretch whose parent is one of those. The latter are the *entrances*, and what lies behind them is the
//! *interior*. A run can have a stretch of the interior only if it has an entrance, and a lead is at most one step
//! away from its run. So while no other batch has an entrance, none asks for the interior or repeats a run in it.

use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};

use super::Bytes;
use super::stretches::Stretch;
use crate::search::wishlist::{KnownRuns, Mark, Streak};

/// Its names stay packed, as most are never read.
#[derive(Serialize, Deserialize)]
pub struct Interior {
    pub(super) entrances: Vec<u128>,
    /// Of the runs that have an entrance.
    identities: Bytes,
    /// Of the whole batch, if they were asked for.
    streaks: Option<Bytes>,
}

const IDENTITY_BYTES: usize = 16;
const STREAK_BYTES: usize = IDENTITY_BYTES + 3 * 4;

impl Interior {
    pub(super) fn run_count(&self) -> usize {
        self.identities.len() / IDENTITY_BYTES
    }

    pub(super) fn unpack(self) -> KnownRuns {
        let identities = self.identities.as_chunks().0.iter().map(|&bytes| u128::from_le_bytes(bytes)).collect();
        let streaks = self.streaks.unwrap_or_default().as_chunks().0.iter().map(unpack_streak).collect();
        KnownRuns { identities, streaks }
    }
}

fn pack_streaks(streaks: &[Streak]) -> Bytes {
    let mut bytes = Vec::with_capacity(streaks.len() * STREAK_BYTES);
    for &(mark, first, last) in streaks {
        bytes.extend(mark.stretch.to_le_bytes());
        bytes.extend([mark.steps, first, last].map(u32::to_le_bytes).as_flattened());
    }
    bytes.into()
}

fn unpack_streak(bytes: &[u8; STREAK_BYTES]) -> Streak {
    let (stretch, numbers) = bytes.split_first_chunk().expect("a streak begins with a name");
    let [steps, first, last] = std::array::from_fn(|place| u32::from_le_bytes(numbers.as_chunks().0[place]));
    (Mark { stretch: u128::from_le_bytes(*stretch), steps }, first, last)
}

/// What a batch notes of its runs, to find their rim in the end.
pub struct Survey {
    /// By the run's number.
    identities: Vec<u128>,
    /// Each stretch with its parent, at least once.
    parents: Vec<(u128, u128)>,
    /// Those with no parent.
    origins: FxHashSet<u128>,
    /// The latest that was noted, for each value of a name's last bits. It keeps most from being noted twice.
    noted: Vec<u128>,
}

const NOTED: usize = 1 << 10;

impl Default for Survey {
    fn default() -> Self {
        Self { identities: Vec::new(), parents: Vec::new(), origins: FxHashSet::default(), noted: vec![0; NOTED] }
    }
}

impl Survey {
    /// Runs are added in the order of their numbers.
    pub fn add(&mut self, identity: u128, run: &[Stretch]) {
        self.identities.push(identity);
        for &Stretch { whole: Mark { stretch, .. }, parent, .. } in run {
            if std::mem::replace(&mut self.noted[stretch as usize % NOTED], stretch) != stretch {
                match parent {
                    Some(parent) => self.parents.push((stretch, parent)),
                    None => _ = self.origins.insert(stretch),
                }
            }
        }
    }

    /// Returns the rim and the interior of all runs, which have these streaks. `border_runs` are in order.
    pub fn part(self, streaks: &[Streak], border_runs: &[u32], packs_streaks: bool) -> (KnownRuns, Interior) {
        let has_border_run = |&&(_, first, last): &&Streak| {
            border_runs.get(border_runs.partition_point(|&run| run < first)).is_some_and(|&run| run <= last)
        };
        let border: FxHashSet<u128> = streaks.iter().filter(has_border_run).map(|(mark, ..)| mark.stretch).collect();
        let children = self.parents.iter().filter(|(_, parent)| border.contains(parent)).map(|&(child, _)| child);
        let entrances: FxHashSet<u128> = children.chain(self.origins).filter(|next| !border.contains(next)).collect();

        let (mut rim, mut is_inside) = (Vec::new(), vec![false; self.identities.len()]);
        for &(mark, first, last) in streaks {
            if entrances.contains(&mark.stretch) {
                is_inside[first as usize..=last as usize].fill(true);
            } else if !border.contains(&mark.stretch) {
                continue;
            }
            rim.push((mark, first, last));
        }
        let rim = without_lookalikes(&rim, self.identities.len());
        let (mut inside, mut outside) = (Vec::new(), Vec::new());
        for (identity, is_inside) in self.identities.into_iter().zip(is_inside) {
            if is_inside { inside.extend(identity.to_le_bytes()) } else { outside.push(identity) }
        }
        let streaks = packs_streaks.then(|| pack_streaks(streaks));
        let interior = Interior { entrances: entrances.into_iter().collect(), identities: inside.into(), streaks };
        (KnownRuns { identities: outside, streaks: rim }, interior)
    }
}

/// Keeps one of all the runs that have the same marks here, and numbers those anew.
fn without_lookalikes(streaks: &[Streak], runs: usize) -> Vec<Streak> {
    // For each run, how the name of its set of marks differs from that of the run before.
    let mut changes = vec![0u128; runs + 1];
    for &(mark, first, last) in streaks {
        changes[first as usize] = changes[first as usize].wrapping_add(mark.name());
        changes[last as usize + 1] = changes[last as usize + 1].wrapping_sub(mark.name());
    }
    let (mut name, mut seen, mut kept_before) = (0u128, FxHashSet::default(), vec![0; runs + 1]);
    for run in 0..runs {
        name = name.wrapping_add(changes[run]);
        kept_before[run + 1] = kept_before[run] + u32::from(seen.insert(name));
    }
    let mut kept: Vec<Streak> = Vec::new();
    for &(mark, first, last) in streaks {
        let (first, end) = (kept_before[first as usize], kept_before[last as usize + 1]);
        match kept.last_mut() {
            _ if first == end => {}
            Some((same, _, last)) if *same == mark && *last + 1 == first => *last = end - 1,
            _ => kept.push((mark, first, end - 1)),
        }
    }
    kept
}
