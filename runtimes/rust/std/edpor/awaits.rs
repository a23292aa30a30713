//! Finds out whether a future is only awaited, all the way up to its `block_on`.
//!
//! Then `Pending` does nothing but put the thread to sleep, and the next poll comes straight back. No code can tell that
//! from a wait within the poll. Under `select!`, `timeout` or any other future that is written by hand, it can.

use std::backtrace::Backtrace;

unsafe extern "C" {
    safe fn edpor_rust_ask_about_callers(question: extern "C" fn() -> bool) -> bool;
}

/// It looks at the calls between those in these two files.
const INNERMOST: &str = "at /edpor/tokio/runtime/task/edpor/handles.rs:";
const OUTERMOST: &str = "at /edpor/tokio/runtime/task/edpor/tasks.rs:";
/// Where `Pin` and `&mut` pass a poll on.
const POINTERS: &str = "/library/core/src/future/future.rs:";

/// For the poll of a `JoinHandle`.
#[inline(never)]
pub fn is_only_awaited() -> bool {
    extern "C" fn look() -> bool {
        only_awaits_in(&Backtrace::force_capture().to_string())
    }
    edpor_rust_ask_about_callers(look)
}

/// Each call, inlined or not, has a line `NUMBER: NAME`, and then one that starts with `at` if its place is known.
/// Calls that the compiler has merged have no place, and may stand for others.
fn only_awaits_in(backtrace: &str) -> bool {
    let mut lines = backtrace.lines().map(str::trim).skip_while(|line| !line.starts_with(INNERMOST)).skip(1);
    while let (Some(function), Some(place)) = (lines.next(), lines.next()) {
        if place.starts_with(OUTERMOST) {
            return true;
        }
        if !place.starts_with("at ") || !(is_async_block(function) || place.contains(POINTERS)) {
            break;
        }
    }
    false
}

/// It is named like a closure. A true closure gets a task's context only from a future that is written by hand.
fn is_async_block(function: &str) -> bool {
    let own_name = function.rsplit("::").next().unwrap_or_default();
    own_name == "{{closure}}" || (own_name.starts_with("{closure#") && own_name.ends_with('}'))
}
