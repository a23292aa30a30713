//! The `cc` and `c++` commands.

use std::process::ExitCode;

#[derive(Debug, clap::Args)]
pub struct Args {}

pub fn c(_args: Args) -> anyhow::Result<ExitCode> {
    todo!()
}

pub fn cxx(_args: Args) -> anyhow::Result<ExitCode> {
    todo!()
}
