//! The versions of traces and schedules. A file gets the lowest that can hold it, so that older readers take it.

use std::ops::RangeInclusive;

use crate::trace::{Op, Schedule, Trace};

pub const KNOWN: RangeInclusive<u32> = 1..=2;

pub fn of_trace(trace: &Trace) -> u32 {
    if trace.count(Op::Choose) + trace.count(Op::Timeout) > 0 { 2 } else { 1 }
}

pub fn of_schedule(schedule: &Schedule) -> u32 {
    if schedule.strides.iter().any(|stride| stride.pick.is_some()) { 2 } else { 1 }
}
