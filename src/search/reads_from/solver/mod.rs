//! The largest prefixes of a behaviour that can be executed and leave a wanted state.
//!
//! A set of nodes that cannot be executed has a *core*: nodes that no executable part of it has all of. So the search
//! starts from all that the goal allows, and for each core leaves out one node in turn. Every executable prefix that
//! meets the goal lies within one of the sets that it ends with.

mod bound;
mod simulate;
mod sort;

pub use bound::{Bound, mark_future, mark_past};
use sort::{Sorted, Sorter};

use super::behaviour::{Behaviour, VersionId};
use crate::reverse::Budget;
use crate::reverse::graph::NodeId;
use crate::trace::MutexId;

#[derive(Clone, Debug, Default)]
pub struct Goal {
    /// These must run, even if they are untaken steps.
    pub needs: Vec<NodeId>,
    /// These must not.
    pub avoids: Vec<NodeId>,
    /// Each must be the last of its cell.
    pub last_versions: Vec<VersionId>,
    /// It must be free at the end.
    pub free_mutex: Option<MutexId>,
    /// The version must not end at this level.
    pub avoided_level: Option<(VersionId, i64)>,
    /// Whether a prefix is larger for a `begin` or a `lock` that nothing follows.
    pub wants_bare_steps: bool,
}

pub struct OutOfBudget;

/// Holds only working memory.
#[derive(Default)]
pub struct Solver {
    bound: Bound,
    sorter: Sorter,
}

impl Solver {
    /// An order of some prefix that meets the goal.
    pub fn any(
        &mut self,
        run: &Behaviour,
        goal: &Goal,
        budget: &mut Budget,
    ) -> Result<Option<Vec<NodeId>>, OutOfBudget> {
        Ok(self.search(run, goal, 1, budget)?.pop())
    }

    /// An order of each largest prefix that meets the goal.
    pub fn largest(
        &mut self,
        run: &Behaviour,
        goal: &Goal,
        budget: &mut Budget,
    ) -> Result<Vec<Vec<NodeId>>, OutOfBudget> {
        self.search(run, goal, usize::MAX, budget)
    }

    fn search(
        &mut self,
        run: &Behaviour,
        goal: &Goal,
        most: usize,
        budget: &mut Budget,
    ) -> Result<Vec<Vec<NodeId>>, OutOfBudget> {
        let (mut found, mut open) = (Found::default(), Vec::new());
        self.try_goal(run, goal, &mut found, &mut open, budget)?;
        while found.orders.len() < most
            && let Some(goal) = open.pop()
        {
            self.try_goal(run, &goal, &mut found, &mut open, budget)?;
        }
        Ok(found.orders)
    }

    /// Finds an order of all that the goal allows, or splits the goal into narrower ones.
    fn try_goal(
        &mut self,
        run: &Behaviour,
        goal: &Goal,
        found: &mut Found,
        open: &mut Vec<Goal>,
        budget: &mut Budget,
    ) -> Result<(), OutOfBudget> {
        spend(budget, (1 + found.sets.len()) * run.graph.nodes.len())?;
        if !self.bound.tighten(run, goal, budget)? || found.holds(&self.bound.possible) {
            return Ok(());
        }
        match self.sorter.sort(run, goal, &self.bound.possible, budget)? {
            Sorted::Order(order) => found.add(&self.bound.possible, order),
            Sorted::Core(core) => self.split(goal, core, open),
        }
        Ok(())
    }

    /// One goal for each node of the core: without it, but with the later ones. The latest is tried first.
    fn split(&self, goal: &Goal, mut core: Vec<NodeId>, open: &mut Vec<Goal>) {
        core.retain(|&id| !self.bound.needed[id as usize]);
        core.sort_unstable();
        core.dedup();
        for (index, &left_out) in core.iter().enumerate() {
            let mut narrower = goal.clone();
            narrower.avoids.push(left_out);
            narrower.needs.extend(&core[index + 1..]);
            open.push(narrower);
        }
    }
}

#[inline]
pub fn spend(budget: &mut Budget, work: usize) -> Result<(), OutOfBudget> {
    if budget.spend(work) { Ok(()) } else { Err(OutOfBudget) }
}

/// No set here is a part of another.
#[derive(Default)]
struct Found {
    sets: Vec<Vec<bool>>,
    orders: Vec<Vec<NodeId>>,
}

impl Found {
    fn holds(&self, nodes: &[bool]) -> bool {
        self.sets.iter().any(|set| is_part(nodes, set))
    }

    fn add(&mut self, nodes: &[bool], order: Vec<NodeId>) {
        for index in (0..self.sets.len()).rev() {
            if is_part(&self.sets[index], nodes) {
                self.sets.remove(index);
                self.orders.remove(index);
            }
        }
        self.sets.push(nodes.to_vec());
        self.orders.push(order);
    }
}

fn is_part(part: &[bool], whole: &[bool]) -> bool {
    part.iter().zip(whole).fold(true, |is_part, (&in_part, &in_whole)| is_part & (in_whole | !in_part))
}
