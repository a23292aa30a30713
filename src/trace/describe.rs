//! Events in words. Names are as the trace has them, so a caller that prints them makes them safe.

use super::{Event, Op, TargetKind, Trace};

impl Trace {
    /// What an event acts on, such as `size[0..4]` or `draw to ui`. Empty if nothing.
    pub(crate) fn describe_target(&self, event: &Event) -> String {
        let symbols = self.symbols();
        match event.op().target_kind() {
            TargetKind::None => String::new(),
            TargetKind::Task => match symbols.handler_of(event.other_task()).filter(|_| event.op() == Op::Post) {
                Some(handler) => {
                    format!("{} to {}", self.task_name(event.other_task()), symbols.handlers[handler].name)
                }
                None => self.task_name(event.other_task()).to_owned(),
            },
            TargetKind::Location => symbols.location_name(event.location()),
            TargetKind::Mutex => symbols.mutexes[event.mutex()].to_owned(),
            TargetKind::Flag => symbols.flags[event.flag()].to_owned(),
            TargetKind::Text => symbols.texts[event.text()].to_owned(),
        }
    }

    /// The step that an event takes or waits to take, such as `draw read size @ view.c:31`.
    pub(crate) fn describe_step(&self, event: &Event) -> String {
        let site = event.site().map_or_else(String::new, |site| format!("@ {}", &self.symbols().sites[site]));
        let words =
            [self.task_name(event.task()), event.op().unblocked().keyword(), &self.describe_target(event), &site];
        words.into_iter().filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
    }
}
