//! Builds, explores and replays programs in a scratch folder.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub fn project_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Where `cc` builds its runtime, in place of the home directory.
pub fn runtime_cache() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("runtime")
}

pub fn run(command: &mut Command) -> Output {
    command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}; install it"))
}

pub fn succeed(command: &mut Command) -> Output {
    let output = run(command);
    assert!(output.status.success(), "{command:?}: {}\n{}", output.status, all_text(&output));
    output
}

pub fn all_text(output: &Output) -> String {
    format!("{}{}", String::from_utf8_lossy(&output.stdout), String::from_utf8_lossy(&output.stderr))
}

#[derive(Clone, Copy, Debug)]
pub enum Compiler {
    Gcc,
    Clang,
}

impl Compiler {
    pub fn name_for(self, source: &Path) -> &'static str {
        match (self, is_cpp(source)) {
            (Self::Gcc, false) => "gcc",
            (Self::Gcc, true) => "g++",
            (Self::Clang, false) => "clang",
            (Self::Clang, true) => "clang++",
        }
    }
}

fn is_cpp(source: &Path) -> bool {
    source.extension() == Some("cpp".as_ref())
}

const STRICT: [&str; 4] = ["-g", "-Wall", "-Wextra", "-Werror"];

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn edpor(&self, subcommand: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_edpor-analyze"));
        command.current_dir(self.0.path()).env("EDPOR_CACHE", runtime_cache()).arg(subcommand);
        command
    }

    pub fn build(&self, compiler: Compiler, source: &Path, flags: &[&str]) -> PathBuf {
        let program = self.path("recorded");
        let (wrapper, variable) = if is_cpp(source) { ("c++", "EDPOR_CXX") } else { ("cc", "EDPOR_CC") };
        let mut command = self.edpor(wrapper);
        command.env(variable, compiler.name_for(source));
        succeed(command.args(STRICT).args(flags).arg(source).arg("-o").arg(&program));
        program
    }

    pub fn build_without_wrapper(&self, compiler: Compiler, source: &Path, flags: &[&str]) -> PathBuf {
        let program = self.path("ordinary");
        let mut command = Command::new(compiler.name_for(source));
        command.args(STRICT).args(flags).arg("-pthread").arg("-I").arg(project_file("recorder/include"));
        succeed(command.arg(source).arg("-o").arg(&program));
        program
    }

    pub fn explore(&self, options: &[&str], program: &[impl AsRef<OsStr>]) -> Value {
        let output = run(self.edpor("explore").args(["--format", "json"]).args(options).arg("--").args(program));
        serde_json::from_slice(&output.stdout).unwrap_or_else(|error| panic!("{error}:\n{}", all_text(&output)))
    }

    /// Explores up to the first bug, which must then show, with `symptom`, in each replay of its schedule.
    pub fn assert_bug_replays(&self, program: &[impl AsRef<OsStr>], outcome: &str, symptom: &str, replays: usize) {
        let report = self.explore(&[], program);
        assert_eq!(report["verdict"], "bug", "{report:#}");
        let bug = &report["bugs"][0];
        assert_eq!(bug["outcome"], outcome, "{bug:#}");
        for _ in 0..replays {
            let output = run(self.edpor("replay").arg(bug["schedule"].as_str().unwrap()).arg("--").args(program));
            let text = all_text(&output);
            assert_eq!(output.status.code(), Some(1), "{text}");
            assert!(text.contains(symptom), "no {symptom:?} in:\n{text}");
        }
    }
}
