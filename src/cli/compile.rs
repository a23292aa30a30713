//! The `cc` and `c++` commands.

use std::ffi::OsString;
use std::process::{ExitCode, ExitStatus};

use crate::toolchain::{Language, compile};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Arguments for the compiler, which is `cc` or `c++` unless EDPOR_CC or EDPOR_CXX names another
    #[arg(allow_hyphen_values = true, trailing_var_arg = true)]
    arguments: Vec<OsString>,
}

pub fn c(args: Args) -> anyhow::Result<ExitCode> {
    run(Language::C, args)
}

pub fn cxx(args: Args) -> anyhow::Result<ExitCode> {
    run(Language::Cxx, args)
}

fn run(language: Language, args: Args) -> anyhow::Result<ExitCode> {
    Ok(exit_code(compile(language, &args.arguments)?))
}

pub fn exit_code(status: ExitStatus) -> ExitCode {
    status.code().and_then(|code| u8::try_from(code).ok()).map_or(ExitCode::FAILURE, ExitCode::from)
}
