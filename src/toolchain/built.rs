//! Tells an executable that the wrappers linked from any other file.

use std::fs::File;
use std::path::Path;

use object::{Object, ObjectSymbol, ReadCache};

/// Exported, so it outlasts `strip`. Release 0.1 lacks it, and its builds cannot serve every strategy.
const MARK: &str = "edpor_choose";

pub fn has_recorder(path: &Path) -> bool {
    // Opening a pipe could block.
    let Some(file) = path.is_file().then(|| File::open(path).ok()).flatten() else { return false };
    let contents = ReadCache::new(file);
    object::File::parse(&contents).is_ok_and(|file| file.dynamic_symbols().any(|symbol| symbol.name() == Ok(MARK)))
}
