//! Makes a copy of tokio's source that runs its tasks, timers and sockets on the models in `runtimes/rust/tokio`.
//!
//! Each edit goes by a few words, such as a function's name, and keeps the numbers of the lines. If one finds no place,
//! that version is refused.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use xxhash_rust::xxh3::xxh3_64;

use super::sources;
use crate::toolchain::Error;
use crate::toolchain::cache::{Cache, Source};

/// They go to the same paths in tokio's `src`.
#[rustfmt::skip]
const MODELS: &[Source] = sources!("tokio":
    "runtime/task/edpor/mod.rs", "runtime/task/edpor/executor.rs", "runtime/task/edpor/handles.rs",
    "runtime/task/edpor/tasks.rs", "runtime/task/edpor/timers.rs", "runtime/task/edpor/waking.rs",
    "runtime/task/edpor/line.rs", "runtime/task/edpor/local.rs", "runtime/io/driver/edpor.rs", "time/sleep.rs",
);

/// `MODEL` stands for the models' module.
#[derive(Clone, Copy)]
enum Change {
    /// Puts this first in the block that comes next.
    Prepend(&'static str),
    Replace(&'static str),
}
use Change::{Prepend, Replace};

/// A file, the words that mark each place in it, and the change.
type Edit = (&'static str, &'static str, Change);

const SELECT: Edit = ("macros/support.rs", "fn thread_rng_n(", Prepend("return ::std::edpor::recorder::choose(n);"));

#[rustfmt::skip]
const RUNTIME: &[Edit] = &[
    ("runtime/task/mod.rs", "pub use self::join::JoinHandle;", Replace("pub(crate) mod edpor; pub use self::edpor::JoinHandle;")),
    ("runtime/task/mod.rs", "pub use self::abort::AbortHandle;", Replace("pub use self::edpor::AbortHandle;")),
    ("runtime/blocking/pool.rs", "struct Spawner {", Prepend("pub(crate) model: &'static MODEL::Executor,")),
    ("runtime/blocking/pool.rs", "spawner: Spawner {", Prepend("model: MODEL::Executor::new(),")),
    ("runtime/runtime.rs", "fn from_parts(", Prepend("MODEL::adopt(&handle.inner);")),
    ("runtime/scheduler/multi_thread/worker.rs", "fn create(", Prepend("blocking_spawner.model.set_workers(size);")),

    ("runtime/scheduler/mod.rs", "fn spawn<", Prepend("return MODEL::spawn(self, future, id);")),
    ("runtime/blocking/pool.rs", "fn spawn_blocking<F, R>(&self", Prepend("return MODEL::spawn_blocking(rt, func, false);")),
    ("runtime/blocking/pool.rs", "fn spawn_mandatory_blocking<F, R>(&self", Prepend("return Some(MODEL::spawn_blocking(rt, func, true));")),
    ("runtime/scheduler/current_thread/mod.rs", "fn block_on<F: Future>(&self", Prepend("return MODEL::drive(handle, future);")),
    ("runtime/park.rs", "fn block_on<", Prepend("return Ok(MODEL::block_on(f));")),
    ("runtime/scheduler/multi_thread/worker.rs", "fn launch(", Prepend("return MODEL::Launched::launched();")),
    ("runtime/scheduler/multi_thread/worker.rs", "fn block_in_place<", Prepend("let _handed_over = MODEL::block_in_place();")),

    ("task/local.rs", "struct LocalState {", Prepend("model: &'static MODEL::LocalTasks,")),
    ("task/local.rs", "local_state: LocalState {", Prepend("model: MODEL::LocalTasks::new(),")),
    ("task/local.rs", "fn spawn<F>(&self", Prepend("let set = self.shared.clone(); return self.shared.local_state.model.spawn(future, move || set.waker.wake());")),
    ("task/local.rs", "fn tick(&self", Prepend("return self.context.shared.local_state.model.tick();")),
    ("task/local.rs", "fn owned_is_empty(", Prepend("return self.model.is_empty();")),
    ("task/local.rs", "fn close_and_shutdown_all(", Prepend("return self.model.close();")),

    ("runtime/scheduler/current_thread/mod.rs", "fn shutdown(&mut self", Prepend("MODEL::Executor::of(handle).close_and_wait();")),
    ("runtime/scheduler/multi_thread/handle.rs", "fn shutdown(&self", Prepend("return self.blocking_spawner.model.close();")),
    ("runtime/blocking/pool.rs", "fn shutdown(&mut self, timeout", Prepend("return self.spawner.model.wait_for_threads(timeout);")),

    ("runtime/io/driver.rs", "use mio::event::Source;", Replace("use mio::event::Source; mod edpor;")),
    ("runtime/io/driver.rs", "fn add_source(", Prepend("return edpor::watch(&self.registry, source, interest);")),
    ("runtime/io/driver.rs", "fn deregister_source(", Prepend("return Ok(());")),
    ("time/clock.rs", "async fn advance(", Prepend("return MODEL::timers::advance(duration).await;")),

    // What a loop's round does for its own timers and wake-ups.
    ("task/yield_now.rs", "context::defer(", Replace("MODEL::wake_for_yield(")),
    ("time/interval.rs", "pub async fn tick(", Replace("#[inline(always)] pub fn tick(&mut self) -> impl ::std::future::Future<Output = Instant> + '_ { MODEL::timers::NextTick(self) } async fn replaced_tick(")),
    ("time/interval.rs", "Instant::now()", Replace("MODEL::timers::now()")),
    ("time/timeout.rs", "Instant::now()", Replace("MODEL::timers::now()")),
    ("time/clock.rs", "static DID_PAUSE_CLOCK", Replace("impl Clock { pub(crate) fn has_any_been_paused(&self) -> bool { DID_PAUSE_CLOCK.load(Ordering::Acquire) } } static DID_PAUSE_CLOCK")),
    ("runtime/builder.rs", "pub fn build(", Prepend("let _upkeep = ::std::edpor::loops::Upkeep::begin();")),

    // Counters and seeds for which tasks would race.
    ("runtime/task/id.rs", "fn next(", Prepend("return Self(MODEL::new_id().into());")),
    ("runtime/context.rs", "fn thread_rng_n(", Prepend("return 0;")),
    ("util/rand/rt.rs", "fn next_seed(", Prepend("return RngSeed::new();")),
    ("loom/std/mod.rs", "fn seed(", Prepend("return 1;")),

    // What the models leave out.
    ("signal/unix.rs", "fn signal_enable(", Prepend("MODEL::leave_unchecked(MODEL::Gap::Signals);")),
    ("runtime/builder.rs", "pub fn on_thread_", Prepend("MODEL::leave_unchecked(MODEL::Gap::ThreadHooks);")),
    ("runtime/handle.rs", "pub fn metrics(", Prepend("MODEL::leave_unchecked(MODEL::Gap::Metrics);")),
    ("runtime/builder.rs", "pub fn max_blocking_threads(", Prepend("MODEL::leave_unchecked(MODEL::Gap::BlockingLimit);")),
];

/// Only some versions have these places.
#[rustfmt::skip]
const WHERE_PRESENT: &[Edit] = &[
    ("runtime/local_runtime/runtime.rs", "fn from_parts(", Prepend("MODEL::adopt(&handle.inner);")),
    ("runtime/scheduler/mod.rs", "fn spawn_local<", Prepend("return MODEL::spawn(self, future, id);")),
    // The poll that follows arms the timer, and so does not race with it.
    ("time/interval.rs", "self.reset_at(scheduled_deadline);", Replace("self.timer_elapsed = false;")),
    // By default a runtime has several workers, whatever the machine.
    ("loom/std/mod.rs", "std::thread::available_parallelism()", Replace("std::num::NonZeroUsize::try_from(2)")),
    ("loom/std/mod.rs", "num_cpus::get()", Replace("2")),
];

/// Its locks spin, and share a table. Without it tokio uses std's, which have models.
const PARKING_LOT: &str = "feature=\"parking_lot\"";

pub(super) struct Hooked {
    version: String,
    pub originals: Vec<PathBuf>,
}

impl Hooked {
    pub fn refusal(&self, why: &str) -> Error {
        Error::Unhookable { what: format!("tokio {}", self.version), why: why.to_owned() }
    }
}

/// It changes with the hooks.
pub(super) fn identity() -> String {
    let texts: String = MODELS.iter().map(|&(_, text)| text).chain([include_str!("tokio.rs")]).collect();
    xxh3_64(texts.as_bytes()).to_string()
}

/// Turns the compiler's arguments for tokio into those for its hooked copy.
pub(super) fn hook(arguments: &mut Vec<OsString>) -> Result<Hooked, Error> {
    let mut hooked = Hooked { version: env::var("CARGO_PKG_VERSION").unwrap_or_default(), originals: Vec::new() };
    if let Some(at) = arguments.iter().position(|word| word == PARKING_LOT).filter(|&at| at > 0) {
        arguments.drain(at - 1..=at);
    }
    let has_runtime = arguments.iter().any(|word| word == "feature=\"rt\"");
    let root = arguments.iter_mut().find(|word| Path::new(word).ends_with("src/lib.rs"));
    let root = root.ok_or_else(|| hooked.refusal("it has no src/lib.rs"))?;
    let mut files = BTreeMap::new();
    let source = std::path::absolute(Path::new(root).with_file_name("")).map_err(Error::Cargo)?;
    read_all(&source, "", &mut files).map_err(|error| hooked.refusal(&format!("cannot read its source: {error}")))?;
    hooked.originals = files.keys().map(|name| source.join(name)).collect();
    edit(&mut files, has_runtime).map_err(|why| hooked.refusal(&why))?;

    let files: Vec<(&str, &str)> = files.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
    let copy = Cache::open()?.entry("tokio", &files, &[], |_| Ok(()))?;
    *root = copy.join("lib.rs").into();
    let mut remap = OsString::from("--remap-path-prefix=");
    remap.extend([copy.as_os_str(), "=/edpor/tokio".as_ref()]);
    arguments.push(remap);
    Ok(hooked)
}

fn read_all(folder: &Path, prefix: &str, files: &mut BTreeMap<String, String>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = format!("{prefix}{}", entry.file_name().display());
        if entry.path().is_dir() {
            read_all(&entry.path(), &format!("{name}/"), files)?;
        } else if let Ok(text) = String::from_utf8(fs::read(entry.path())?) {
            files.insert(name, text);
        }
    }
    Ok(())
}

fn edit(files: &mut BTreeMap<String, String>, has_runtime: bool) -> Result<(), String> {
    for &(file, words, change) in [SELECT].iter().chain(RUNTIME.iter().filter(|_| has_runtime)) {
        if !files.get_mut(file).is_some_and(|text| apply(text, words, change)) {
            return Err(format!("its src/{file} has no `{words}`"));
        }
    }
    if has_runtime {
        for &(file, words, change) in WHERE_PRESENT {
            files.get_mut(file).map(|text| apply(text, words, change));
        }
        let coop = if files.contains_key("runtime/coop.rs") { "runtime::coop" } else { "task::coop" };
        files.extend(MODELS.iter().map(|&(name, text)| (name.to_owned(), text.replace("task::coop", coop))));
    }
    Ok(())
}

fn with_model(code: &str) -> String {
    code.replace("MODEL", &["crate", "runtime::task::edpor"].join("::"))
}

/// At each place outside a comment. Returns whether there is one.
fn apply(text: &mut String, words: &str, change: Change) -> bool {
    let is_code = |&at: &usize| !text[..at].rsplit('\n').next().unwrap_or_default().contains("//");
    let places: Vec<usize> = text.match_indices(words).map(|(at, _)| at).filter(is_code).collect();
    for &at in places.iter().rev() {
        match change {
            Replace(new) => text.replace_range(at..at + words.len(), &with_model(new)),
            Prepend(code) => {
                let Some(brace) = text[at..].find('{') else { return false };
                text.insert_str(at + brace + 1, &with_model(code));
            }
        }
    }
    !places.is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_skips_comments_and_keeps_the_lines() {
        let mut text = "/// fn run() {}\nfn run(\n    a: u8,\n) {\n}\n".to_owned();
        assert!(apply(&mut text, "fn run(", Prepend("return;")));
        assert_eq!(text, "/// fn run() {}\nfn run(\n    a: u8,\n) {return;\n}\n");
        assert!(!apply(&mut text, "fn walk(", Prepend("return;")));
    }
}
