//! Names from debug information. The runtime writes references such as `{code program+0x11a9}` into the
//! names and texts of a trace, and a caveat that says which file each module is. docs/recording.md lists them.
//!
//! [`symbolize`] names a whole trace, and [`details`] tells more of the few events that a report shows. Both need the
//! program's files, and nothing of the compiler wrappers.

mod callers;
#[cfg(any(test, fuzzing))]
pub mod checks;
mod details;
mod entries;
mod frames;
mod inspection;
mod locals;
mod locations;
mod module;
mod naming;
mod references;
mod types;
mod variables;
mod views;

pub use callers::CALLED_FROM;
pub use details::{Inquiry, allocator, details, needs_replay};
pub use naming::{BLOCK, STACK};
use references::Modules;
pub use references::is_library_header;

use crate::trace::{HandlerId, Id, Names, Symbols, Trace};

/// Turns the recorder's raw addresses into source lines and variable names. The events, their
/// numbers and their conflicts stay as they are. Any other trace is returned as it is.
pub fn symbolize(trace: Trace) -> Trace {
    if !Modules::are_named_in(&trace.symbols().caveats) {
        return trace;
    }
    let here = std::env::current_dir().map(|folder| format!("{}/", folder.display())).unwrap_or_default();
    let mut caveats = trace.symbols().caveats.clone();
    let modules = Modules::load(&mut caveats);
    let callers = callers::of_failures(&trace, &modules, &here);
    let recorded = trace.symbols().clone();
    let named = trace.with_symbols(|symbols| {
        symbols.caveats = caveats;
        resolve(symbols, &modules, &here);
    });
    let mut named = callers::with_values(named.expect("names do not make a trace impossible"), callers);
    named.recorded = Some(recorded);
    named
}

pub fn is_from_recorder(trace: &Trace) -> bool {
    Modules::are_named_in(&trace.symbols().caveats)
}

/// Whether an access of this trace, which still has its addresses, is by the own code of an event loop's library.
pub fn is_in_loop_library(trace: &Trace, site: &str, is_atomic: bool) -> bool {
    Modules::load(&mut trace.symbols().caveats.clone()).is_in_loop_library(site, is_atomic)
}

fn resolve(symbols: &mut Symbols, modules: &Modules, here: &str) {
    locations::split_into_members(symbols, modules);
    // Reports shorten a site's path themselves, and need the whole one to find the source.
    rewrite(&mut symbols.sites, |site| modules.resolve(site, ""));
    let resolve = |text: &str| modules.resolve(text, here);
    rewrite(&mut symbols.objects, resolve);
    rewrite(&mut symbols.mutexes, resolve);
    rewrite(&mut symbols.flags, resolve);
    rewrite(&mut symbols.texts, resolve);
    for handler in (0..symbols.handlers.len()).map(HandlerId::new) {
        symbols.handlers[handler].name = resolve(&symbols.handlers[handler].name);
    }
    for text in symbols.labels.values_mut().chain(symbols.unchecked.values_mut()).chain(&mut symbols.caveats) {
        *text = resolve(text);
    }
}

fn rewrite<I: Id>(names: &mut Names<I>, change: impl Fn(&str) -> String) {
    let old = std::mem::take(names);
    for (_, name) in old.iter() {
        names.push(&change(name));
    }
}
