//! The `batch` command.

use std::io::{self, Read, Write};
use std::process::ExitCode;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use anyhow::Context;

use crate::explore::Batch;
use crate::runner;
use crate::suite::{Case, Framework};

/// Searches the batch on standard input, and writes its report to standard output
///
/// The workers of --cluster run this.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// First makes sure that the program runs here as it does where the search was started
    #[arg(long)]
    check: bool,
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    let began = Instant::now();
    let mut bytes = Vec::new();
    io::stdin().read_to_end(&mut bytes).context("cannot read the batch")?;
    let (batch, stop) = (Batch::decode(&bytes)?, AtomicBool::new(false));
    let case =
        Case { framework: batch.framework().and_then(Framework::named), ..Case::new(String::new(), batch.program()) };
    let mut runner = case.runner(runner::start(&case.program, &stop)?);
    if args.check {
        batch.check_machine(&mut runner)?;
    }
    io::stdout().write_all(&batch.search(&mut runner, began)?).context("cannot write the report")?;
    Ok(ExitCode::SUCCESS)
}
