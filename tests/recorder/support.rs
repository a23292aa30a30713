use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_edpor-analyze");

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/recorder").join(name)
}

/// `FILE:LINE` of the line of a fixture that has this comment.
pub fn line_of(file: &str, comment: &str) -> String {
    let source = fs::read_to_string(fixture(file)).unwrap();
    let marks = [format!("/* {comment} */"), format!("// {comment}")];
    let index = source.lines().position(|line| marks.iter().any(|mark| line.contains(mark))).unwrap();
    format!("{file}:{}", index + 1)
}

pub fn run(command: &mut Command) -> Output {
    let program = command.get_program().to_owned();
    command.output().unwrap_or_else(|error| panic!("cannot run {program:?}; please install it: {error}"))
}

pub fn succeed(command: &mut Command) -> Output {
    let output = run(command);
    assert!(output.status.success(), "{command:?}: {}\n{}", output.status, text(&output));
    output
}

pub fn text(output: &Output) -> String {
    String::from_utf8_lossy(&[output.stdout.as_slice(), &output.stderr].concat()).into_owned()
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

/// A scratch folder, and the compiler that the wrappers call in it.
pub struct Workspace {
    folder: TempDir,
    compiler: &'static str,
}

impl Workspace {
    pub fn new(compiler: &'static str) -> Self {
        Self { folder: tempfile::tempdir().unwrap(), compiler }
    }

    /// With a fixture built as `./program`.
    pub fn with_program(compiler: &'static str, source: &str, level: &str) -> Self {
        let workspace = Self::new(compiler);
        let wrapper = if source.ends_with(".cpp") { "c++" } else { "cc" };
        succeed(workspace.command(BINARY).args([wrapper, level, "-o", "program"]).arg(fixture(source)));
        workspace
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).stdin(Stdio::null());
        command.env("EDPOR_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("runtime"));
        command.env("EDPOR_CC", self.compiler).env("EDPOR_CXX", self.compiler);
        command
    }

    pub fn program(&self, arguments: &str) -> Command {
        let mut command = self.command(self.path("program").to_str().unwrap());
        command.args(arguments.split(' '));
        command
    }

    /// `line` holds options, `--` and the program's command.
    pub fn explore_with(&self, line: &str, variables: &[(&str, &str)]) -> Value {
        let mut command = self.command(BINARY);
        command.args(["explore", "--format", "json", "--out", "out"]).args(line.split(' '));
        let output = run(command.envs(variables.iter().copied()));
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{line}: {}", text(&output)))
    }

    pub fn explore(&self, arguments: &str) -> Value {
        self.explore_with(&format!("-- ./program {arguments}"), &[])
    }

    pub fn analyze(&self, line: &str) -> String {
        text(&succeed(self.command(BINARY).args(line.split(' '))))
    }
}
