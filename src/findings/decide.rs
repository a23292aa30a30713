//! Finds a reversible race in each group, or shows that there is none, within one budget.
//!
//! Work goes in rounds. Each gives every open group the same allowance, twice that of the round
//! before, so that no hard group starves an easy one.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};

use super::{Criteria, Group};
use crate::cores;
use crate::order::{Race, RaceKind};
use crate::reverse::{Budget, Decision, Obstacle, Reverser};

/// All in events visited. docs/reports.md states them.
const BUDGET_FLOOR: u64 = 100_000_000;
const BUDGET_PER_EVENT: u64 = 32;
const REVERSALS_FLOOR: u64 = 10_000_000;
const REVERSALS_PER_EVENT: u64 = 256;

const FIRST_ALLOWANCE: u64 = if cfg!(test) { 64 } else { 4096 };
/// What a race that is not settled at once tends to cost, for each event between its two.
const USUAL_COST: u64 = 4;
/// A race that takes this much more than that is hard, and waits until the others of its group have had a try.
const FIRST_TRY: u64 = if cfg!(test) { 16 } else { 1 << 17 };
/// A race that is known to be irreversible is tried again only with less than this part of the budget.
const LAST_RETRY: u64 = 64;

/// In a table of each race's group, a race that is filtered or suppressed.
pub const NO_GROUP: u32 = u32::MAX;

impl Criteria {
    /// For all `data` and `order` groups together, and again for the `sync` groups.
    /// With `--all` or `--race`, for each race.
    pub(super) fn budget(&self, events: usize) -> Budget {
        self.scaled(BUDGET_FLOOR + BUDGET_PER_EVENT * events as u64)
    }

    /// For listing the reversals of one race.
    pub(super) fn reversals_budget(&self, events: usize) -> Budget {
        self.scaled(REVERSALS_FLOOR + REVERSALS_PER_EVENT * events as u64)
    }

    fn scaled(&self, work: u64) -> Budget {
        Budget((work as f64 * self.effort) as u64)
    }
}

pub fn distance(race: Race) -> u32 {
    race.second.0 - race.first.0
}

fn usual_cost(race: Race) -> u64 {
    USUAL_COST * u64::from(distance(race))
}

pub struct Decider<'a, 'r> {
    pub reverser: &'a mut Reverser<'r>,
    pub races: &'a [Race],
    /// For each race, an index into the groups.
    pub group_of: &'a [u32],
    /// The length of the trace.
    pub events: usize,
    /// The most for one race.
    pub per_race: u64,
    /// The most for the `sync` groups, and for the others.
    pub total: u64,
}

/// A group whose closest race did not settle it.
struct Open {
    group: usize,
    /// The races still to try, each as its distance above its index.
    queue: VecDeque<u64>,
    /// How many at its front have not been put behind the others.
    untried: usize,
    given_up: Option<Race>,
    /// The first irreversible race, and those that may have only fifo order in their way. That matters only if no race
    /// is reversible, so it is asked last.
    blocked: VecDeque<(Race, Obstacle)>,
    /// The first that has left that list.
    irreversible: Option<(Race, Obstacle)>,
    /// The group's example and decision, once it has them.
    settled: Option<(Race, Decision)>,
}

impl Open {
    fn of(group: usize, races: usize) -> Self {
        let (queue, blocked) = (VecDeque::with_capacity(races), VecDeque::new());
        Self { group, queue, untried: races, given_up: None, blocked, irreversible: None, settled: None }
    }

    fn next_race(&self, races: &[Race]) -> Race {
        self.queue.front().map_or_else(|| self.blocked[0].0, |&next| races[next as u32 as usize])
    }

    fn take_next(&mut self) -> Option<u64> {
        self.untried = self.untried.saturating_sub(1);
        self.queue.pop_front()
    }

    fn put_next_last(&mut self) {
        let next = self.take_next();
        self.queue.extend(next);
    }
}

impl Decider<'_, '_> {
    /// Each group's example is its closest race on entry, and the race that decides it on return.
    pub fn decide(&mut self, groups: &mut [Group], progress: &mut dyn FnMut(f64)) {
        for sync in [false, true] {
            let mut left = self.total;
            let mut open = self.try_closest(groups, sync, &mut left);
            let mut allowance = FIRST_ALLOWANCE;
            while !open.is_empty() && left > 0 {
                progress(1.0 - (open.len() as f64 / groups.len() as f64).min(left as f64 / self.total as f64));
                allowance = allowance.saturating_mul(2);
                self.round(&mut open, allowance, &mut left);
                open.retain_mut(|entry| {
                    let group = &mut groups[entry.group];
                    entry.settled.take().map(|verdict| (group.race, group.decision) = verdict).is_none()
                });
            }
            // The example of an undecided group is a race that is undecided itself.
            for entry in open {
                groups[entry.group].race = entry.next_race(self.races);
            }
        }
    }

    /// As many groups as are sure to get their whole allowance go side by side, so the cores change no result.
    fn round(&mut self, mut open: &mut [Open], allowance: u64, left: &mut u64) {
        while !open.is_empty() {
            let affordable = (left.saturating_sub(1) / allowance).clamp(1, open.len() as u64);
            let batch = open.split_off_mut(..affordable as usize).unwrap_or_default();
            let work = batch.len().saturating_mul(allowance as usize).min(self.events);
            let parts = cores::parts_for(work).min(batch.len());
            let mut reversers: Vec<_> = (0..parts).map(|_| self.reverser.twin()).collect();
            let (batch, purse) = (Mutex::new(batch.iter_mut()), *left);
            let next = || batch.lock().unwrap_or_else(PoisonError::into_inner).next();
            let Self { races, group_of, events, per_race, total, .. } = *self;
            let spent = cores::map_parts(&mut reversers, parts, |_, own| {
                let mut decider = Decider { reverser: &mut own[0], races, group_of, events, per_race, total };
                std::iter::from_fn(next).map(|entry| decider.take_turn(entry, allowance, purse)).sum::<u64>()
            });
            *left -= spent.iter().sum::<u64>();
        }
    }

    /// Returns what it spent.
    fn take_turn(&mut self, entry: &mut Open, allowance: u64, left: u64) -> u64 {
        // A search that runs out starts afresh, so one that is likely to waits for a later round.
        if allowance < left.min(usual_cost(entry.next_race(self.races))) {
            return 0;
        }
        let mut share = allowance.min(left);
        entry.settled = self.work_on(entry, &mut share);
        allowance.min(left) - share
    }

    /// This settles most groups, without a list of their races.
    fn try_closest(&mut self, groups: &mut [Group], sync: bool, left: &mut u64) -> Vec<Open> {
        let mut open = Vec::new();
        let mut entry_of = vec![NO_GROUP; groups.len()];
        for (index, group) in groups.iter_mut().enumerate() {
            if (group.race.kind == RaceKind::Sync) != sync {
                continue;
            }
            let before = *left;
            match attempt(FIRST_ALLOWANCE, left, |budget| self.reverser.decide(group.race, budget)) {
                decision @ Decision::Reversible(_) => group.decision = decision,
                decision @ Decision::Irreversible(_) if group.count == 1 && before - *left < FIRST_ALLOWANCE => {
                    group.decision = decision
                }
                _ => {
                    entry_of[index] = open.len() as u32;
                    open.push(Open::of(index, group.count as usize));
                }
            }
        }
        if !open.is_empty() {
            for (index, (&race, &group)) in self.races.iter().zip(self.group_of).enumerate() {
                if let Some(entry) = entry_of.get(group as usize).and_then(|&entry| open.get_mut(entry as usize)) {
                    entry.queue.push_back(u64::from(distance(race)) << 32 | index as u64);
                }
            }
            open.iter_mut().for_each(|entry| entry.queue.make_contiguous().sort_unstable());
        }
        open
    }

    /// Returns the group's example and decision once it has them.
    fn work_on(&mut self, entry: &mut Open, share: &mut u64) -> Option<(Race, Decision)> {
        while !entry.queue.is_empty() {
            let (race, available) = (entry.next_race(self.races), self.per_race.min(*share));
            let is_first_try = entry.untried > 0 && entry.queue.len() > 1;
            let given = if is_first_try { available.min(FIRST_TRY + usual_cost(race)) } else { available };
            match attempt(given, share, |budget| self.reverser.decide_with_lines(race, budget)) {
                decision @ Decision::Reversible(_) => return Some((race, decision)),
                Decision::Irreversible(obstacle) if obstacle.provisional || entry.blocked.is_empty() => {
                    entry.blocked.push_back((race, obstacle))
                }
                Decision::Irreversible(_) => {}
                Decision::Undecided if given == self.per_race => _ = entry.given_up.get_or_insert(race),
                Decision::Undecided => {
                    // It had plenty for its distance, so it is hard. Let the others go first.
                    if given < available || given > 2 * usual_cost(race) {
                        entry.put_next_last();
                    }
                    return None;
                }
            }
            entry.take_next();
        }
        match entry.given_up {
            Some(race) => Some((race, Decision::Undecided)),
            None => self.best_blocked(entry, share).map(|(race, obstacle)| (race, Decision::Irreversible(obstacle))),
        }
    }

    /// The first race with only fifo order in its way, or else the first of all. Nothing if it takes a later round.
    fn best_blocked(&mut self, entry: &mut Open, share: &mut u64) -> Option<(Race, Obstacle)> {
        while let Some(&(race, mut obstacle)) = entry.blocked.front() {
            if obstacle.provisional {
                let given = self.per_race.min(*share);
                let blame = |budget: &mut Budget| {
                    self.reverser
                        .blame_lines(race, obstacle, budget)
                        .map_or(Decision::Undecided, Decision::Irreversible)
                };
                obstacle = match attempt(given, share, blame) {
                    Decision::Irreversible(obstacle) => obstacle,
                    _ if given < self.per_race / LAST_RETRY => return None,
                    _ => obstacle.finally(false),
                };
            }
            if obstacle.only_fifo {
                return Some((race, obstacle));
            }
            entry.irreversible.get_or_insert((race, obstacle));
            entry.blocked.pop_front();
        }
        entry.irreversible
    }
}

/// Spends at most `limit` of `purse`, and never nothing.
fn attempt(limit: u64, purse: &mut u64, decide: impl FnOnce(&mut Budget) -> Decision) -> Decision {
    let given = limit.min(*purse);
    if given == 0 {
        return Decision::Undecided;
    }
    let mut budget = Budget(given);
    let decision = decide(&mut budget);
    *purse -= if matches!(decision, Decision::Undecided) { given } else { (given - budget.0).max(1) };
    decision
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::findings::{Status, analyze};
    use crate::format::{ReadOptions, read_bytes};
    use crate::trace::random::{Drawn, traces};
    use crate::trace::seeded::for_cases;
    use crate::trace::{Id, Symbols, Trace};

    /// Two messages whose writes race at one site, with some steps between them.
    fn race(handler: &str, site: usize, steps: usize) -> String {
        let [one, other] = ["a", "b"].map(|message| format!("{handler}{site}{message}"));
        let write = format!("write {handler}{site} @ a.c:{site}");
        let between = format!("{one} note step\n").repeat(steps);
        format!(
            "main post {one} {handler}\nmain post {other} {handler}\n{one} begin\n{one} {write}\n{between}{one} end\n\
             {other} begin\n{other} {write}\n{other} end\n"
        )
    }

    /// Each task has its own, so that groups are small and some have no reversible race.
    fn with_many_sites(trace: &Trace) -> Trace {
        let mut symbols = Symbols::clone(trace.symbols());
        let sites: Vec<_> =
            (0..symbols.task_names.len()).map(|task| symbols.sites.push(&format!("a.c:{task}"))).collect();
        let sited = trace.events().map(|(id, event)| (id, event.with_site(Some(sites[event.task().index()]))));
        trace.with_events(symbols.into(), &sited.collect::<Vec<_>>())
    }

    #[test]
    fn a_group_has_the_status_of_its_best_race() {
        let mut seen = [0; Status::ALL.len()];
        for_cases(25, traces(300), |Drawn(trace)| {
            let findings = analyze(
                with_many_sites(&trace),
                &Criteria { all: true, top: usize::MAX, ..Criteria::default() },
                &mut |_, _| {},
            )
            .unwrap();
            for (index, group) in findings.groups.iter().enumerate() {
                let members = || findings.races.iter().flatten().filter(|member| member.group == index);
                let example =
                    members().find(|member| member.race == group.race).map(|member| Status::of(&member.decision));
                let best = members().map(|member| Status::of(&member.decision)).min();
                assert_eq!([best, example], [Some(group.status()); 2]);
                seen[group.status() as usize] += 1;
            }
        });
        assert_eq!(seen.map(|count| count > 0), [true, false, true, true], "{seen:?}");
    }

    #[test]
    fn a_race_that_only_fifo_order_prevents_goes_before_a_closer_irreversible_one() {
        let steps = |task| format!("{task} begin\n{task} write x @ b.c:1\n{task} write y @ a.c:1\n{task} end\n");
        let overlapping = format!("main post c pool\nmain post d pool\n{}{}", steps("c"), steps("d"));
        let text = format!("edpor-trace 1\n.handler line fifo\n{overlapping}{}", race("line", 1, 9));
        let trace = read_bytes("test", text.into_bytes(), &ReadOptions::default()).unwrap().trace;
        let findings = analyze(trace, &Criteria { all: true, ..Criteria::default() }, &mut |_, _| {}).unwrap();
        let groups = findings.groups.iter().map(|group| (group.status(), group.count, distance(group.race)));
        assert_eq!(groups.collect::<Vec<_>>(), [(Status::Reversible, 1, 4), (Status::OnlyFifo, 2, 12)]);
    }

    /// The closest race settles none of them.
    #[test]
    fn groups_that_go_side_by_side_each_get_their_best_race() {
        let fixed = (0..60).map(|site| race("line", site, 0));
        let free = (0..60).step_by(2).map(|site| race("pool", site, 3));
        let text = format!("edpor-trace 1\n.handler line fifo\n{}", fixed.chain(free).collect::<String>());
        let trace = read_bytes("test", text.into_bytes(), &ReadOptions::default()).unwrap().trace;
        assert!(cores::parts_for(trace.len()) > 1);
        let findings = analyze(trace, &Criteria::default(), &mut |_, _| {}).unwrap();
        let count = |status| findings.summary.groups_of(RaceKind::Order, status);
        assert_eq!(Status::ALL.map(count).iter().sum::<usize>(), 60);
        assert_eq!([Status::Reversible, Status::OnlyFifo].map(count), [30, 30]);
    }
}
