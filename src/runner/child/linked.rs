//! One process for many runs, over the link. A runtime that ignores the offer is read from its file instead.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::link::Link;
#[cfg(target_os = "linux")]
use super::pinning::Pinning;
use super::watch::{Break, Stopwatch, Watch};
use super::{Fault, Launcher, Start};
use crate::runner::{Ending, Error, Program, Ran, Request, Runner};
use crate::trace::Outcome;

/// For a runtime to exit by itself once the link closes.
const GRACE: Duration = Duration::from_secs(1);
/// The same when the search has been told to stop.
const HURRIED_GRACE: Duration = Duration::from_millis(200);

pub struct LinkRunner<'a> {
    /// To the process that is running, if one is.
    link: Option<Link>,
    launcher: Launcher<'a>,
    #[cfg(target_os = "linux")]
    pinning: Pinning,
}

impl<'a> LinkRunner<'a> {
    pub fn new(program: &'a Program, stop: &'a AtomicBool) -> Result<Self, Error> {
        Ok(Self {
            link: None,
            launcher: Launcher::new(program, stop)?,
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
        let answer = link.exchange(request, &mut launcher.watch())?;
        let trace = link.trace(match answer {
            Ok(end) => end.outcome,
            Err(Break::Gone) => Outcome::Crashed,
            Err(_) => Outcome::Limit,
        });
        if answer.is_ok_and(|end| !end.exiting) {
            #[cfg(target_os = "linux")]
            if launcher.program.pin {
                self.pinning.count_run(|| launcher.supervisor.processes());
            }
            return Ok(Some(Ran { trace: trace?, ending: Ending::Normal }));
        }
        self.link = None;
        let ending = launcher.end(answer.err().unwrap_or(Break::Gone))?;
        ending.map(|ending| Ok(Ran::ended(trace?, ending))).transpose()
    }
}

impl Runner for LinkRunner<'_> {
    fn run(&mut self, request: Request<'_>) -> Result<Option<Ran>, Error> {
        self.try_run(request).map_err(|fault| {
            self.link = None;
            self.launcher.explain(fault)
        })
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
