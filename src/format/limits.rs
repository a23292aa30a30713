//! The limits on input. `docs/limits.md` states them.

use crate::trace::{Id, Mailbox, Names, Symbols, Table, TaskId};

/// Room for every word of a line at its longest, with each character escaped.
pub const LINE_BYTES: usize = 16 << 20;
pub const NAME_BYTES: usize = 256 << 10;
/// Also the steps of a schedule.
pub const EVENTS: usize = 4_000_000_000;
/// Tasks, or the entries of any other table.
pub const ENTRIES: usize = 500_000_000;
pub const CHUNK_BYTES: usize = 1 << 30;
/// Past this much output, gzip data may expand only by [`GZIP_RATIO`].
pub const GZIP_FREE_BYTES: u64 = 64 << 20;
pub const GZIP_RATIO: u64 = 200;

pub const OUT_OF_MEMORY: &str = "there is not enough memory to read further";

#[inline]
pub fn check_name(name: &str) -> Result<&str, String> {
    if name.len() > NAME_BYTES {
        return Err(format!("a name or text is longer than the limit of {} KiB", NAME_BYTES >> 10));
    }
    Ok(name)
}

/// Whether a table of this length may take one more.
#[inline]
pub fn check_entries(len: usize) -> Result<(), String> {
    if len >= ENTRIES {
        return Err(format!("there are more tasks or names of one kind than the limit of {ENTRIES}"));
    }
    Ok(())
}

#[inline]
pub fn add_entry<I: Id, T>(table: &mut Table<I, T>, entry: T) -> Result<I, String> {
    check_entries(table.len())?;
    table.try_reserve().map_err(|_| OUT_OF_MEMORY)?;
    Ok(table.push(entry))
}

#[inline]
pub fn add_name<I: Id>(names: &mut Names<I>, name: &str) -> Result<I, String> {
    check_entries(names.len())?;
    names.try_reserve(check_name(name)?).map_err(|_| OUT_OF_MEMORY)?;
    Ok(names.push(name))
}

#[inline]
pub fn add_task(symbols: &mut Symbols, name: &str, mailbox: Mailbox) -> Result<TaskId, String> {
    check_entries(symbols.mailboxes.len())?;
    symbols
        .task_names
        .try_reserve(check_name(name)?)
        .and(symbols.mailboxes.try_reserve())
        .map_err(|_| OUT_OF_MEMORY)?;
    Ok(symbols.add_task(name, mailbox))
}

#[inline]
pub fn check_events(count: usize) -> Result<(), String> {
    if count > EVENTS {
        return Err(format!("there are more events than the limit of {EVENTS}"));
    }
    Ok(())
}

/// Makes room in a list that grows with the events. A quarter at a time keeps the address space near the need.
#[inline]
pub fn reserve<T>(list: &mut Vec<T>, more: usize) -> Result<(), String> {
    if list.capacity() - list.len() >= more {
        return Ok(());
    }
    grow(list, more)
}

#[cold]
fn grow<T>(list: &mut Vec<T>, more: usize) -> Result<(), String> {
    check_events(list.len() + more)?;
    let growth = (list.len() / 4).max(64).min(EVENTS - list.len()).max(more);
    list.try_reserve_exact(growth).map_err(|_| OUT_OF_MEMORY.to_owned())
}

#[inline]
pub fn push<T>(list: &mut Vec<T>, item: T) -> Result<(), String> {
    reserve(list, 1)?;
    list.push(item);
    Ok(())
}
