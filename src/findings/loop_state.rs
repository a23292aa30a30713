//! Tells the state that a program keeps from one turn of a loop to the next from the loop's own, and from scratch.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::order::Cells;
use crate::symbols::is_in_loop_library;
use crate::trace::{Event, LocationId, Op, SiteId, TaskId, Trace};

/// The most return addresses that the recorder puts in a site.
const SITE_FRAMES: usize = 8;

/// Grows with each run of a search.
#[derive(Default)]
pub(super) struct LoopState {
    is_library_site: FxHashMap<String, bool>,
    /// The names of the places on a stack whose values outlast a turn.
    kept_locals: FxHashSet<String>,
}

/// What a cell of a stack holds.
#[derive(Clone, Copy)]
struct Written {
    by: TaskId,
    location: LocationId,
    is_read: bool,
    /// It replaced what an earlier turn had written and nothing had read.
    is_contested: bool,
}

impl LoopState {
    /// Finds the locals that one turn writes and a later one reads, or that turns overwrite for code after the loop.
    /// The set that a `poll` is given is the loop's own.
    pub fn add(&mut self, trace: &Trace, is_turn: impl Fn(TaskId) -> bool) {
        let is_post_of_turn = |event: &Event| event.op() == Op::Post && is_turn(event.other_task());
        let posts = trace.events().filter(|(_, event)| is_post_of_turn(event));
        let waits: FxHashSet<SiteId> = posts.filter_map(|(_, event)| event.site()).collect();
        if waits.is_empty() {
            return;
        }
        let cells = Cells::of(trace.symbols());
        let (mut contents, mut polled, mut kept) = (FxHashMap::default(), FxHashSet::default(), FxHashSet::default());
        let mut first_readers = FxHashMap::default();
        for (_, event) in trace.events().filter(|(_, event)| event.op().is_access() && is_on_a_stack(trace, event)) {
            let task = event.task();
            for cell in cells.span(event.location()) {
                if event.site().is_some_and(|site| waits.contains(&site)) {
                    polled.insert(cell);
                }
                let before: Option<Written> = contents.get(&cell).copied().filter(|it: &Written| is_turn(it.by));
                if let Some(before) = before.filter(|_| !matches!(event.op(), Op::Write | Op::Store)) {
                    let is_first_reader = *first_readers.entry(cell).or_insert(task) == task;
                    let may_be_after_the_loop = || is_first_reader || is_around_a_wait(trace, event, &waits);
                    if before.by != task || before.is_contested && may_be_after_the_loop() {
                        kept.insert(cell);
                    }
                    contents.insert(cell, Written { is_read: true, ..before });
                }
                if event.op().writes() {
                    let location = event.location();
                    let unread = before.filter(|it| !it.is_read && it.location == location);
                    let is_contested = unread.is_some_and(|it| it.by != task || it.is_contested);
                    contents.insert(cell, Written { by: task, location, is_read: false, is_contested });
                }
            }
        }
        let is_kept = |cell| kept.contains(&cell) && !polled.contains(&cell);
        let locations = trace.events().filter(|(_, event)| event.op().is_access()).map(|(_, event)| event.location());
        let locations: FxHashSet<_> = locations.filter(|&location| cells.span(location).any(is_kept)).collect();
        self.kept_locals.extend(locations.into_iter().map(|it| trace.symbols().location_name(it).to_string()));
    }

    pub fn is_scratch(&self, trace: &Trace, event: &Event) -> bool {
        is_on_a_stack(trace, event) && !self.kept_locals.contains(&*trace.symbols().location_name(event.location()))
    }

    pub fn is_librarys(&mut self, trace: &Trace, event: &Event) -> bool {
        let Some(site) = event.site().map(|site| &trace.symbols().sites[site]) else { return event.op().is_atomic() };
        if let Some(&is_librarys) = self.is_library_site.get(site) {
            return is_librarys;
        }
        *self.is_library_site.entry(site.to_owned()).or_insert(is_in_loop_library(trace, site, event.op().is_atomic()))
    }
}

pub(super) fn object_name<'a>(trace: &'a Trace, event: &Event) -> &'a str {
    let symbols = trace.symbols();
    &symbols.objects[symbols.locations[event.location()].object]
}

fn is_on_a_stack(trace: &Trace, event: &Event) -> bool {
    object_name(trace, event).starts_with("stack of ")
}

/// Whether the event's function is one that a wait is called from, and so no callback.
fn is_around_a_wait(trace: &Trace, event: &Event, waits: &FxHashSet<SiteId>) -> bool {
    let callers_of =
        |site: SiteId| Vec::from_iter(trace.symbols().sites[site].trim_end_matches('}').split(' ').skip(2));
    let Some(own) = event.site().map(callers_of) else { return false };
    let is_cut = |callers: &[&str]| callers.len() + 1 >= SITE_FRAMES;
    waits.iter().map(|&wait| callers_of(wait)).any(|waits| waits.ends_with(&own) || is_cut(&waits) && !is_cut(&own))
}
