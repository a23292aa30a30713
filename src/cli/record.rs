//! The `record` command.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::ValueHint;

use crate::findings::words::{counted, shown_path};

const LEAST_SIZE: u64 = 4 << 10;
/// The file is mapped, and must fit into the address space.
const MOST_SIZE: u64 = 1 << 40;

/// Runs an ordinary build with its real clients, and captures its inputs and replies
///
/// It records until the program ends, and hands Ctrl-C, SIGTERM and the like on to it. `confirm`, and
/// `--inputs` of `replay` and `explore`, feed the capture to a build made with `edpor-analyze cc`.
///
/// The exit status is the program's own, 0 if Ctrl-C or SIGTERM ended it, and 2 for an error.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The capture; it holds the traffic, so only its owner may read it
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    out: PathBuf,
    /// Stops recording at this size, such as 500M, and leaves the program running
    #[arg(long, value_name = "SIZE", value_parser = size, default_value = "4G")]
    max_size: u64,
    /// The program and its arguments
    #[arg(last = true, required = true, value_name = "COMMAND", value_hint = ValueHint::CommandName)]
    command: Vec<OsString>,
}

fn size(text: &str) -> Result<u64, &'static str> {
    let size = super::explore::size(text)?;
    if (LEAST_SIZE..=MOST_SIZE).contains(&size) { Ok(size) } else { Err("give a size from 4K to 1T") }
}

#[cfg(target_os = "linux")]
pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let (summary, status) = crate::capture::record(&args.command, &args.out, args.max_size)?;
    let mut log = io::stderr();
    for warning in [summary.warning(&args.out), summary.obstacle(&args.out)].into_iter().flatten() {
        let _ = writeln!(log, "warning: {warning}");
    }
    let (requests, connections) = (counted(summary.requests, "request"), counted(summary.connections, "connection"));
    let _ = writeln!(log, "Captured {requests} on {connections} in {}.", shown_path(&args.out));
    Ok(status.into())
}

#[cfg(not(target_os = "linux"))]
pub fn run(_: Args) -> anyhow::Result<ExitCode> {
    anyhow::bail!("`record` needs x86-64 Linux")
}
