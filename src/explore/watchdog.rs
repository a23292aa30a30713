//! Watches the limits from a thread of its own, which takes no lock and so is never held up by the search.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use super::{Context, Error, Limit};
use crate::cancel::Cancel;

const WATCH_EVERY: Duration = Duration::from_millis(20);
const WATCH_CLOSELY_EVERY: Duration = Duration::from_millis(1);
/// No search takes memory faster than this, in bytes a second.
const FASTEST_GROWTH: f64 = 4e9;
/// For work that is under way to end by itself, so that a run which is all but analyzed still counts. Memory gets none,
/// since that work would take more.
const GRACE: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Watchdog<'a> {
    /// The time allowed, and from when.
    pub max_time: Option<(Duration, Instant)>,
    pub max_memory: Option<u64>,
    pub interrupt: Option<&'a AtomicBool>,
    /// Set as soon as a limit is reached.
    pub alarms: &'a [&'a AtomicBool],
}

impl Watchdog<'_> {
    /// Does the work in the calling thread, and says which limit it reached. Soon after one, `cancel` is cancelled.
    pub fn during<T>(&self, cancel: &Cancel, work: impl FnOnce() -> T) -> Result<(T, Option<Limit>), Error> {
        let from_the_start = self.look();
        let (working, work_ended) = mpsc::channel();
        thread::scope(|scope| {
            let watch = move || self.watch(from_the_start, cancel, &work_ended);
            let watcher = thread::Builder::new().spawn_scoped(scope, watch).cannot("start", "a thread")?;
            let result = work();
            drop(working);
            let limit = watcher.join().unwrap_or_else(|payload| std::panic::resume_unwind(payload));
            Ok((result, self.interrupted().or(limit)))
        })
    }

    fn watch(&self, mut limit: Option<Limit>, cancel: &Cancel, work_ended: &Receiver<()>) -> Option<Limit> {
        let goes_on_after = |pause| work_ended.recv_timeout(pause) == Err(RecvTimeoutError::Timeout);
        while limit.is_none() && goes_on_after(self.pause()) {
            limit = self.look();
        }
        let grace = if matches!(limit, Some(Limit::Memory(_))) { Duration::ZERO } else { GRACE };
        if limit.is_some() && goes_on_after(grace) {
            cancel.cancel();
        }
        limit
    }

    /// Too short for the memory that is left to be used up.
    fn pause(&self) -> Duration {
        let Some(most) = self.max_memory else { return WATCH_EVERY };
        let left = most.saturating_sub(resident()) as f64;
        Duration::from_secs_f64(left / FASTEST_GROWTH).clamp(WATCH_CLOSELY_EVERY, WATCH_EVERY)
    }

    /// Raises the alarms if a limit is reached.
    fn look(&self) -> Option<Limit> {
        let time = self.max_time.filter(|&(most, began)| began.elapsed() >= most).map(|(most, _)| Limit::Time(most));
        let memory = self.max_memory.filter(|&most| resident() >= most).map(Limit::Memory);
        let limit = self.interrupted().or(time).or(memory)?;
        self.alarms.iter().for_each(|alarm| alarm.store(true, Ordering::Relaxed));
        Some(limit)
    }

    fn interrupted(&self) -> Option<Limit> {
        self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)).then_some(Limit::Interrupt)
    }
}

fn resident() -> u64 {
    memory_stats::memory_stats().map_or(0, |memory| memory.physical_mem as u64)
}
