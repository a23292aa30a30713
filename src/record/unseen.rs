//! Object code in a link command that was compiled without the wrapper, as is left over from an ordinary build.
//!
//! Its accesses go unseen. A symbol in the executable names each such file, so that reports can say so.

use std::fs;
use std::path::{Path, PathBuf};

use memchr::memmem;
use object::read::archive::ArchiveFile;
use object::{Object, ObjectSection, SectionKind};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::invocation::Invocation;
use super::libuv::INTERNAL_NAME;

/// Every file that the wrapper compiles calls it.
const HOOK: &[u8] = b"__tsan_init";
const SYMBOL_PREFIX: &str = "__edpor_unseen_";

/// The names of such files. A static libuv is not among them, since the model takes its place.
pub(super) fn files(invocation: &Invocation) -> Vec<String> {
    let is_unseen = |path: &PathBuf| {
        let Ok(bytes) = fs::read(path) else { return false };
        let Ok(archive) = ArchiveFile::parse(&*bytes) else { return has_unseen_code(&bytes) };
        let mut members = archive.members().map_while(Result::ok).filter_map(|member| member.data(&*bytes).ok());
        memmem::find(&bytes, INTERNAL_NAME).is_none() && members.any(has_unseen_code)
    };
    let mut names: Vec<String> = Vec::new();
    for name in object_files(invocation).filter(is_unseen).map(|path| path.display().to_string()) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    names
}

/// Those that are named, and the archives that `-l` finds in a folder of `-L`.
fn object_files(invocation: &Invocation) -> impl Iterator<Item = PathBuf> {
    let library = |name: &str| {
        let in_folder = |folder: &str| ["so", "a"].map(|kind| Path::new(folder).join(format!("lib{name}.{kind}")));
        invocation.values_of("-L").flat_map(in_folder).find(|path| path.is_file())
    };
    let paths = invocation.inputs().map(PathBuf::from).chain(invocation.values_of("-l").filter_map(library));
    paths.filter(|path| path.extension().is_some_and(|kind| kind == "o" || kind == "a") && path.is_file())
}

fn has_unseen_code(bytes: &[u8]) -> bool {
    let is_code = |section: object::Section<'_, '_>| {
        (section.kind() == SectionKind::Text && section.size() > 0)
            || section.name().is_ok_and(|name| name.starts_with(".gnu.lto_"))
    };
    object::File::parse(bytes).is_ok_and(|file| file.sections().any(is_code)) && memmem::find(bytes, HOOK).is_none()
}

pub(super) fn link_option(file: &str) -> String {
    let name = utf8_percent_encode(file, NON_ALPHANUMERIC).to_string().replace('%', "_");
    format!("-Wl,--defsym={SYMBOL_PREFIX}{name}=0")
}

/// The file that a symbol from [`link_option`] names.
pub(super) fn file_in(symbol: &str) -> Option<String> {
    Some(percent_decode_str(&symbol.strip_prefix(SYMBOL_PREFIX)?.replace('_', "%")).decode_utf8_lossy().into_owned())
}

/// About one or more files.
pub(super) fn sentence(files: &[String]) -> String {
    const NAMED: usize = 5;
    let more = if files.len() > NAMED { format!(" and {} more", files.len() - NAMED) } else { String::new() };
    let names = files[..files.len().min(NAMED)].join(", ");
    format!("Code in {names}{more} was compiled without the recorder, so its accesses are not seen.")
}
