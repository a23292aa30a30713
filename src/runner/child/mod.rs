//! Makes runs with the user's command. This file has what both ways share: the process, its files and its end.

mod files;
mod link;
mod link_request;
mod linked;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(not(unix), path = "portable.rs")]
mod os;
mod output;
mod outside;
mod pace;
#[cfg(target_os = "linux")]
mod pinning;
#[cfg(target_os = "linux")]
pub mod servers;
mod watch;

use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

pub use files::FileRunner;
use linked::LinkRunner;
use os::Supervisor;
use output::Output;
use outside::Retrying;
use tempfile::TempDir;
use watch::{Break, Stopwatch, Watch};

use super::{Context, Ending, Error, FileError, Program, Ran, Request, Runner};
use crate::format::{self, ReadOptions};
use crate::trace::{Events, Outcome, Schedule, Trace};

/// How often a wait looks at the clock and at the process.
const TICK: Duration = Duration::from_millis(20);

/// The runner that the program's options ask for. Setting `stop` abandons a run that takes long.
pub fn start<'a>(program: &'a Program, stop: &'a AtomicBool) -> Result<Box<dyn Runner + 'a>, Error> {
    if program.offer_link {
        return Ok(Box::new(Retrying::new(LinkRunner::new(program, stop)?, program)));
    }
    Ok(Box::new(Retrying::new(FileRunner::new(program, stop)?, program)))
}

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

/// Has at most one process at a time, and none once it is dropped.
struct Launcher<'a> {
    program: &'a Program,
    stop: &'a AtomicBool,
    supervisor: Supervisor,
    output: Output,
    stopwatch: Stopwatch,
    scratch: TempDir,
}

impl<'a> Launcher<'a> {
    fn new(program: &'a Program, stop: &'a AtomicBool) -> Result<Self, Error> {
        let parent = std::env::temp_dir();
        let scratch = tempfile::Builder::new().prefix("edpor-").tempdir_in(&parent).cannot("write in", &parent)?;
        let output = Output::create(scratch.path()).cannot("write in", scratch.path())?;
        let supervisor = Supervisor::new(scratch.path());
        Ok(Self { program, stop, supervisor, output, stopwatch: Stopwatch::start(), scratch })
    }

    /// What the last run printed.
    fn output(&self) -> String {
        self.output.of_last_run().unwrap_or_else(|error| format!("[the output cannot be read: {error}]"))
    }

    fn begin_run(&mut self) -> io::Result<()> {
        self.stopwatch = Stopwatch::start();
        self.output.begin_run()
    }

    /// The command with no input, and with its output kept.
    fn process_out_of_view(&mut self) -> io::Result<Command> {
        let mut process = self.program.process();
        self.output.attach(process.stdin(Stdio::null()))?;
        Ok(process)
    }

    fn start_out_of_view(&mut self, request: Request<'_>, start: Start) -> Result<Option<os::Socket>, Fault> {
        let mut process = self.process_out_of_view()?;
        // A process that takes the link hears of the policy in each request.
        if let (Some(policy), Start::Plain) = (request.policy, &start) {
            process.env("EDPOR_POLICY", &policy.name).env("EDPOR_SEED", policy.seed.to_string());
        }
        let schedule = request.schedule();
        self.start(process, schedule.as_ref(), start)
    }

    fn watch(&mut self) -> Watch<'_> {
        let (supervisor, output, stopwatch) = (&mut self.supervisor, &mut self.output, &mut self.stopwatch);
        Watch { supervisor, output, stopwatch, stop: self.stop, timeout: self.program.timeout }
    }

    fn trace_path(&self) -> PathBuf {
        self.scratch.path().join("trace")
    }

    /// A runtime makes this file if it cannot go on for a reason of its own.
    fn error_path(&self) -> PathBuf {
        self.scratch.path().join("error")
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
        process.env("EDPOR_ERROR", self.error_path());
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
            started => started.cannot("run", name).map_err(|error| Fault::Other(error.into())),
        }
    }

    /// Lets a process that is going finish, and ends any other. Nothing if the run is abandoned.
    fn end(&mut self, cause: Break) -> Result<Option<Ending>, Fault> {
        let cause = if cause == Break::Gone { self.watch().until_exit()? } else { cause };
        let ending = self.supervisor.end()?;
        if fs::remove_file(self.error_path()).is_ok() {
            return Err(Fault::Protocol("was ended by its runtime, for a reason that is no bug of the program".into()));
        }
        Ok(match (cause, ending) {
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
        let bytes = match fs::metadata(self.trace_path()) {
            Err(error) if error.kind() == ErrorKind::NotFound => Vec::new(),
            Ok(found) if !found.is_file() => {
                return Err(Fault::Protocol("made EDPOR_TRACE something other than a file".into()));
            }
            _ => fs::read(self.trace_path())?,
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
        // The fault says more than a failure to clean up would.
        let _ = self.supervisor.end();
        match fault {
            Fault::Protocol(deed) => {
                Error::Command { reason: format!("`{}` {deed}", self.program.command_line()), output: self.output() }
            }
            Fault::Scratch(source) => FileError { action: "use", path: self.scratch.path().to_owned(), source }.into(),
            Fault::Other(error) => error,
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
