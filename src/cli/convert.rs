//! The `convert` command.

use std::path::PathBuf;
use std::process::ExitCode;

use super::input::InputArgs;
use crate::format::{write_atomically, write_binary, write_text};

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
    let trace = args.input.load(&args.source)?.trace;
    let binary = args.target.as_os_str().as_encoded_bytes().to_ascii_lowercase().ends_with(b".bin");
    write_atomically(&args.target, |out| if binary { write_binary(&trace, out) } else { write_text(&trace, out) })?;
    Ok(ExitCode::SUCCESS)
}
