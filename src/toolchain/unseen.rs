//! Object code in a link command that was compiled without the wrapper, as is left over from an ordinary build.
//!
//! Its accesses go unseen. A symbol in the executable names each such file, so that reports can say so.

use std::fs;
use std::path::{Path, PathBuf};

use memchr::memmem;
use object::read::archive::{ArchiveFile, ArchiveMember};
use object::{Object, ObjectKind, ObjectSection, SectionKind};

use super::invocation::Invocation;
use super::libuv::INTERNAL_NAME;
use crate::symbols::unseen::symbol_for;

/// Every file that the wrapper compiles calls it.
const HOOK: &[u8] = b"__tsan_init";

/// The names of such files. A static libuv is not among them, since the model takes its place.
pub(super) fn files(invocation: &Invocation) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for name in input_files(invocation).filter(|path| is_unseen(path)).map(|path| path.display().to_string()) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    names
}

/// Those that are named, also to the linker, and those that `-l` finds in a folder of `-L`.
fn input_files(invocation: &Invocation) -> impl Iterator<Item = PathBuf> {
    let to_linker =
        || invocation.words.iter().filter_map(|word| word.strip_prefix("-Wl,")).flat_map(|it| it.split(','));
    let library = |name: &str| {
        let usual = || vec![format!("lib{name}.so"), format!("lib{name}.a")];
        let files = name.strip_prefix(':').map_or_else(usual, |file| vec![file.to_owned()]);
        let in_folder = |folder| files.iter().map(move |file| Path::new(folder).join(file));
        invocation.values_of("-L").flat_map(in_folder).find(|path| path.is_file())
    };
    let libraries = invocation.values_of("-l").chain(to_linker().filter_map(|word| word.strip_prefix("-l")));
    let named = invocation.inputs().chain(to_linker()).map(PathBuf::from).filter(|path| path.is_file());
    named.chain(libraries.filter_map(library))
}

fn is_unseen(path: &Path) -> bool {
    let Ok(bytes) = fs::read(path) else { return false };
    let Ok(archive) = ArchiveFile::parse(&*bytes) else { return has_unseen_code(&bytes) };
    let content = |member: ArchiveMember<'_>| match member.is_thin() {
        true => fs::read(path.parent()?.join(str::from_utf8(member.name()).ok()?)).ok(),
        false => member.data(&*bytes).ok().map(<[u8]>::to_vec),
    };
    let members = || archive.members().map_while(Result::ok).filter_map(content);
    members().any(|member| has_unseen_code(&member))
        && !members().any(|member| memmem::find(&member, INTERNAL_NAME).is_some())
}

/// A shared library is left to the runtime, which sees it loaded.
fn has_unseen_code(bytes: &[u8]) -> bool {
    let is_code = |section: object::Section<'_, '_>| {
        (section.kind() == SectionKind::Text && section.size() > 0)
            || section.name().is_ok_and(|name| name.starts_with(".gnu.lto_"))
    };
    object::File::parse(bytes).is_ok_and(|file| file.kind() == ObjectKind::Relocatable && file.sections().any(is_code))
        && memmem::find(bytes, HOOK).is_none()
}

pub(super) fn link_option(file: &str) -> String {
    format!("-Wl,--defsym={}=0", symbol_for(file))
}
