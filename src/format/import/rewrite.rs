//! The last step of an import: what is known only at the end of the log becomes notes, ends and flags.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::log::{Log, Position};
use crate::format::error::{Fault, Place, excerpt};
use crate::format::limits;
use crate::trace::{Event, Events, Id, MutexId, Op, Outcome, Trace};

/// Where a new event goes, relative to the one that it belongs to. A message's events stay between
/// its `begin` and its `end`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Slot {
    WaitBefore,
    SignalBeforeEnd,
    WaitAfterBegin,
    SignalAfter,
    EndAfter,
}

type Insertion = (Position, Slot, Event);

impl Log {
    /// No log says that its program had finished, so a whole one has the outcome `limit`.
    pub fn finish(mut self, whole: bool) -> Result<Trace, Fault> {
        self.rewrite().map_err(|reason| Fault::At(Place::File, reason))?;
        let Self { symbols, mut events, mut lines, .. } = { self };
        events.shrink_to_fit();
        lines.shrink_to_fit();
        let mut trace = Trace::new(Arc::new(symbols), Events::Owned(events), whole.then_some(Outcome::Limit))
            .map_err(|impossible| Fault::At(Place::Line(lines[impossible.event.index()].into()), impossible.reason))?;
        trace.log_lines = lines;
        Ok(trace)
    }

    fn rewrite(&mut self) -> Result<(), String> {
        self.locations.settle(&mut self.symbols, &mut self.events)?;
        self.replace_irregular_mutexes()?;
        let mut insertions = self.end_joined_threads()?;
        self.flags_for_edges(&mut insertions);
        insertions.sort_by_key(|&(position, slot, _)| (position, slot));
        insertions.dedup();
        self.insert(&insertions)
    }

    /// Each unlock is still ordered before the next lock.
    fn replace_irregular_mutexes(&mut self) -> Result<(), String> {
        let mut irregular = self.mutexes.iter().filter(|(_, state)| state.irregular);
        let Some((example, _)) = irregular.next() else { return Ok(()) };
        let others = match irregular.count() {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        self.symbols.caveats.push(format!(
            "The log misses some locks or unlocks of mutex {}{others}, perhaps those of a wait(); \
             such critical sections keep their recorded order.",
            excerpt(&self.symbols.mutexes[example])
        ));
        let mut unlocks: FxHashMap<MutexId, Vec<Position>> = FxHashMap::default();
        for position in 0..self.events.len() as Position {
            let event = self.events[position as usize];
            if !event.op().is_mutex_op() || !self.mutexes[event.mutex()].irregular {
                continue;
            }
            let unlocks = unlocks.entry(event.mutex()).or_default();
            match event.op() {
                Op::Unlock => unlocks.push(position),
                _ => self.edges.extend(unlocks.drain(..).map(|unlock| (unlock, position))),
            }
            self.demote(position, &format!("{} {}", event.op().keyword(), &self.symbols.mutexes[event.mutex()]))?;
        }
        Ok(())
    }

    /// A thread that acts again after a join cannot have ended, so that join is only an edge.
    fn end_joined_threads(&mut self) -> Result<Vec<Insertion>, String> {
        let mut ends = Vec::new();
        for (join, last) in std::mem::take(&mut self.joins) {
            let thread = self.events[join as usize].other_task();
            if self.tasks[thread].last == Some(last) {
                ends.push((last, Slot::EndAfter, Event::new(thread, Op::End, 0)));
            } else {
                self.demote(join, &format!("join {}", &self.symbols.task_names[thread]))?;
                self.edge(last, join)?;
            }
        }
        Ok(ends)
    }

    fn flags_for_edges(&mut self, insertions: &mut Vec<Insertion>) {
        let mut edges = std::mem::take(&mut self.edges);
        edges.retain(|&(from, to)| self.events[from as usize].task() != self.events[to as usize].task());
        edges.sort_unstable();
        edges.dedup();
        for edges in edges.chunk_by(|one, other| one.0 == other.0) {
            let from = edges[0].0;
            let flag = self.symbols.flags.push(&format!("line-{}", self.lines[from as usize]));
            let source = self.events[from as usize];
            let slot = if source.op() == Op::End { Slot::SignalBeforeEnd } else { Slot::SignalAfter };
            insertions.push((from, slot, Event::new(source.task(), Op::Signal, flag.0)));
            for &(_, to) in edges {
                let target = self.events[to as usize];
                let slot = if target.op() == Op::Begin { Slot::WaitAfterBegin } else { Slot::WaitBefore };
                insertions.push((to, slot, Event::new(target.task(), Op::Wait, flag.0)));
            }
        }
    }

    /// Moves the events apart from the back, so a large log is not copied.
    fn insert(&mut self, insertions: &[Insertion]) -> Result<(), String> {
        let mut unmoved = self.events.len();
        let lines: Vec<u32> = insertions.iter().map(|&(position, ..)| self.lines[position as usize]).collect();
        limits::reserve(&mut self.events, insertions.len())?;
        limits::reserve(&mut self.lines, insertions.len())?;
        self.events.extend(insertions.iter().map(|&(_, _, event)| event));
        self.lines.extend(&lines);
        for (earlier, &(position, slot, event)) in insertions.iter().enumerate().rev() {
            let gap = position as usize + usize::from(slot > Slot::SignalBeforeEnd);
            self.events.copy_within(gap..unmoved, gap + earlier + 1);
            self.lines.copy_within(gap..unmoved, gap + earlier + 1);
            (self.events[gap + earlier], self.lines[gap + earlier]) = (event, lines[earlier]);
            unmoved = gap;
        }
        Ok(())
    }
}
