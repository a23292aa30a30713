//! Builds a Cargo project with the recorder, and changes none of its files.
//!
//! Cargo runs [`rustc::wrap`] in place of the compiler. That adds ThreadSanitizer's hooks, gives each crate the models
//! of `runtimes/rust/std` as its `std`, and swaps tokio's source for a hooked copy. The real std stays prebuilt. No
//! function is marked as native, so all code runs in the recorder's translator, which sees what the hooks miss.

mod rustc;
mod standard;
mod tokio;
mod variables;

use std::env;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde::Deserialize;

pub use rustc::wrap;

use super::Error;
use super::cache::Cache;
use super::compiler::{Compiler, Language};
use super::parts::{RUNTIME, RUST};

/// To name it keeps build scripts and macros apart from the program, and the program from ordinary builds.
const TARGET: &str = "x86_64-unknown-linux-gnu";

/// An executable that Cargo has built.
#[derive(Debug)]
pub struct Executable {
    pub path: PathBuf,
    /// Its package's folder.
    pub folder: PathBuf,
    /// Its target's name, and its kind, such as `lib` or `example`.
    pub name: String,
    pub kind: String,
    pub is_test: bool,
    /// Its package has a library in which `cargo test` would look for documentation tests.
    pub may_have_doc_tests: bool,
}

impl Executable {
    /// What Cargo would add to its environment.
    pub fn variables(&self) -> Result<Vec<(OsString, OsString)>, Error> {
        variables::of(&self.path).map_err(Error::Cargo)
    }
}

#[derive(Deserialize)]
struct Artifact {
    executable: Option<PathBuf>,
    manifest_path: PathBuf,
    target: Target,
    profile: Profile,
}

#[derive(Deserialize)]
struct Target {
    name: String,
    kind: Vec<String>,
    doctest: bool,
}

#[derive(Deserialize)]
struct Profile {
    test: bool,
}

#[derive(Deserialize)]
struct Workspace {
    target_directory: PathBuf,
}

/// `command` is Cargo's, such as `build`, with its options. Cargo's messages go to standard error.
pub fn build(command: &[OsString], manifest: Option<&Path>) -> Result<Vec<Executable>, Error> {
    let (compiler, cache) = (Compiler::find(Language::C)?, Cache::open()?);
    let described = cargo(&["metadata", "--no-deps", "--format-version=1"].map(OsString::from), manifest, |_| Ok(()))?;
    let workspace: Workspace = serde_json::from_str(&described).map_err(|error| Error::Cargo(error.into()))?;
    let objects = [cache.object(&RUNTIME, &compiler)?, cache.object(&RUST, &compiler)?, cache.decoder()?];
    let standard = standard::library(&cache)?;
    let messages = cargo(command, manifest, |cargo| {
        cargo.args(["--message-format=json-render-diagnostics", "--target", TARGET, "--target-dir"]);
        cargo.arg(workspace.target_directory.join("edpor"));
        rustc::install(cargo, &cache, &standard, &objects)
    })?;
    let artifacts: Vec<Artifact> = messages.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
    let executables = artifacts.iter().filter_map(|Artifact { executable, manifest_path, target, profile }| {
        Some(Executable {
            path: executable.clone()?,
            folder: manifest_path.parent().map(Path::to_owned).unwrap_or_default(),
            name: target.name.clone(),
            kind: target.kind.join("+"),
            is_test: profile.test,
            may_have_doc_tests: artifacts.iter().any(|it| it.target.doctest && it.manifest_path == *manifest_path),
        })
    });
    // The tests of a procedural macro are built for the compiler's own platform, without the recorder.
    let (macros, mut executables): (Vec<_>, Vec<_>) = executables.partition(|built| built.kind == "proc-macro");
    for built in macros {
        let _ = writeln!(io::stderr(), "warning: the unit tests of the macro crate {} are left out", built.name);
    }
    executables
        .sort_by(|one, other| (&one.folder, &one.kind, &one.name).cmp(&(&other.folder, &other.kind, &other.name)));
    Ok(executables)
}

/// Returns what it printed.
fn cargo(
    arguments: &[OsString],
    manifest: Option<&Path>,
    prepare: impl FnOnce(&mut Command) -> Result<(), Error>,
) -> Result<String, Error> {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.args(arguments).stderr(Stdio::inherit());
    if let Some(manifest) = manifest {
        cargo.arg("--manifest-path").arg(manifest);
    }
    prepare(&mut cargo)?;
    let output = cargo.output().map_err(Error::Cargo)?;
    if !output.status.success() {
        return Err(Error::Build);
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The files of a folder of `runtimes/rust`, by their paths in it.
macro_rules! sources {
    ($folder:literal: $($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/runtimes/rust/", $folder, "/", $name)))),*]
    };
}
use sources;
