use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub const TOOL: &str = env!("CARGO_BIN_EXE_edpor-analyze");

pub fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn fixture(name: &str) -> PathBuf {
    source(&format!("fixtures/libuv/{name}.c"))
}

/// With the runtime's cache inside the build's own folder.
pub fn command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    command.env("EDPOR_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("runtime"));
    command.env_remove("UV_THREADPOOL_SIZE");
    command
}

#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?} failed; these tests need cc, make and libuv1-dev\n{errors}");
    String::from_utf8_lossy(&output.stdout).into()
}

/// An executable, in a working directory of its own.
pub struct Program(TempDir);

pub struct Search {
    pub report: Value,
}

impl Program {
    pub fn unbuilt() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn recorded(source: &Path, options: &[&str]) -> Self {
        Self::unbuilt().build(command(TOOL).arg("cc"), source, options)
    }

    pub fn plain(source: &Path, options: &[&str]) -> Self {
        Self::unbuilt().build(&mut command("cc"), source, options)
    }

    fn build(self, compiler: &mut Command, source: &Path, options: &[&str]) -> Self {
        succeed(
            compiler.args(["-Wall", "-Wextra", "-Werror", "-o"]).arg(self.path("program")).arg(source).args(options),
        );
        self
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn in_folder(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = command(program);
        command.current_dir(self.0.path());
        command
    }

    pub fn alone(&self) -> Command {
        self.in_folder(self.path("program"))
    }

    /// `line` is what follows `edpor-analyze`, after any settings of the environment, as in a shell.
    pub fn tool(&self, line: &str) -> Output {
        let (settings, words): (Vec<_>, Vec<_>) = line.split_whitespace().partition(|word| word.contains('='));
        let settings = settings.iter().filter_map(|setting| setting.split_once('='));
        self.in_folder(TOOL).envs(settings).args(words).output().unwrap()
    }

    #[track_caller]
    pub fn explore(&self, options: &str, arguments: &str) -> Search {
        let output = self.tool(&format!("explore --format json --timeout 0 {options} -- ./program {arguments}"));
        let report = serde_json::from_slice(&output.stdout);
        Search { report: report.unwrap_or_else(|_| panic!("{arguments}: {}", String::from_utf8_lossy(&output.stderr))) }
    }
}

impl Search {
    #[track_caller]
    pub fn expect(&self, verdict: &str) -> &Self {
        assert_eq!(self.report["verdict"], verdict, "{:#}", self.report);
        self
    }

    #[track_caller]
    pub fn expect_bug(&self, outcome: &str, mention: &str) {
        let bug = &self.expect("bug").report["bugs"][0];
        assert!(bug["outcome"] == outcome && bug["title"].to_string().contains(mention), "{bug:#}");
    }

    #[track_caller]
    pub fn expect_unchecked(&self, name: &str, mention: &str) {
        let reasons = self.expect("incomplete").report["reasons"].as_array().unwrap();
        assert!(reasons.iter().any(|it| it["name"] == name && it.to_string().contains(mention)), "{reasons:#?}");
    }

    pub fn has_caveat(&self, mention: &str) -> bool {
        self.report["caveats"].to_string().contains(mention)
    }

    pub fn classes(&self) -> u64 {
        self.report["executions"].as_u64().unwrap()
    }
}
