//! Where a run went wrong: its failed step, or who waits for whom.

use rustc_hash::FxHashMap;

use super::phrase;
use crate::findings::{Bug, describe, rust};
use crate::trace::{EventId, HandlerId, MutexId, Op, Outcome, Progress, TaskId, Trace};

/// The most blocked tasks that a deadlock's picture shows.
const MOST_WAITS: usize = 6;

/// A blocked task.
pub struct Wait {
    pub blocked: EventId,
    /// The step that took the mutex, or the last one of the task that must end first.
    pub obstacle: Option<EventId>,
    /// The post of a message that is waited for and cannot begin.
    pub post: Option<EventId>,
    pub waiter: String,
    /// Such as `for mutex lock, which main holds`.
    pub predicament: String,
}

/// The first `fail`, else the first `exit`, else the last event.
pub fn failure(trace: &Trace) -> Option<EventId> {
    match [Op::Fail, Op::Exit].into_iter().find(|&op| trace.count(op) > 0) {
        Some(op) => trace.events().find(|(_, event)| event.op() == op).map(|(id, _)| id),
        None => trace.len().checked_sub(1).map(|last| EventId(last as u32)),
    }
}

/// The failed step, or the blocked ones.
pub fn ends(bug: &Bug) -> Vec<EventId> {
    match bug.outcome {
        Outcome::Deadlock => waits(&bug.run.trace).0.iter().map(|wait| wait.blocked).collect(),
        _ => failure(&bug.run.trace).into_iter().collect(),
    }
}

/// The waits that explain a deadlock best, and how many others there are.
pub fn waits(trace: &Trace) -> (Vec<Wait>, usize) {
    let (holders, running) = (holders(trace), running_messages(trace));
    let obstacle = |blocked: EventId| {
        let event = trace.event(blocked);
        match event.op() {
            Op::BlockedLock => holders.get(&event.mutex()).copied(),
            Op::BlockedJoin => {
                let joined = event.other_task();
                let in_its_way = || running.get(&trace.handler_of(joined)?).copied();
                trace.task(joined).last.get().or_else(in_its_way)
            }
            _ => None,
        }
    };
    let blocked = trace.tasks().filter(|(_, task)| task.progress == Progress::Blocked);
    let blocked = blocked.filter_map(|(_, task)| task.last.get()).filter(|&id| !rust::waits_for_own_poll(trace, id));
    let mut blocked: Vec<_> = blocked.map(|id| (id, obstacle(id))).collect();
    // Tasks that hold others up come first, so a cycle is ahead of those that only queue behind it.
    let mut waiters: FxHashMap<TaskId, usize> = FxHashMap::default();
    for obstacle in blocked.iter().filter_map(|&(_, obstacle)| obstacle) {
        *waiters.entry(trace.event(obstacle).task()).or_default() += 1;
    }
    blocked.sort_by_key(|&(id, _)| (!waiters.contains_key(&trace.event(id).task()), id));
    let others = blocked.len().saturating_sub(MOST_WAITS);
    (blocked.into_iter().take(MOST_WAITS).map(|(id, obstacle)| Wait::new(trace, id, obstacle)).collect(), others)
}

impl Wait {
    fn new(trace: &Trace, blocked: EventId, obstacle: Option<EventId>) -> Self {
        let event = trace.event(blocked);
        let (waiter, target) = (phrase::task(trace, event.task()), phrase::target(trace, blocked));
        let culprit = obstacle.map(|obstacle| phrase::task(trace, trace.event(obstacle).task()));
        let joined = (event.op() == Op::BlockedJoin).then(|| trace.task(event.other_task()));
        let post = joined.filter(|task| task.progress == Progress::Waiting).and_then(|task| task.creator.get());
        let predicament = match (event.op(), culprit) {
            (Op::BlockedLock, Some(holder)) => format!("for mutex {target}, which {holder} holds"),
            (Op::BlockedJoin, Some(busy)) if post.is_some() => {
                format!("for the end of {target}, which cannot begin while {busy} has its handler")
            }
            _ if describe::is_spin(trace, blocked) => match describe::spun_on(trace, blocked) {
                Some(name) => format!("in a loop that reads {}, and that no task can end", phrase::clean(&name)),
                None => "in a loop that no task can end".to_owned(),
            },
            _ if rust::awaited(trace, blocked).is_some() => format!("for {target}"),
            (Op::BlockedWait, _) if describe::target(trace, blocked) != describe::name(trace, blocked) => {
                format!("on {target}, and no task wakes it")
            }
            (Op::BlockedWait, _) => format!("for flag {target}, which no task has signalled"),
            _ => format!("for the end of {target}"),
        };
        Self { blocked, obstacle, post, waiter, predicament }
    }
}

/// The step that took each mutex that is held at the end.
fn holders(trace: &Trace) -> FxHashMap<MutexId, EventId> {
    let mut holders = FxHashMap::default();
    if trace.count(Op::BlockedLock) > 0 {
        for (id, event) in trace.events() {
            match event.op() {
                Op::Lock | Op::Trylock => _ = holders.entry(event.mutex()).or_insert(id),
                Op::Unlock => _ = holders.remove(&event.mutex()),
                _ => {}
            }
        }
    }
    holders
}

/// The last event of the message that has each handler at the end.
fn running_messages(trace: &Trace) -> FxHashMap<HandlerId, EventId> {
    let unfinished = trace.tasks().filter(|(_, task)| task.progress != Progress::Ended);
    unfinished.filter_map(|(id, task)| Some((trace.handler_of(id)?, task.last.get()?))).collect()
}
