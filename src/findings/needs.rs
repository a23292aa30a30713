//! The unusual things, such as a timeout, that a run went through on its way to a bug.

use rustc_hash::FxHashSet;

use super::{Bug, describe, overtaking, rust};
use crate::trace::{Op, Table};

/// A runtime tells of each in a `note` that starts with this.
const MARK: &str = "needs: ";

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Need<'a> {
    pub text: &'a str,
    pub site: Option<&'a str>,
}

impl Bug {
    /// Those among the steps of its schedule, each once. The timeouts of a reversal are those of its capture.
    pub fn needs(&self) -> Vec<Need<'_>> {
        if !self.reversal.is_empty() {
            return Vec::new();
        }
        let trace = &*self.run.trace;
        let mut steps_left = Table::filled(0, trace.symbols().task_names.len());
        self.steps.strides().iter().for_each(|&(task, count)| steps_left[task] += count);
        let site_of = |id| describe::site(trace, id).filter(|site| !rust::is_inside(site));
        let overtaken = overtaking::need(&self.run, |task| steps_left[task] > 0);
        let first = overtaken.map(|(text, id)| Need { text, site: site_of(id) });
        let (mut needs, mut seen) = (Vec::from_iter(first), FxHashSet::default());
        for (id, event) in trace.events() {
            let Some(left) = u32::checked_sub(steps_left[event.task()], 1) else { continue };
            steps_left[event.task()] = left;
            if event.op() == Op::Note
                && let Some(text) = trace.symbols().texts[event.text()].strip_prefix(MARK)
            {
                let need = Need { text, site: site_of(id) };
                needs.extend(seen.insert(need).then_some(need));
            }
        }
        needs
    }
}
