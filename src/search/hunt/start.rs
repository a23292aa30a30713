//! The steps with which all runs of the hunt begin, so that the recorder can keep its snapshot of a long start.
//!
//! They end before the first race or choice that any run has shown, so no other order of them is known to matter.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::search::leads::open_choices;
use crate::search::{Examined, Plan};
use crate::trace::{Event, EventId, Id, Op, Steps, Trace};

pub struct Start {
    first_run: Arc<Trace>,
    length: usize,
}

impl Start {
    /// It has no steps if the run has no skips, and so no long start.
    pub fn of(run: &Examined, can_be_followed: bool) -> Self {
        let is_long = run.trace.count(Op::Skip) > 0 && run.trace.is_complete() && can_be_followed;
        Self { first_run: Arc::clone(&run.trace), length: if is_long { run.trace.len() } else { 0 } }
    }

    pub fn has_steps(&self) -> bool {
        self.length > 0
    }

    pub fn plan(&self) -> Plan {
        Plan::along(Arc::clone(&self.first_run), Steps::recorded(&self.first_run, self.length))
    }

    pub fn end_before_forks_of(&mut self, run: &Examined) {
        if self.has_steps() {
            let races = run.order.races().iter().map(|race| race.first);
            let forks = races.chain(open_choices(&run.trace)).chain(post_that_may_deadlock(&run.trace));
            self.length = forks.map(Id::index).fold(self.length, usize::min);
        }
    }

    /// A reversal may have to change more than what follows its race, such as the order of a handler's messages.
    pub fn end_where_it_departs(&mut self, plan: &Plan) {
        let both = plan.source.events().zip(plan.steps.tasks()).take(self.length);
        self.length = both.take_while(|((_, recorded), planned)| recorded.task() == *planned).count();
    }
}

/// Without any race, a message that waits can hold up one that went before it in this run. The first message is safe
/// from those that come of it.
fn post_that_may_deadlock(trace: &Trace) -> Option<EventId> {
    let events = || trace.events().map(|(_, event)| event);
    let waits = |event: &&Event| matches!(event.op().unblocked(), Op::Join | Op::Wait);
    let mut waiting =
        events().filter(waits).map(Event::task).filter(|&task| trace.handler_of(task).is_some()).peekable();
    waiting.peek()?;
    let mut posts = trace.events().filter(|(_, event)| event.op() == Op::Post);
    let (first_post, event) = posts.next()?;
    let mut offspring = FxHashSet::from_iter([event.other_task()]);
    for creation in events().filter(|event| event.op().creates_task()) {
        if offspring.contains(&creation.task()) {
            offspring.insert(creation.other_task());
        }
    }
    if waiting.all(|task| offspring.contains(&task)) { posts.next().map(|(id, _)| id) } else { Some(first_post) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::{ReadOptions, read_bytes};
    use crate::search::{Options, Search, StrategyKind};

    /// The steps that the first run and each of many plans have in common.
    fn shared_steps(events: &str) -> usize {
        let text = format!("edpor-trace 3\n{}\n.outcome ok\n", events.replace("; ", "\n"));
        let trace = Arc::new(read_bytes("run", text.into_bytes(), &ReadOptions::default()).unwrap().trace);
        let mut hunt = Search::new(Options { strategy: StrategyKind::Hunt, ..Options::default() });
        hunt.absorb(&mut hunt.examiner().examine(Arc::clone(&trace), None));
        let shared_with = |plan: Plan| {
            plan.steps.tasks().zip(trace.events()).take_while(|(task, (_, event))| *task == event.task()).count()
        };
        (0..50).map(|_| shared_with(hunt.next_plan(0).unwrap())).min().unwrap()
    }

    #[test]
    fn every_plan_keeps_what_comes_before_the_first_race() {
        let racing = "a write x; a end; b write x; b end; c end";
        assert_eq!(shared_steps(&format!("m spawn a; m spawn b; m spawn c; m end; c skip 9000; {racing}")), 5);
        let in_message = "m post i h; m end; i begin; i skip 9000; i spawn a; i spawn b; i spawn c; i end";
        assert_eq!(shared_steps(&format!("{in_message}; {racing}")), 8);
        assert_eq!(shared_steps(&format!("m spawn a; m spawn b; m spawn c; m end; {racing}")), 0);
    }

    #[test]
    fn messages_that_may_deadlock_are_left_to_take_any_order() {
        let messages = "p begin; p signal k; p end; q begin; q wait k; q end";
        assert_eq!(shared_steps(&format!("m skip 9000; m post p h; m post q h; m end; {messages}")), 1);
        let joining = "m post i h; m end; i begin; i skip 9000; i spawn a; a end; i join a; i end";
        assert_eq!(shared_steps(joining), 8);
    }
}
