//! The runtime on disk. Each entry is named after all that went into it and appears by rename, so it is
//! whole or absent, and never stale. A lock only saves parallel builds from doing the same work.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::{env, io, thread};

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::compiler::Compiler;
use super::parts::Part;
use super::{Error, assembly};

pub(super) type Source = (&'static str, &'static str);

/// The files of `recorder/`, by their paths in it.
const SOURCES: &[Source] = include!(concat!(env!("OUT_DIR"), "/runtime_sources.rs"));

/// `recorder/decoder`, which build.rs has compiled.
const DECODER: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/decoder.o"));

const ASSEMBLER: Source = ("tools/as", assembly::SCRIPT);

/// Gathers the runtime's code in a section of its own, by which the runtime knows it.
const LINKER_SCRIPT: Source = ("gather.ld", "SECTIONS { edpor_text 0 : { *(.text .text.*) } }\n");

/// Its code runs while the program's vector registers are live.
const FILTER: &str = "machine/filter.c";

/// Gives the option to gcc's compiler proper alone, since its driver would link ThreadSanitizer. A copy of a loop's
/// first test would hide that a spin's first round is like its others.
const GCC_SPECS: Source = ("instrument.specs", "*cc1:\n+ -fno-tree-ch -fsanitize=thread\n\n");

/// The runtime switches stacks and thread pointers, and defines the functions that fortified code calls.
#[rustfmt::skip]
const RUNTIME_OPTIONS: &[&str] = &[
    "-x", "c", "-std=gnu11", "-D_GNU_SOURCE", "-U_FORTIFY_SOURCE", "-O2", "-g0", "-w", "-fPIC", "-fvisibility=hidden",
    "-fno-builtin", "-fexceptions", "-fno-strict-aliasing", "-fno-stack-protector", "-fno-stack-clash-protection",
    "-fcf-protection=none", "-mcx16", "-I.",
];

/// Each of the runtime's calls through a pointer goes to a routine that follows it into a library.
const GCC_THUNKS: &[&str] = &["-mindirect-branch=thunk-extern", "-mindirect-branch-register", "-fno-jump-tables"];
const CLANG_THUNKS: &[&str] = &["-mretpoline-external-thunk"];

#[derive(Debug)]
pub(super) struct Cache {
    root: PathBuf,
}

/// What the compiler needs for each file of the program.
#[derive(Debug)]
pub(super) struct Headers {
    pub folder: PathBuf,
    pub gcc_specs: PathBuf,
    pub tools: PathBuf,
}

impl Cache {
    pub fn open() -> Result<Self, Error> {
        let folder = |variable| env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from);
        let shared = || folder("XDG_CACHE_HOME").or_else(|| Some(env::home_dir()?.join(".cache")));
        let root = folder("EDPOR_CACHE").or_else(|| Some(shared()?.join("edpor"))).ok_or(Error::NoCache)?;
        Ok(Self { root: std::path::absolute(&root).unwrap_or(root) })
    }

    pub fn headers(&self) -> Result<Headers, Error> {
        let files: Vec<Source> = sources_in(&["include/"]).chain([GCC_SPECS, ASSEMBLER]).collect();
        let finish = |folder: &Path| make_executable(&folder.join(ASSEMBLER.0)).map_err(|source| self.failure(source));
        let entry = self.entry("headers", &files, &[], finish)?;
        Ok(Headers { folder: entry.join("include"), gcc_specs: entry.join(GCC_SPECS.0), tools: entry.join("tools") })
    }

    pub fn decoder(&self) -> Result<PathBuf, Error> {
        const OBJECT: &str = "edpor-decoder.o";
        let write = |folder: &Path| fs::create_dir_all(folder).and_then(|()| fs::write(folder.join(OBJECT), DECODER));
        let finish = |folder: &Path| write(folder).map_err(|source| self.failure(source));
        Ok(self.entry("decoder", &[], &[&xxh3_64(DECODER).to_string()], finish)?.join(OBJECT))
    }

    pub fn object(&self, part: &Part, compiler: &Compiler) -> Result<PathBuf, Error> {
        let shared_headers = SOURCES.iter().copied().filter(|(name, _)| name.ends_with(".h"));
        let files: Vec<Source> = sources_in(part.folders).chain(shared_headers).chain([LINKER_SCRIPT]).collect();
        let units: Vec<&str> = files.iter().map(|&(name, _)| name).filter(|name| name.ends_with(".c")).collect();
        let object = format!("edpor-{}.o", part.name);
        let settings = [RUNTIME_OPTIONS, thunk_options(compiler), &[compiler.identity.as_str()]].concat();
        let entry = self.entry(part.name, &files, &settings, |folder| build(compiler, folder, &units, &object))?;
        Ok(entry.join(object))
    }

    fn failure(&self, source: io::Error) -> Error {
        Error::Cache { path: self.root.clone(), source }
    }

    /// The folder with these files, once `finish` has worked on it.
    pub fn entry(
        &self,
        name: &str,
        files: &[(&str, &str)],
        settings: &[&str],
        finish: impl FnOnce(&Path) -> Result<(), Error>,
    ) -> Result<PathBuf, Error> {
        let mut hash = Xxh3::new();
        for text in files.iter().flat_map(|&(name, text)| [name, text]).chain(settings.iter().copied()) {
            hash.update(text.as_bytes());
            hash.update(&[0]);
        }
        let entry = self.root.join(format!("{name}-{:016x}", hash.digest()));
        if entry.is_dir() {
            return Ok(entry);
        }
        let failed = |source| self.failure(source);
        fs::create_dir_all(&self.root).map_err(failed)?;
        let lock = File::create(entry.with_extension("lock")).map_err(failed)?;
        // Some file systems have no locks.
        let _ = lock.lock();
        if !entry.is_dir() {
            let scratch = tempfile::tempdir_in(&self.root).map_err(failed)?;
            let draft = scratch.path().join(name);
            write_files(&draft, files).map_err(failed)?;
            finish(&draft)?;
            fs::rename(&draft, &entry).or_else(|error| if entry.is_dir() { Ok(()) } else { Err(failed(error)) })?;
        }
        Ok(entry)
    }
}

fn sources_in(folders: &[&str]) -> impl Iterator<Item = Source> {
    SOURCES.iter().copied().filter(move |(name, _)| folders.iter().any(|folder| name.starts_with(folder)))
}

fn write_files(root: &Path, files: &[(&str, &str)]) -> io::Result<()> {
    files.iter().try_for_each(|(name, text)| {
        let path = root.join(name);
        fs::create_dir_all(path.parent().unwrap_or(root))?;
        fs::write(path, text)
    })
}

#[cfg(unix)]
pub(super) fn make_executable(path: &Path) -> io::Result<()> {
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o755))
}

#[cfg(not(unix))]
pub(super) fn make_executable(_: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

fn thunk_options(compiler: &Compiler) -> &'static [&'static str] {
    if compiler.is_clang() { CLANG_THUNKS } else { GCC_THUNKS }
}

fn build(compiler: &Compiler, folder: &Path, units: &[&str], object: &str) -> Result<(), Error> {
    let object_of = |unit: &&str| format!("{unit}.o");
    let compile = |unit| {
        let mut command = compiler.command();
        command.current_dir(folder).args(RUNTIME_OPTIONS).args(thunk_options(compiler));
        if unit == FILTER {
            command.args(["-mno-sse", "-mno-mmx"]);
        }
        compiler.build(command.args(["-c", unit, "-o", &object_of(&unit)]))
    };
    let share = units.len().div_ceil(thread::available_parallelism().map_or(1, usize::from)).max(1);
    thread::scope(|scope| {
        let workers: Vec<_> =
            units.chunks(share).map(|units| scope.spawn(move || units.iter().copied().try_for_each(compile))).collect();
        workers
            .into_iter()
            .try_for_each(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })?;
    let mut link = compiler.command();
    compiler.build(
        link.current_dir(folder)
            .args(["-r", "-nostdlib", "-T", LINKER_SCRIPT.0, "-o", object])
            .args(units.iter().map(object_of)),
    )
}
