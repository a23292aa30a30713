//! Finds the edges that no other path implies, which is where the races are.
//!
//! A pass carries vector clocks along the trace. A question about an event on a chain with an entry is one
//! lookup. For any other event a short walk finds the chains that it leads to. A question whose walk is too
//! long stays open for the next pass, which has wider clocks and longer walks. Every answer is exact.

use super::NONE;
use super::chains::{Chains, NO_SLOT};
use super::clocks::{Clock, Clocks};
use super::edges::Edges;
use super::walk::{Meeting, Walker};
use crate::cancel;
use crate::trace::{Id, Op, Trace};

/// How much the first pass may spend. A later pass has up to four times as much.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Entries of a clock, for each of the two kinds of chain.
    pub chains: usize,
    /// Edges walked for each question, on average.
    pub walk: u64,
}

impl Effort {
    pub const USUAL: Self = Self { chains: 128, walk: 48 };
    const MOST_CHAINS: usize = 4096;
    /// Later passes keep their clocks within this many bytes for each event.
    const CLOCK_BYTES: usize = 48;
    /// One walk may take the credit of this many questions.
    const LONGEST_WALK: u64 = 64;
}

/// Whether another path leads from the first event of a pair to the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    Open,
    Implied,
    Direct,
}

pub struct Answers {
    /// For each of `Edges::causes`.
    pub causes: Vec<Answer>,
    /// For each of `Edges::contests`. Only a path into the locking task before its `lock` counts.
    pub contests: Vec<Answer>,
}

pub fn reduce(trace: &Trace, edges: &Edges, mut effort: Effort, progress: &mut dyn FnMut(f64)) -> Answers {
    let mut answers = Answers {
        causes: vec![Answer::Open; edges.causes.items.len()],
        contests: vec![Answer::Open; edges.contests.len()],
    };
    let (mut walker, mut open, least_chains) = (None, Vec::new(), effort.chains);
    loop {
        let chains = Chains::choose(trace, effort.chains, &open);
        let clocks = Clocks::new(chains.width);
        let credit = effort.walk.saturating_mul(Effort::LONGEST_WALK);
        let mut pass = Pass { edges, slots: &chains.slots, clocks, walker, effort, credit, walks: 0, open: Vec::new() };
        pass.run(trace, &mut answers, progress);
        if pass.open.is_empty() {
            return answers;
        }
        let affordable = (Effort::CLOCK_BYTES * trace.len().max(1 << 20)) / (8 * pass.clocks.most_held.max(1));
        effort.chains = (4 * effort.chains).min(affordable).clamp(least_chains, Effort::MOST_CHAINS);
        // Where the chains alone make headway against very many questions, longer walks would only cost time.
        let headway = open.is_empty() || pass.open.len() < open.len() - open.len() / 64;
        if !(headway && pass.walks_fail()) {
            effort.walk = effort.walk.saturating_mul(4);
        }
        (walker, open) = (pass.walker, pass.open);
    }
}

struct Pass<'a> {
    edges: &'a Edges,
    slots: &'a [u16],
    /// The clock of an event leaves out the event's own entry, so a task keeps one clock for many steps.
    clocks: Clocks,
    walker: Option<Walker>,
    effort: Effort,
    credit: u64,
    walks: usize,
    /// The first event of each question left open.
    open: Vec<u32>,
}

impl Pass<'_> {
    fn run(&mut self, trace: &Trace, answers: &mut Answers, progress: &mut dyn FnMut(f64)) {
        let (edges, slots) = (self.edges, self.slots);
        // Until the pass reaches an event, the number of edges that will need its clock. Then that clock.
        let mut kept = vec![0_u32; trace.len()];
        edges.causes.items.iter().for_each(|&cause| kept[cause as usize] += 1);
        let mut task_clocks = vec![Clocks::EMPTY; trace.symbols().task_names.len()];
        let mut contests = edges.contests.iter().zip(&mut answers.contests).peekable();
        for (event, id) in trace.event_slices().flatten().zip(0_u32..) {
            cancel::check();
            if id % (1 << 20) == 0 {
                progress(f64::from(id) / trace.len() as f64);
            }
            let mut clock = task_clocks[event.task().index()];
            let previous = edges.previous[id as usize];
            if let Some((contest, answer)) = contests.next_if(|(contest, _)| contest.lock == id)
                && *answer == Answer::Open
            {
                *answer = self.ask(contest.taker, previous, previous, clock);
            }
            for edge in edges.causes.range(id) {
                let (cause, answer) = (edges.causes.items[edge], &mut answers.causes[edge]);
                if *answer == Answer::Open {
                    *answer = self.ask(cause, id, previous, clock);
                }
                if *answer != Answer::Implied {
                    self.clocks.merge(&mut clock, kept[cause as usize]);
                    self.enter(&mut clock, cause);
                }
                self.clocks.release(kept[cause as usize]);
            }
            if previous != NONE && slots[previous as usize] != slots[id as usize] {
                self.enter(&mut clock, previous);
            }
            if kept[id as usize] > 0 {
                kept[id as usize] = self.clocks.share(clock, kept[id as usize]);
            }
            if event.op().creates_task() {
                task_clocks[event.other_task().index()] = self.clocks.share(clock, 1);
            } else if event.op() == Op::End {
                self.clocks.release(clock);
            }
            task_clocks[event.task().index()] = clock;
        }
    }

    #[inline]
    fn walks_fail(&self) -> bool {
        self.open.len() > 1000 + self.walks / 4
    }

    #[inline]
    fn enter(&mut self, clock: &mut Clock, event: u32) {
        let slot = self.slots[event as usize];
        if slot != NO_SLOT {
            self.clocks.advance(clock, slot, event);
        }
    }

    /// Whether `source` leads to `target` other than by one edge. `target` is the current event, or `previous`,
    /// the one before it. `clock` holds the past of `previous` and of the current event's causes after `source`.
    #[inline]
    fn ask(&mut self, source: u32, target: u32, previous: u32, clock: Clock) -> Answer {
        if target == NONE || source > target {
            return Answer::Direct;
        }
        let (slots, clocks, walks_fail) = (self.slots, &self.clocks, self.walks_fail());
        let look_up = |event: u32| {
            let slot = slots[event as usize];
            let on_own_chain = || previous != NONE && event <= previous && slot == slots[previous as usize];
            (slot != NO_SLOT).then(|| clocks.get(clock, slot) > event || on_own_chain())
        };
        let implied = look_up(source).or_else(|| {
            self.walks += 1;
            self.credit = self.credit.saturating_add(self.effort.walk / if walks_fail { 16 } else { 1 });
            let granted = self.credit.min(self.effort.walk.saturating_mul(Effort::LONGEST_WALK));
            let mut left = granted;
            let walker = self.walker.get_or_insert_with(|| Walker::new(self.edges));
            let arrives = walker.arrives(source, target, &mut left, |from, to| match look_up(to) {
                _ if to == previous || (to == target && from != source) => Meeting::Arrived,
                _ if to == target => Meeting::DeadEnd,
                Some(true) => Meeting::Arrived,
                Some(false) => Meeting::DeadEnd,
                None => Meeting::Onward,
            });
            self.credit -= granted - left;
            arrives
        });
        match implied {
            Some(true) => Answer::Implied,
            Some(false) => Answer::Direct,
            None => {
                self.open.push(source);
                Answer::Open
            }
        }
    }
}
