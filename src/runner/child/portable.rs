//! Starts and ends the user's command where there are no process groups and no link.

use std::io;
use std::path::Path;
use std::process::{Child, Command};

use super::Start;
use crate::runner::Ending;

/// Never made.
pub type Socket = io::Empty;

/// Has at most one command running.
pub struct Supervisor(Option<Child>);

impl Supervisor {
    pub fn new(_scratch: &Path) -> Self {
        Self(None)
    }

    pub fn start(&mut self, command: &mut Command, _start: Start) -> io::Result<Option<Socket>> {
        self.0 = Some(command.spawn()?);
        Ok(None)
    }

    pub fn has_exited(&mut self) -> bool {
        !self.0.as_mut().is_some_and(|child| matches!(child.try_wait(), Ok(None)))
    }

    /// Kills the command if it still runs, and says how it ended.
    pub fn end(&mut self) -> io::Result<Ending> {
        let Some(mut child) = self.0.take() else { return Ok(Ending::Normal) };
        child.kill()?;
        Ok(child.wait()?.code().filter(|&code| code != 0).map_or(Ending::Normal, Ending::Status))
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        let _ = self.end();
    }
}
