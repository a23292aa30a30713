//! The locations, code flows and stacks of one result.

use serde_json::{Value, json};

use super::artifacts::{Artifacts, Spot};
use super::{message, sentence};
use crate::findings::describe;
use crate::trace::{EventId, Frame, Trace};

const FLOW_LINKS: usize = 8;

/// An event of one of a result's runs.
pub type RunEvent<'a> = (&'a Trace, EventId);

/// The result stands at the first of its events that is in the repository, and has the others as related locations.
pub fn add_locations(result: &mut Value, events: &[RunEvent<'_>], artifacts: &Artifacts) {
    let spots = |events: &mut dyn Iterator<Item = RunEvent<'_>>| {
        let placed =
            events.enumerate().filter_map(|(index, (trace, id))| Some((index, artifacts.of_event(trace, id)?)));
        placed.min_by_key(|(_, spot)| spot.is_outside)
    };
    let own = spots(&mut events.iter().copied());
    let mut origins = events.iter().flat_map(|&(trace, id)| chain(trace, id).map(move |link| (trace, link)));
    let (main, spot) = match (own, spots(&mut origins)) {
        (Some((index, spot)), _) if !spot.is_outside => (index, spot),
        (_, Some((_, spot))) if !spot.is_outside => (0, spot),
        (Some((index, spot)), _) => (index, spot),
        _ => (0, artifacts.in_input(events.first().and_then(|&(trace, id)| describe::log_line(trace, id)))),
    };
    let Some(&event) = events.get(main) else {
        result["locations"] = json!([{ "physicalLocation": spot.physical_location() }]);
        return;
    };
    result["locations"] = json!([location_at(event, &spot)]);

    let others = events.iter().enumerate().filter(|&(index, _)| index != main);
    let related = others.zip(1..).map(|((_, &event), number)| {
        let mut related = location(event, artifacts);
        related["id"] = json!(number);
        related
    });
    result["relatedLocations"] = related.collect();
    let flows: Value = events.iter().map(|&event| thread_flow(event, artifacts)).collect();
    result["codeFlows"] = json!([{ "threadFlows": flows }]);

    let mut stacks = Vec::new();
    for &(trace, id) in events {
        stacks.extend(stack(&sentence(trace, id), describe::stack(trace, id), artifacts));
    }
    let block = events.iter().find_map(|&(trace, id)| describe::block(trace, id));
    stacks.extend(block.and_then(|block| stack("the allocation", &block.stack, artifacts)));
    // SARIF refuses two stacks that are the same.
    let is_first = |&(index, stack): &(usize, &Value)| !stacks[..index].contains(stack);
    if !stacks.is_empty() {
        result["stacks"] = stacks.iter().enumerate().filter(is_first).map(|(_, stack)| stack.clone()).collect();
    }
}

fn chain(trace: &Trace, id: EventId) -> impl Iterator<Item = EventId> {
    describe::origin(trace, trace.event(id).task()).take(FLOW_LINKS)
}

/// From the root of the chain of posts to the event. Code scanning shows flows but no stacks, so the calls are in it.
fn thread_flow((trace, id): RunEvent<'_>, artifacts: &Artifacts) -> Value {
    let mut steps = Vec::new();
    for link in std::iter::once(id).chain(chain(trace, id)) {
        steps.push(json!({ "location": location((trace, link), artifacts), "executionOrder": link.0 }));
        let callers = describe::stack(trace, link).iter().filter(|frame| !frame.library).skip(1).take(FLOW_LINKS);
        steps.extend(callers.map(|frame| json!({ "location": frame_location(frame, artifacts) })));
    }
    steps.reverse();
    json!({ "message": message(&describe::task(trace, trace.event(id).task())), "locations": steps })
}

fn stack(title: &str, frames: &[Frame], artifacts: &Artifacts) -> Option<Value> {
    let frames: Vec<Value> =
        frames.iter().map(|frame| json!({ "location": frame_location(frame, artifacts) })).collect();
    (!frames.is_empty()).then(|| json!({ "message": message(title), "frames": frames }))
}

fn frame_location(frame: &Frame, artifacts: &Artifacts) -> Value {
    let function = json!({ "fullyQualifiedName": frame.function, "kind": "function" });
    let mut location = json!({ "message": message(&frame.function), "logicalLocations": [function] });
    if let Some(spot) = frame.site.as_deref().and_then(|site| artifacts.of_site(site)) {
        location["physicalLocation"] = spot.physical_location();
    }
    location
}

fn location(event @ (trace, id): RunEvent<'_>, artifacts: &Artifacts) -> Value {
    let spot = artifacts.of_event(trace, id).unwrap_or_else(|| artifacts.in_input(describe::log_line(trace, id)));
    location_at(event, &spot)
}

fn location_at((trace, id): RunEvent<'_>, spot: &Spot) -> Value {
    let name = describe::function(trace, id).or(describe::site(trace, id));
    json!({
        "message": message(&sentence(trace, id)),
        "physicalLocation": spot.physical_location(),
        "logicalLocations": [{ "name": name.unwrap_or(trace.task_name(trace.event(id).task())) }],
    })
}
