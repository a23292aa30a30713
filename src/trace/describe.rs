//! Events in words. Names are as the trace has them, so a caller that prints them makes them safe.

use super::{Event, Op, TargetKind, Trace};

impl Trace {
    /// What an event acts on: a location, a mutex, a flag, a task, a text or a choice.
    pub(crate) fn describe_target(&self, event: &Event) -> Option<String> {
        let symbols = self.symbols();
        Some(match event.op().target_kind() {
            TargetKind::None => return None,
            TargetKind::Task => self.task_name(event.other_task()).to_owned(),
            TargetKind::Location => symbols.location_name(event.location()),
            TargetKind::Mutex => symbols.mutexes[event.mutex()].to_owned(),
            TargetKind::Flag => symbols.flags[event.flag()].to_owned(),
            TargetKind::Text => symbols.texts[event.text()].to_owned(),
            TargetKind::Choice => event.choice()?.to_string(),
            TargetKind::Count => event.target().to_string(),
        })
    }

    /// The step that an event takes or waits to take, such as `draw read size @ view.c:31`.
    pub(crate) fn describe_step(&self, event: &Event) -> String {
        let symbols = self.symbols();
        let handler = (event.op() == Op::Post).then(|| self.handler_of(event.other_task())).flatten();
        let words = [
            Some(format!("{} {}", self.task_name(event.task()), event.op().unblocked().keyword())),
            self.describe_target(event),
            handler.map(|handler| format!("to {}", symbols.handlers[handler].name)),
            event.site().map(|site| format!("@ {}", &symbols.sites[site])),
        ];
        words.into_iter().flatten().collect::<Vec<_>>().join(" ")
    }
}
