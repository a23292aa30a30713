//! Seeded text traces of any length, in five shapes that each strain another part of the analysis.

use std::collections::VecDeque;
use std::fmt::Arguments;
use std::io::{self, Write};

use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Shape {
    /// Requests that hop between a fifo loop and four unordered handlers
    App,
    /// A short message for each request, all meeting at a few counters: wide clocks
    FanIn,
    /// Messages that each post the next, around 64 handlers: deep chains
    Ring,
    /// Sixteen threads with mutexes, and no handlers
    Threads,
    /// 3,000 threads that all exchange data: no few chains cover them
    Crowd,
}

/// Writes exactly `events` events. The program has not finished by then, so the outcome is `limit`.
pub fn write(shape: Shape, events: u64, seed: u64, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "edpor-trace 1")?;
    let mut writer = Writer { out, left: events, random: Rng::with_seed(seed) };
    match shape {
        Shape::App => writer.app(),
        Shape::FanIn => writer.fan_in(),
        Shape::Ring => writer.ring(),
        Shape::Threads => writer.threads(),
        Shape::Crowd => writer.crowd(),
    }?;
    writeln!(out, ".outcome limit")
}

struct Writer<'a> {
    out: &'a mut dyn Write,
    left: u64,
    random: Rng,
}

impl Writer<'_> {
    fn event(&mut self, line: Arguments<'_>) -> io::Result<()> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(()) };
        self.left = left;
        writeln!(self.out, "{line}")
    }

    /// Of a hundred accesses, 95 are to the task's own data, four are under a mutex, and one is unguarded.
    fn burst(&mut self, task: &str, owned: &str) -> io::Result<()> {
        for _ in 0..self.random.u32(2..=16) {
            let line = self.random.u32(1..=200);
            let op = ["write", "read", "read"][line as usize % 3];
            match self.random.u32(..100) {
                0 => {
                    let cell = self.random.u32(..5000);
                    self.event(format_args!("{task} {op} global{cell} @ globals.c:{}", line % 20 + 1))?;
                }
                1..=4 => {
                    let bucket = self.random.u32(..64);
                    self.event(format_args!("{task} lock mutex{bucket}"))?;
                    self.event(format_args!("{task} {op} bucket{bucket} @ map.c:{line}"))?;
                    self.event(format_args!("{task} unlock mutex{bucket}"))?;
                }
                _ => {
                    let field = self.random.u32(..8);
                    self.event(format_args!("{task} {op} {owned}.{field} @ logic.c:{line}"))?;
                }
            }
        }
        Ok(())
    }

    fn app(&mut self) -> io::Result<()> {
        const HANDLERS: [&str; 5] = ["loop", "disk", "net", "db", "log"];
        const BACKLOG: usize = 4;
        writeln!(self.out, ".handler loop fifo")?;
        // Each entry is a message and the request that it serves, which is named after its first message.
        let mut waiting: [VecDeque<(u64, u64)>; HANDLERS.len()] = Default::default();
        let mut posted = 0;
        while self.left > 0 {
            let (at, to) = (self.random.usize(..HANDLERS.len()), self.random.usize(..HANDLERS.len()));
            let pick = if at == 0 { 0 } else { self.random.usize(..waiting[at].len().max(1)) };
            let taken = if waiting[at].len() < BACKLOG { None } else { waiting[at].remove(pick) };
            let (task, request) =
                taken.map_or(("main".to_owned(), posted), |(message, of)| (format!("m{message}"), of));
            if taken.is_some() {
                self.event(format_args!("{task} begin"))?;
                self.burst(&task, &format!("request{request}"))?;
            }
            if taken.is_none() || self.random.u32(..10) < 7 {
                self.event(format_args!("{task} post m{posted} {}", HANDLERS[to]))?;
                waiting[to].push_back((posted, request));
                posted += 1;
            }
            if taken.is_some() {
                self.event(format_args!("{task} end"))?;
            }
        }
        Ok(())
    }

    fn fan_in(&mut self) -> io::Result<()> {
        for n in 0..self.left.div_ceil(6) {
            let (earlier, counter) = (self.random.u64(..=n), self.random.u32(..4));
            self.event(format_args!("peer{} post m{n} hub", n % 32))?;
            self.event(format_args!("m{n} begin"))?;
            self.event(format_args!("m{n} write entry{n} @ hub.c:10"))?;
            self.event(format_args!("m{n} read entry{earlier} @ hub.c:11"))?;
            self.event(format_args!("m{n} update counter{counter} @ hub.c:12"))?;
            self.event(format_args!("m{n} end"))?;
        }
        Ok(())
    }

    fn ring(&mut self) -> io::Result<()> {
        const CHAINS: u64 = 100;
        const HANDLERS: u64 = 64;
        (0..CHAINS).try_for_each(|n| self.event(format_args!("main post m{n} node{}", n % HANDLERS)))?;
        let mut n = 0;
        while self.left > 0 {
            let (task, next) = (format!("m{n}"), n + CHAINS);
            self.event(format_args!("{task} begin"))?;
            self.burst(&task, &format!("chain{}", n % CHAINS))?;
            self.event(format_args!("{task} post m{next} node{}", next % HANDLERS))?;
            self.event(format_args!("{task} end"))?;
            n += 1;
        }
        Ok(())
    }

    fn crowd(&mut self) -> io::Result<()> {
        while self.left > 0 {
            let (thread, cell, line) = (self.random.u32(..3000), self.random.u32(..5000), self.random.u32(1..=20));
            let op = ["write", "read", "read"][line as usize % 3];
            self.event(format_args!("t{thread} {op} global{cell} @ globals.c:{line}"))?;
        }
        Ok(())
    }

    fn threads(&mut self) -> io::Result<()> {
        const THREADS: u32 = 16;
        (0..THREADS).try_for_each(|n| self.event(format_args!("main spawn t{n}")))?;
        while self.left > 0 {
            let (thread, block) = (self.random.u32(..THREADS), self.random.u32(..1000));
            self.burst(&format!("t{thread}"), &format!("t{thread}.block{block}"))?;
        }
        Ok(())
    }
}
