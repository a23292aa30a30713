//! The symbols by which an executable names its files that were compiled without the wrapper.

use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

const SYMBOL_PREFIX: &str = "__edpor_unseen_";

pub fn symbol_for(file: &str) -> String {
    let name = utf8_percent_encode(file, NON_ALPHANUMERIC).to_string().replace('%', "_");
    format!("{SYMBOL_PREFIX}{name}")
}

/// The file that a symbol from [`symbol_for`] names.
pub(super) fn file_in(symbol: &str) -> Option<String> {
    Some(percent_decode_str(&symbol.strip_prefix(SYMBOL_PREFIX)?.replace('_', "%")).decode_utf8_lossy().into_owned())
}

/// About one or more files.
pub fn sentence(files: &[String]) -> String {
    const NAMED: usize = 5;
    let more = if files.len() > NAMED { format!(" and {} more", files.len() - NAMED) } else { String::new() };
    let names = files[..files.len().min(NAMED)].join(", ");
    format!("Code in {names}{more} lacks the recorder's instrumentation, so its accesses are not seen.")
}
