//! Generated programs. Each family stresses one part of the model.

use std::ops::RangeInclusive;

use fastrand::Rng;
use proptest::prelude::{Strategy, any};

use super::program::BYTES;
use super::source::{Block, Sources, Statement};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// No task branches.
    Straight,
    /// Threads branch, also around their posts. Messages do not.
    BranchingThreads,
    /// Threads lock, try, join, wait, fail and stop. Messages are straight and never block.
    BlockingThreads,
    BranchingMessages,
    Fifo,
    /// Handlers with several named queues.
    Queues,
    Locks,
    Trylocks,
    Ranges,
    JoinsAndFlags,
    Failures,
    Deadlocks,
    HaltsAndExits,
    /// Many straight messages on few handlers, so that a race often has several reversals, or none.
    Tangled,
    /// Tangled, with fifo handlers, queues and a mutex.
    Knotted,
    /// Tangled, and now and then a message branches.
    Frayed,
    /// Handlers that get stuck, and many messages with no step between `begin` and `end`.
    EmptyMessages,
    /// Threads choose, branch, lock and wait. Messages are straight.
    ChoosingThreads,
    /// Threads and messages choose, on handlers that may keep their order or get stuck.
    Choices,
    /// Threads wait with a timeout that expires when no task can step. Messages are straight.
    Watchdogs,
    /// Tasks free bytes, and notice if they use some that are freed.
    Frees,
    /// Tasks add, count and swap.
    Counters,
}

/// A kind of compound statement, or of plain one that is not an access.
#[derive(Clone, Copy)]
enum Feature {
    Branch,
    Lock,
    Trylock,
    Fail,
    Stop,
    Note,
    Choice,
    Watch,
    Free,
    Use,
    Add,
    Count,
    Swap,
}

impl Family {
    /// What a task draws from besides accesses.
    fn features(self, is_message: bool) -> &'static [Feature] {
        use {Family::*, Feature::*};
        match self {
            Straight | Tangled => &[],
            BranchingThreads | BlockingThreads | ChoosingThreads | Watchdogs if is_message => &[],
            BranchingThreads | BranchingMessages => &[Branch, Branch, Branch],
            BlockingThreads => &[Branch, Lock, Lock, Lock, Trylock, Fail, Stop],
            Fifo | Queues | Ranges | JoinsAndFlags => &[Branch, Note],
            Locks => &[Branch, Lock, Lock],
            ChoosingThreads | Choices => &[Choice, Choice, Choice, Branch, Lock],
            Watchdogs => &[Watch, Watch, Watch, Branch, Lock, Lock],
            Frees => &[Free, Free, Use, Use, Use, Lock],
            Counters => &[Add, Add, Add, Count, Count, Count, Count, Swap, Branch, Lock],
            Knotted => &[Lock],
            Frayed => &[Branch],
            Trylocks => &[Lock, Lock, Trylock, Trylock],
            Failures => &[Branch, Fail, Fail],
            Deadlocks => &[Branch, Lock, Lock, Lock, Lock],
            HaltsAndExits | EmptyMessages => &[Branch, Lock, Stop, Stop],
        }
    }

    fn orders_messages(self) -> bool {
        use Family::*;
        matches!(self, Fifo | Queues | Locks | Failures | Knotted) || self.waits(true)
    }

    fn waits(self, is_message: bool) -> bool {
        use Family::*;
        matches!(self, JoinsAndFlags | Deadlocks | HaltsAndExits | EmptyMessages | Choices)
            || (matches!(self, BlockingThreads | ChoosingThreads | Watchdogs) && !is_message)
    }

    fn is_tangled(self) -> bool {
        matches!(self, Self::Tangled | Self::Knotted | Self::Frayed)
    }

    /// The sources of the family's programs.
    pub fn programs(self) -> impl Strategy<Value = String> {
        Sources(any::<u64>().prop_map(move |seed| self.program(seed)))
    }

    fn program(self, seed: u64) -> Block {
        let mut rng = Rng::with_seed(seed.wrapping_mul(64) + self as u64);
        let (handlers, variables, messages) = match self.is_tangled() {
            true => (rng.usize(2..=3), rng.usize(3..=6), rng.usize(4..=6)),
            false => (rng.usize(1..=2) + usize::from(rng.u8(..6) == 0), rng.usize(1..=3), rng.usize(2..=5)),
        };
        Author { family: self, rng, handlers, variables, messages, signal_is_written: false }.main()
    }
}

const HANDLERS: [&str; 3] = ["ui", "io", "db"];

struct Author {
    family: Family,
    rng: Rng,
    handlers: usize,
    variables: usize,
    /// Still to be posted.
    messages: usize,
    signal_is_written: bool,
}

/// Where a statement stands.
#[derive(Clone, Copy, Default)]
struct Context {
    is_message: bool,
    /// A bit for each mutex.
    held: u8,
    depth: u8,
}

fn spawn(body: impl Into<Block>) -> Statement {
    Statement::around("spawn { % }", [body.into()])
}

impl Author {
    fn main(mut self) -> Block {
        let mut lines = Vec::new();
        for handler in &HANDLERS[..self.handlers] {
            if self.family.orders_messages() && self.one_in(if self.family == Family::Fifo { 1 } else { 3 }) {
                lines.push(Statement::plain(format!("fifo {handler}")));
            }
        }
        let thread = Context::default();
        let (threads, length) = match self.family {
            family if family.is_tangled() => (0..=1, 1..=2),
            Family::BlockingThreads => (2..=3, 1..=3),
            _ => (1..=3, 1..=3),
        };
        for _ in 0..self.rng.u8(threads) {
            lines.push(spawn(self.block(thread, length.clone())));
            if self.family.waits(false) && self.one_in(5) {
                lines.push(Statement::plain("join"));
            }
        }
        while self.messages > 0 {
            let post = self.post();
            lines.push(if self.one_in(3) { spawn(post) } else { post });
        }
        if self.family.waits(false) && !self.signal_is_written {
            lines.push(Statement::plain("signal go"));
        }
        Block(lines)
    }

    fn block(&mut self, context: Context, length: RangeInclusive<u8>) -> Block {
        Block((0..self.rng.u8(length)).map(|_| self.statement(context)).collect())
    }

    fn statement(&mut self, context: Context) -> Statement {
        if self.messages > 0 && self.one_in(if context.is_message { 8 } else { 2 }) {
            let post = self.post();
            return if self.family.waits(context.is_message) && self.one_in(3) { post.then("join") } else { post };
        }
        if self.family.waits(context.is_message) && self.one_in(5) {
            return self.synchronization();
        }
        let features = self.family.features(context.is_message);
        match features.get(self.rng.usize(..features.len() + 5)) {
            Some(&feature) if context.depth < 2 => {
                self.feature(feature, Context { depth: context.depth + 1, ..context })
            }
            _ => self.access(),
        }
    }

    fn post(&mut self) -> Statement {
        self.messages -= 1;
        let handler = HANDLERS[self.rng.usize(..self.handlers)];
        let queue = match self.family {
            Family::Queues | Family::Knotted | Family::EmptyMessages => {
                self.pick(&["", "/high", "/high", "/low", "/low"])
            }
            _ => "",
        };
        let is_empty = self.family == Family::EmptyMessages && self.one_in(3);
        let length = match self.family {
            family if family.is_tangled() => 2..=3,
            _ if is_empty => 0..=0,
            _ => u8::from(!self.one_in(8))..=2 + self.rng.u8(..2),
        };
        let body = self.block(Context { is_message: true, ..Context::default() }, length);
        Statement::around(format!("post {handler}{queue} {{ % }}"), [body])
    }

    fn synchronization(&mut self) -> Statement {
        match self.rng.u8(..4) {
            0 => spawn(self.access()).then("join"),
            1 | 2 if !self.signal_is_written => {
                self.signal_is_written = true;
                // Whichever task counts first gives the signal.
                let contest = "update turn 1; if == 0 { signal go }";
                if self.one_in(3) {
                    spawn(Statement::plain(contest)).then(contest)
                } else {
                    Statement::plain("signal go")
                }
            }
            _ => Statement::plain("wait go"),
        }
    }

    fn feature(&mut self, feature: Feature, context: Context) -> Statement {
        let number = self.rng.u8(..2);
        let (mutex, inside) = (["a", "b"][number as usize], Context { held: context.held | 1 << number, ..context });
        let (consequence, blocks) = match feature {
            Feature::Note => return Statement::plain("note"),
            Feature::Free => return Statement::plain(format!("free {}", self.location())),
            Feature::Use => return self.access().then("if == 9 { fail }"),
            Feature::Add => {
                return Statement::plain(format!("add {} {}", self.location(), self.pick(&["1", "-1", "2"])));
            }
            Feature::Count | Feature::Swap => {
                let keyword = if matches!(feature, Feature::Count) { "count" } else { "swap" };
                let text = format!("{keyword} {} {}; if == {number} {{ % }}", self.location(), self.rng.u8(1..=3));
                return Statement::around(text, [self.block(context, 0..=1)]);
            }
            Feature::Watch => {
                let text = format!("watch {}; if == 1 {{ % }}", self.pick(&["go", "go", "never"]));
                return Statement::around(text, [self.block(context, 0..=2)]);
            }
            Feature::Choice => {
                let text = format!("choose {}; if == {number} {{ % }}", self.rng.u8(1..=3).max(number + 1));
                return Statement::around(text, [self.block(context, 0..=2)]);
            }
            Feature::Lock | Feature::Trylock if inside.held == context.held => return self.access(),
            Feature::Lock => {
                return Statement::around(format!("lock {mutex}; %; unlock {mutex}"), [self.statement(inside).into()]);
            }
            Feature::Trylock => {
                let text = format!("trylock {mutex}; if == 1 {{ %; unlock {mutex} }}");
                return Statement::around(text, [self.statement(inside).into()]);
            }
            Feature::Branch if self.one_in(3) => {
                ("{ % } else { % }", vec![self.block(context, 1..=1), self.block(context, 1..=1)])
            }
            Feature::Branch => ("{ % }", vec![self.block(context, 1..=2)]),
            Feature::Fail => (self.pick(&["{ fail }", "{ abort }"]), vec![]),
            Feature::Stop => (self.pick(&["{ halt }", "{ exit }"]), vec![]),
        };
        let (location, test) = (self.location(), self.pick(&["== 0", "!= 0", "!= 0", "== 1"]));
        Statement::around(format!("read {location}; if {test} {consequence}"), blocks)
    }

    fn access(&mut self) -> Statement {
        let keyword = match self.one_in(5) {
            true => self.pick(&["load", "store", "update"]),
            false => self.pick(&["read", "write"]),
        };
        Statement::plain(match keyword {
            "read" | "load" => format!("{keyword} {}", self.location()),
            _ => format!("{keyword} {} {}", self.location(), self.rng.u8(1..=2)),
        })
    }

    fn location(&mut self) -> String {
        let ranges = self.family == Family::Ranges
            || (matches!(self.family, Family::Straight | Family::Frees) && self.variables == 1);
        if ranges && !self.one_in(5) {
            let low = self.rng.usize(..BYTES);
            return format!("x[{low}..{}]", self.rng.usize(low + 1..=BYTES));
        }
        ["x", "y", "z", "u", "v", "w"][self.rng.usize(..self.variables)].into()
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn one_in(&mut self, times: u8) -> bool {
        self.rng.u8(..times) == 0
    }
}
