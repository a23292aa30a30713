#[cfg(unix)]
mod out_of_memory;

use std::io::{self, Write};
use std::process::ExitCode;

const BAD_INPUT: u8 = 2;

fn main() -> ExitCode {
    #[cfg(unix)]
    out_of_memory::exit_with(BAD_INPUT);
    // With a handler, a write past `ulimit -f` fails as on a full disk, and its temporary file is removed.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    edpor::run_command_line().unwrap_or_else(|error| {
        let _ = writeln!(io::stderr(), "error: {error:#}");
        ExitCode::from(BAD_INPUT)
    })
}
