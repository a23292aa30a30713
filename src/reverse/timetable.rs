//! What each handler was doing at any point of a trace.

use std::sync::OnceLock;

use crate::trace::{EventId, HandlerId, Id, Line, Progress, TaskId, Trace};

/// Built on first use.
#[derive(Debug, Default)]
pub struct Timetable(OnceLock<Entries>);

/// The messages of each handler by their `begin`, and those of each line by their post.
#[derive(Debug)]
struct Entries {
    begins: Vec<Vec<(EventId, TaskId)>>,
    posts: Vec<Vec<(EventId, TaskId)>>,
}

impl Timetable {
    /// The message that the handler is in the middle of just before `event`.
    pub fn running_at(&self, trace: &Trace, handler: HandlerId, event: EventId) -> Option<TaskId> {
        latest_before(&self.entries(trace).begins[handler.index()], event).filter(|&message| {
            let info = trace.task(message);
            info.progress != Progress::Ended || info.last.get().is_some_and(|end| end >= event)
        })
    }

    /// The last of the messages that wait in the line just before `event` and were posted before `message`.
    pub fn waiting_ahead(&self, trace: &Trace, line: Line, message: TaskId, event: EventId) -> Option<TaskId> {
        let limit = trace.task(message).creator.get().map_or(event, |post| post.min(event));
        latest_before(&self.entries(trace).posts[line.0 as usize], limit)
            .filter(|&ahead| trace.task(ahead).first.get().is_none_or(|begin| begin >= event))
    }

    fn entries(&self, trace: &Trace) -> &Entries {
        self.0.get_or_init(|| {
            let symbols = trace.symbols();
            let mut begins = vec![Vec::new(); symbols.handlers.len()];
            let mut posts = vec![Vec::new(); symbols.line_count()];
            for (task, info) in trace.tasks() {
                if let Some((handler, begin)) = trace.handler_of(task).zip(info.first.get()) {
                    begins[handler.index()].push((begin, task));
                }
                if let Some((line, post)) = symbols.queue_of(task).zip(info.creator.get()) {
                    posts[line.0 as usize].push((post, task));
                }
            }
            begins.iter_mut().chain(&mut posts).for_each(|list| list.sort_unstable_by_key(|&(event, _)| event));
            Entries { begins, posts }
        })
    }
}

fn latest_before(entries: &[(EventId, TaskId)], event: EventId) -> Option<TaskId> {
    entries[..entries.partition_point(|entry| entry.0 < event)].last().map(|entry| entry.1)
}
