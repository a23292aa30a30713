//! Decides whether a runtime is given several requests at once.
//!
//! That pays only if runs are quick and nearly all of them plain. Otherwise it is tried ever more seldom.

use std::time::Duration;

/// A round trip through the system costs a few hundredths of this.
const QUICK_RUN: Duration = Duration::from_micros(500);
const LONGEST_PAUSE: u32 = 1 << 10;

pub struct Pace {
    /// A bit for each of the latest single runs. One that is slow may only have been interrupted.
    were_quick: u8,
    /// How many offers are declined before the next try, and after the next one that fails.
    pause: u32,
    next_pause: u32,
}

impl Pace {
    pub fn new() -> Self {
        Self { were_quick: 0, pause: 0, next_pause: 1 }
    }

    pub fn note_single_run(&mut self, took: Duration) {
        self.were_quick = self.were_quick << 1 | u8::from(took < QUICK_RUN);
    }

    pub fn takes_offer(&mut self) -> bool {
        let has_paused = self.pause == 0;
        self.pause = self.pause.saturating_sub(1);
        has_paused && self.were_quick != 0
    }

    pub fn note_yield(&mut self, asked: usize, usable: usize) {
        if 2 * usable >= asked {
            self.next_pause = (self.next_pause / 2).max(1);
        } else {
            self.pause = self.next_pause;
            self.next_pause = (4 * self.next_pause).min(LONGEST_PAUSE);
        }
    }
}
