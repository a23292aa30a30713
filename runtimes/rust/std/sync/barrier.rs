use std::fmt;

use super::{Condvar, Mutex};

pub struct Barrier {
    size: usize,
    arrivals: Mutex<usize>,
    all_arrived: Condvar,
}

#[derive(Debug)]
pub struct BarrierWaitResult {
    is_leader: bool,
}

impl BarrierWaitResult {
    pub fn is_leader(&self) -> bool {
        self.is_leader
    }
}

impl Barrier {
    pub const fn new(size: usize) -> Self {
        Self { size: if size == 0 { 1 } else { size }, arrivals: Mutex::new(0), all_arrived: Condvar::new() }
    }

    /// As in std, the last to arrive is the leader.
    pub fn wait(&self) -> BarrierWaitResult {
        let mut arrivals = self.arrivals.lock_ignoring_poison();
        *arrivals += 1;
        let awaited = arrivals.next_multiple_of(self.size);
        let is_leader = *arrivals == awaited;
        if is_leader {
            self.all_arrived.notify_all();
        }
        while *arrivals < awaited {
            self.all_arrived.sleep(&mut arrivals, c"the other threads at a Barrier");
        }
        BarrierWaitResult { is_leader }
    }
}

impl fmt::Debug for Barrier {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Barrier").finish_non_exhaustive()
    }
}
