//! Generated possible traces for tests, longer than any program that brute force can solve.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;

use proptest::collection::vec;
use proptest::prelude::{Strategy, any};

use super::*;

const HANDLERS: u32 = 4;
const MUTEXES: u32 = 3;

struct Writer {
    random: fastrand::Rng,
    symbols: Symbols,
    events: Vec<Event>,
    running: Vec<TaskId>,
    waiting: VecDeque<TaskId>,
    ended: Vec<TaskId>,
    mailboxes: Mailboxes,
    holders: [Option<TaskId>; MUTEXES as usize],
}

/// A trace that shows as its steps when a check fails.
pub struct Drawn(pub Trace);

impl fmt::Debug for Drawn {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(trace) = self;
        let fifo = trace.symbols().handlers.iter().filter(|(_, handler)| handler.fifo);
        writeln!(out, "with the fifo handlers {:?}", fifo.map(|(_, handler)| &handler.name).collect::<Vec<_>>())?;
        trace.events().try_for_each(|(id, event)| writeln!(out, "{:3} {}", id.index(), trace.describe_step(event)))
    }
}

/// Threads and messages on `any` and `fifo` handlers and named queues, with ranges, mutexes, joins and flags.
/// Each move has a seed of its own and adds at most one event, so a trace shrinks by losing moves.
pub fn traces(usual_length: usize) -> impl Strategy<Value = Drawn> {
    let seeds = || any::<u64>().no_shrink();
    (seeds(), 2..usual_length / 3, vec(seeds(), 0..3 * usual_length))
        .prop_map(|(seed, objects, moves)| Drawn(trace(seed, objects, &moves)))
}

fn trace(seed: u64, objects: usize, moves: &[u64]) -> Trace {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut symbols = Symbols::default();
    for i in 0..HANDLERS {
        symbols.handlers.push(Handler { name: format!("h{i}"), fifo: random.u8(..3) == 0 });
    }
    for name in ["early", "late"] {
        symbols.queues.push(Queue { name: name.to_owned(), handler: HandlerId(0) });
    }
    for i in 0..objects {
        let object = symbols.objects.push(&format!("x{i}"));
        symbols.locations.push(Location::whole(object));
        for low in (0..3).filter(|_| i % 4 == 0) {
            symbols.locations.push(Location { object, low, high: low + 2 });
        }
    }
    (0..MUTEXES).for_each(|i| _ = symbols.mutexes.push(&format!("m{i}")));
    let running = ["main", "other"].map(|name| symbols.add_task(name, Mailbox::default())).to_vec();
    let mailboxes = Mailboxes::new(symbols.handlers.len(), symbols.line_count());
    let (events, waiting, ended, holders) = Default::default();
    let mut writer = Writer { random, symbols, events, running, waiting, ended, mailboxes, holders };
    for &seed in moves {
        writer.random.seed(seed);
        writer.step();
    }
    Trace::new(Arc::new(writer.symbols), Events::Owned(writer.events), Some(Outcome::Limit)).unwrap()
}

impl Writer {
    fn step(&mut self) {
        let at = self.random.usize(..self.running.len());
        let task = self.running[at];
        let mutex = self.random.u32(..MUTEXES);
        let (op, target) = match self.random.u8(..24) {
            0..=4 => return self.begin(),
            5..=7 if self.waiting.len() < 8 => (Op::Post, self.message().0),
            8 if self.running.len() < 7 && self.random.u8(..4) == 0 => {
                self.running.push(self.symbols.add_task(&format!("t{}", self.events.len()), Mailbox::default()));
                (Op::Spawn, self.running[self.running.len() - 1].0)
            }
            9..=13 => match self.holders.iter().position(|&holder| holder == Some(task)) {
                Some(held) => {
                    self.holders[held] = None;
                    (Op::Unlock, held as u32)
                }
                None if at < 2 => return,
                None => {
                    self.ended.push(self.running.remove(at));
                    self.symbols.handler_of(task).into_iter().for_each(|handler| self.mailboxes.end(handler));
                    (Op::End, 0)
                }
            },
            14 if self.holders[mutex as usize].is_none() => {
                self.holders[mutex as usize] = Some(task);
                (if self.random.u8(..4) == 0 { Op::Trylock } else { Op::Lock }, mutex)
            }
            14 if self.random.u8(..4) == 0 => (Op::Trylock, mutex),
            15 if self.random.u8(..4) == 0 => match (self.random.u8(..3), self.random.choice(&self.ended)) {
                (0, Some(ended)) => (Op::Join, ended.0),
                (1, _) if self.symbols.flags.len() > 0 => {
                    (Op::Wait, self.random.u32(..self.symbols.flags.len() as u32))
                }
                _ => (Op::Signal, self.symbols.flags.push(&format!("f{}", self.events.len())).0),
            },
            _ => {
                let op = [Op::Read, Op::Read, Op::Write, Op::Load, Op::Update][self.random.usize(..5)];
                (op, self.random.u32(..self.symbols.locations.len() as u32))
            }
        };
        self.events.push(Event::new(task, op, target));
    }

    fn message(&mut self) -> TaskId {
        let handler = HandlerId(self.random.u32(..HANDLERS));
        let queue = Some(QueueId(self.random.u32(..4))).filter(|queue| handler.0 == 0 && queue.0 < 2);
        let mailbox = Mailbox { handler: handler.into(), queue: queue.into() };
        let message = self.symbols.add_task(&format!("m{}", self.events.len()), mailbox);
        self.mailboxes.post(message, self.symbols.queue_of(message));
        self.waiting.push_back(message);
        message
    }

    fn begin(&mut self) {
        let at = self.random.usize(..self.waiting.len().max(1));
        let Some(&message) = self.waiting.get(at) else { return };
        let (handler, line) = (self.symbols.handler_of(message).unwrap(), self.symbols.queue_of(message));
        if self.mailboxes.ahead_of(message, handler, line).is_none() {
            self.mailboxes.begin(message, handler, line);
            self.waiting.remove(at);
            self.running.push(message);
            self.events.push(Event::new(message, Op::Begin, 0));
        }
    }
}
