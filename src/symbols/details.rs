//! Makes the [`Details`] of runs that are shown.
//!
//! A site holds a few callers, so every recorded run has short stacks. The inspection of a replay gives whole ones,
//! and the pointers by which heap blocks and locals get names. A block has one name in all the runs of a report.

use rustc_hash::{FxHashMap, FxHashSet};

use super::frames::{frames_at, without_source};
use super::inspection::Inspection;
use super::naming::{BLOCK, Namer, lacks_a_name};
use super::references::{Modules, code_addresses};
use crate::trace::{Block, Details, EventId, Frame, Op, SiteId, Symbols, TaskId, Trace};

/// The most return addresses that the recorder puts into the site of an access.
const SITE_ADDRESSES: usize = 8;
/// How many of a task's first steps may show what code it runs.
const STEPS_FOR_A_TITLE: u32 = 64;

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
        let mut stacks = Stacks { trace, recorded, inspection, modules, by_address: FxHashMap::default() };
        let mut details = Details { names: namer.names(trace, inspection, &inquiry.events), ..Details::default() };
        inquiry.events.iter().for_each(|&id| stacks.add_event(id, &mut details));
        stacks.add_titles(&mut details);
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

/// The task that allocated the block of an access. A block's name ends in `(TASK#NUMBER)`.
pub fn allocator(trace: &Trace, id: EventId) -> Option<TaskId> {
    let (recorded, event) = (trace.recorded.as_deref()?, Some(trace.event(id)).filter(|it| it.op().is_access())?);
    let (_, tag) =
        recorded.objects[recorded.locations[event.location()].object].strip_prefix(BLOCK)?.rsplit_once('(')?;
    let (owner, _) = tag.split_once('#')?;
    trace.tasks().map(|(task, _)| task).find(|&task| recorded.task_names[task] == *owner)
}

struct Stacks<'a> {
    trace: &'a Trace,
    /// The tables as the recorder wrote them, with addresses.
    recorded: &'a Symbols,
    inspection: &'a Inspection,
    modules: Modules,
    by_address: FxHashMap<(&'a str, u64), Vec<Frame>>,
}

impl<'a> Stacks<'a> {
    fn add_event(&mut self, id: EventId, details: &mut Details) {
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

    fn add_block(&mut self, id: EventId, details: &mut Details) {
        let (symbols, access) = (self.trace.symbols(), self.trace.event(id));
        let name = &symbols.objects[symbols.locations[access.location()].object];
        let object = &self.recorded.objects[self.recorded.locations[access.location()].object];
        let Some(site) = object.strip_prefix(BLOCK).filter(|_| !details.blocks.contains_key(name)) else {
            return;
        };
        let seen = self.inspection.blocks.values().find(|block| block.object == object);
        let calls = seen.map(|block| &block.allocation[..]).filter(|calls| !calls.is_empty());
        let task = allocator(self.trace, id).map(|task| self.trace.task_name(task).to_owned());
        let block = Block { size: seen.map(|block| block.size), task, stack: self.stack(site, calls) };
        details.blocks.insert(name.to_owned(), block);
    }

    /// A model gives its own steps the site of the call that asked for them, which has long returned.
    fn is_lent(&self, site: &str, calls: &[u64]) -> bool {
        let is_whole = calls.last() == Some(&0);
        is_whole && self.calls_from(site, calls).is_empty()
    }

    /// From the calls on the task's stack in a replay, else from the few that the site holds.
    fn stack(&mut self, site: &'a str, calls: Option<&[u64]>) -> Vec<Frame> {
        let replayed = calls.map(|calls| self.calls_from(site, calls)).filter(|calls| !calls.is_empty());
        let addresses = replayed.unwrap_or_else(|| code_addresses(site));
        let mut stack: Vec<Frame> = addresses.into_iter().flat_map(|address| self.frames(address).to_vec()).collect();
        // What lies further out is the runtime, which started the task.
        stack.truncate(stack.iter().rposition(|frame| frame.site.is_some()).map_or(stack.len(), |last| last + 1));
        stack
    }

    /// The return addresses from that of the site on, each in its module. Those before it are the runtime's own.
    fn calls_from(&self, site: &str, calls: &[u64]) -> Vec<(&'a str, u64)> {
        let innermost = code_addresses(site).first().copied();
        let located = calls.iter().filter_map(|&address| self.inspection.module_at(address));
        let located = located.map(|(module, offset)| (module.name.as_str(), offset));
        located.skip_while(|&address| Some(address) != innermost).collect()
    }

    fn frames(&mut self, (name, offset): (&'a str, u64)) -> &[Frame] {
        self.by_address.entry((name, offset)).or_insert_with(|| {
            let inspected = || self.inspection.modules.iter().find(|module| module.name == name)?.file.as_deref();
            let frames = self.modules.named(name).or_else(inspected).map(|module| frames_at(module, offset));
            frames.filter(|frames| !frames.is_empty()).unwrap_or(vec![without_source(format!("{name}+{offset:#x}"))])
        })
    }

    /// A lambda or a `std::thread` starts in a library's function. Its title is the outermost of the user's own.
    fn add_titles(&mut self, details: &mut Details) {
        let trace = self.trace;
        let says_little = |label: &str| ["thread from ", "{lambda", "$_", "std::"].iter().any(|it| label.contains(it));
        let labels = trace.symbols().labels.iter().filter(|(_, label)| says_little(label));
        let mut untitled: FxHashMap<TaskId, u32> = labels.map(|(&task, _)| (task, 0)).collect();
        let mut tried: FxHashSet<(TaskId, SiteId)> = FxHashSet::default();
        for (id, event) in trace.events().take(if untitled.is_empty() { 0 } else { trace.len() }) {
            let (task, Some(site)) = (event.task(), event.site()) else { continue };
            let Some(steps) = untitled.get_mut(&task) else { continue };
            *steps += 1;
            let is_replayed = self.inspection.moments.contains_key(&id.0);
            if !is_replayed && (*steps > STEPS_FOR_A_TITLE || !tried.insert((task, site))) {
                continue;
            }
            let site = &self.recorded.sites[site];
            let stack = match details.stacks.get(&id.0) {
                Some(whole) if is_replayed => whole.clone(),
                _ if code_addresses(site).len() < SITE_ADDRESSES => self.stack(site, None),
                _ => continue,
            };
            if let Some(outermost) = stack.into_iter().rfind(|frame| !frame.library) {
                details.titles.insert(trace.task_name(task).to_owned(), outermost.function);
                untitled.remove(&task);
            }
        }
    }
}
