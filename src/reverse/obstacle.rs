//! Why a race cannot be reversed, in words.

use super::graph::Graph;
use super::saturate::Clash;
use crate::trace::{MutexId, TaskId, Trace};

#[derive(Clone, Copy, Debug)]
pub struct Obstacle {
    /// It could be reversed if every handler were `any`.
    pub only_fifo: bool,
    /// Whether that is so has not been asked yet. See [`super::Reverser::decide_with_lines`].
    pub provisional: bool,
    cause: Cause,
}

#[derive(Clone, Copy, Debug)]
enum Cause {
    Behind { unfinished: TaskId, victim: TaskId },
    Overlap(TaskId, TaskId),
    Held(MutexId),
    Tangle(Option<(TaskId, TaskId)>),
}

impl Obstacle {
    fn new(cause: Cause) -> Self {
        Self { only_fifo: false, provisional: false, cause }
    }

    pub(super) fn overlap(first: TaskId, second: TaskId) -> Self {
        Self::new(Cause::Overlap(first, second))
    }

    pub(super) fn behind(unfinished: TaskId, victim: TaskId) -> Self {
        Self::new(Cause::Behind { unfinished, victim })
    }

    pub(super) fn of(graph: &Graph, clash: Clash) -> Self {
        let task = |actor| graph.actor(actor).task;
        let cause = match clash {
            Clash::Behind { unfinished, victim } => {
                Cause::Behind { unfinished: task(unfinished), victim: task(victim) }
            }
            Clash::Overlap(a, b) => Cause::Overlap(task(a), task(b)),
            Clash::Held(mutex) => Cause::Held(mutex),
            Clash::Tangle(pair) => Cause::Tangle(pair.map(|(a, b)| (task(a), task(b)))),
        };
        Self::new(cause)
    }

    pub fn finally(self, only_fifo: bool) -> Self {
        Self { only_fifo, provisional: false, ..self }
    }

    /// One sentence, with names from the trace as they are.
    pub fn describe(&self, trace: &Trace) -> String {
        let symbols = trace.symbols();
        let name = |task| trace.task_name(task);
        let handler = |task| trace.handler_of(task).map_or("", |handler| &symbols.handlers[handler].name);
        match self.cause {
            Cause::Behind { unfinished, victim } => {
                let rule = if self.only_fifo { "the fifo order of handler" } else { "handler" };
                format!(
                    "The second event needs {}, but {rule} {} runs {} first, which cannot end without the first event.",
                    name(victim),
                    handler(victim),
                    name(unfinished)
                )
            }
            Cause::Overlap(a, b) => format!(
                "The second event needs both {} and {} to have begun, neither can end without the first event, \
                 and handler {} runs one message at a time.",
                name(a),
                name(b),
                handler(a)
            ),
            Cause::Held(mutex) => format!(
                "The second event needs an earlier holder of {} to have taken it, and that holder cannot release it without the first event.",
                &symbols.mutexes[mutex]
            ),
            Cause::Tangle(Some((a, b))) => format!(
                "Whichever of {} and {} handler {} runs first, no order {}reaches the second event without the first.",
                name(a),
                name(b),
                handler(a),
                if self.only_fifo { "that keeps to the fifo queues " } else { "" }
            ),
            Cause::Tangle(None) => {
                "No order that the handlers can follow reaches the second event without the first.".to_owned()
            }
        }
    }
}
