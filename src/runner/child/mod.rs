//! Makes runs with the user's command: over the link if its runtime takes that, else a process and two files each.

mod link;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(not(unix), path = "portable.rs")]
mod os;
mod output;
#[cfg(target_os = "linux")]
mod pinning;
mod watch;

use std::fs;
use std::io::{self, ErrorKind, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use link::Link;
use os::Supervisor;
use output::Output;
use tempfile::TempDir;
use watch::{Break, Clock, Watch};

use super::{Context, Ending, Error, Program};
use crate::format::{self, ReadOptions};
use crate::trace::{Events, Outcome, Schedule, Steps, Trace};

/// How often a wait looks at the clock and at the process.
const TICK: Duration = Duration::from_millis(20);
/// For a runtime to exit by itself once the link closes.
const GRACE: Duration = Duration::from_secs(1);

/// Steps of a trace, for a run to follow.
pub type Route<'a> = (&'a Trace, &'a Steps);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Start {
    OfferingLink,
    Plain,
    /// In our process group, so that a debugger can use the terminal.
    OnTerminal,
}

/// An [`Error`] before the command's name and output are added.
enum Fault {
    /// What the command did wrong, as the end of a sentence.
    Protocol(String),
    Scratch(io::Error),
    Other(Error),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        Self::Scratch(error)
    }
}

impl From<format::Error> for Fault {
    fn from(error: format::Error) -> Self {
        Self::Protocol(format!("wrote a trace that cannot be right: {error}"))
    }
}

/// A run whose outcome takes in how its process ended.
pub struct Ran {
    pub trace: Trace,
    pub ending: Ending,
}

/// Has at most one process at a time, and none once it is dropped.
pub struct Runner<'a> {
    program: &'a Program,
    stop: &'a AtomicBool,
    link: Option<Link>,
    supervisor: Supervisor,
    output: Output,
    clock: Clock,
    #[cfg(target_os = "linux")]
    pinning: pinning::Pinning,
    scratch: TempDir,
}

impl<'a> Runner<'a> {
    /// Setting `stop` abandons a run that takes long.
    pub fn new(program: &'a Program, stop: &'a AtomicBool) -> Result<Self, Error> {
        let parent = std::env::temp_dir();
        let scratch = tempfile::Builder::new().prefix("edpor-").tempdir_in(&parent).cannot("write in", &parent)?;
        let output = Output::create(scratch.path()).cannot("write in", scratch.path())?;
        let supervisor = Supervisor::new(scratch.path());
        Ok(Self {
            program,
            stop,
            link: None,
            supervisor,
            output,
            clock: Clock::start(),
            #[cfg(target_os = "linux")]
            pinning: pinning::Pinning::new(),
            scratch,
        })
    }

    /// Nothing if the run was abandoned.
    pub fn run(&mut self, route: Option<Route<'_>>) -> Result<Option<Ran>, Error> {
        self.try_run(route).map_err(|fault| self.explain(fault))
    }

    /// One run in a process of its own, which has our standard streams.
    pub fn run_in_view(&mut self, schedule: &Schedule) -> Result<Option<Ran>, Error> {
        let mut run = || {
            self.clock = Clock::start();
            let start = if io::stdin().is_terminal() { Start::OnTerminal } else { Start::Plain };
            self.start(self.program.process(), Some(schedule), start)?;
            self.collect_file(Break::Gone)
        };
        run().map_err(|fault| self.explain(fault))
    }

    /// What the last run printed.
    pub fn output(&self) -> String {
        self.output.of_last_run().unwrap_or_else(|error| format!("[the output cannot be read: {error}]"))
    }

    fn try_run(&mut self, route: Option<Route<'_>>) -> Result<Option<Ran>, Fault> {
        self.clock = Clock::start();
        self.output.begin_run()?;
        if self.link.is_none() {
            let mut process = self.program.process();
            self.output.attach(process.stdin(Stdio::null()))?;
            let schedule = route.map(|(trace, steps)| Schedule::of(trace, steps));
            let start = if self.program.offer_link { Start::OfferingLink } else { Start::Plain };
            let Some(socket) = self.start(process, schedule.as_ref(), start)? else {
                return self.collect_file(Break::Gone);
            };
            match Link::accept(socket, &mut self.parts().1)? {
                Ok(link) => self.link = Some(link),
                Err(cause) => return self.collect_file(cause),
            }
        }
        let (Some(link), mut watch) = self.parts() else { return Ok(None) };
        let answer = link.exchange(route, &mut watch)?;
        let trace = link.trace(match answer {
            Ok(end) => end.outcome,
            Err(Break::Gone) => Outcome::Crashed,
            Err(_) => Outcome::Limit,
        });
        if answer.is_ok_and(|end| !end.exiting) {
            #[cfg(target_os = "linux")]
            if self.program.pin {
                self.pinning.count_run(|| self.supervisor.processes());
            }
            return Ok(Some(Ran { trace: trace?, ending: Ending::Normal }));
        }
        self.link = None;
        let ending = self.end(answer.err().unwrap_or(Break::Gone))?;
        ending.map(|ending| Ok(Ran::ended(trace?, ending))).transpose()
    }

    fn parts(&mut self) -> (Option<&mut Link>, Watch<'_>) {
        let (supervisor, output, clock) = (&mut self.supervisor, &mut self.output, &mut self.clock);
        let watch = Watch { supervisor, output, clock, stop: self.stop, timeout: self.program.timeout };
        (self.link.as_mut(), watch)
    }

    fn trace_path(&self) -> PathBuf {
        self.scratch.path().join("trace")
    }

    fn start(
        &mut self,
        mut process: Command,
        schedule: Option<&Schedule>,
        start: Start,
    ) -> Result<Option<os::Socket>, Fault> {
        match fs::remove_file(self.trace_path()) {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
            _ => process.env("EDPOR_TRACE", self.trace_path()),
        };
        if let Some(schedule) = schedule {
            let path = self.scratch.path().join("schedule");
            // Some file systems write a file out at once if it is emptied and filled again.
            let _ = fs::remove_file(&path);
            format::write_schedule(schedule, fs::File::create(&path)?)?;
            process.env("EDPOR_SCHEDULE", path);
        }
        let name = Path::new(self.program.name());
        match self.supervisor.start(&mut process, start) {
            Err(error) if error.kind() == ErrorKind::NotFound && name.components().count() == 1 && name.is_file() => {
                Err(Fault::Protocol("is not on the PATH; write ./ before a program in this folder".to_owned()))
            }
            started => started.cannot("run", name).map_err(Fault::Other),
        }
    }

    /// Lets a process that is going finish, and ends any other. Nothing if the run is abandoned.
    fn end(&mut self, cause: Break) -> io::Result<Option<Ending>> {
        let cause = if cause == Break::Gone { self.parts().1.until_exit()? } else { cause };
        Ok(match (cause, self.supervisor.end()?) {
            (Break::Abandoned, _) => None,
            // Whoever stops the search may have signalled the command too, and that is no crash.
            (_, Ending::Signal(_)) if self.stop.load(Ordering::Relaxed) => None,
            (Break::Gone, ending) => Some(ending),
            (Break::TimedOut(limit), _) => Some(Ending::TimedOut(limit)),
            (Break::TooLong, _) => Some(Ending::Normal),
        })
    }

    fn collect_file(&mut self, cause: Break) -> Result<Option<Ran>, Fault> {
        let Some(ending) = self.end(cause)? else { return Ok(None) };
        let bytes = match fs::read(self.trace_path()) {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            other => other?,
        };
        let read = |bytes| Ok(format::read_bytes("EDPOR_TRACE", bytes, &ReadOptions::default())?.trace);
        let trace = match bytes.is_empty() {
            true => {
                let advice = "a C or C++ program must be compiled and linked with `edpor-analyze cc` or `c++`";
                Err(Fault::Protocol(format!("{} and wrote no trace to EDPOR_TRACE; {advice}", ending.describe())))
            }
            false => read(bytes),
        };
        if !trace.as_ref().is_ok_and(|trace| trace.declared_outcome().is_some()) {
            // A full disk must not pass for the program's fault, least of all in a session.
            fs::write(self.scratch.path().join("probe"), [0; 1 << 16])?;
        }
        let trace = match (trace, &ending) {
            (Err(_), Ending::Signal(_) | Ending::TimedOut(_)) => {
                Trace::new(Arc::default(), Events::Owned(Vec::new()), None).expect("no events are possible")
            }
            (trace, _) => trace?,
        };
        Ok(Some(Ran::ended(trace, ending)))
    }

    fn explain(&mut self, fault: Fault) -> Error {
        self.link = None;
        // The fault says more than a failure to clean up would.
        let _ = self.supervisor.end();
        match fault {
            Fault::Protocol(deed) => {
                Error::Command { reason: format!("`{}` {deed}", self.program.command_line()), output: self.output() }
            }
            Fault::Scratch(source) => Error::Io { action: "use", path: self.scratch.path().to_owned(), source },
            Fault::Other(error) => error,
        }
    }
}

impl Drop for Runner<'_> {
    fn drop(&mut self) {
        if self.link.take().is_some() {
            let (stop, clock, timeout) = (&AtomicBool::new(false), &mut Clock::start(), Some(GRACE));
            let _ = Watch { stop, clock, timeout, ..self.parts().1 }.until_exit();
        }
    }
}

impl Ran {
    fn ended(mut trace: Trace, ending: Ending) -> Self {
        match (&ending, trace.declared_outcome()) {
            (Ending::Signal(_), _) => trace.declare_outcome(Outcome::Crashed),
            (Ending::Status(_), Some(Outcome::Ok)) => trace.declare_outcome(Outcome::Failed),
            (Ending::TimedOut(_), said) => trace.declare_outcome(said.unwrap_or(Outcome::Ok).min(Outcome::Limit)),
            _ => {}
        }
        Self { trace, ending }
    }
}
