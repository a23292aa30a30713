//! Stands between Cargo and the compiler.

use std::ffi::{OsStr, OsString};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::{env, fs};

use xxhash_rust::xxh3::xxh3_64;

use super::{TARGET, tokio, variables};
use crate::suite::cargo::HARNESS_MARK;
use crate::toolchain::Error;
use crate::toolchain::cache::{Cache, Source, make_executable};

const SCRIPT: Source = ("rustc-wrapper", "#!/bin/sh\nexec \"$EDPOR_WRAPPER\" cargo rustc-wrapper -- \"$@\"\n");

/// Cargo knows nothing of what the wrapper adds. So each crate is made to depend on the variables that name those parts.
const STANDARD: &str = "EDPOR_RUST_STD";
const OBJECTS: &str = "EDPOR_RUST_OBJECTS";
const TOKIO_HOOKS: &str = "EDPOR_RUST_TOKIO";
const OWN_OPTIONS: &str = "EDPOR_RUST_OPTIONS";

/// Lets a stable compiler take `-Z` options. Build scripts do not get it, so they still see a stable one.
pub(super) const UNSTABLE: (&str, &str) = ("RUSTC_BOOTSTRAP", "1");

/// Without optimization, a run has ten times the accesses and its counts do not commute. The last two options keep
/// each read, and a spin's first round like its others.
pub(super) const INSTRUMENT: &[&str] = &[
    "-Copt-level=1",
    "-Zsanitizer=thread",
    "-Zexternal-clangrt",
    "-Cunsafe-allow-abi-mismatch=sanitizer",
    "-Cllvm-args=-tsan-instrument-read-before-write",
    "-Cllvm-args=-rotation-max-header-size=0",
];

/// The profile's settings that these replace. With link-time optimization, a library would hold no code.
const REPLACED: &[&str] = &["opt-level=", "debuginfo=", "split-debuginfo=", "strip=", "lto", "linker-plugin-lto"];

const FOR_TESTS: &[&str] =
    &["-Zcrate-attr=feature(custom_test_frameworks)", "-Zcrate-attr=test_runner(::std::edpor::harness::run_tests)"];

const LINK: &str =
    "-Clink-args=-pthread -ldl -Wl,--export-dynamic,--build-id,-z,now,--wrap=main,--wrap=poll,--wrap=sigaction";

pub(super) fn install(cargo: &mut Command, cache: &Cache, standard: &Path, objects: &[PathBuf]) -> Result<(), Error> {
    let finish = |folder: &Path| make_executable(&folder.join(SCRIPT.0)).map_err(Error::Cargo);
    let script = cache.entry("rustc-wrapper", &[SCRIPT], &[], finish)?.join(SCRIPT.0);
    let objects = env::join_paths(objects).map_err(|error| Error::Cargo(io::Error::other(error)))?;
    cargo.env("RUSTC_WRAPPER", script).env("RUSTC_WORKSPACE_WRAPPER", "");
    cargo.env("EDPOR_WRAPPER", env::current_exe().map_err(Error::Cargo)?);
    cargo.env(STANDARD, standard).env(OBJECTS, objects).env(TOKIO_HOOKS, tokio::identity());
    variables::tell_inherited(cargo);
    cargo.env(OWN_OPTIONS, xxh3_64(include_bytes!("rustc.rs")).to_string());
    Ok(())
}

/// Runs `rustc`, and returns how it ended.
pub fn wrap(rustc: &OsStr, arguments: &[OsString]) -> Result<ExitStatus, Error> {
    let mut command = Command::new(rustc);
    let Some(mut unit) = Unit::of_program(arguments) else {
        return command.args(arguments).status().map_err(Error::Cargo);
    };
    let mut inputs = vec![STANDARD, OWN_OPTIONS];
    let hooked = unit.is_tokio().then(|| tokio::hook(&mut unit.arguments)).transpose()?;
    inputs.extend(hooked.as_ref().map(|_| TOKIO_HOOKS));
    command.args(unit.without_replaced()).args(INSTRUMENT).args(unit.settings()).envs([UNSTABLE]);

    let standard = PathBuf::from(env::var_os(STANDARD).unwrap_or_default());
    command.arg(joined("--extern=std=", &standard));
    command.arg(joined("-Ldependency=", standard.parent().unwrap_or(&standard)));
    if unit.has("--test") {
        command.args(FOR_TESTS).arg(format!("-Clink-arg=-Wl,--defsym={HARNESS_MARK}=0"));
    }
    if unit.is_executable() {
        // The recorder must come right after the compiler's start file.
        let objects = env::var_os(OBJECTS).unwrap_or_default();
        command.args(env::split_paths(&objects).map(|object| joined("-Zpre-link-arg=", &object))).arg(LINK);
        inputs.push(OBJECTS);
    }

    let status = command.status().map_err(Error::Cargo)?;
    if !status.success() {
        return hooked.map_or(Ok(status), |hooked| Err(hooked.refusal("its hooked copy does not compile")));
    }
    unit.add_dependencies(&inputs, hooked.as_ref()).map_err(Error::Cargo)?;
    if unit.is_executable() {
        variables::append_to(&unit.output("")).map_err(Error::Cargo)?;
    }
    Ok(status)
}

fn joined(option: &str, path: &Path) -> OsString {
    let mut word = OsString::from(option);
    word.push(path);
    word
}

/// One call of the compiler by Cargo, for a crate of the program.
struct Unit {
    arguments: Vec<OsString>,
}

impl Unit {
    /// None for a build script, a macro, or a question that Cargo or a build script asks.
    fn of_program(arguments: &[OsString]) -> Option<Self> {
        let unit = Self { arguments: arguments.to_vec() };
        let is_from_cargo = env::var_os("CARGO_CRATE_NAME").is_some() && unit.setting("metadata=").is_some();
        (is_from_cargo && unit.values_of("--target").any(|target| target == TARGET)).then_some(unit)
    }

    fn has(&self, option: &str) -> bool {
        self.arguments.iter().any(|word| word == option)
    }

    fn values_of(&self, option: &'static str) -> impl Iterator<Item = &OsStr> {
        self.arguments.windows(2).filter(move |pair| pair[0] == option).map(|pair| pair[1].as_os_str())
    }

    /// The rest of the `-C` option that starts so.
    fn setting(&self, start: &str) -> Option<&str> {
        self.values_of("-C").find_map(|value| value.to_str()?.strip_prefix(start))
    }

    fn is_executable(&self) -> bool {
        self.values_of("--crate-type").all(|kind| kind == "bin")
    }

    fn is_tokio(&self) -> bool {
        let is_package = env::var_os("CARGO_PKG_NAME").is_some_and(|name| name == "tokio");
        is_package && self.values_of("--crate-name").any(|name| name == "tokio")
    }

    fn without_replaced(&self) -> Vec<&OsString> {
        let is_replaced = |value: &OsString| REPLACED.iter().any(|start| value.to_string_lossy().starts_with(start));
        let (mut kept, mut words) = (Vec::new(), self.arguments.iter().peekable());
        while let Some(word) = words.next() {
            if word != "-C" || words.next_if(|value| is_replaced(value)).is_none() {
                kept.push(word);
            }
        }
        kept
    }

    fn settings(&self) -> Vec<&'static str> {
        // Lines are enough for a dependency.
        let is_own = env::var_os("CARGO_PRIMARY_PACKAGE").is_some();
        let mut settings = vec![if is_own { "-Cdebuginfo=2" } else { "-Cdebuginfo=1" }, "-Clto=off"];
        // Cargo leaves it to the compiler's default, which depends on the level of optimization.
        if self.setting("opt-level=").is_none() && self.setting("debug-assertions").is_none() {
            settings.push("-Cdebug-assertions=on");
        }
        // The program has been linted against the real std, and not for our options.
        if !self.has("--cap-lints") {
            settings.push("--cap-lints=allow");
        }
        settings
    }

    fn output(&self, extension: &str) -> PathBuf {
        let mut name = self.values_of("--crate-name").next().unwrap_or_default().to_owned();
        name.extend([self.setting("extra-filename=").unwrap_or_default(), extension].map(OsStr::new));
        Path::new(self.values_of("--out-dir").next().unwrap_or_default()).join(name)
    }

    /// To the file from which Cargo learns when to build the crate again.
    fn add_dependencies(&self, variables: &[&str], hooked: Option<&tokio::Hooked>) -> io::Result<()> {
        let path = self.output(".d");
        if let Some(hooked) = hooked {
            let escaped = hooked.originals.iter().map(|file| file.to_string_lossy().replace(' ', "\\ "));
            fs::write(&path, format!("tokio: {}\n", escaped.collect::<Vec<_>>().join(" ")))?;
        }
        let mut file = fs::OpenOptions::new().append(true).open(path)?;
        for variable in variables {
            let value = env::var(variable).unwrap_or_default().replace('\\', "\\\\").replace('\n', "\\n");
            writeln!(file, "# env-dep:{variable}={value}")?;
        }
        Ok(())
    }
}
