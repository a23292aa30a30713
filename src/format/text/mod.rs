//! The text trace of `formats/text-trace.md`.

mod builder;
mod grammar;
mod listing;
mod plain;
mod run_together;
mod write;

use builder::Builder;
use grammar::Statement;
pub use listing::Listing;
pub use write::write_text;

use super::error::{Fault, Place, excerpt};
use super::source::{Flow, Line, Lines};
use super::words::{check_header, is_blank, is_space};
use crate::trace::Trace;

pub const HEADER: &str = "edpor-trace";

/// Reads an input that holds one trace and nothing else.
pub(super) fn read_file(lines: &mut Lines<'_>, warnings: &mut Vec<String>) -> Result<Trace, Fault> {
    let no_header =
        || Fault::At(Place::File, format!("there is no header `{HEADER} 1`, only blank lines and comments"));
    let trace = read_next(lines)?.ok_or_else(no_header)?;
    lines.each(|line| match is_blank(line.text) {
        true => Ok(Flow::Continue(())),
        false => Err(format!("{} follows the `.outcome`; a file holds one trace", excerpt(line.text.trim()))),
    })?;
    warnings.extend(lines.encoding_warning());
    warnings
        .extend(run_together::warning(&trace.symbols().objects).or(run_together::warning(&trace.symbols().mutexes)));
    Ok(trace)
}

/// Reads up to an `.outcome` line or the end of the input. None if no trace starts.
pub(super) fn read_next(lines: &mut Lines<'_>) -> Result<Option<Trace>, Fault> {
    let mut started = false;
    lines.each(|line| {
        if is_blank(line.text) {
            return Ok(Flow::Continue(()));
        }
        if line.ended || !is_start_of_header(line.text) {
            check_header(line.text, HEADER)?;
        }
        started = true;
        Ok(Flow::Break(()))
    })?;
    if !started {
        return Ok(None);
    }
    let mut builder = Builder::default();
    lines.each(|line| match plain::event(line.text) {
        Some(event) if line.ended => builder.event(&event, line.number).map(Flow::Continue),
        _ => read_statement(&mut builder, line),
    })?;
    builder.finish().map(Some)
}

fn read_statement(builder: &mut Builder, line: Line<'_>) -> Result<Flow, String> {
    match grammar::statement(line.text) {
        Ok(Statement::Outcome(outcome)) => {
            builder.outcome = Some(outcome);
            return Ok(Flow::Break(()));
        }
        _ if !line.ended => {}
        Ok(Statement::Blank) => {}
        Ok(Statement::Event(event)) => builder.event(&event.borrowed(), line.number)?,
        Ok(Statement::Directive(directive)) => builder.directive(directive)?,
        Err(_) if check_header(line.text, HEADER).is_ok() => {
            return Err("a second trace starts before the first has its `.outcome`".to_owned());
        }
        Err(reason) => return Err(reason),
    }
    Ok(Flow::Continue(()))
}

/// Whether a trace that was cut within its header could look like this.
pub(super) fn is_start_of_header(text: &str) -> bool {
    let text = text.trim_matches(is_space);
    !text.is_empty() && HEADER.get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text))
}

#[cfg(any(test, fuzzing))]
pub(super) fn check_fast_path(line: &str) {
    if let Some(quick) = plain::event(line) {
        assert!(matches!(grammar::statement(line), Ok(Statement::Event(full)) if full.borrowed() == quick), "{line:?}");
    }
}
