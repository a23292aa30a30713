#[cfg(unix)]
mod out_of_memory;

use std::io::{self, Write};
use std::process::ExitCode;

const BAD_INPUT: u8 = 2;

fn main() -> ExitCode {
    #[cfg(unix)]
    out_of_memory::exit_with(BAD_INPUT);
    edpor::run_command_line().unwrap_or_else(|error| {
        let _ = writeln!(io::stderr(), "error: {error:#}");
        ExitCode::from(BAD_INPUT)
    })
}
