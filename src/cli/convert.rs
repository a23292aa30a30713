//! The `convert` command.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::input::InputArgs;
use crate::format::{write_atomically, write_binary, write_text};
use crate::trace::Trace;

/// Writes a trace or an imported log as a text or binary trace
///
/// The result has the same events, under the same numbers. An existing OUT is replaced whole or not at all.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The trace or log to read, or - for standard input
    #[arg(value_name = "IN")]
    source: PathBuf,
    /// The file to write: binary if its name ends in .bin, else text; - is standard output
    #[arg(value_name = "OUT")]
    target: PathBuf,
    #[command(flatten)]
    input: InputArgs,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    save(&args.input.load(&args.source)?.trace, &args.target)
}

/// As binary if the name ends in `.bin`, else as text.
pub fn save(trace: &Trace, path: &Path) -> anyhow::Result<ExitCode> {
    let binary = path.as_os_str().as_encoded_bytes().to_ascii_lowercase().ends_with(b".bin");
    write_atomically(path, |out| if binary { write_binary(trace, out) } else { write_text(trace, out) })?;
    Ok(ExitCode::SUCCESS)
}
