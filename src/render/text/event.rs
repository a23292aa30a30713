//! The events of one finding, each with its calls, its task and the chain of posts that led there.

use std::io::{self, Write};

use rustc_hash::FxHashSet;

use super::style::{FAINT, PLACE, STRONG, field};
use crate::findings::describe;
use crate::findings::words::shown;
use crate::order::Race;
use crate::render::stack::{StackLine, fold};
use crate::trace::{EventId, TaskId, Trace};

/// A longer chain shows its nearest links, its last, and the one at which it meets the other event's.
const WHOLE_CHAIN: usize = 5;
const NEAREST_LINKS: usize = 3;
/// A chain may be as long as the trace, so it is followed only this far.
const LONGEST_WALK: usize = 1000;

/// It tells once how each task came to be.
pub struct EventWriter<'a> {
    pub out: &'a mut dyn Write,
    /// By name, which a task has in both runs of a bug.
    told: FxHashSet<String>,
}

impl<'a> EventWriter<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        Self { out, told: FxHashSet::default() }
    }

    pub fn event(&mut self, label: &str, trace: &Trace, id: EventId) -> io::Result<()> {
        self.action(label, trace, id)?;
        self.origin(trace, trace.event(id).task(), None)
    }

    /// The second chain stops where it meets the first, which is where the order was given up.
    pub fn race(&mut self, trace: &Trace, race: Race) -> io::Result<()> {
        let [first, second] = [race.first, race.second].map(|id| trace.event(id).task());
        let above: FxHashSet<TaskId> = lineage(trace, first).collect();
        self.action("first", trace, race.first)?;
        self.origin(trace, first, lineage(trace, second).find(|task| above.contains(task)))?;
        self.event("second", trace, race.second)
    }

    /// The event with its task and its calls, without the chain.
    pub fn action(&mut self, label: &str, trace: &Trace, id: EventId) -> io::Result<()> {
        let action = describe::action(trace, id);
        let line = describe::log_line(trace, id).map(|line| format!(", log line {line}")).unwrap_or_default();
        let number = format_args!("{FAINT}(event {}{line}){FAINT:#}", id.0);
        field(self.out, label, format_args!("{STRONG}{}{STRONG:#}{}  {number}", shown(&action), at(trace, id)))?;
        let locks = describe::held_locks(trace, id).into_iter().filter_map(|lock| describe::name(trace, lock));
        let locks = locks.collect::<Vec<_>>().join(", ");
        let holding = if locks.is_empty() { locks } else { format!(", holding {}", shown(&locks)) };
        field(self.out, "", format_args!("in {}{holding}", task(trace, trace.event(id).task())))?;
        self.stack(&fold(describe::stack(trace, id)))
    }

    /// What the bytes of an access are part of, and who allocated them.
    pub fn memory(&mut self, trace: &Trace, id: EventId) -> io::Result<()> {
        if let Some(memory) = describe::memory(trace, id) {
            field(self.out, "memory", shown(&memory))?;
            let recorded = describe::target(trace, id).unwrap_or_default();
            field(self.out, "", format_args!("{FAINT}recorded as {}{FAINT:#}", shown(&recorded)))?;
        }
        let Some(block) = describe::block(trace, id) else { return Ok(()) };
        let owner = describe::allocator(trace, id);
        field(self.out, "allocated", format_args!("by {}", owner.map_or("a task".to_owned(), |it| task(trace, it))))?;
        self.stack(&fold(&block.stack))?;
        owner.map_or(Ok(()), |owner| self.origin(trace, owner, None))
    }

    /// The link whose task is `meeting` is shown even in the middle of a long chain.
    fn origin(&mut self, trace: &Trace, start: TaskId, meeting: Option<TaskId>) -> io::Result<()> {
        let untold = lineage(trace, start).take_while(|&task| self.told.insert(trace.task_name(task).to_owned()));
        let chain: Vec<EventId> = untold.filter_map(|task| trace.task(task).creator.get()).collect();
        let mut skipped = 0;
        for (index, &id) in chain.iter().enumerate().take(LONGEST_WALK) {
            let creator = trace.event(id).task();
            let is_in_the_middle = chain.len() > WHOLE_CHAIN && index >= NEAREST_LINKS && index + 1 < chain.len();
            if is_in_the_middle && Some(creator) != meeting {
                skipped += 1;
                continue;
            }
            if skipped > 0 {
                field(self.out, "", format_args!("  {FAINT}... {} more ...{FAINT:#}", std::mem::take(&mut skipped)))?;
            }
            let (how, by) = (describe::creation(trace, id), task(trace, creator));
            field(self.out, "", format_args!("  {FAINT}{how} by{FAINT:#} {by}{}", at(trace, id)))?;
            // One frame of the function that the task is called after would only repeat the line above.
            let calls = fold(describe::stack(trace, id));
            if calls.iter().filter(|line| !line.library).count() > 1 || describe::other_function(trace, id).is_some() {
                self.stack(&calls)?;
            }
        }
        if chain.len() > LONGEST_WALK {
            field(self.out, "", format_args!("  {FAINT}... over {skipped} more{FAINT:#}"))?;
        }
        Ok(())
    }

    fn stack(&mut self, lines: &[StackLine]) -> io::Result<()> {
        lines.iter().try_for_each(|StackLine { depth, function, site, remark, library }| {
            let style = if *library { FAINT } else { anstyle::Style::new() };
            let site = site.as_ref().map(|site| format!(" {PLACE}{site}{PLACE:#}")).unwrap_or_default();
            let remark = remark.as_ref().map(|remark| format!(" {FAINT}({remark}){FAINT:#}")).unwrap_or_default();
            field(self.out, "", format_args!("    {FAINT}#{depth}{FAINT:#} {style}{function}{style:#}{site}{remark}"))
        })
    }
}

/// A task, its creator, and so on.
fn lineage(trace: &Trace, task: TaskId) -> impl Iterator<Item = TaskId> {
    std::iter::successors(Some(task), |&task| trace.parent(task)).take(LONGEST_WALK + 1)
}

pub fn task(trace: &Trace, task: TaskId) -> String {
    shown(&describe::task(trace, task)).into_owned()
}

fn at(trace: &Trace, id: EventId) -> String {
    describe::place(trace, id).map(|place| format!(" at {PLACE}{}{PLACE:#}", shown(place))).unwrap_or_default()
}
