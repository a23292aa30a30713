//! A call stack as people see it: the user's own frames, with those of libraries folded.

use serde::Serialize;

use crate::findings::relative;
use crate::findings::words::{counted, shown};
use crate::trace::Frame;

const MOST_LINES: usize = 24;
/// The folder of the models for Rust. Their frames say nothing even where the stack has none of the user's.
const MODELS: &str = "/edpor/";

/// One frame, or several that are folded. Its text is printable.
#[derive(Clone, Serialize)]
pub struct StackLine {
    /// The place of its first frame in the whole stack.
    pub depth: usize,
    pub function: String,
    pub site: Option<String>,
    /// Such as `inlined`.
    pub remark: Option<String>,
    pub library: bool,
}

/// A run of library frames stands as the one that the user's code called. Those that started the task are left out.
pub fn fold(stack: &[Frame]) -> Vec<StackLine> {
    let outermost_own = stack.iter().rposition(|frame| !frame.library);
    let stack = &stack[..outermost_own.map_or(stack.len(), |index| index + 1)];
    let is_model = |frame: &Frame| frame.site.as_deref().is_some_and(|site| site.starts_with(MODELS));
    let folds_libraries = outermost_own.is_some();
    if !folds_libraries && stack.iter().any(is_model) {
        return Vec::new();
    }
    let is_folded = |one: &Frame, next: &Frame| one == next || (folds_libraries && one.library && next.library);
    let mut lines = Vec::new();
    let mut depth = 0;
    for frames in stack.chunk_by(is_folded) {
        if lines.len() == MOST_LINES {
            let function = format!("and {}", counted(stack.len() - depth, "more frame"));
            lines.push(StackLine { depth, function, site: None, remark: None, library: true });
            break;
        }
        let frame = &frames[frames.len() - 1];
        let stands_for_library = frame.library && folds_libraries;
        let remark = match frames.len() {
            count if stands_for_library => Some(counted(count, "library frame")),
            1 => frame.inlined.then(|| "inlined".to_owned()),
            count => Some(format!("{count} times")),
        };
        let site = frame.site.as_deref().filter(|_| !stands_for_library).map(|site| shown(relative(site)).into_owned());
        let function = shown(&frame.function).into_owned();
        lines.push(StackLine { depth, function, site, remark, library: frame.library });
        depth += frames.len();
    }
    lines
}
