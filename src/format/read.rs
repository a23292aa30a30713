//! From a path or some bytes to a trace, in whatever format.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use super::detect::detect;
use super::error::{Fault, Place};
use super::import::droidracer::{self, Edges};
use super::import::{rapidbin, std_text};
use super::source::{self, Source, Watched};
use super::{Error, TraceFormat, binary, printable, text};
use crate::trace::Trace;

/// A smaller file is quicker to copy than to map.
const LEAST_MAPPED_BYTES: u64 = 64 << 10;

/// How to read a trace.
#[derive(Clone, Copy, Default)]
pub struct ReadOptions<'a> {
    /// Without one, the content decides.
    pub format: Option<TraceFormat>,
    /// Copies a binary trace into memory instead of mapping it.
    pub no_mmap: bool,
    /// Is told now and then how many bytes have been read, and of how many if that is known.
    pub progress: Option<&'a dyn Fn(u64, Option<u64>)>,
}

impl ReadOptions<'_> {
    fn report(&self, done: u64, total: Option<u64>) {
        if let Some(progress) = self.progress {
            progress(done, total);
        }
    }

    fn takes_as_binary(&self, head: &[u8]) -> bool {
        head.starts_with(&binary::MAGIC) && matches!(self.format, None | Some(TraceFormat::Binary))
    }
}

/// A trace as it was read.
#[derive(Debug)]
pub struct Loaded {
    pub trace: Trace,
    /// Each starts with the file's name, and is safe for a terminal.
    pub warnings: Vec<String>,
}

impl Loaded {
    pub(super) fn new(name: &str, trace: Trace, mut warnings: Vec<String>) -> Self {
        if trace.declared_outcome().is_none() {
            let events = if trace.len() == 1 { "event" } else { "events" };
            warnings
                .push(format!("the trace was cut short; it is read as far as it is whole ({} {events})", trace.len()));
        }
        let warnings = warnings.iter().map(|warning| printable(&format!("{name}: {warning}")).into_owned()).collect();
        Self { trace, warnings }
    }
}

/// Reads a trace from a file, or from standard input if `path` is `-`.
pub fn read_path(path: &Path, options: &ReadOptions<'_>) -> Result<Loaded, Error> {
    if path == Path::new("-") {
        let name = "standard input";
        return read_from(name, io::stdin().lock(), None, None, options).map_err(|fault| fault.in_file(name));
    }
    let name = path.display().to_string();
    read_file(&name, path, options).map_err(|fault| fault.in_file(&name))
}

/// Reads a trace from memory. `name` stands for it in messages.
pub fn read_bytes(name: &str, bytes: Vec<u8>, options: &ReadOptions<'_>) -> Result<Loaded, Error> {
    let total = Some(bytes.len() as u64);
    let loaded = if options.takes_as_binary(&bytes) {
        binary::read(Box::new(bytes), &|done| options.report(done, total))
            .map(|trace| Loaded::new(name, trace, Vec::new()))
    } else {
        read_from(name, bytes.as_slice(), None, total, options)
    };
    loaded.map_err(|fault| fault.in_file(name))
}

fn read_file(name: &str, path: &Path, options: &ReadOptions<'_>) -> Result<Loaded, Fault> {
    let mut file = File::open(path)?;
    let metadata = file.metadata()?;
    let total = metadata.is_file().then_some(metadata.len());
    if !options.no_mmap && total >= Some(LEAST_MAPPED_BYTES) {
        let mut head = [0; binary::MAGIC.len()];
        file.read_exact(&mut head)?;
        file.rewind()?;
        // Some file systems cannot map. Copying may still work.
        if options.takes_as_binary(&head)
            && let Ok(bytes) = source::map(&file, name)
        {
            let trace = binary::read(bytes, &|done| options.report(done, total))?;
            return Ok(Loaded::new(name, trace, Vec::new()));
        }
    }
    read_from(name, file, total.map(|_| path), total, options)
}

pub(super) fn read_from(
    name: &str,
    input: impl Read,
    path: Option<&Path>,
    total: Option<u64>,
    options: &ReadOptions<'_>,
) -> Result<Loaded, Fault> {
    let mut done = 0;
    let report = |count| {
        done += count as u64;
        options.report(done, total);
    };
    let source = Source::new(Watched { input, report })?;
    let gzip_cut = source.gzip_cut();
    if source.head().is_empty() {
        let reason = if gzip_cut.get() { "the gzip data breaks off before any content" } else { "the file is empty" };
        return Err(Fault::At(Place::File, reason.to_owned()));
    }
    let format = options.format.map_or_else(|| detect(source.head()), Ok)?;
    let mut warnings = Vec::new();
    let trace = match format {
        TraceFormat::Text => text::read_file(&mut source.into_lines()?, &mut warnings)?,
        TraceFormat::Std => std_text::read(&mut source.into_lines()?, &mut warnings)?,
        TraceFormat::Rapidbin => rapidbin::read(source.into_bytes())?,
        TraceFormat::Droidracer => droidracer::read(&mut source.into_lines()?, Edges::None, &mut warnings)?,
        TraceFormat::Emexplorer => {
            let edges = path.map_or(Edges::Unreachable, Edges::Beside);
            droidracer::read(&mut source.into_lines()?, edges, &mut warnings)?
        }
        TraceFormat::Binary => binary::read_unmapped(source.into_bytes())?,
    };
    if gzip_cut.get() {
        warnings.push("the gzip data breaks off, so its checksum is missing".to_owned());
    }
    Ok(Loaded::new(name, trace, warnings))
}
