//! The findings of one trace.

use super::{Findings, Policy};
use crate::trace::Trace;

#[derive(Debug, thiserror::Error)]
#[error("there is no such race")]
pub struct NoSuchRace;

/// Symbolizes the trace and finds its races. `progress` is told the stage, and the part of it that is done.
pub fn analyze(
    _trace: Trace,
    _policy: &Policy,
    _progress: &mut dyn FnMut(&'static str, f64),
) -> Result<Findings, NoSuchRace> {
    todo!()
}
