//! Stands between the compiler and its assembler.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::{env, fs};

use super::add_probes;
use crate::toolchain::Error;

/// The wrapper's first argument when the script calls it.
pub const ASSEMBLE: &str = "--edpor-assemble";

/// The compiler takes it for `as`.
pub const SCRIPT: &str = "#!/bin/sh\nexec \"$EDPOR_WRAPPER\" cc --edpor-assemble \"$EDPOR_ASSEMBLER\" \"$@\"\n";

/// Has the compiler run the script in `folder`, which in turn runs `assembler`.
pub fn route_to_shim(compiler: &mut Command, folder: &Path, assembler: &str) -> Result<(), Error> {
    let wrapper = env::current_exe().map_err(Error::Assembler)?;
    compiler.arg("-B").arg(folder.join("")).env("EDPOR_WRAPPER", wrapper).env("EDPOR_ASSEMBLER", assembler);
    Ok(())
}

/// The source is the file in the last argument, or else standard input.
pub fn assemble(assembler: &OsString, arguments: &[OsString]) -> io::Result<ExitStatus> {
    let (options, file) = match arguments {
        [.., option, _] if option == "-o" => (arguments, None),
        [options @ .., last] if Path::new(last).is_file() => (options, Some(last)),
        _ => (arguments, None),
    };
    let mut source = Vec::new();
    match file {
        Some(file) => source = fs::read(file)?,
        None => drop(io::stdin().read_to_end(&mut source)?),
    }
    let probed = add_probes(&source);
    if probed.is_none() && file.is_some() {
        return Command::new(assembler).args(arguments).status();
    }
    let mut child = Command::new(assembler).args(options).stdin(Stdio::piped()).spawn()?;
    // An assembler that stops reading says why itself.
    let _ = child.stdin.take().map(|mut input| input.write_all(&probed.unwrap_or(source)));
    child.wait()
}
