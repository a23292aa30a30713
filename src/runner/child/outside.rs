//! Tells a kill from outside from a program that ends itself with the same signal.
//!
//! An exit status does not say who sent the signal. But a program is deterministic and the outside is not, so the run
//! is made again: only a death that comes every time is the program's own.

use std::fs;

use crate::runner::{Ending, Error, Program, Ran, Request, Runner};
use crate::trace::Trace;

const TRIES: u32 = 3;
/// The processor raises these, or `abort` does.
const FAULTS: [&str; 7] = ["SIGSEGV", "SIGBUS", "SIGFPE", "SIGILL", "SIGABRT", "SIGTRAP", "SIGSYS"];
/// A shell that waits for the program exits with 128 and the signal's number: of HUP, INT, QUIT, KILL or TERM.
const KILLED_UNDER_A_SHELL: [i32; 5] = [129, 130, 131, 137, 143];

pub struct Retrying<'a, R> {
    runner: R,
    program: &'a Program,
}

impl<'a, R: Runner> Retrying<'a, R> {
    pub fn new(runner: R, program: &'a Program) -> Self {
        Self { runner, program }
    }

    /// Some limits of the system strike every time too.
    fn refuse(&self, ending: &Ending, cause: &str) -> Error {
        let (command, ending) = (self.program.command_line(), ending.describe());
        let reason = format!("`{command}` {ending} {TRIES} times: {cause}; that is not taken for a bug");
        Error::Command { reason, output: self.runner.output() }
    }
}

impl<R: Runner> Runner for Retrying<'_, R> {
    fn run(&mut self, request: Request<'_>) -> Result<Option<Ran>, Error> {
        let mut ran = self.runner.run(request)?;
        if !ran.as_ref().is_some_and(may_be_from_outside) {
            return Ok(ran);
        }
        let memory_kills_before = memory_kills();
        for _ in 1..TRIES {
            ran = self.runner.run(request)?;
            if !ran.as_ref().is_some_and(may_be_from_outside) {
                return Ok(ran);
            }
        }
        let memory_kills = memory_kills().saturating_sub(memory_kills_before);
        match ran.as_ref().and_then(|ran| Some((&ran.ending, limit_of_system(&ran.ending, memory_kills)?))) {
            Some((ending, cause)) => Err(self.refuse(ending, cause)),
            None => Ok(ran),
        }
    }

    fn run_together(&mut self, requests: &[Request<'_>]) -> Vec<Option<Trace>> {
        self.runner.run_together(requests)
    }

    fn output(&self) -> String {
        self.runner.output()
    }
}

fn may_be_from_outside(ran: &Ran) -> bool {
    match &ran.ending {
        Ending::Signal(name) => !FAULTS.contains(&name.as_str()),
        Ending::Status(code) => KILLED_UNDER_A_SHELL.contains(code),
        Ending::Normal | Ending::TimedOut(_) => false,
    }
}

/// `memory_kills` is how many processes the system killed for memory while the run was made again.
fn limit_of_system(ending: &Ending, memory_kills: u64) -> Option<&'static str> {
    match ending {
        Ending::Signal(name) if name == "SIGXCPU" => Some("it reached the limit of `ulimit -t`"),
        Ending::Signal(name) if name == "SIGXFSZ" => Some("it reached the limit of `ulimit -f`"),
        _ if memory_kills >= u64::from(TRIES - 1) => Some("the system ran out of memory"),
        _ => None,
    }
}

/// How many processes Linux has killed for lack of memory, also in containers. Elsewhere it is 0.
fn memory_kills() -> u64 {
    let counters = fs::read_to_string("/proc/vmstat").unwrap_or_default();
    counters.lines().find_map(|line| line.strip_prefix("oom_kill ")?.parse().ok()).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_kill_is_for_memory_only_if_each_try_saw_one() {
        let killed = Ending::Signal("SIGKILL".to_owned());
        assert_eq!([0, 1, 2].map(|kills| limit_of_system(&killed, kills).is_some()), [false, false, true]);
    }
}
