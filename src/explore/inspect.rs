//! Replays the runs that a report shows, for their call stacks and names. The replays are not counted, and change no
//! verdict: if one goes wrong, the report has what the trace itself says.

use std::fs::File;
use std::io::Read;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use crate::findings::Findings;
use crate::runner::{self, Program, Request, SkipLevel};
use crate::trace::{EventId, Op, Steps, Trace};

/// For all replays together.
const PATIENCE: Duration = Duration::from_secs(10);
/// What they may take past a limit of the search.
const OVERTIME: Duration = Duration::from_millis(500);
const MOST_REPLAYS: usize = 40;
const MOST_BYTES: u64 = 128 << 20;

/// `deadline` is when the search has to be over.
pub fn add_details(findings: &Findings, program: Option<&Program>, deadline: Option<Instant>) {
    let (began, mut replays) = (Instant::now(), 0);
    let allowed =
        deadline.map_or(PATIENCE, |at| at.saturating_duration_since(began).saturating_add(OVERTIME).min(PATIENCE));
    findings.add_details(&mut |trace, events| {
        replays += 1;
        let time_left = allowed.checked_sub(began.elapsed())?;
        inspect(program.filter(|_| replays <= MOST_REPLAYS)?, trace, events, time_left)
    });
}

fn inspect(program: &Program, trace: &Trace, events: &[EventId], time_left: Duration) -> Option<String> {
    let file = tempfile::NamedTempFile::new().ok()?;
    let numbers: Vec<String> = events.iter().map(|id| id.0.to_string()).collect();
    let timeout = Some(program.timeout.map_or(time_left, |own| own.min(time_left)));
    let mut program = Program { timeout, offer_link: false, ..program.clone() };
    if trace.count(Op::Skip) == 0 {
        program.skips.set(SkipLevel::Never);
    }
    program.variables.push(("EDPOR_INSPECT".into(), std::path::absolute(file.path()).ok()?.into()));
    program.variables.push(("EDPOR_INSPECT_EVENTS".into(), numbers.join(",").into()));

    let (never, steps) = (AtomicBool::new(false), Steps::recorded(trace, trace.len()));
    let replayed = runner::start(&program, &never).ok()?.run(Request::along(trace, &steps)).ok()??.trace;
    let length = events.last()?.0 as usize + 1;
    // A test framework's failure is put into the trace in place of another step.
    let is_alike = |(now, then): (_, (Op, _))| now == then || matches!(then.0, Op::Fail | Op::Exit);
    if replayed.len() < length || !outline(&replayed).zip(outline(trace)).take(length).all(is_alike) {
        return None;
    }
    let mut bytes = Vec::new();
    File::open(&file).ok()?.take(MOST_BYTES).read_to_end(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

/// What each event is, and where the recorder says that it is.
fn outline(trace: &Trace) -> impl Iterator<Item = (Op, Option<&str>)> {
    let sites = &trace.recorded.as_ref().unwrap_or(trace.symbols()).sites;
    trace.events().map(|(_, event)| (event.op(), event.site().map(|site| &sites[site])))
}
