//! A file appears whole or not at all.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::{Error, check_mapped_files};

const MOST_LINKS: usize = 40;

/// Writes a temporary file beside `path` and renames it. A symbolic link is followed, and a file that is
/// replaced keeps its permissions. A device, a pipe and `-`, for standard output, are written directly.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
    if path == Path::new("-") {
        return buffered(io::stdout().lock(), write)
            .map_err(|source| Error::Write { file: "standard output".to_owned(), source });
    }
    write_file(path, write).map_err(|source| Error::Write { file: path.display().to_string(), source })
}

fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let existing = match fs::metadata(path) {
        Ok(metadata) => Some(metadata),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error),
    };
    match follow_links(path) {
        Some(target) if existing.as_ref().is_none_or(Metadata::is_file) => replace(&target, existing, write),
        _ => buffered(OpenOptions::new().append(true).open(path)?, write),
    }
}

/// The name to replace. An open descriptor such as `/dev/stdout` has none, even if a file is behind it.
fn follow_links(path: &Path) -> Option<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        if path.starts_with("/dev/fd") || path.starts_with("/proc/self/fd") {
            return None;
        }
        let Ok(target) = fs::read_link(&path) else { break };
        path.pop();
        path.push(target);
    }
    Some(path)
}

fn replace(
    path: &Path,
    existing: Option<Metadata>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    if existing.as_ref().is_some_and(|old| old.permissions().readonly()) {
        return Err(io::Error::new(ErrorKind::PermissionDenied, "the file is read-only"));
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Opened here so that it gets a new file's usual permissions, and errors do not name it.
    let temporary = tempfile::Builder::new().prefix(".edpor-").make_in(folder, |name| File::create_new(name))?;
    if let Some(old) = &existing {
        temporary.as_file().set_permissions(old.permissions())?;
    }
    buffered(temporary.as_file(), write)?;
    check_mapped_files().map_err(io::Error::other)?;
    // Without this a power cut could leave neither version. A new file has nothing to lose.
    if existing.is_some() {
        temporary.as_file().sync_data()?;
    }
    temporary.persist(path).map(drop).map_err(|failure| failure.error)
}

fn buffered(out: impl Write, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    write(&mut out)?;
    out.flush()
}
