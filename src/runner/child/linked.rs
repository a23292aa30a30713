//! One process for many runs, over the link. A runtime that ignores the offer is read from its file instead.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::link::Link;
use super::pace::Pace;
#[cfg(target_os = "linux")]
use super::pinning::Pinning;
use super::watch::{Break, Stopwatch, Watch};
use super::{Fault, Launcher, Start};
use crate::format::RunEnd;
use crate::runner::{Ending, Error, Program, Ran, Request, Runner};
use crate::trace::{Outcome, Trace};

/// For a runtime to exit by itself once the link closes.
const GRACE: Duration = Duration::from_secs(1);
/// The same when the search has been told to stop.
const HURRIED_GRACE: Duration = Duration::from_millis(200);

pub struct LinkRunner<'a> {
    /// To the process that is running, if one is.
    link: Option<Link>,
    launcher: Launcher<'a>,
    pace: Pace,
    #[cfg(target_os = "linux")]
    pinning: Pinning,
}

impl<'a> LinkRunner<'a> {
    pub fn new(program: &'a Program, stop: &'a AtomicBool) -> Result<Self, Error> {
        Ok(Self {
            link: None,
            launcher: Launcher::new(program, stop)?,
            pace: Pace::new(),
            #[cfg(target_os = "linux")]
            pinning: Pinning::new(),
        })
    }

    fn try_run(&mut self, request: Request<'_>) -> Result<Option<Ran>, Fault> {
        let launcher = &mut self.launcher;
        launcher.begin_run()?;
        let link = match &mut self.link {
            Some(link) => link,
            None => {
                let Some(socket) = launcher.start_out_of_view(request, Start::OfferingLink)? else {
                    return launcher.collect_file(Break::Gone);
                };
                match Link::accept(socket, &mut launcher.watch())? {
                    Ok(link) => self.link.insert(link),
                    Err(cause) => return launcher.collect_file(cause),
                }
            }
        };
        let began = Instant::now();
        let answer = match link.send(&[request], &mut launcher.watch())? {
            Ok(_) => link.receive(&mut launcher.watch())?,
            Err(cause) => Err(cause),
        };
        self.pace.note_single_run(began.elapsed());
        let trace = link.trace(match answer {
            Ok(end) => end.outcome,
            Err(Break::Gone) => Outcome::Crashed,
            Err(_) => Outcome::Limit,
        });
        if answer.is_ok_and(|end| !end.exiting) {
            self.count_run();
            return Ok(Some(Ran { trace: trace?, ending: Ending::Normal }));
        }
        self.link = None;
        let ending = launcher.end(answer.err().unwrap_or(Break::Gone))?;
        ending.map(|ending| Ok(Ran::ended(trace?, ending))).transpose()
    }

    /// Returns false if the process is of no further use. The run that is to blame will show why when it is made alone.
    fn try_run_together(&mut self, requests: &[Request<'_>], traces: &mut Vec<Option<Trace>>) -> Result<bool, Fault> {
        let Some(link) = &mut self.link else { return Ok(true) };
        self.launcher.begin_run()?;
        let Ok(count) = link.send(requests, &mut self.launcher.watch())? else { return Ok(false) };
        for _ in 0..count {
            let Ok(RunEnd { outcome, exiting: false }) = link.receive(&mut self.launcher.watch())? else {
                return Ok(false);
            };
            let trace = link.trace(outcome)?;
            traces.push(trace.has_passed().then_some(trace));
        }
        (0..count).for_each(|_| self.count_run());
        Ok(true)
    }

    fn count_run(&mut self) {
        #[cfg(target_os = "linux")]
        if self.launcher.program.pin {
            self.pinning.count_run(|| self.launcher.supervisor.processes());
        }
    }
}

impl Runner for LinkRunner<'_> {
    fn run(&mut self, request: Request<'_>) -> Result<Option<Ran>, Error> {
        self.try_run(request).map_err(|fault| {
            self.link = None;
            self.launcher.explain(fault)
        })
    }

    fn run_together(&mut self, requests: &[Request<'_>]) -> Vec<Option<Trace>> {
        if !self.link.as_ref().is_some_and(Link::takes_several_requests) || !self.pace.takes_offer() {
            return Vec::new();
        }
        let mut traces = Vec::with_capacity(requests.len());
        if self.try_run_together(requests, &mut traces).unwrap_or(false) {
            self.pace.note_yield(traces.len(), traces.iter().flatten().count());
        } else {
            self.link = None;
            let _ = self.launcher.end(Break::Abandoned);
            self.pace.note_yield(requests.len(), 0);
        }
        traces
    }

    fn output(&self) -> String {
        self.launcher.output()
    }
}

impl Drop for LinkRunner<'_> {
    fn drop(&mut self) {
        if self.link.take().is_some() {
            let grace = if self.launcher.stop.load(Ordering::Relaxed) { HURRIED_GRACE } else { GRACE };
            let (stop, stopwatch, timeout) = (&AtomicBool::new(false), &mut Stopwatch::start(), Some(grace));
            let _ = Watch { stop, stopwatch, timeout, ..self.launcher.watch() }.until_exit();
        }
    }
}
