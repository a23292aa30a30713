//! `abort` and `exit` say nothing of their cause, and are often in a helper such as `die`. Its callers tell more.

use std::sync::Arc;

use super::references::Modules;
use crate::trace::{Event, EventId, Events, Id, Op, Trace, Value};

/// Stands before each caller's site in the value of such a `fail`.
pub const CALLED_FROM: &str = "called from ";

/// Each `fail` of that kind that has callers, with them as a value. The trace still has its addresses.
pub(super) fn of_failures(trace: &Trace, modules: &Modules, folder: &str) -> Vec<(EventId, String)> {
    let symbols = trace.symbols();
    let callers = |(id, event): (EventId, &Event)| {
        let text = &symbols.texts[event.text()];
        let site = event.site().filter(|_| text == "abort" || text.starts_with("exit with status "))?;
        let sites = modules.callers(&symbols.sites[site], folder);
        let calls: Vec<String> = sites.iter().map(|site| format!("{CALLED_FROM}{site}")).collect();
        (!calls.is_empty()).then(|| (id, calls.join(", ")))
    };
    trace.events().filter(|(_, event)| event.op() == Op::Fail).take(trace.count(Op::Fail)).filter_map(callers).collect()
}

pub(super) fn with_values(trace: Trace, values: Vec<(EventId, String)>) -> Trace {
    if values.is_empty() {
        return trace;
    }
    let mut symbols = (**trace.symbols()).clone();
    let mut events: Vec<Event> = trace.event_slices().flatten().copied().collect();
    for (id, text) in values {
        events[id.index()] = events[id.index()].with_value(Some(Value::Text(symbols.texts.push(&text))));
    }
    let changed = Trace::new(Arc::new(symbols), Events::Owned(events), trace.declared_outcome());
    let mut changed = changed.expect("values do not make a trace impossible");
    changed.log_lines = trace.log_lines;
    changed
}
