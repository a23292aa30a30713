//! Tells an executable that the wrappers linked from any other file.

use std::fs::File;
use std::path::Path;

use object::{Object, ObjectSymbol, ReadCache};

/// Exported, so it outlasts `strip`. Release 0.1 lacks it, and its builds cannot serve every strategy.
const MARK: &str = "edpor_choose";

pub fn has_recorder(path: &Path) -> bool {
    has_mark(path) == Some(true)
}

/// An executable without the recorder. A script is none.
pub fn is_ordinary_build(path: &Path) -> bool {
    has_mark(path) == Some(false)
}

fn has_mark(path: &Path) -> Option<bool> {
    // Opening a pipe could block.
    let contents = ReadCache::new(path.is_file().then(|| File::open(path).ok())??);
    let file = object::File::parse(&contents).ok()?;
    Some(file.dynamic_symbols().any(|symbol| symbol.name() == Ok(MARK)))
}
