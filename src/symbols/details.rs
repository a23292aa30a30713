//! Makes the [`Details`] of runs that are shown.
//!
//! A site holds a few callers, so every recorded run has short stacks. The inspection of a replay gives whole ones,
//! and the pointers by which heap blocks and locals get names. A block has one name in all the runs of a report.

use rustc_hash::FxHashMap;

use super::frames::without_source;
use super::inspection::Inspection;
use super::naming::{BLOCK, Namer, lacks_a_name};
use super::references::{Modules, code_addresses};
use crate::trace::{Block, Details, EventId, Frame, Op, Symbols, TaskId, Trace};

/// The most return addresses that the recorder puts into the site of an access.
const SITE_ADDRESSES: usize = 8;
/// How many of a task's first steps may show what code it runs.
const STEPS_FOR_A_TITLE: u32 = 64;
/// The tasks of the events that are asked about come first.
const MOST_TITLES: usize = 2000;

/// What is asked about one run.
pub struct Inquiry<'a> {
    pub trace: &'a Trace,
    /// The most important first.
    pub events: Vec<EventId>,
    /// What the recorder wrote at some of them, in a replay that had the same events.
    pub inspection: Option<String>,
}

/// One for each inquiry. A run that the recorder did not make has none to give.
pub fn details(inquiries: &[Inquiry<'_>]) -> Vec<Details> {
    let parse = |inquiry: &Inquiry<'_>| Inspection::parse(inquiry.inspection.as_deref().unwrap_or_default());
    let inspections: Vec<Inspection> = inquiries.iter().map(parse).collect();
    let mut namer = Namer::default();
    for (inquiry, inspection) in inquiries.iter().zip(&inspections) {
        namer.learn(inspection, &inquiry.events);
    }
    let of_run = |(inquiry, inspection): (&Inquiry<'_>, &Inspection)| {
        let (trace, recorded) = (inquiry.trace, inquiry.trace.recorded.as_deref()?);
        let modules = Modules::load(&mut recorded.caveats.clone());
        let tasks = trace.tasks().map(|(task, _)| (&recorded.task_names[task], task)).collect();
        let stacks = Stacks { trace, recorded, inspection, modules, tasks };
        let mut details = Details { names: namer.names(trace, inspection, &inquiry.events), ..Details::default() };
        inquiry.events.iter().for_each(|&id| stacks.add_event(id, &mut details));
        stacks.add_titles(&inquiry.events, &mut details);
        Some(details)
    };
    inquiries.iter().zip(&inspections).map(|pair| of_run(pair).unwrap_or_default()).collect()
}

/// Whether a replay could say more of an event than its trace does.
pub fn needs_replay(trace: &Trace, id: EventId) -> bool {
    let (Some(recorded), event) = (&trace.recorded, trace.event(id)) else { return false };
    let is_cut = event.site().is_some_and(|site| code_addresses(&recorded.sites[site]).len() >= SITE_ADDRESSES);
    is_cut || lacks_a_name(recorded, event)
}

/// The task that allocated the block of an access.
pub fn allocator(trace: &Trace, id: EventId) -> Option<TaskId> {
    let (recorded, event) = (trace.recorded.as_deref()?, Some(trace.event(id)).filter(|it| it.op().is_access())?);
    let owner = owner_of(&recorded.objects[recorded.locations[event.location()].object])?;
    trace.tasks().map(|(task, _)| task).find(|&task| recorded.task_names[task] == *owner)
}

/// A block's name ends in `(TASK#NUMBER)`.
fn owner_of(object: &str) -> Option<&str> {
    let (_, tag) = object.rsplit_once('(')?;
    tag.split_once('#').map(|(owner, _)| owner)
}

struct Stacks<'a> {
    trace: &'a Trace,
    /// The tables as the recorder wrote them, with addresses.
    recorded: &'a Symbols,
    inspection: &'a Inspection,
    modules: Modules,
    /// By their recorded names.
    tasks: FxHashMap<&'a str, TaskId>,
}

impl<'a> Stacks<'a> {
    fn add_event(&self, id: EventId, details: &mut Details) {
        let event = self.trace.event(id);
        if let Some(site) = event.site() {
            let task = self.inspection.moments.get(&id.0).and_then(|moment| moment.tasks.first());
            let calls = task.map(|task| task.calls.iter().map(|call| call.return_address).collect::<Vec<_>>());
            let site = &self.recorded.sites[site];
            let is_lent = event.op() != Op::Fail && calls.as_deref().is_some_and(|calls| self.is_lent(site, calls));
            if !is_lent {
                details.stacks.insert(id.0, self.stack(site, calls.as_deref()));
            }
        }
        if event.op().is_access() {
            self.add_block(id, details);
        }
    }

    fn add_block(&self, id: EventId, details: &mut Details) {
        let (symbols, access) = (self.trace.symbols(), self.trace.event(id));
        let name = &symbols.objects[symbols.locations[access.location()].object];
        let object = &self.recorded.objects[self.recorded.locations[access.location()].object];
        let seen = self.inspection.blocks.values().find(|block| block.object == object);
        let site = object.strip_prefix(BLOCK);
        if details.blocks.contains_key(name) || (seen.is_none() && site.is_none()) {
            return;
        }
        let calls = seen.map(|block| &block.allocation[..]).filter(|calls| !calls.is_empty());
        let task =
            owner_of(object).and_then(|owner| self.tasks.get(owner)).map(|&task| self.trace.task_name(task).to_owned());
        let block =
            Block { size: seen.map(|block| block.size), task, stack: self.stack(site.unwrap_or_default(), calls) };
        details.blocks.insert(name.to_owned(), block);
    }

    /// A model gives its own steps the site of the call that asked for them, which has long returned.
    fn is_lent(&self, site: &str, calls: &[u64]) -> bool {
        let is_whole = calls.last() == Some(&0);
        is_whole && self.calls_from(site, calls).is_empty()
    }

    /// From the calls on the task's stack in a replay, else from the few that the site holds.
    fn stack(&self, site: &'a str, calls: Option<&[u64]>) -> Vec<Frame> {
        let replayed = calls.map(|calls| self.calls_from(site, calls)).filter(|calls| !calls.is_empty());
        let addresses = replayed.unwrap_or_else(|| code_addresses(site));
        let mut stack: Vec<Frame> = addresses.into_iter().flat_map(|address| self.frames(address)).collect();
        // What lies further out is the runtime, which started the task.
        stack.truncate(stack.iter().rposition(|frame| frame.site.is_some()).map_or(stack.len(), |last| last + 1));
        stack
    }

    /// The return addresses from that of the site on, each in its module. Those before it are the runtime's own.
    fn calls_from(&self, site: &str, calls: &[u64]) -> Vec<(&'a str, u64)> {
        let innermost = code_addresses(site).first().copied();
        let located = calls.iter().filter_map(|&address| self.inspection.module_at(address));
        let located = located.map(|(module, offset)| (module.name.as_str(), offset));
        located.skip_while(|&address| innermost.is_some_and(|innermost| address != innermost)).collect()
    }

    fn frames(&self, (name, offset): (&str, u64)) -> Vec<Frame> {
        let inspected = || self.inspection.modules.iter().find(|module| module.name == name)?.file.as_deref();
        let frames = self.modules.named(name).or_else(inspected).map(|module| module.frames(offset).to_vec());
        frames.filter(|it| !it.is_empty()).unwrap_or_else(|| vec![without_source(format!("{name}+{offset:#x}"))])
    }

    /// A lambda or a `std::thread` starts in a library's function. Its title is the outermost of the user's own.
    fn add_titles(&self, events: &[EventId], details: &mut Details) {
        let trace = self.trace;
        let label = |task| trace.symbols().labels.get(&task).map_or("", String::as_str);
        let is_lambda = |task| ["{lambda", "$_", "std::"].iter().any(|sign| label(task).contains(sign));
        let tasks = events.iter().map(|&id| trace.event(id).task()).chain(trace.tasks().map(|(task, _)| task));
        let tasks = tasks.filter(|&task| is_lambda(task) || label(task).starts_with("thread from ")).take(MOST_TITLES);
        let mut steps_left: FxHashMap<TaskId, u32> = tasks.map(|task| (task, STEPS_FOR_A_TITLE)).collect();

        let inspected = self.inspection.moments.keys().map(|&id| EventId(id)).filter(|id| events.contains(id));
        for id in inspected.chain(trace.events().map(|(id, _)| id)) {
            if steps_left.is_empty() {
                break;
            }
            let task = trace.event(id).task();
            let Some(left @ 1..) = steps_left.get_mut(&task) else { continue };
            *left -= 1;
            let stack = self.whole_stack(id, details).unwrap_or_default();
            if let Some(outermost) = stack.into_iter().rfind(|frame| !frame.library) {
                details.titles.insert(trace.task_name(task).to_owned(), outermost.function);
                steps_left.remove(&task);
            }
        }
        // These took no step in the user's code.
        for task in steps_left.into_keys() {
            let Some(creation) = trace.task(task).creator.get() else { continue };
            let own_line = details.stacks.get(&creation.0).and_then(|stack| Frame::first_own(stack)?.site.as_deref());
            let recorded_line = trace.event(creation).site().map(|site| &trace.symbols().sites[site]);
            let Some(line) = own_line.or(recorded_line.filter(|_| is_lambda(task))) else { continue };
            let kind = if is_lambda(task) { "lambda" } else { "thread" };
            let title = format!("{kind} from {}", line.rsplit('/').next().unwrap_or_default());
            details.titles.insert(trace.task_name(task).to_owned(), title);
        }
    }

    /// An event's stack, if it is known down to the start of its task.
    fn whole_stack(&self, id: EventId, details: &Details) -> Option<Vec<Frame>> {
        let site = &self.recorded.sites[self.trace.event(id).site()?];
        match self.inspection.moments.contains_key(&id.0) {
            true => details.stacks.get(&id.0).cloned(),
            false => (code_addresses(site).len() < SITE_ADDRESSES).then(|| self.stack(site, None)),
        }
    }
}
