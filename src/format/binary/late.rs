//! Events that a runtime gives late, for accesses that it had skipped. Reading puts each in its place.

use std::sync::Arc;

use crate::format::error::{Fault, Place};
use crate::format::limits;
use crate::trace::{Event, Events, LocationId, Op, Remark, SiteId, TaskId, Trace};

/// Each with its moment, which counts a run's events and skipped accesses from 1. Its task is that of its skip.
#[derive(Default)]
pub struct LateEvents(Vec<(u64, Event)>);

impl LateEvents {
    pub fn add(
        &mut self,
        moment: u64,
        [op, manner]: [u8; 2],
        at: LocationId,
        site: Option<SiteId>,
    ) -> Result<(), String> {
        let op = Op::ALL.get(usize::from(op)).filter(|op| op.is_access()).ok_or("a late event is no access")?;
        let remark = Remark::from_bits(manner.into()).ok_or("a late event has an unknown manner")?;
        limits::push(&mut self.0, (moment, Event::new(TaskId(0), *op, at.0).with_site(site).with_remark(remark)))
    }

    pub fn put_into(mut self, trace: Trace) -> Result<Trace, Fault> {
        if self.0.is_empty() {
            return Ok(trace);
        }
        let refuse = |reason| Fault::At(Place::File, reason);
        self.0.sort_by_key(|&(moment, _)| moment);
        self.0.dedup_by_key(|&mut (moment, _)| moment);
        let (mut events, mut waiting, mut now) = (Vec::new(), &self.0[..], 0);
        for event in trace.event_slices().flatten() {
            let start = now + 1;
            now = start + u64::from(event.skipped().unwrap_or(0));
            let (within, later) = waiting.split_at(waiting.iter().take_while(|&&(moment, _)| moment <= now).count());
            if let Some((moment, _)) = within.first().filter(|&&(moment, _)| moment <= start) {
                return Err(refuse(format!("the late event at moment {moment} lies in no skip")));
            }
            limits::reserve(&mut events, 2 * within.len() + 1).map_err(refuse)?;
            if within.is_empty() {
                events.push(*event)
            } else {
                split(event, start, within, &mut events)
            }
            waiting = later;
        }
        // Their skips are lost if the trace was cut short.
        if let (Some((moment, _)), Some(_)) = (waiting.first(), trace.declared_outcome()) {
            return Err(refuse(format!("the late event at moment {moment} lies past the end of the run")));
        }
        limits::check_events(events.len()).map_err(refuse)?;
        Trace::new(Arc::clone(trace.symbols()), Events::Owned(events), trace.declared_outcome())
            .map_err(|impossible| refuse(format!("a late event cannot be right: {impossible}")))
    }
}

/// The first and the last part are skips even if they are empty, since a runtime forgets its past steps at each.
fn split(skip: &Event, start: u64, late: &[(u64, Event)], events: &mut Vec<Event>) {
    let mut done = start;
    for &(moment, access) in late {
        if done == start || moment > done + 1 {
            events.push(skip.with_target((moment - done - 1) as u32));
        }
        let own = Event::new(skip.task(), access.op(), access.target());
        events.push(own.with_site(access.site()).with_remark(access.remark()));
        done = moment;
    }
    events.push(skip.with_target((start + u64::from(skip.target()) - done) as u32));
}
