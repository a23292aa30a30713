//! The user's command.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::{ADAPTERS_FLAG, AdapterLevel, SKIP_VARIABLE, Skips};
use crate::findings::words::{path_argument, shell_line};

/// An argument with one of these extensions is part of the program. Any other file may be its output.
const SCRIPTS: [&str; 12] = ["py", "js", "mjs", "cjs", "ts", "sh", "rb", "pl", "lua", "php", "jar", "wasm"];

pub const INPUTS_FLAG: &str = "inputs";
const ADAPTERS_VARIABLE: &str = "EDPOR_ADAPTERS";

/// The flags that change how the runtime behaves, each with the variable that tells it. A session keeps them, and
/// the command that replays a bug repeats them.
const RUNTIME_OPTIONS: &[(&str, &str)] = &[
    (ADAPTERS_FLAG, ADAPTERS_VARIABLE),
    ("copy-pieces", "EDPOR_COPY_PIECES"),
    ("faults", "EDPOR_FAULTS"),
    ("inject-signal", "EDPOR_INJECT_SIGNAL"),
    (INPUTS_FLAG, "EDPOR_INPUTS"),
    ("instant-network", "EDPOR_INSTANT_NETWORK"),
    ("max-faults", "EDPOR_MAX_FAULTS"),
    ("spurious-wakeups", "EDPOR_SPURIOUS_WAKEUPS"),
    ("timeout-horizon", "EDPOR_TIMEOUT_HORIZON"),
];

/// Those of [`RUNTIME_OPTIONS`] that were given, with their values. A switch has none, and sets its variable to 1.
pub type RuntimeOptions = BTreeMap<String, Option<String>>;

pub fn is_runtime_option(flag: &str) -> bool {
    RUNTIME_OPTIONS.iter().any(|&(known, _)| known == flag)
}

/// As it is given on a command line.
pub fn option_words(flag: &str, value: &Option<String>) -> Vec<String> {
    std::iter::once(format!("--{flag}")).chain(value.clone()).collect()
}

#[derive(Clone, Debug)]
pub struct Program {
    /// Not empty.
    pub command: Vec<OsString>,
    pub options: RuntimeOptions,
    /// Unless `options` fix it.
    pub adapters: AdapterLevel,
    pub skips: Skips,
    /// Set in its environment.
    pub variables: Vec<(OsString, OsString)>,
    /// For one run.
    pub timeout: Option<Duration>,
    /// Where it runs, if not in our own working directory.
    pub folder: Option<PathBuf>,
    pub offer_link: bool,
    /// Whether a linked process may be kept on its job's core.
    #[cfg_attr(not(target_os = "linux"), expect(dead_code))]
    pub pin: bool,
}

/// Sessions store it, so it is part of their format.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct ProgramIdentity {
    pub command: Vec<String>,
    /// A hash of the executable and the scripts that the command names.
    pub contents: u64,
    pub options: RuntimeOptions,
}

impl Program {
    pub fn name(&self) -> &OsStr {
        &self.command[0]
    }

    /// With none of the variables that a search around this one has set.
    pub fn process(&self) -> Command {
        let mut process = Command::new(self.name());
        process.args(&self.command[1..]);
        if let Some(folder) = &self.folder {
            process.current_dir(folder);
        }
        process.env_remove("EDPOR_LINK").env_remove("EDPOR_SCHEDULE").env_remove("EDPOR_INSPECT");
        process.env_remove("EDPOR_DELAYS");
        process.env(SKIP_VARIABLE, self.skips.setting());
        process.env("EDPOR_PUT_FILES_BACK", "1").envs(self.variables.iter().cloned());
        for (flag, variable) in RUNTIME_OPTIONS {
            match self.options.get(*flag) {
                Some(value) => process.env(variable, value.as_deref().unwrap_or("1")),
                None => process.env_remove(variable),
            };
        }
        process.envs(self.adapters.name().map(|level| (ADAPTERS_VARIABLE, level)));
        process
    }

    /// As a shell takes it.
    pub fn command_line(&self) -> String {
        shell_line(&self.command)
    }

    /// The shell command that runs a schedule again.
    pub fn replay_line(&self, schedule: &Path) -> String {
        let mut words = vec!["edpor-analyze".to_owned(), "replay".to_owned()];
        words.extend(self.options.iter().flat_map(|(flag, value)| option_words(flag, value)));
        let from_anywhere = self.folder.as_ref().and_then(|_| std::path::absolute(schedule).ok());
        words.push(path_argument(from_anywhere.as_deref().unwrap_or(schedule)));
        let settings = self.variables.iter().map(|(name, value)| format!("{}={}", name.display(), value.display()));
        let env = (!self.variables.is_empty()).then(|| "env".to_owned());
        let line = format!("{} -- {}", shell_line(env.into_iter().chain(settings).chain(words)), self.command_line());
        match &self.folder {
            Some(folder) => format!("(cd {} && {line})", shell_line([path_argument(folder)])),
            None => line,
        }
    }

    /// What tells a session that this is still the same program.
    pub fn identity(&self) -> ProgramIdentity {
        let is_script = |path: &PathBuf| SCRIPTS.iter().any(|&script| path.extension() == Some(script.as_ref()));
        let scripts = self.command[1..].iter().map(PathBuf::from).filter(is_script);
        let capture = self.options.get(INPUTS_FLAG).cloned().flatten().map(PathBuf::from);
        let mut hasher = Xxh3::new();
        for path in self.executable().into_iter().chain(scripts).chain(capture).filter(|path| path.is_file()) {
            // A file that may be run but not read counts by its name alone.
            let _ = hash_file(&path, &mut hasher);
        }
        let command = self.command.iter().map(|word| word.to_string_lossy().into_owned()).collect();
        ProgramIdentity { command, contents: hasher.digest(), options: self.options.clone() }
    }

    pub fn executable(&self) -> Option<PathBuf> {
        let name = Path::new(self.name());
        if name.components().count() > 1 {
            return Some(name.to_owned());
        }
        std::env::split_paths(&std::env::var_os("PATH")?).map(|folder| folder.join(name)).find(|path| path.is_file())
    }
}

fn hash_file(path: &Path, hasher: &mut Xxh3) -> io::Result<()> {
    let mut input = BufReader::new(File::open(path)?);
    while let bytes @ [_, ..] = input.fill_buf()? {
        let count = bytes.len();
        hasher.update(bytes);
        input.consume(count);
    }
    Ok(())
}
