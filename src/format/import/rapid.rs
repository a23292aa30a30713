//! What the records of RAPID's text and binary formats mean.

use super::log::Log;
use crate::format::error::Fault;
use crate::format::intern::{Interner, Key};
use crate::trace::{Id, Maybe, Names, Op, SiteId, TaskId, Trace};

const CAVEAT: &str = "The log records no values, and no order from volatile fields or wait() and notify(), \
                      so some of its races may not be possible.";

/// Places below this are looked up by number.
const SMALL_PLACES: usize = 1 << 16;

/// In the order of their codes in RapidBin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Acquire,
    Release,
    Read,
    Write,
    Fork,
    Join,
    Begin,
    End,
    Request,
    Branch,
}

impl Action {
    pub const ALL: [Self; 10] = {
        use Action::*;
        [Acquire, Release, Read, Write, Fork, Join, Begin, End, Request, Branch]
    };

    pub fn keyword(self) -> &'static str {
        ["acq", "rel", "r", "w", "fork", "join", "begin", "end", "req", "branch"][self as usize]
    }

    #[inline]
    pub fn access(self) -> Option<Op> {
        let op = if self == Self::Read { Op::Read } else { Op::Write };
        matches!(self, Self::Read | Self::Write).then_some(op)
    }

    #[inline]
    pub fn is_dropped(self) -> bool {
        matches!(self, Self::Begin | Self::End | Self::Request | Self::Branch)
    }
}

/// A name without its leading `T`, which a fork's operand may lack.
#[inline(always)]
pub fn thread_key(name: &str) -> &str {
    name.strip_prefix('T').unwrap_or(name)
}

#[derive(Default)]
pub struct Rapid {
    pub log: Log,
    threads: Interner,
    /// Every task is a thread.
    thread_keys: Names<TaskId>,
    sites: Interner,
    small_places: Vec<Maybe<SiteId>>,
    /// No event gets a site.
    pub without_sites: bool,
}

impl Rapid {
    #[inline(always)]
    pub fn record(&mut self, thread: &str, action: Action, operand: &str) -> Result<(), String> {
        if action.is_dropped() {
            return Ok(());
        }
        let task = self.thread(thread)?;
        if let Some(op) = action.access() {
            return self.log.access(task, op, operand).map(drop);
        }
        match action {
            Action::Acquire => self.log.lock(task, task, operand),
            Action::Release => self.log.unlock(task, task, operand),
            Action::Fork => self.thread(operand).and_then(|child| self.log.fork(task, child)),
            _ => self.thread(operand).and_then(|other| self.log.join(task, other)),
        }
        .map(drop)
    }

    #[inline(always)]
    fn thread(&mut self, name: &str) -> Result<TaskId, String> {
        let task = self.threads.intern(&mut self.thread_keys, thread_key(name))?;
        if task.index() == self.log.symbols.task_names.len() {
            self.add_thread(name)?;
        }
        Ok(task)
    }

    /// `key` is that of its [`thread_key`]. The rest is as for [`Interner::find`].
    #[inline(always)]
    pub fn known_thread<'a>(&self, key: Key, name: impl Fn() -> &'a str) -> Option<TaskId> {
        self.threads.find(&self.thread_keys, key, || thread_key(name()))
    }

    #[cold]
    fn add_thread(&mut self, name: &str) -> Result<TaskId, String> {
        let prefix = if name.bytes().all(|byte| byte.is_ascii_digit()) { "T" } else { "" };
        self.log.add_task(&format!("{prefix}{name}"))
    }

    #[inline(always)]
    pub fn numbered_site(&mut self, place: u64) -> Result<SiteId, String> {
        self.site_if_known(place).and_then(Maybe::get).map_or_else(|| self.new_numbered_site(place), Ok)
    }

    /// What an event at this place gets, if that takes no search and no new site.
    #[inline(always)]
    pub fn site_if_known(&self, place: u64) -> Option<Maybe<SiteId>> {
        if self.without_sites {
            return Some(Maybe::NONE);
        }
        self.small_places.get(usize::try_from(place).ok()?)?.get().map(Maybe::from)
    }

    fn new_numbered_site(&mut self, place: u64) -> Result<SiteId, String> {
        let index = usize::try_from(place).unwrap_or(usize::MAX);
        let site = self.named_site(&format!("place {place}"))?;
        if index < SMALL_PLACES {
            self.small_places.resize(self.small_places.len().max(index + 1), Maybe::NONE);
            self.small_places[index] = site.into();
        }
        Ok(site)
    }

    pub fn named_site(&mut self, place: &str) -> Result<SiteId, String> {
        self.sites.intern(&mut self.log.symbols.sites, place)
    }

    pub fn forget_sites(&mut self) {
        self.log.events.iter_mut().for_each(|event| *event = event.with_site(None));
        (self.log.symbols.sites, self.sites, self.log.site) = Default::default();
        (self.small_places, self.without_sites) = (Vec::new(), true);
    }

    pub fn finish(mut self, whole: bool) -> Result<Trace, Fault> {
        self.log.symbols.caveats.push(CAVEAT.to_owned());
        self.log.finish(whole)
    }
}
