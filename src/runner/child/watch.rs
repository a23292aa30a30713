//! Decides when to stop waiting for a run.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::TICK;
use super::os::Supervisor;
use super::output::Output;

const SHORTEST_PAUSE: Duration = Duration::from_micros(30);
const LONGEST_GAP: Duration = TICK.saturating_mul(10);

/// Why no more of a run will come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Break {
    /// The process has exited, or has closed the link.
    Gone,
    TimedOut(Duration),
    TooLong,
    /// The search is stopping, and no longer wants the run.
    Abandoned,
}

/// How long a run has taken. Time in which this process did not run, as after Ctrl-Z, hardly counts.
pub struct Stopwatch {
    read_at: Instant,
    elapsed: Duration,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { read_at: Instant::now(), elapsed: Duration::ZERO }
    }

    fn read(&mut self) -> Duration {
        let before = std::mem::replace(&mut self.read_at, Instant::now());
        self.elapsed += (self.read_at - before).min(LONGEST_GAP);
        self.elapsed
    }
}

pub struct Watch<'a> {
    pub supervisor: &'a mut Supervisor,
    pub output: &'a mut Output,
    pub stop: &'a AtomicBool,
    pub stopwatch: &'a mut Stopwatch,
    pub timeout: Option<Duration>,
}

impl Watch<'_> {
    pub fn has_exited(&mut self) -> bool {
        self.supervisor.has_exited()
    }

    pub fn overdue(&mut self) -> io::Result<Option<Break>> {
        let elapsed = self.stopwatch.read();
        if elapsed > TICK {
            self.output.bound()?;
        }
        if self.stop.load(Ordering::Relaxed) {
            return Ok(Some(Break::Abandoned));
        }
        Ok(self.timeout.filter(|&timeout| elapsed > timeout).map(Break::TimedOut))
    }

    /// The link's socket closes as a process exits, so after that this is short.
    pub fn until_exit(&mut self) -> io::Result<Break> {
        let began = Instant::now();
        while !self.has_exited() {
            if let Some(cause) = self.overdue()? {
                return Ok(cause);
            }
            std::thread::sleep((began.elapsed() / 16).clamp(SHORTEST_PAUSE, TICK));
        }
        Ok(Break::Gone)
    }
}
