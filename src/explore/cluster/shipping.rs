//! The program as a worker gets it: its files lie in a folder of their own, and its command names them there.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Cluster, refusal};
use crate::explore::{Context, Error};
use crate::runner::{ADAPTERS_FLAG, AdapterLevel, Program, RuntimeOptions, SKIP_VARIABLE};
use crate::trace::Trace;

/// The worker's folder, as `edpor.cluster` names it. It stands for the working folder here.
const FOLDER: &str = "/edpor-program/";
/// In that, what stands for the root, for the files outside the working folder.
const OUTSIDE: &str = ".outside";
/// These are about one machine or one run. The other variables that begin with `EDPOR_` steer the runtime.
const NOT_SENT: [&str; 7] = ["ANALYZE", "CACHE", "ERROR", "LINK", "PYTHON", "SCHEDULE", "TRACE"];

#[derive(Clone, Serialize, Deserialize)]
pub struct Shipped {
    command: Vec<String>,
    options: RuntimeOptions,
    variables: Vec<(String, String)>,
    timeout: Option<Duration>,
    offer_link: bool,
    pin: bool,
    pub framework: Option<String>,
    /// The working folder here.
    home: String,
}

impl Shipped {
    /// Also lists its files, each as its place on a worker and its path here.
    pub fn of(program: &Program, cluster: &Cluster) -> Result<(Self, Vec<(String, String)>), Error> {
        let folder = program.folder.as_deref().unwrap_or(Path::new("."));
        let mut packer = Packer { home: folder.canonicalize().cannot("find", folder)?, files: Vec::new() };
        let mut command = vec![packer.executable(Path::new(program.name()))?];
        for argument in &program.command[1..] {
            command.push(packer.word(argument)?);
        }
        let mut options = program.options.clone();
        for value in options.values_mut().flatten() {
            *value = packer.word(value.as_ref())?;
        }
        options.extend(program.adapters.name().map(|level| (ADAPTERS_FLAG.to_owned(), Some(level.to_owned()))));
        for path in &cluster.also_sent {
            packer.pack(&std::path::absolute(path).cannot("send", path)?)?;
        }
        let steers = |name: &OsStr| name.to_str()?.strip_prefix("EDPOR_").map(|rest| !NOT_SENT.contains(&rest));
        let inherited = std::env::vars_os().filter(|(name, _)| steers(name) == Some(true));
        let skips = [(SKIP_VARIABLE.into(), program.skips.setting().into())];
        let variables = inherited
            .chain(skips)
            .chain(program.variables.clone())
            .map(|(name, value)| Ok((text(&name)?, text(&value)?)));
        let shipped = Self {
            command,
            options,
            variables: variables.collect::<Result<_, Error>>()?,
            timeout: program.timeout,
            offer_link: program.offer_link,
            pin: program.pin,
            framework: cluster.framework.map(str::to_owned),
            home: text(packer.home.as_ref())?,
        };
        Ok((shipped, packer.files))
    }

    /// For a process in the worker's folder.
    pub fn program(&self) -> Program {
        Program {
            command: self.command.iter().map(Into::into).collect(),
            options: self.options.clone(),
            adapters: AdapterLevel::default(),
            skips: Default::default(),
            variables: self.variables.iter().map(|(name, value)| (name.into(), value.into())).collect(),
            timeout: self.timeout,
            folder: None,
            offer_link: self.offer_link,
            pin: self.pin,
        }
    }

    /// The run of any worker, with the paths of its modules and sites as they are where the search was started.
    pub fn brought_home(&self, trace: &Trace) -> Trace {
        let moved = trace.copy().with_symbols(|symbols| {
            symbols.caveats.iter_mut().for_each(|caveat| *caveat = self.with_home_path(caveat));
            for (_, site) in std::mem::take(&mut symbols.sites).iter() {
                symbols.sites.push(&self.with_home_path(site));
            }
        });
        moved.expect("a path changes no step")
    }

    fn with_home_path(&self, text: &str) -> String {
        let Some((before, place)) = text.split_once(FOLDER) else { return text.to_owned() };
        let words_before = before.split('/').next().unwrap_or_default();
        match place.strip_prefix(OUTSIDE) {
            Some(from_root) => format!("{words_before}{from_root}"),
            None => format!("{words_before}{}/{place}", self.home),
        }
    }
}

struct Packer {
    home: PathBuf,
    files: Vec<(String, String)>,
}

impl Packer {
    /// One that is installed, such as `python3`, is the worker's own.
    fn executable(&mut self, name: &Path) -> Result<String, Error> {
        let search_path = std::env::var_os("PATH").unwrap_or_default();
        let is_installed =
            name.is_absolute() && std::env::split_paths(&search_path).any(|folder| name.parent() == Some(&folder));
        match name.file_name() {
            Some(bare) if is_installed || name.components().count() == 1 => text(bare),
            _ => Ok(format!("./{}", self.pack(name)?)),
        }
    }

    fn word(&mut self, word: &OsStr) -> Result<String, Error> {
        if self.home.join(word).is_file() { self.pack(Path::new(word)) } else { text(word) }
    }

    /// Returns its place. A link keeps its own name, by which the program may look for it.
    fn pack(&mut self, given: &Path) -> Result<String, Error> {
        let joined = self.home.join(given);
        let mut path = joined.canonicalize().cannot("send", given)?;
        if let (Some(parent), Some(name)) = (joined.parent(), joined.file_name()) {
            path = parent.canonicalize().cannot("send", given)?.join(name);
        }
        let place = match path.strip_prefix(&self.home) {
            Ok(inside) => text(inside.as_ref())?,
            Err(_) => format!("{OUTSIDE}{}", text(path.as_ref())?),
        };
        self.files.push((place.clone(), text(path.as_ref())?));
        Ok(place)
    }
}

fn text(word: &OsStr) -> Result<String, Error> {
    let refuse = || refusal(format!("--cluster cannot send {word:?}, which is not UTF-8"));
    word.to_str().map(str::to_owned).ok_or_else(refuse)
}
