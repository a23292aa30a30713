//! What each handler was doing at any point of a trace.

use std::sync::OnceLock;

use crate::trace::{EventId, HandlerId, Id, Line, Progress, TaskId, Trace};

/// Built on first use.
#[derive(Debug, Default)]
pub struct Timetable(OnceLock<Entries>);

/// Sorted lists of a handler or line, an event, and its message.
#[derive(Debug)]
struct Entries {
    begins: Vec<(u32, EventId, TaskId)>,
    posts: Vec<(u32, EventId, TaskId)>,
}

impl Timetable {
    /// The message that the handler is in the middle of just before `event`.
    pub fn running_at(&self, trace: &Trace, handler: HandlerId, event: EventId) -> Option<TaskId> {
        latest_before(&self.entries(trace).begins, handler.index() as u32, event).filter(|&message| {
            let info = trace.task(message);
            info.progress != Progress::Ended || info.last.get().is_some_and(|end| end >= event)
        })
    }

    /// The last of the messages that wait in the line just before `event` and were posted before `message`.
    pub fn waiting_ahead(&self, trace: &Trace, line: Line, message: TaskId, event: EventId) -> Option<TaskId> {
        let limit = trace.task(message).creator.get().map_or(event, |post| post.min(event));
        latest_before(&self.entries(trace).posts, line.0, limit)
            .filter(|&ahead| trace.task(ahead).first.get().is_none_or(|begin| begin >= event))
    }

    fn entries(&self, trace: &Trace) -> &Entries {
        self.0.get_or_init(|| {
            let (mut begins, mut posts) = (Vec::new(), Vec::new());
            for (task, info) in trace.tasks() {
                begins.extend(
                    trace.handler_of(task).zip(info.first.get()).map(|(handler, begin)| (handler.0, begin, task)),
                );
                posts.extend(
                    trace.symbols().queue_of(task).zip(info.creator.get()).map(|(line, post)| (line.0, post, task)),
                );
            }
            begins.sort_unstable();
            posts.sort_unstable();
            Entries { begins, posts }
        })
    }
}

fn latest_before(entries: &[(u32, EventId, TaskId)], key: u32, event: EventId) -> Option<TaskId> {
    let before = &entries[..entries.partition_point(|entry| (entry.0, entry.1) < (key, event))];
    before.last().filter(|entry| entry.0 == key).map(|entry| entry.2)
}
