//! Finds libuv in a link command, and sends the calls of its functions to the model in `recorder/models/libuv/`.
//!
//! A shared libuv is overridden by definitions in the executable, which other libraries then use too. Any other
//! has its definitions in the executable already, so the linker redirects the calls.

use std::fs;
use std::path::{Path, PathBuf};

use super::invocation::Invocation;

const FUNCTIONS: &str = include_str!("../../recorder/models/libuv/functions.def");
const REDIRECTING_MACROS: &[&str] = &["MODELLED", "SAME_AS", "FILE_REQUEST", "UNCHECKED"];

/// Only libuv itself has this name, in its sources and in its object code.
const INTERNAL_NAME: &[u8] = b"uv__make_close_pending";

/// Functions that came after libuv 1.40, so that the linker must not insist on them.
#[rustfmt::skip]
const RECENT: &[&str] = &[
    "uv_metrics_info", "uv_pipe", "uv_pipe_bind2", "uv_pipe_connect2", "uv_socketpair", "uv_tcp_keepalive_ex",
    "uv_thread_detach", "uv_thread_getaffinity", "uv_thread_getname", "uv_thread_getpriority",
    "uv_thread_setaffinity", "uv_thread_setpriority", "uv_try_write2", "uv_udp_open_ex", "uv_udp_try_send2",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Linkage {
    Shared,
    Static,
}

pub(super) fn is_linked(invocation: &Invocation) -> bool {
    linkage(invocation).is_some()
}

pub(super) fn link_options(invocation: &Invocation) -> Vec<String> {
    let is_shared = linkage(invocation) == Some(Linkage::Shared);
    let option = |name: &str| {
        let is_libuvs = name.starts_with("uv_");
        if is_libuvs && is_shared {
            format!("-Wl,--defsym={name}=__wrap_{name}")
        } else if is_libuvs && !RECENT.contains(&name) {
            // An ordinary run needs the real function, which no call would now take from an archive.
            format!("-Wl,--wrap={name},--undefined={name}")
        } else {
            format!("-Wl,--wrap={name}")
        }
    };
    redirected_functions().map(option).collect()
}

fn redirected_functions() -> impl Iterator<Item = &'static str> {
    let entries =
        FUNCTIONS.lines().filter(|line| line.starts_with(char::is_uppercase)).flat_map(|line| line.split(')'));
    entries.filter_map(|entry| {
        let (kind, arguments) = entry.trim().split_once('(')?;
        arguments.split(',').next().filter(|_| REDIRECTING_MACROS.contains(&kind))
    })
}

fn linkage(invocation: &Invocation) -> Option<Linkage> {
    let folders: Vec<PathBuf> = invocation.values_of("-L").map(PathBuf::from).collect();
    let mut only_archives = false;
    let mut words = invocation.words.iter().map(String::as_str);
    while let Some(word) = words.next() {
        let found = if word == "-o" {
            words.next();
            None
        } else if let Some(options) = word.strip_prefix("-Wl,") {
            options.split(',').find_map(|option| {
                only_archives = option == "-Bstatic" || (only_archives && option != "-Bdynamic");
                of_input(option, &folders, only_archives)
            })
        } else if word == "-l" {
            words.next().and_then(|name| of_library(name, &folders, only_archives))
        } else {
            of_input(word, &folders, only_archives)
        };
        if found.is_some() {
            return found;
        }
    }
    None
}

fn of_input(word: &str, folders: &[PathBuf], only_archives: bool) -> Option<Linkage> {
    match word.strip_prefix("-l") {
        Some(name) => of_library(name, folders, only_archives),
        None if word.starts_with('-') => None,
        None => of_file(Path::new(word)),
    }
}

/// A library that is in none of the given folders is the system's, and known only by its name.
fn of_library(name: &str, folders: &[PathBuf], only_archives: bool) -> Option<Linkage> {
    let files = match name.strip_prefix(':') {
        Some(file) => vec![file.to_owned()],
        None if only_archives || name == "uv_a" => vec![format!("lib{name}.a")],
        None => vec![format!("lib{name}.so"), format!("lib{name}.a")],
    };
    let mut paths = folders.iter().flat_map(|folder| files.iter().map(|file| folder.join(file)));
    paths.find(|path| path.is_file()).map_or_else(|| of_name(&files[0]), |path| of_file(&path))
}

fn of_name(file: &str) -> Option<Linkage> {
    match file {
        "libuv.a" | "libuv_a.a" => Some(Linkage::Static),
        _ => (file == "libuv.so" || file.starts_with("libuv.so.")).then_some(Linkage::Shared),
    }
}

fn of_file(path: &Path) -> Option<Linkage> {
    of_name(path.file_name()?.to_str()?).or_else(|| {
        let may_hold_libuv = ["a", "o", "c"].iter().any(|extension| path.extension() == Some(extension.as_ref()));
        let bytes = (may_hold_libuv && path.is_file()).then(|| fs::read(path).ok())??;
        memchr::memmem::find(&bytes, INTERNAL_NAME).map(|_| Linkage::Static)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn linkage_of(line: &str) -> Option<Linkage> {
        linkage(&Invocation::new(&line.split(' ').map(Into::into).collect::<Vec<_>>()).unwrap())
    }

    #[test]
    fn libuv_is_found_by_name() {
        for line in ["a.c -luv", "a.o -l uv", "a.o lib/libuv.so.1.0.0", "-Wl,-Bstatic -lz -Wl,-Bdynamic -luv"] {
            assert_eq!(linkage_of(line), Some(Linkage::Shared), "{line}");
        }
        for line in ["a.c -luv_a", "-l:libuv.a", "-Wl,-Bstatic -luv", "-Wl,--whole-archive,deps/libuv.a"] {
            assert_eq!(linkage_of(line), Some(Linkage::Static), "{line}");
        }
        for line in ["a.c -luvc", "a.c -o libuv.a", "libuv/main.c"] {
            assert_eq!(linkage_of(line), None, "{line}");
        }
    }

    #[test]
    fn an_archive_is_known_by_its_content() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("libdeps.a"), [b"!<arch>\n", INTERNAL_NAME].concat()).unwrap();
        fs::write(folder.path().join("libapp.a"), "!<arch>\nuv_run").unwrap();
        let search = format!("-L {}", folder.path().display());
        assert_eq!(linkage_of(&format!("-ldeps {search}")), Some(Linkage::Static));
        assert_eq!(linkage_of(&format!("-lapp {search}")), None);
    }
}
