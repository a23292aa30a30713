//! Whole lines of a long STD log. Any core can take them apart and look their names up, since that changes nothing.

use memchr::memchr;

use super::rapid::{Action, Rapid};
use super::std_line::Plain;
use crate::format::error::Fault;
use crate::format::intern::{Interner, Key};
use crate::format::source::{Line, Lines};
use crate::trace::{LocationId, Maybe, SiteId, TaskId};

const BYTES: usize = if cfg!(test) { 500 } else { 2 << 20 };

#[derive(Default)]
pub struct Block {
    text: String,
    /// One for each line.
    pub items: Vec<Item>,
}

#[derive(Clone, Copy)]
pub enum Item {
    /// A plain line whose thread, operand and site have all come up before, as most have.
    Known {
        task: TaskId,
        action: Action,
        target: u32,
        site: Maybe<SiteId>,
    },
    Other(Span),
}

/// Where a line is in its block.
#[derive(Clone, Copy)]
pub struct Span {
    start: u32,
    end: u32,
}

impl Block {
    /// Returns whether the log may go on. After an error it has the lines before that.
    pub fn fill(&mut self, lines: &mut Lines<'_>) -> Result<bool, Fault> {
        while self.text.len() < BYTES {
            if !lines.append_to(&mut self.text)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn clear(&mut self) {
        self.text.clear();
        self.items.clear();
    }

    pub fn take_apart(&mut self, rapid: &Rapid) {
        let (mut batch, mut start) = (Vec::with_capacity(Interner::BATCH), 0);
        // Another core's block may share a cache line with the length of this list.
        let mut items = std::mem::take(&mut self.items);
        while let Some(rest) = self.text.get(start..).filter(|rest| !rest.is_empty()) {
            let (plain, length) = match Plain::first_of(rest) {
                Some((plain, length)) => (Some(plain), length),
                None => (None, memchr(b'\n', rest.as_bytes()).unwrap_or(rest.len())),
            };
            batch.push((Span { start: start as u32, end: (start + length) as u32 }, plain));
            start += length + 1;
            if batch.len() == Interner::BATCH || start >= self.text.len() {
                self.look_up(&batch, rapid, &mut items);
                batch.clear();
            }
        }
        self.items = items;
    }

    fn look_up(&self, batch: &[(Span, Option<Plain>)], rapid: &Rapid, items: &mut Vec<Item>) {
        let keys = batch.iter().map(|(_, plain)| plain.as_ref().map_or(Key::NONE, |plain| plain.operand_key));
        let operand =
            |at: usize| batch[at].1.as_ref().map_or("", |plain| plain.record(self.text_of(batch[at].0)).operand);
        let locations = rapid.log.locations.known_wholes(&rapid.log.symbols, keys, operand);
        items.extend(batch.iter().zip(locations).map(|((span, plain), location)| {
            plain.as_ref().and_then(|plain| self.known(*span, plain, location, rapid)).unwrap_or(Item::Other(*span))
        }));
    }

    #[inline(always)]
    fn known(&self, span: Span, plain: &Plain, location: Maybe<LocationId>, rapid: &Rapid) -> Option<Item> {
        let record = || plain.record(self.text_of(span));
        let target = match plain.action.access() {
            Some(_) => location.get()?.0,
            None => rapid.log.known_mutex(plain.operand_key, || record().operand)?.0,
        };
        let task = rapid.known_thread(plain.thread_key, || record().thread)?;
        Some(Item::Known { task, action: plain.action, target, site: rapid.site_if_known(plain.number)? })
    }

    pub fn line(&self, span: Span, number: u64) -> Line<'_> {
        Line { number, text: self.text_of(span), ended: (span.end as usize) < self.text.len() }
    }

    fn text_of(&self, span: Span) -> &str {
        &self.text[span.start as usize..span.end as usize]
    }
}
