//! Noticing that a mapped file has changed. A page that was lost in part reads as zeros and a rewritten
//! one as its new content, and neither raises a signal.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use crate::format::Error;
use crate::format::error::Place;

const TAIL_BYTES: usize = 256;

/// The files that are mapped, and those that changed while they were.
static FILES: Mutex<Vec<Arc<Original>>> = Mutex::new(Vec::new());

fn files() -> MutexGuard<'static, Vec<Arc<Original>>> {
    FILES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An error if a file changed while it was mapped, so that nothing that was worked out from it can be trusted.
pub fn check_mapped_files() -> Result<(), Error> {
    files().iter().find(|original| !original.is_intact()).map_or(Ok(()), |original| Err(changed(&original.name)))
}

pub fn changed(name: &str) -> Error {
    let reason = "the file shrank or changed while it was mapped; use a copy, or --no-mmap".to_owned();
    Error::Invalid { file: name.to_owned(), place: Place::File, reason }
}

struct Original {
    name: String,
    file: File,
    modified: Option<SystemTime>,
    length: u64,
    tail: Vec<u8>,
}

impl Original {
    /// A recorder that is still running may append.
    fn is_intact(&self) -> bool {
        let Ok(now) = self.file.metadata() else { return false };
        if now.len() == self.length {
            return now.modified().ok() == self.modified;
        }
        let (mut file, mut tail) = (&self.file, vec![0; self.tail.len()]);
        file.seek(SeekFrom::Start(self.length - tail.len() as u64)).is_ok()
            && file.read_exact(&mut tail).is_ok()
            && tail == self.tail
    }
}

/// Lives as long as its mapping.
pub struct Watch(Arc<Original>);

impl Watch {
    pub fn new(file: &File, name: &str, bytes: &[u8]) -> io::Result<Self> {
        let original = Arc::new(Original {
            name: name.to_owned(),
            file: file.try_clone()?,
            modified: file.metadata()?.modified().ok(),
            length: bytes.len() as u64,
            tail: bytes[bytes.len().saturating_sub(TAIL_BYTES)..].to_vec(),
        });
        files().push(Arc::clone(&original));
        Ok(Self(original))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        files().retain(|original| !(Arc::ptr_eq(original, &self.0) && original.is_intact()));
    }
}
