//! Which format a file has, told from its first bytes.

use nom::Parser;

use super::error::{Fault, Place, excerpt};
use super::import::{android_dialect, rapidbin, std_text};
use super::source::{decode, utf16_of};
use super::words::{is_blank, is_space, keyword};
use super::{binary, schedule, text};

/// A format that traces are read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum TraceFormat {
    /// The text trace
    Text,
    /// The binary trace
    Binary,
    /// DroidRacer's abc_log.txt
    Droidracer,
    /// EM-Explorer's trace.txt, with the dependence.txt beside it
    Emexplorer,
    /// RAPID's text format
    Std,
    /// RAPID's binary format
    Rapidbin,
}

const PACKERS: [(&[u8], &str); 6] = [
    (b"PK\x03\x04", "zip"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"\xfd7zXZ\0", "xz"),
    (b"BZh91AY&SY", "bzip2"),
    (b"7z\xbc\xaf", "7-Zip"),
    (b"\x1f\x8b", "gzip twice"),
];

pub fn detect(head: &[u8]) -> Result<TraceFormat, Fault> {
    let refuse = |reason| Err(Fault::At(Place::File, reason));
    if binary::MAGIC.starts_with(&head[..head.len().min(6)]) {
        return Ok(TraceFormat::Binary);
    }
    if let Some((_, packer)) = PACKERS.iter().find(|(magic, _)| head.starts_with(magic)) {
        return refuse(format!("the file is packed with {packer}; unpack it first"));
    }
    // With the NUL that ends it, since a text may have those letters anywhere.
    if head.get(257..).is_some_and(|rest| rest.starts_with(b"ustar\0") || rest.starts_with(b"ustar  \0")) {
        return refuse("the file is a tar archive; unpack it first".to_owned());
    }
    if head.starts_with(super::capture::MAGIC) {
        return refuse(
            "this is a capture, not a trace; `edpor-analyze replay --inputs` makes a trace of it".to_owned(),
        );
    }
    if head.starts_with(b"\x7fELF") {
        return refuse("this is a program, not a trace; `edpor-analyze explore -- PROGRAM` runs it".to_owned());
    }
    if rapidbin::resembles(head) {
        return Ok(TraceFormat::Rapidbin);
    }
    if head.starts_with(text::HEADER.as_bytes()) {
        return Ok(TraceFormat::Text);
    }
    let text = utf16_of(head)?.map_or_else(|| decode(head), |encoding| encoding.decode_with_bom_removal(head).0);
    detect_text(&text).or_else(refuse)
}

fn detect_text(head: &str) -> Result<TraceFormat, String> {
    let lines = || head.split(['\n', '\r']).filter(|line| !is_blank(line));
    let has_header = |header| lines().any(|line| keyword(header).parse(line).is_ok());
    // The text reader explains a missing header, and a title above one.
    let Some(first) = lines().next().filter(|first| !text::is_start_of_header(first) && !has_header(text::HEADER))
    else {
        return Ok(TraceFormat::Text);
    };
    if has_header(schedule::HEADER) {
        return Err("this is a schedule, not a trace; `edpor-analyze replay` runs it".to_owned());
    }
    if let Some(format) = android_dialect(lines()) {
        return Ok(format);
    }
    if lines().any(std_text::resembles) {
        return Ok(TraceFormat::Std);
    }
    let start = if head.contains('\0') { "binary data".to_owned() } else { excerpt(first.trim_matches(is_space)) };
    Err(format!(
        "the format is not known: it starts with {start}, but a text trace starts with `{} 1`; \
         --from names the format of another tool's log",
        text::HEADER
    ))
}
