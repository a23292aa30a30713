//! Spreads the passes over one large trace across the cores. No result depends on how many there are.

use std::num::NonZero;
use std::panic;
use std::sync::{LazyLock, Mutex, PoisonError};
use std::thread;

use crate::cancel::Cancel;

/// Fewer events or races than this are not worth a thread, so the runs of a search start none.
pub const LEAST_WORK: usize = if cfg!(test) { 256 } else { 1 << 17 };
/// These passes wait for memory, so more threads gain little.
const MOST_THREADS: usize = 8;

static THREADS: LazyLock<usize> = LazyLock::new(|| match cfg!(test) {
    true => 3,
    false => thread::available_parallelism().map_or(1, NonZero::get).min(MOST_THREADS),
});

/// Into how many parts that much work is best cut.
pub fn parts_for(work: usize) -> usize {
    if work < 2 * LEAST_WORK { 1 } else { THREADS.min(work / LEAST_WORK) }
}

/// Does both, side by side if they have enough `work`. Otherwise `here` goes first.
pub fn join<A, B: Send>(work: usize, here: impl FnOnce() -> A, aside: impl FnOnce() -> B + Send) -> (A, B) {
    if parts_for(work) == 1 {
        return (here(), aside());
    }
    let (aside, cancel) = (Mutex::new(Some(aside)), Cancel::current());
    let run_aside = || aside.lock().unwrap_or_else(PoisonError::into_inner).take().expect("it runs once")();
    thread::scope(|scope| match thread::Builder::new().spawn_scoped(scope, || cancel.extend_to(run_aside)) {
        Ok(thread) => (here(), thread.join().unwrap_or_else(|payload| panic::resume_unwind(payload))),
        // `ulimit` leaves no room for a thread.
        Err(_) => (here(), run_aside()),
    })
}

/// Cuts the items into `parts`, and gives each to `work` with the index of its first. The results are in order.
pub fn map_parts<T: Send, R: Send>(
    items: &mut [T],
    parts: usize,
    work: impl Fn(usize, &mut [T]) -> R + Sync,
) -> Vec<R> {
    map_from(0, items, parts.min(items.len()), &work)
}

fn map_from<T: Send, R: Send>(
    start: usize,
    items: &mut [T],
    parts: usize,
    work: &(impl Fn(usize, &mut [T]) -> R + Sync),
) -> Vec<R> {
    if parts <= 1 {
        return vec![work(start, items)];
    }
    let length = items.len() / parts;
    let (first, rest) = items.split_at_mut(length);
    let (first, mut results) =
        join(usize::MAX, || work(start, first), || map_from(start + length, rest, parts - 1, work));
    results.insert(0, first);
    results
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parts_cover_the_items_in_order() {
        for length in 0..9 {
            let mut items: Vec<usize> = (0..length).collect();
            let parts = map_parts(&mut items, 3, |start, part| (start..start + part.len()).zip(part.to_vec()));
            assert!(parts.into_iter().flatten().eq((0..length).zip(0..length)));
        }
    }

    #[test]
    fn work_on_another_thread_is_cancelled_too() {
        let cancel = Cancel::default();
        cancel.cancel();
        assert_eq!(cancel.attempt(|| join(usize::MAX, || {}, crate::cancel::check)), None);
    }
}
