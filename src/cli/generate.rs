//! The `generate` command: the CMake module, and man pages and completions from the definition of the arguments.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::Context;
use clap::{CommandFactory, Subcommand, ValueHint};
use clap_complete::Shell;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

use super::Cli;
use crate::findings::words::shown_path;
use crate::format::write_atomically;

const EXIT_STATUSES: [(&str, &str); 4] = [
    ("0", "The analysis ran and --fail-on found nothing, or a search ran every class and found no bug."),
    ("1", "A search found a bug, a race of a --fail-on kind is reversible, or a bug is not in the --baseline."),
    ("2", "The input or the command line is wrong, or a file could not be written."),
    ("3", "Something went unchecked: a search was cut short or incomplete, or a --fail-on race is undecided."),
];

/// Writes the man pages, the completions for a shell, or the CMake module
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    what: What,
}

#[derive(Debug, Subcommand)]
enum What {
    /// Writes a man page for each command into a folder
    Man {
        /// The folder, such as ~/.local/share/man/man1
        #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
        folder: PathBuf,
    },
    /// Prints the completions for a shell
    Completions {
        /// The shell
        shell: Shell,
    },
    /// Prints the module Edpor.cmake, which builds a project's tests with the recorder and adds them to CTest
    Cmake,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let mut command = Cli::command().disable_help_subcommand(true);
    match args.what {
        What::Man { folder } => {
            std::fs::create_dir_all(&folder)
                .with_context(|| format!("cannot create the folder {}", shown_path(&folder)))?;
            command.build();
            write_pages(&command, &folder, true)?;
        }
        What::Cmake => {
            io::stdout()
                .write_all(include_bytes!("../../cmake/Edpor.cmake"))
                .context("cannot write to standard output")?;
        }
        What::Completions { shell } => {
            // The generator panics if a write fails.
            let (name, mut script) = (command.get_name().to_owned(), Vec::new());
            clap_complete::generate(shell, &mut command, name, &mut script);
            // For bash it spells the program's hyphen in two ways, and so completes nothing after a command.
            let script = String::from_utf8(script)?.replace("edpor__subcmd__analyze", "edpor__analyze");
            io::stdout().write_all(script.as_bytes()).context("cannot write to standard output")?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn write_pages(command: &clap::Command, folder: &Path, is_main: bool) -> anyhow::Result<()> {
    let page = Man::new(command.clone()).source(concat!("edpor-analyze ", env!("CARGO_PKG_VERSION")));
    write_atomically(&folder.join(page.get_filename()), |out| {
        page.render(out)?;
        if is_main { exit_statuses().to_writer(out) } else { Ok(()) }
    })?;
    command
        .get_subcommands()
        .filter(|inner| !inner.is_hide_set())
        .try_for_each(|inner| write_pages(inner, folder, false))
}

fn exit_statuses() -> Roff {
    let mut section = Roff::new();
    section.control("SH", ["EXIT STATUS"]);
    for (status, meaning) in EXIT_STATUSES {
        section.control("TP", []).text([bold(status)]).text([roman(meaning)]);
    }
    section
}
