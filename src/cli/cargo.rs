//! The commands of `cargo edpor`.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::bail;
use clap::{Arg, Subcommand, ValueHint};

use super::explore;
use super::searching::ProgramArgs;
use super::test::{CASES, SuiteArgs};
use crate::runner::Program;
use crate::suite;
use crate::toolchain::rust::{self, Executable};

const BUILDING: &str = "Building";

/// Builds a Cargo project with the recorder, and explores it; `cargo edpor` is the same
///
/// The project needs no change, and what is built goes to target/edpor.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, Subcommand)]
enum Command {
    Test(Box<TestArgs>),
    Run(Box<RunArgs>),
    #[command(hide = true)]
    RustcWrapper {
        rustc: OsString,
        arguments: Vec<OsString>,
    },
}

/// Explores each #[test] and #[tokio::test] on its own
///
/// The exit status is that of the worst verdict: 1 for `bug`, 3 for `budget` and `incomplete`, and 0 for
/// `exhausted`. It is 2 for an error. An ignored test is `incomplete`; --allow skipped accepts that.
#[derive(Debug, clap::Args)]
#[command(mut_arg("command", |command| {
    optional(command, "TESTNAME").last(false).help("Takes only tests whose name has one of these in it")
}))]
struct TestArgs {
    #[command(flatten)]
    build: BuildArgs,
    /// Tests all packages of the workspace
    #[arg(long, help_heading = BUILDING)]
    workspace: bool,
    /// Takes the library's unit tests
    #[arg(long, help_heading = BUILDING)]
    lib: bool,
    /// Takes this integration test; may be repeated, and may have wildcards
    #[arg(long, value_name = "NAME", help_heading = BUILDING)]
    test: Vec<String>,
    /// Also explores the tests that are marked #[ignore]
    #[arg(long, help_heading = CASES)]
    include_ignored: bool,
    #[command(flatten)]
    order: OrderArgs,
    #[command(flatten)]
    suite: SuiteArgs,
    #[command(flatten)]
    program: ProgramArgs,
}

/// Explores a binary or an example, like `edpor-analyze explore`
///
/// The exit status is 0 for the verdict `exhausted`, 1 for `bug`, 3 for `budget` and `incomplete`,
/// and 2 for an error.
#[derive(Debug, clap::Args)]
#[command(mut_arg("command", |command| optional(command, "ARGS").help("The program's arguments")))]
struct RunArgs {
    #[command(flatten)]
    build: BuildArgs,
    #[command(flatten)]
    order: OrderArgs,
    #[command(flatten)]
    exploring: explore::Args,
}

#[derive(Debug, clap::Args)]
struct OrderArgs {
    /// Polls the tasks of a current-thread runtime in the order in which its polls spawn or wake them, as today's
    /// tokio does without promising it
    #[arg(long, help_heading = "tokio")]
    fifo: bool,
}

impl OrderArgs {
    /// The option is one of them, so that a replay has it too.
    fn variables(&self, executable: &Executable) -> anyhow::Result<Vec<(OsString, OsString)>> {
        let mut variables = executable.variables()?;
        variables.extend(self.fifo.then(|| ("EDPOR_TOKIO_FIFO".into(), "1".into())));
        Ok(variables)
    }
}

/// The words that are a command elsewhere.
fn optional(command: Arg, name: &'static str) -> Arg {
    command.required(false).value_name(name).value_hint(ValueHint::Other)
}

/// Cargo's own options.
#[derive(Debug, clap::Args)]
struct BuildArgs {
    /// Takes this package; may be repeated
    #[arg(short, long, value_name = "SPEC", help_heading = BUILDING)]
    package: Vec<String>,
    /// Takes this binary
    #[arg(long, value_name = "NAME", help_heading = BUILDING)]
    bin: Vec<String>,
    /// Takes this example
    #[arg(long, value_name = "NAME", help_heading = BUILDING)]
    example: Vec<String>,
    /// Turns on these features
    #[arg(short = 'F', long, value_name = "NAMES", help_heading = BUILDING)]
    features: Vec<String>,
    /// Turns on all features
    #[arg(long, help_heading = BUILDING)]
    all_features: bool,
    /// Leaves the default features off
    #[arg(long, help_heading = BUILDING)]
    no_default_features: bool,
    /// Takes the debug assertions and overflow checks of the release profile
    #[arg(short, long, help_heading = BUILDING)]
    release: bool,
    /// Takes those of this profile
    #[arg(long, value_name = "NAME", conflicts_with = "release", help_heading = BUILDING)]
    profile: Option<String>,
    /// The project's Cargo.toml
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = BUILDING)]
    manifest_path: Option<PathBuf>,
    /// Fails if Cargo.lock is not up to date
    #[arg(long, help_heading = BUILDING)]
    locked: bool,
    /// Does not use the network
    #[arg(long, help_heading = BUILDING)]
    offline: bool,
    /// Leaves out Cargo's progress
    #[arg(short, long, help_heading = BUILDING)]
    quiet: bool,
}

fn switches(all: &[(&'static str, bool)]) -> Vec<OsString> {
    all.iter().filter(|(_, is_on)| *is_on).map(|(name, _)| name.into()).collect()
}

fn each(option: &str, values: &[String]) -> Vec<OsString> {
    values.iter().map(|value| format!("{option}={value}").into()).collect()
}

impl BuildArgs {
    fn build(&self, command: Vec<OsString>) -> anyhow::Result<Vec<Executable>> {
        let options = [
            command,
            each("--package", &self.package),
            each("--bin", &self.bin),
            each("--example", &self.example),
            each("--features", &self.features),
            each("--profile", self.profile.as_slice()),
            switches(&[
                ("--all-features", self.all_features),
                ("--no-default-features", self.no_default_features),
                ("--release", self.release),
                ("--locked", self.locked),
                ("--offline", self.offline),
                ("--quiet", self.quiet),
            ]),
        ];
        Ok(rust::build(&options.concat(), self.manifest_path.as_deref())?)
    }
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    match args.command {
        Command::Test(args) => test(*args),
        Command::Run(args) => run_program(*args),
        Command::RustcWrapper { rustc, arguments } => Ok(super::compile::exit_code(rust::wrap(&rustc, &arguments)?)),
    }
}

fn test(mut args: TestArgs) -> anyhow::Result<ExitCode> {
    let names = std::mem::take(&mut args.program.command);
    args.suite.filter.extend(names.iter().map(|name| name.to_string_lossy().into_owned()));
    let common = args.suite.for_searching(args.program.program(args.suite.timeout)?);
    let chosen = switches(&[("--workspace", args.workspace), ("--lib", args.lib)]);
    let command = [vec!["test".into(), "--no-run".into()], chosen, each("--test", &args.test)].concat();
    let mut binaries = args.build.build(command)?;
    binaries.retain(|binary| binary.is_test);
    let names_targets = args.lib || [&args.test, &args.build.bin, &args.build.example].iter().any(|it| !it.is_empty());
    if !names_targets && binaries.iter().any(|binary| binary.may_have_doc_tests) {
        let _ = writeln!(io::stderr(), "warning: documentation tests are left out; `cargo test --doc` runs each once");
    }

    let (mut cases, here) = (Vec::new(), std::env::current_dir()?);
    for binary in &binaries {
        let program = Program {
            command: vec![binary.path.clone().into()],
            folder: Some(binary.folder.clone()).filter(|folder| *folder != here),
            variables: args.order.variables(binary)?,
            ..common.clone()
        };
        cases.extend(suite::cargo::cases(&prefix_of(binary, &binaries), &program, args.include_ignored)?);
    }
    if cases.is_empty() {
        bail!("there are no tests; `cargo edpor run` explores a program");
    }
    args.suite.run("cargo edpor test".to_owned(), &cases)
}

/// The target's name, with as much before it as tells it from the others.
fn prefix_of(binary: &Executable, all: &[Executable]) -> String {
    let namesakes = || all.iter().filter(|other| other.name == binary.name && other.path != binary.path);
    let mut prefix = binary.name.clone();
    if namesakes().any(|other| other.folder == binary.folder) {
        prefix = format!("{}/{prefix}", binary.kind);
    }
    if namesakes().any(|other| other.folder != binary.folder) {
        prefix = format!("{}/{prefix}", binary.folder.file_name().unwrap_or_default().display());
    }
    prefix
}

fn run_program(mut args: RunArgs) -> anyhow::Result<ExitCode> {
    match args.build.build(vec!["build".into()])?.as_slice() {
        [only] => {
            args.exploring.program.command.insert(0, only.path.clone().into());
            args.exploring.program.variables = args.order.variables(only)?;
        }
        [] => bail!("there is no binary; --example takes an example, and `cargo edpor test` the tests"),
        several => {
            let names: Vec<&str> = several.iter().map(|binary| binary.name.as_str()).collect();
            bail!("give one of these as --bin or --example: {}", names.join(", "));
        }
    }
    explore::run(args.exploring)
}
