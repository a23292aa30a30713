//! Failing runs that are kept in a folder, as regression tests.
//!
//! Each is a text trace without what the tasks do in private. Its sites are the text of source lines, not their
//! numbers, so the file means the same after an edit.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::steer::{Guide, Lines};
use super::{Case, Error};
use crate::findings::words::shown_path;
use crate::findings::{Bug, Fingerprint, SourceRoot};
use crate::format::{ReadOptions, read_path, write_atomically, write_text};
use crate::trace::{Event, Events, Names, ObjectId, Op, Symbols, Trace};

pub struct Kept {
    folder: PathBuf,
    sources: SourceRoot,
    /// Each is `STEM.BUG.trace`, with the stem of its case.
    files: Vec<PathBuf>,
}

impl Kept {
    /// The folder need not exist yet.
    pub fn open(folder: &Path, sources: SourceRoot) -> Result<Self, Error> {
        let listed = match fs::read_dir(folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            entries => entries.and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect()),
        };
        let mut files: Vec<PathBuf> = listed.map_err(Error::cannot("read", folder))?;
        files.retain(|file| file.extension() == Some("trace".as_ref()));
        files.sort();
        Ok(Self { folder: folder.to_owned(), sources, files })
    }

    pub fn guides_for(&self, case: &Case) -> Result<Vec<Guide>, Error> {
        let stem = case.stem_of_kept_orders();
        let guide = |file: &PathBuf| {
            let trace = read_path(file, &ReadOptions { no_mmap: true, ..ReadOptions::default() })?.trace;
            Ok(Guide { trace, file: file.clone(), sources: self.sources.clone() })
        };
        self.files.iter().filter(|file| stem_of(file) == Some(&stem)).map(guide).collect()
    }

    /// A warning for each file that no case would try, as after a case was renamed.
    pub fn orphans(&self, cases: &[Case]) -> Vec<String> {
        let stems: FxHashSet<String> = cases.iter().map(Case::stem_of_kept_orders).collect();
        let orphans = self.files.iter().filter(|file| stem_of(file).is_none_or(|stem| !stems.contains(stem)));
        orphans.map(|file| format!("{} belongs to no case of this suite", shown_path(file))).collect()
    }

    /// The same bug has the same file after its lines have moved.
    pub fn add(&self, case: &Case, bug: &Bug) -> Result<(), Error> {
        let trace = &*bug.run.trace;
        let lines = Lines::of(trace, &self.sources);
        let mut telling: Vec<&str> = bug.events().iter().map(|&id| lines.text(trace.event(id))).collect();
        telling.sort_unstable();
        let hash =
            telling.into_iter().fold(Fingerprint::default().with_text(bug.outcome.keyword()), Fingerprint::with_text);
        let file = self.folder.join(format!("{}.{:.8}.trace", case.stem_of_kept_orders(), hash.to_string()));
        fs::create_dir_all(&self.folder).map_err(Error::cannot("make", &self.folder))?;
        Ok(write_atomically(&file, |out| write_text(&outline(trace, &lines), out))?)
    }
}

fn stem_of(file: &Path) -> Option<&str> {
    Some(file.file_stem()?.to_str()?.rsplit_once('.')?.0)
}

/// A line that touches shared memory is kept whole, as a later run knows an access by its line alone.
fn outline(trace: &Trace, lines: &Lines) -> Trace {
    let shared = shared_objects(trace);
    let events = || trace.events().map(|(_, event)| event);
    let accesses = events().filter(|event| event.op().is_access());
    let sharing: FxHashSet<_> =
        accesses.filter(|event| shared.contains(&object_of(trace, event))).map(|event| lines.key(event)).collect();
    let is_kept = |event: &&Event| match event.op() {
        Op::Skip => false,
        op => !op.is_access() || sharing.contains(&lines.key(event)),
    };
    let without_value = |event: &Event| if event.op().is_access() { event.with_value(None) } else { *event };

    let mut symbols = Symbols::clone(trace.symbols());
    symbols.sites = Names::default();
    lines.texts().for_each(|text| _ = symbols.sites.push(text));
    symbols.caveats.clear();
    let events = Events::Owned(events().filter(is_kept).map(without_value).collect());
    Trace::new(Arc::new(symbols), events, trace.declared_outcome()).expect("a trace is possible without an access")
}

/// Those that two tasks use, and one writes.
fn shared_objects(trace: &Trace) -> FxHashSet<ObjectId> {
    let (mut first_users, mut used_by_two, mut written) =
        (FxHashMap::default(), FxHashSet::default(), FxHashSet::default());
    for (_, event) in trace.events().filter(|(_, event)| event.op().is_access()) {
        let object = object_of(trace, event);
        if *first_users.entry(object).or_insert(event.task()) != event.task() {
            used_by_two.insert(object);
        }
        if event.op().writes() {
            written.insert(object);
        }
    }
    &used_by_two & &written
}

fn object_of(trace: &Trace, access: &Event) -> ObjectId {
    trace.symbols().locations[access.location()].object
}
