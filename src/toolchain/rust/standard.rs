//! Builds `runtimes/rust/std` with the project's own compiler.

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::rustc::{INSTRUMENT, UNSTABLE};
use super::{TARGET, sources};
use crate::toolchain::Error;
use crate::toolchain::cache::{Cache, Source};

#[rustfmt::skip]
const SOURCES: &[Source] = sources!("std":
    "lib.rs", "panic.rs", "edpor/mod.rs", "edpor/awaits.rs", "edpor/harness.rs", "edpor/loops.rs", "edpor/panics.rs",
    "edpor/process.rs", "edpor/recorder.rs", "edpor/workers.rs", "sync/mod.rs", "sync/barrier.rs", "sync/condvar.rs",
    "sync/mpsc/mod.rs", "sync/mpsc/queue.rs", "sync/mutex.rs", "sync/poison_flag.rs", "sync/rwlock.rs", "thread/mod.rs",
    "thread/scoped.rs",
);

const OPTIONS: &[&str] = &["--crate-name=edpor_std", "--crate-type=rlib", "--edition=2024", "-g", "--cap-lints=allow"];

pub(super) fn library(cache: &Cache) -> Result<PathBuf, Error> {
    let version = rustc(|command| command.arg("--version")).map_err(|output| refusal("this Rust", output))?;
    let version = version.trim();
    let settings = [&[version], OPTIONS, INSTRUMENT].concat();
    let compile = |folder: &Path| {
        // Reports know the models' lines as a library's by this prefix.
        let mut remap = OsString::from("--remap-path-prefix=");
        remap.extend([folder.as_os_str(), "=/edpor/std".as_ref()]);
        let compiled = rustc(|command| {
            command.arg(folder.join("lib.rs")).args(OPTIONS).args(INSTRUMENT).args(["--target", TARGET]);
            command.arg(remap).arg("--out-dir").arg(folder).envs([UNSTABLE])
        });
        compiled.map(drop).map_err(|output| refusal(version, output))
    };
    Ok(cache.entry("rust-std", SOURCES, &settings, compile)?.join("libedpor_std.rlib"))
}

fn refusal(what: &str, why: String) -> Error {
    Error::Unhookable { what: what.to_owned(), why }
}

/// What it prints, or else why it has failed.
fn rustc(arguments: impl FnOnce(&mut Command) -> &mut Command) -> Result<String, String> {
    let mut command = Command::new(env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()));
    let output = arguments(&mut command).output().map_err(|error| format!("cannot run rustc: {error}"))?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}
