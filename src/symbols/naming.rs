//! Names the locations and mutexes of a run that lie in heap blocks and on stacks, each by the best view of it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::inspection::Inspection;
use super::views::{View, views_at};
use crate::trace::{Details, Event, EventId, Location, SourceName, Symbols, Trace};

/// A large array has a location for each element. The events that are asked about get their names first.
const MOST_NAMES: usize = 10_000;
/// How the recorder's names of such objects start.
pub const BLOCK: &str = "block from ";
pub const STACK: &str = "stack of ";

/// Some bytes of an object that has the recorder's name. A free has no range, as it takes them all.
struct Target<'a> {
    object: &'a str,
    bytes: Option<Range<u64>>,
}

impl<'a> Target<'a> {
    fn of_location(recorded: &'a Symbols, location: Location) -> Self {
        let bytes = (!location.is_whole()).then_some(location.low..location.high);
        Self { object: &recorded.objects[location.object], bytes }
    }

    /// A mutex is named `OBJECT+OFFSET`, or `OBJECT` at its start.
    fn of_mutex(name: &'a str) -> Self {
        let with_offset = name.rsplit_once('+').and_then(|(object, offset)| Some((object, offset.parse().ok()?)));
        let (object, offset): (_, u64) = with_offset.unwrap_or((name, 0));
        Self { object, bytes: Some(offset..offset.saturating_add(1)) }
    }

    fn of_event(recorded: &'a Symbols, event: &Event) -> Option<Self> {
        match event.op() {
            op if op.is_access() => Some(Self::of_location(recorded, recorded.locations[event.location()])),
            op if op.is_mutex_op() => Some(Self::of_mutex(&recorded.mutexes[event.mutex()])),
            _ => None,
        }
    }

    /// The bytes of the views count from the start of the object.
    fn name_among(&self, views: &[View<'_>]) -> Option<SourceName> {
        let holds = |view: &&View<'_>| {
            self.bytes.as_ref().is_none_or(|bytes| view.bytes.start <= bytes.start && bytes.end <= view.bytes.end)
        };
        let rank = |view: &&View<'_>| (view.fit, Reverse(view.bytes.end - view.bytes.start), view.cost);
        let best = views.iter().filter(holds).min_by_key(rank)?;
        Some(self.bytes.clone().map_or_else(|| best.name_of_all(), |bytes| best.name_of(bytes)))
    }
}

/// Whether an event is on a heap block or a stack.
pub(super) fn lacks_a_name(recorded: &Symbols, event: &Event) -> bool {
    let is_nameless = |target: Target<'_>| target.object.starts_with(BLOCK) || target.object.starts_with(STACK);
    Target::of_event(recorded, event).is_some_and(is_nameless)
}

#[derive(Default)]
pub(super) struct Namer<'a> {
    /// By the block's object. Its name says who allocated it and where, so it is the same block in each run.
    blocks: FxHashMap<&'a str, Vec<View<'a>>>,
}

impl<'a> Namer<'a> {
    /// Of two views that are as good, that of the earlier event in the list gives the name.
    pub fn learn(&mut self, inspection: &'a Inspection, events: &[EventId]) {
        for moment in events.iter().filter_map(|id| inspection.moments.get(&id.0)) {
            for view in views_at(inspection, moment) {
                let Some((start, block)) = inspection.block_at(view.bytes.start) else { continue };
                // A name that the program gave its block stays.
                if !block.object.starts_with(BLOCK) {
                    continue;
                }
                let (view, known) = (counted_from(start, view), self.blocks.entry(&block.object).or_default());
                match known.iter_mut().find(|known| known.is_like(&view)) {
                    Some(known) if view.cost < known.cost => *known = view,
                    Some(_) => {}
                    None => known.push(view),
                }
            }
        }
    }

    pub fn names(&self, trace: &Trace, inspection: &Inspection, events: &[EventId]) -> BTreeMap<String, SourceName> {
        let mut names = BTreeMap::new();
        let (symbols, Some(recorded)) = (trace.symbols(), trace.recorded.as_deref()) else { return names };
        for &id in events {
            names.extend(local_name(trace, inspection, id));
        }
        // Two blocks may have been at the end of one expression, as the nodes of a list are.
        let mut bearers: FxHashMap<String, &str> = FxHashMap::default();
        let all_events = trace.events().map(|(id, _)| id).take(if self.blocks.is_empty() { 0 } else { trace.len() });
        for event in events.iter().copied().chain(all_events).map(|id| trace.event(id)) {
            let Some(target) = Target::of_event(recorded, event) else { continue };
            let Some(views) = self.blocks.get(target.object) else { continue };
            let key = match event.op().is_access() {
                true => symbols.location_name(event.location()),
                false => symbols.mutexes[event.mutex()].to_owned(),
            };
            if names.len() >= MOST_NAMES {
                break;
            }
            let Some(mut name) = (!names.contains_key(&key)).then(|| target.name_among(views)).flatten() else {
                continue;
            };
            if *bearers.entry(name.expression.clone()).or_insert(target.object) != target.object {
                name.expression += &target.object[target.object.rfind(" (").unwrap_or(target.object.len())..];
            }
            names.insert(key, name);
        }
        names
    }
}

/// The variable that was at an event's place on a stack just then, with its key in [`Details::names`].
fn local_name(trace: &Trace, inspection: &Inspection, id: EventId) -> Option<(String, SourceName)> {
    let (event, moment) = (trace.event(id), inspection.moments.get(&id.0)?);
    let target = Target::of_event(trace.recorded.as_deref()?, event).filter(|target| target.bytes.is_some())?;
    let owner = target.object.strip_prefix(STACK)?;
    let stack = &moment.tasks.iter().find(|task| task.name == owner)?.stack;
    let on_stack = views_at(inspection, moment).into_iter().filter(|view| stack.contains(&view.bytes.start));
    let name = target.name_among(&on_stack.map(|view| counted_from(stack.start, view)).collect::<Vec<_>>())?;
    Some((Details::key_at(&trace.describe_target(event)?, &trace.symbols().sites[event.site()?]), name))
}

fn counted_from(start: u64, mut view: View<'_>) -> View<'_> {
    view.bytes = view.bytes.start - start..view.bytes.end - start;
    view
}
