//! An append-only file of checksummed frames that one process holds at a time.
//!
//! A frame is there whole or not at all: a torn last frame is dropped, and damage elsewhere is refused.

use std::fs::{File, TryLockError};
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::record::{HEADER_BYTES, check_header, header};
use crate::explore::Error;
use crate::runner::Context;

const MAGIC: &[u8; 8] = b"EDPORJNL";
const FRAME_HEAD_BYTES: usize = 12;
/// `status` takes the lock for an instant, and a killed process needs one to let go of it.
const LOCK_TRIES: u32 = 100;
const LOCK_PAUSE: Duration = Duration::from_millis(20);

pub struct Journal {
    path: PathBuf,
    file: File,
    /// The end of the last whole frame.
    length: u64,
    /// Frames that are not written yet.
    buffer: Vec<u8>,
    /// After a failed write, later frames would refer to ones that are missing.
    broken: bool,
    /// The header has an earlier version, and keeps it until a frame is added.
    outdated: bool,
}

impl Journal {
    /// Makes the file if there is none, and shows each frame of it to `visit`.
    pub fn open(path: &Path, mut visit: impl FnMut(JournalFrame<'_>) -> Result<(), Error>) -> Result<Self, Error> {
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let mut file = file.cannot("open", path)?;
        lock(&file, path)?;
        let mut start = Vec::new();
        (&file).take(HEADER_BYTES as u64).read_to_end(&mut start).cannot("read", path)?;
        // A header that was torn, in any version, has no frames after it.
        if start.len() < HEADER_BYTES && MAGIC.starts_with(&start[..start.len().min(MAGIC.len())]) {
            file.rewind().and_then(|()| file.write_all(&header(MAGIC))).cannot("write", path)?;
        }
        let outdated = !header(MAGIC).starts_with(&start);
        let mut frames = Frames::open(path, 0)?;
        while let Some(frame) = frames.next()? {
            visit(frame)?;
        }
        let length = frames.offset;
        file.set_len(length).and_then(|()| file.seek(SeekFrom::Start(length))).cannot("write", path)?;
        Ok(Self { path: path.to_owned(), file, length, buffer: Vec::new(), broken: false, outdated })
    }

    pub fn is_held(path: &Path) -> bool {
        File::open(path).is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// Adds a frame with what `fill` appends. It reaches the file at the next [`Self::flush`].
    pub fn add(&mut self, fill: impl FnOnce(&mut Vec<u8>) -> io::Result<()>) -> Result<(), Error> {
        let start = self.buffer.len();
        self.buffer.extend([0; FRAME_HEAD_BYTES]);
        let filled = fill(&mut self.buffer);
        let (head, payload) = self.buffer[start..].split_at_mut(FRAME_HEAD_BYTES);
        let length = filled.and_then(|()| u32::try_from(payload.len()).map_err(|_| io::ErrorKind::FileTooLarge.into()));
        self.broken |= length.is_err();
        head[..4].copy_from_slice(&length.cannot("write", &self.path)?.to_le_bytes());
        head[4..8].copy_from_slice(&crc32fast::hash(payload).to_le_bytes());
        let check = crc32fast::hash(&head[..8]);
        head[8..].copy_from_slice(&check.to_le_bytes());
        Ok(())
    }

    pub fn flush(&mut self) -> Result<(), Error> {
        let written = if self.broken {
            Err(io::Error::other("an earlier write failed"))
        } else {
            self.update_header().and_then(|()| self.file.write_all(&self.buffer))
        };
        self.broken = written.is_err();
        written.map_err(|source| Error::Journal { path: self.path.clone(), source })?;
        self.length += self.buffer.len() as u64;
        self.buffer.clear();
        Ok(())
    }

    /// Each version reads the frames of those before it, so only the header changes, in one byte.
    fn update_header(&mut self) -> io::Result<()> {
        if self.outdated && !self.buffer.is_empty() {
            self.file.rewind()?;
            self.file.write_all(&header(MAGIC))?;
            self.file.seek(SeekFrom::Start(self.length))?;
            self.outdated = false;
        }
        Ok(())
    }

    /// Another handle on the file, so that waiting for the disk holds up nobody.
    pub fn handle(&self) -> Result<File, Error> {
        Ok(self.file.try_clone().cannot("open", &self.path)?)
    }
}

fn lock(file: &File, path: &Path) -> Result<(), Error> {
    for _ in 0..LOCK_TRIES {
        match file.try_lock() {
            Ok(()) => return Ok(()),
            Err(TryLockError::WouldBlock) => std::thread::sleep(LOCK_PAUSE),
            Err(TryLockError::Error(error)) => Err(error).cannot("lock", path)?,
        }
    }
    Err(Error::session(path, "another process is using this session"))
}

pub struct JournalFrame<'a> {
    pub offset: u64,
    pub payload: &'a [u8],
}

/// Reads the whole frames of a journal.
pub struct Frames {
    path: PathBuf,
    input: BufReader<File>,
    offset: u64,
    payload: Vec<u8>,
}

impl Frames {
    /// `offset` is the start of a frame, or 0 for the first.
    pub fn open(path: &Path, offset: u64) -> Result<Self, Error> {
        let mut input = BufReader::with_capacity(1 << 16, File::open(path).cannot("open", path)?);
        let mut start = Vec::new();
        (&mut input).take(HEADER_BYTES as u64).read_to_end(&mut start).cannot("read", path)?;
        check_header(&start, MAGIC).map_err(|reason| Error::session(path, reason))?;
        let offset = input.seek(SeekFrom::Start(offset.max(HEADER_BYTES as u64))).cannot("read", path)?;
        Ok(Self { path: path.to_owned(), input, offset, payload: Vec::new() })
    }

    pub fn next(&mut self) -> Result<Option<JournalFrame<'_>>, Error> {
        if !self.read(FRAME_HEAD_BYTES as u64)? {
            return Ok(None);
        }
        let [length, payload_check, head_check] =
            std::array::from_fn(|i| u32::from_le_bytes(self.payload.as_chunks().0[i]));
        if crc32fast::hash(&self.payload[..8]) != head_check {
            return self.damaged();
        }
        if !self.read(length.into())? {
            return Ok(None);
        }
        if crc32fast::hash(&self.payload) != payload_check {
            return self.damaged();
        }
        let offset = self.offset;
        self.offset += FRAME_HEAD_BYTES as u64 + u64::from(length);
        Ok(Some(JournalFrame { offset, payload: &self.payload }))
    }

    /// Returns whether there were that many bytes.
    fn read(&mut self, count: u64) -> Result<bool, Error> {
        self.payload.clear();
        Ok((&mut self.input).take(count).read_to_end(&mut self.payload).cannot("read", &self.path)? as u64 == count)
    }

    /// A power cut can leave a last frame that is wrong, and zeros after it.
    fn damaged<T>(&mut self) -> Result<Option<T>, Error> {
        loop {
            let rest = self.input.fill_buf().cannot("read", &self.path)?;
            let count = rest.len();
            if count == 0 {
                return Ok(None);
            }
            if rest.iter().any(|&byte| byte != 0) {
                let at = self.offset;
                let advice = format!("cut the file to {at} bytes to go on from the runs before it");
                return Err(Error::session(&self.path, format!("byte {at}: the record is damaged; {advice}")));
            }
            self.input.consume(count);
        }
    }
}
