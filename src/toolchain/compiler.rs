//! The user's compiler.

use std::env;
use std::path::Path;
use std::process::{Command, Output, Stdio};

use super::Error;

/// Set for the compiler, so that a wrapper that is installed as `cc` does not call itself for ever.
const NESTED: &str = "EDPOR_IN_WRAPPER";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Language {
    C,
    Cxx,
}

#[derive(Debug)]
pub(super) struct Compiler {
    words: Vec<String>,
    variable: &'static str,
    /// Its version and target, which the runtime's object code depends on.
    pub identity: String,
}

impl Compiler {
    pub fn find(language: Language) -> Result<Self, Error> {
        if !cfg!(all(target_os = "linux", target_arch = "x86_64")) {
            return Err(Error::Platform(format!("{} {}", env::consts::ARCH, env::consts::OS)));
        }
        let (variable, default) = match language {
            Language::C => ("EDPOR_CC", "cc"),
            Language::Cxx => ("EDPOR_CXX", "c++"),
        };
        if env::var_os(NESTED).is_some() {
            return Err(Error::Recursion(variable));
        }
        let given = env::var(variable).ok().map(|text| shlex::split(&text).unwrap_or_else(|| vec![text]));
        let words = given.filter(|words| !words.is_empty()).unwrap_or_else(|| vec![default.to_owned()]);
        let mut compiler = Self { words, variable, identity: String::new() };
        let output = compiler.capture(compiler.command().arg("-v").env("LC_ALL", "C"))?;
        let text = String::from_utf8_lossy(&output.stderr);
        if !output.status.success() {
            return Err(compiler.cannot_run(std::io::Error::other(text.trim())));
        }
        let target = text.lines().find_map(|line| line.strip_prefix("Target: ")).unwrap_or("this compiler");
        if !target.starts_with("x86_64") || !target.contains("linux") || target.contains("musl") {
            return Err(Error::Platform(target.to_owned()));
        }
        let version = text.lines().find(|line| line.starts_with("gcc version") || line.contains("clang version"));
        compiler.identity = format!("{} for {target}", version.unwrap_or(&text));
        Ok(compiler)
    }

    pub fn is_clang(&self) -> bool {
        self.identity.contains("clang version")
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]).env(NESTED, "1");
        command
    }

    /// Clang is told to link no sanitizer's runtime, so that it leaves out ThreadSanitizer's. These options put back
    /// UBSan's, if it is installed. It is the shared one, since the static one defines functions that ours does.
    pub fn link_undefined_sanitizer(&self) -> Result<Vec<String>, Error> {
        let output = self.capture(self.command().arg("-print-runtime-dir"))?;
        let folder = String::from_utf8_lossy(&output.stdout).trim_end().to_owned();
        // A folder for all targets has the target in each file's name.
        let files = ["", "-x86_64"].map(|target| format!("{folder}/libclang_rt.ubsan_standalone{target}.so"));
        let file = files.into_iter().find(|file| Path::new(file).exists());
        Ok(file.map_or_else(Vec::new, |file| vec![format!("-Wl,{file},-rpath,{folder}")]))
    }

    /// The one that it would run, given these folders of `-B`.
    pub fn assembler<'a>(&self, folders: impl Iterator<Item = &'a str>) -> Result<String, Error> {
        let mut command = self.command();
        let output =
            self.capture(command.args(folders.flat_map(|folder| ["-B", folder])).arg("-print-prog-name=as"))?;
        Ok(String::from_utf8_lossy(&output.stdout).trim_end().to_owned())
    }

    /// Runs one of the steps that build the runtime.
    pub fn build(&self, command: &mut Command) -> Result<(), Error> {
        let output = self.capture(command)?;
        if output.status.success() {
            return Ok(());
        }
        Err(Error::Runtime { command: self.words.join(" "), output: String::from_utf8_lossy(&output.stderr).into() })
    }

    fn capture(&self, command: &mut Command) -> Result<Output, Error> {
        command.stdin(Stdio::null()).output().map_err(|source| self.cannot_run(source))
    }

    pub fn cannot_run(&self, source: std::io::Error) -> Error {
        Error::Compiler { command: self.words.join(" "), variable: self.variable, source }
    }
}
