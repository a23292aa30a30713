//! The versions of traces and schedules. A file gets the lowest that can hold it, so that older readers take it.

use std::ops::RangeInclusive;

use crate::trace::{Event, Manners, Op, Schedule, Trace};

pub const KNOWN: RangeInclusive<u32> = 1..=3;

pub fn of_trace(trace: &Trace) -> u32 {
    if trace.count(Op::Skip) > 0 {
        return 3;
    }
    let has_new_step = trace.count(Op::Choose) + trace.count(Op::Timeout) > 0;
    let has_remark = || trace.event_slices().flatten().any(Event::has_remark);
    if has_new_step || trace.symbols().manners != Manners::Unstated || has_remark() { 2 } else { 1 }
}

pub fn of_schedule(schedule: &Schedule) -> u32 {
    if schedule.has_skips() {
        return 3;
    }
    if schedule.is_patient || schedule.strides.iter().any(|stride| stride.pick.is_some()) { 2 } else { 1 }
}
