//! Cargo gives a test the variables that it gave the compiler: the package's, its build script's, and those of `[env]`.
//!
//! The wrapper appends them to the executable, so that they are still there when Cargo finds nothing to build. It takes
//! only those that the program names, which keeps the command of a replay short.

use std::env;
use std::ffi::OsString;
use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::path::Path;
use std::process::Command;

use memchr::memmem;
use xxhash_rust::xxh3::xxh3_64;

/// A hash of each setting that Cargo itself has been given.
const INHERITED: &str = "EDPOR_RUST_INHERITED";
/// The starts of names, and whole names, that are meant for the compiler and its wrapper alone.
const FOR_BUILDING: &[&str] = &["EDPOR_", "RUSTC_", "RUSTUP_", "CARGO_MAKEFLAGS"];
const OF_THE_SHELL: &[&str] = &["_", "PWD", "OLDPWD", "SHLVL", "PATH", "LD_LIBRARY_PATH"];
/// Each setting follows as `NAME=VALUE` and a zero.
const HEADING: &str = "\0edpor sets these variables for a run:\0";

/// Each name, with its setting. Cargo's own are all text.
fn settings() -> impl Iterator<Item = (String, String)> {
    env::vars_os().filter_map(|(name, value)| {
        let name = name.into_string().ok()?;
        let setting = format!("{name}={}\0", value.to_str()?);
        Some((name, setting))
    })
}

fn hash(setting: &str) -> String {
    format!("{:016x}", xxh3_64(setting.as_bytes()))
}

pub(super) fn tell_inherited(cargo: &mut Command) {
    cargo.env(INHERITED, settings().map(|(_, setting)| hash(&setting)).collect::<Vec<_>>().join(" "));
}

/// For the wrapper.
pub(super) fn append_to(executable: &Path) -> io::Result<()> {
    let (bytes, inherited) = (fs::read(executable)?, env::var(INHERITED).unwrap_or_default());
    let mut appendix = HEADING.to_owned();
    for (name, setting) in settings() {
        let is_for_building =
            OF_THE_SHELL.contains(&&*name) || FOR_BUILDING.iter().any(|start| name.starts_with(start));
        if !is_for_building && !inherited.contains(&hash(&setting)) && memmem::find(&bytes, name.as_bytes()).is_some() {
            appendix.push_str(&setting);
        }
    }
    OpenOptions::new().append(true).open(executable)?.write_all(appendix.as_bytes())
}

pub(super) fn of(executable: &Path) -> io::Result<Vec<(OsString, OsString)>> {
    let bytes = fs::read(executable)?;
    let start = memmem::rfind(&bytes, HEADING.as_bytes()).map_or(bytes.len(), |at| at + HEADING.len());
    let appendix = String::from_utf8_lossy(&bytes[start..]);
    let settings = appendix.split('\0').filter_map(|setting| setting.split_once('='));
    Ok(settings.map(|(name, value)| (name.into(), value.into())).collect())
}
