//! Reading definitions. Each is checked before it is added, so the tables' invariants always hold.

use std::borrow::Cow;

use super::late::LateEvents;
use crate::format::error::{Fault, Place};
use crate::format::limits::{add_entry, add_name, add_task, check_name};
use crate::format::source::decode;
use crate::trace::{Handler, Id, Location, Mailbox, Manners, Names, Queue, Symbols};

pub const NONE: u32 = u32::MAX;

pub mod tag {
    pub const TASK: u8 = 1;
    pub const HANDLER: u8 = 2;
    pub const QUEUE: u8 = 3;
    pub const OBJECT: u8 = 4;
    pub const LOCATION: u8 = 5;
    pub const MUTEX: u8 = 6;
    pub const FLAG: u8 = 7;
    pub const SITE: u8 = 8;
    pub const TEXT: u8 = 9;
    pub const LABEL: u8 = 10;
    pub const INTERNAL: u8 = 11;
    pub const CAVEAT: u8 = 12;
    pub const UNCHECKED: u8 = 13;
    pub const MANNERS: u8 = 14;
    pub const LATE_EVENT: u8 = 15;
}

/// Adds the definitions of a payload that starts at `offset` in its input.
pub fn define(symbols: &mut Symbols, late: &mut LateEvents, payload: &[u8], offset: u64) -> Result<(), Fault> {
    let mut fields = Fields(payload);
    while !fields.0.is_empty() {
        let place = Place::Byte(offset + (payload.len() - fields.0.len()) as u64);
        define_one(symbols, late, &mut fields).map_err(|reason| Fault::At(place, reason))?;
    }
    Ok(())
}

#[inline]
fn define_one(symbols: &mut Symbols, late: &mut LateEvents, fields: &mut Fields<'_>) -> Result<(), String> {
    match fields.bytes::<1>()?[0] {
        tag::TASK => {
            let handler = fields.optional("handler", symbols.handlers.len())?;
            let queue = fields.optional("queue", symbols.queues.len())?;
            if queue.is_some_and(|queue| Some(symbols.queues[queue].handler) != handler) {
                return Err("a task's queue is not one of its handler's".to_owned());
            }
            add_task(symbols, &fields.string()?, Mailbox { handler: handler.into(), queue: queue.into() })?;
        }
        tag::HANDLER => {
            let [kind @ (0 | 1)] = fields.bytes()? else {
                return Err("a handler is neither `any` nor `fifo`".to_owned());
            };
            add_entry(&mut symbols.handlers, Handler { name: fields.string()?.into_owned(), fifo: kind == 1 })?;
        }
        tag::QUEUE => {
            let handler = fields.entry("handler", symbols.handlers.len())?;
            add_entry(&mut symbols.queues, Queue { name: fields.string()?.into_owned(), handler })?;
        }
        tag::OBJECT => fields.name(&mut symbols.objects)?,
        tag::LOCATION => {
            let object = fields.entry("object", symbols.objects.len())?;
            let (low, high) = (u64::from_le_bytes(fields.bytes()?), u64::from_le_bytes(fields.bytes()?));
            if low >= high {
                return Err(format!("the range {low}..{high} of a location is empty"));
            }
            add_entry(&mut symbols.locations, Location { object, low, high })?;
        }
        tag::MUTEX => fields.name(&mut symbols.mutexes)?,
        tag::FLAG => fields.name(&mut symbols.flags)?,
        tag::SITE => fields.name(&mut symbols.sites)?,
        tag::TEXT => fields.name(&mut symbols.texts)?,
        tag::LABEL => {
            let task = fields.entry("task", symbols.task_names.len())?;
            symbols.labels.insert(task, fields.string()?.into_owned());
        }
        tag::INTERNAL => drop(symbols.internal.insert(fields.entry("object", symbols.objects.len())?)),
        tag::CAVEAT => symbols.caveats.push(fields.string()?.into_owned()),
        tag::UNCHECKED => drop(symbols.unchecked.insert(fields.string()?.into_owned(), fields.string()?.into_owned())),
        tag::MANNERS => {
            let [code] = fields.bytes()?;
            let stated = Manners::STATED.into_iter().find(|&manners| manners as u8 == code);
            symbols.manners = symbols.manners.max(stated.ok_or("manners are neither `given` nor `void`")?);
        }
        tag::LATE_EVENT => {
            let (moment, codes) = (u64::from_le_bytes(fields.bytes()?), fields.bytes()?);
            let location = fields.entry("location", symbols.locations.len())?;
            late.add(moment, codes, location, fields.optional("site", symbols.sites.len())?)?;
        }
        other => return Err(format!("a definition has the unknown tag {other}")),
    }
    Ok(())
}

/// The rest of a payload.
struct Fields<'a>(&'a [u8]);

const OVERRUN: &str = "a definition runs past the end of its chunk";

impl<'a> Fields<'a> {
    #[inline]
    fn bytes<const N: usize>(&mut self) -> Result<[u8; N], &'static str> {
        let (bytes, rest) = self.0.split_first_chunk().ok_or(OVERRUN)?;
        self.0 = rest;
        Ok(*bytes)
    }

    #[inline]
    fn optional<I: Id>(&mut self, table: &str, len: usize) -> Result<Option<I>, String> {
        match u32::from_le_bytes(self.bytes()?) {
            NONE => Ok(None),
            index if (index as usize) < len => Ok(Some(I::new(index as usize))),
            index => Err(format!("a definition uses {table} {index}, which is not defined")),
        }
    }

    #[inline]
    fn entry<I: Id>(&mut self, table: &str, len: usize) -> Result<I, String> {
        self.optional(table, len)?.ok_or_else(|| format!("a definition lacks its {table}"))
    }

    #[inline]
    fn string(&mut self) -> Result<Cow<'a, str>, String> {
        let length = u32::from_le_bytes(self.bytes()?) as usize;
        let text = decode(self.0.split_off(..length).ok_or(OVERRUN)?);
        check_name(&text)?;
        Ok(text)
    }

    #[inline]
    fn name<I: Id>(&mut self, names: &mut Names<I>) -> Result<(), String> {
        add_name(names, &self.string()?).map(drop)
    }
}
