//! Cargo runs this for `cargo edpor`. The work is that of `edpor-analyze cargo`, which is installed beside it.

use std::convert::Infallible;
use std::process::{Command, ExitCode};
use std::{env, io};

fn main() -> ExitCode {
    let Err(error) = hand_over();
    eprintln!("error: cannot run edpor-analyze from the folder of cargo-edpor: {error}");
    ExitCode::from(2)
}

fn hand_over() -> io::Result<Infallible> {
    let mut command = Command::new(env::current_exe()?.with_file_name("edpor-analyze"));
    // Cargo passes the name of the subcommand on.
    let mut arguments = env::args_os().skip(1).peekable();
    arguments.next_if(|first| first == "edpor");
    command.arg("cargo").args(arguments);
    #[cfg(unix)]
    return Err(std::os::unix::process::CommandExt::exec(&mut command));
    #[cfg(not(unix))]
    Err(io::Error::other("the recorder supports only Linux"))
}
