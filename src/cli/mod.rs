//! The command line: one file for each command.

mod analyze;
mod batch;
mod cargo;
mod cluster;
mod compile;
mod confirm;
mod convert;
mod explain;
mod explore;
mod generate;
mod input;
mod ordinary;
mod output;
mod record;
mod replay;
mod searching;
mod show;
mod status;
mod step;
mod test;

use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::ExitCode;

use anyhow::bail;
use clap::{CommandFactory, Parser, Subcommand};

/// Finds ordering bugs in event-driven programs
///
/// Given a trace, it reports the races of that run and writes schedules that reverse them.
/// `explore` repeats that until every distinct behaviour of a program has run.
#[derive(Debug, Parser)]
#[command(name = "edpor-analyze", version, max_term_width = 100)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    analyze: analyze::Args,
}

/// Each command's help is the doc comment of its `Args`.
#[derive(Debug, Subcommand)]
enum Command {
    Explore(Box<explore::Args>),
    Test(Box<test::Args>),
    Replay(replay::Args),
    Record(record::Args),
    Confirm(Box<confirm::Args>),
    Explain(explain::Args),
    /// Compiles and links C with the recorder; takes the compiler's own arguments
    #[command(disable_help_flag = true)]
    Cc(compile::Args),
    /// Compiles and links C++ with the recorder; takes the compiler's own arguments
    #[command(name = "c++", disable_help_flag = true)]
    Cxx(compile::Args),
    Cargo(cargo::Args),
    Step(step::Args),
    Status(status::Args),
    Show(show::Args),
    Convert(convert::Args),
    Generate(generate::Args),
    #[command(hide = true)]
    Batch(batch::Args),
}

/// Runs the command that the process's arguments name.
pub fn run() -> anyhow::Result<ExitCode> {
    input::distrusting_changed_files(|| dispatch(parse()?))
}

/// The first word may be a trace, so to clap a misspelt command is a trace with too many arguments.
fn parse() -> anyhow::Result<Cli> {
    Cli::try_parse().or_else(|error| {
        let (command, first) = (Cli::command(), std::env::args_os().nth(1).unwrap_or_default());
        let names: Vec<&str> =
            command.get_subcommands().filter(|command| !command.is_hide_set()).map(clap::Command::get_name).collect();
        let is_word =
            first.to_str().is_some_and(|word| word.chars().all(char::is_alphabetic) && !names.contains(&word));
        if error.use_stderr() && is_word && !first.is_empty() && first != "help" && !Path::new(&first).exists() {
            bail!("{first:?} is neither a file nor a command; the commands are {}", names.join(", "));
        }
        error.exit()
    })
}

/// Runs the command that these arguments name.
#[cfg(fuzzing)]
pub fn run_with(arguments: &[&str]) -> anyhow::Result<ExitCode> {
    dispatch(Cli::parse_from(["edpor-analyze"].iter().chain(arguments)))
}

fn dispatch(cli: Cli) -> anyhow::Result<ExitCode> {
    match cli.command {
        None => analyze::run(cli.analyze),
        Some(Command::Explore(args)) => explore::run(*args),
        Some(Command::Test(args)) => test::run(*args),
        Some(Command::Replay(args)) => replay::run(args),
        Some(Command::Record(args)) => record::run(args),
        Some(Command::Confirm(args)) => confirm::run(*args),
        Some(Command::Explain(args)) => explain::run(args).or_else(unless_unread),
        Some(Command::Cc(args)) => compile::c(args),
        Some(Command::Cxx(args)) => compile::cxx(args),
        Some(Command::Cargo(args)) => cargo::run(args),
        Some(Command::Step(args)) => step::run(args),
        Some(Command::Batch(args)) => batch::run(&args),
        Some(Command::Status(args)) => status::run(args).or_else(unless_unread),
        Some(Command::Show(args)) => show::run(args).or_else(unless_unread),
        Some(Command::Convert(args)) => convert::run(args).or_else(unless_unread),
        Some(Command::Generate(args)) => generate::run(args).or_else(unless_unread),
    }
}

/// A closed pipe ends a command quietly, if its output is all that it is for. Where the exit status is a
/// verdict, an error must never pass for success.
fn unless_unread(error: anyhow::Error) -> anyhow::Result<ExitCode> {
    let closed = error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<io::Error>())
        .any(|cause| cause.kind() == ErrorKind::BrokenPipe);
    if closed { Ok(ExitCode::SUCCESS) } else { Err(error) }
}
