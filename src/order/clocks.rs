//! Vector clocks of one width, shared until one holder changes its own.
//!
//! An entry is one more than the number of the latest node of a chain that lies in the past, or 0.

/// A counted reference to a clock of a [`Clocks`].
pub type Clock = u32;

pub struct Clocks {
    width: usize,
    entries: Vec<u32>,
    holders: Vec<u32>,
    free: Vec<Clock>,
    held: usize,
    /// The most references there were at once, which bounds the number of clocks at any width.
    pub most_held: usize,
}

impl Clocks {
    /// It is never changed and never freed.
    pub const EMPTY: Clock = 0;

    pub fn new(width: usize) -> Self {
        let width = width.max(1).next_multiple_of(8);
        let mut entries = Vec::with_capacity(width * 16);
        entries.resize(width, 0);
        Self { width, entries, holders: vec![0], free: Vec::new(), held: 0, most_held: 0 }
    }

    #[inline]
    pub fn get(&self, clock: Clock, slot: u16) -> u32 {
        self.entries[clock as usize * self.width + usize::from(slot)]
    }

    #[inline]
    pub fn share(&mut self, clock: Clock, holders: u32) -> Clock {
        self.held += holders as usize;
        self.most_held = self.most_held.max(self.held);
        if clock != Self::EMPTY {
            self.holders[clock as usize] += holders;
        }
        clock
    }

    #[inline]
    pub fn release(&mut self, clock: Clock) {
        self.held = self.held.saturating_sub(1);
        if clock != Self::EMPTY {
            self.holders[clock as usize] -= 1;
            if self.holders[clock as usize] == 0 {
                self.free.push(clock);
            }
        }
    }

    #[inline]
    pub fn advance(&mut self, clock: &mut Clock, slot: u16, node: u32) {
        if self.get(*clock, slot) <= node {
            let start = self.own(clock);
            self.entries[start + usize::from(slot)] = node + 1;
        }
    }

    #[inline]
    pub fn merge(&mut self, clock: &mut Clock, other: Clock) {
        if other == *clock || other == Self::EMPTY {
            return;
        }
        let (into, from) = (self.own(clock), other as usize * self.width);
        if let Ok([into, from]) = self.entries.get_disjoint_mut([into..into + self.width, from..from + self.width]) {
            into.iter_mut().zip(from).for_each(|(entry, other)| *entry = (*entry).max(*other));
        }
    }

    /// Makes the caller the only holder, and returns where the entries start.
    #[inline]
    fn own(&mut self, clock: &mut Clock) -> usize {
        if self.holders[*clock as usize] != 1 || *clock == Self::EMPTY {
            let shared = *clock as usize * self.width..(*clock as usize + 1) * self.width;
            self.holders[*clock as usize] = self.holders[*clock as usize].saturating_sub(1);
            if let Some(free) = self.free.pop() {
                self.entries.copy_within(shared, free as usize * self.width);
                self.holders[free as usize] = 1;
                *clock = free;
            } else {
                self.entries.extend_from_within(shared);
                self.holders.push(1);
                *clock = self.holders.len() as Clock - 1;
            }
        }
        *clock as usize * self.width
    }
}
