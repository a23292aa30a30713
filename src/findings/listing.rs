//! Ranks decided groups, counts them, and keeps those that the report lists.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::model::Focus;
use super::selector::NoSuchFinding;
use super::sources::SourceRoot;
use super::{Criteria, Findings, Group, RaceSelector, Recognizer, Status};
use crate::order::RaceKind;
use crate::trace::TaskId;

impl Findings {
    /// Takes every group. The bugs are already there.
    pub(super) fn list(&mut self, mut groups: Vec<Group>, criteria: &Criteria) -> Result<(), NoSuchFinding> {
        self.recognize(&mut groups, criteria);
        self.rank(&mut groups);
        self.count(&groups, criteria);

        let chosen = match criteria.race {
            None => Ok(None),
            Some(RaceSelector::Number(number)) if number <= groups.len() => Ok(Some(number - 1)),
            Some(RaceSelector::Number(number)) => Err(NoSuchFinding::Group(number, groups.len())),
            Some(RaceSelector::Events(first, second)) => {
                let at = groups.iter().position(|group| (group.race.first, group.race.second) == (first, second));
                at.map(Some).ok_or(NoSuchFinding::Events(first.0, second.0))
            }
        };
        if let Ok(Some(index)) = chosen {
            (self.groups, self.focus) = (vec![groups.swap_remove(index)], Some(Focus::Race));
        } else {
            groups.retain(|group| criteria.lists(group));
            self.summary.beyond_top = groups.len().saturating_sub(criteria.top);
            groups.truncate(criteria.top);
            groups.shrink_to_fit();
            self.groups = groups;
        }
        match criteria.bug {
            Some(number) if (1..=self.bugs.len()).contains(&number) => self.focus = Some(Focus::Bug(number - 1)),
            Some(number) => return Err(NoSuchFinding::Bug(number, self.bugs.len())),
            None => {}
        }
        chosen.map(drop)
    }

    fn recognize(&mut self, groups: &mut [Group], criteria: &Criteria) {
        if criteria.baseline.is_none() && matches!(criteria.sources, SourceRoot::None) {
            return;
        }
        let mut recognizer = Recognizer::new(criteria);
        let mut identities: Vec<_> = self.bugs.iter().map(|bug| recognizer.add_bug(bug)).collect();
        identities.extend(groups.iter().map(|group| recognizer.add_race(&group.run.trace, group.race, group.status())));
        let of_bugs = self.bugs.iter_mut().map(|bug| (&mut bug.anchor, &mut bug.known));
        let of_groups = groups.iter_mut().map(|group| (&mut group.anchor, &mut group.known));
        for ((anchor, known), identity) in of_bugs.chain(of_groups).zip(identities) {
            (*anchor, *known) = (identity.anchor, recognizer.knows(identity));
        }
    }

    /// Groups that are not listed are ranked too, so that listing more changes no number.
    fn rank(&self, groups: &mut [Group]) {
        let in_trouble: Vec<TaskId> = match (&self.run, self.bugs.first()) {
            (Some(run), Some(bug)) => bug.events().iter().take(16).map(|&id| run.trace.event(id).task()).collect(),
            _ => Vec::new(),
        };
        let tier = |group: &Group| {
            let [first, second] = [group.race.first, group.race.second].map(|id| group.run.trace.event(id));
            let status = group.status();
            let same_value = first.op().writes()
                && second.op().writes()
                && first.value().is_some()
                && first.value() == second.value();
            let far_from_bug = !in_trouble.contains(&first.task()) && !in_trouble.contains(&second.task());
            let ordered = status.max(Status::Undecided);
            (group.race.kind == RaceKind::Sync, ordered, group.known, group.internal, status, same_value, far_from_bug)
        };
        groups.sort_by_cached_key(|group| {
            (tier(group), Reverse(group.count), group.race.second, group.race.first, group.fingerprint)
        });

        // Two tasks that race often do so on many fields. Each pair gets a turn before any gets another.
        let mut turns: FxHashMap<_, u32> = FxHashMap::default();
        for group in groups.iter_mut() {
            let [one, other] = [group.race.first, group.race.second].map(|id| group.run.trace.event(id).task());
            let turn = turns.entry((tier(group), one.min(other), one.max(other))).or_default();
            *turn += 1;
            group.number = *turn as usize;
        }
        drop(turns);
        groups.sort_by_cached_key(|group| (tier(group), group.number));
        groups.iter_mut().zip(1..).for_each(|(group, number)| group.number = number);
    }

    fn count(&mut self, groups: &[Group], criteria: &Criteria) {
        let summary = &mut self.summary;
        let mut known = 0;
        for group in groups {
            let (kind, status) = (group.race.kind, group.status());
            summary.races[kind as usize] += group.count;
            summary.groups[kind as usize][status as usize] += 1;
            if group.internal {
                summary.internal_races[kind as usize] += group.count;
                summary.internal_groups[kind as usize][status as usize] += 1;
                summary.unshown_internal += usize::from(!criteria.lists(group));
            } else {
                summary.unshown[kind as usize][status as usize] += usize::from(!criteria.lists(group));
            }
            let counts = !group.known && criteria.fails_on(kind, group.internal);
            summary.failing += usize::from(counts && status == Status::Reversible);
            summary.unsure += usize::from(counts && status == Status::Undecided);
            known += usize::from(group.known && status <= Status::Undecided && criteria.lists(group));
        }
        summary.known = criteria.baseline.as_ref().map(|_| known);
    }
}
