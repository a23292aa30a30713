use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_edpor-analyze");
/// The two ways for a runtime to get its schedules, as options of runtime.py.
pub const WAYS: [&str; 2] = ["link", "files"];

/// The interpreter itself, since a version manager's shim is slow to start.
static PYTHON: LazyLock<String> = LazyLock::new(|| {
    let found = Command::new("python3").args(["-c", "import sys; print(sys.executable)"]).output();
    text(&found.expect("these tests need python3; install it").stdout).trim().to_owned()
});

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// A working directory with its own copy of the runtime and its own folder for temporary files.
pub struct Place(TempDir);

impl Place {
    pub fn new() -> Self {
        let place = Self(tempfile::tempdir().unwrap());
        place.write("runtime.py", include_str!("runtime.py"));
        fs::create_dir(place.path("tmp")).unwrap();
        place
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        text(&fs::read(self.path(name)).unwrap_or_default())
    }

    /// How often the runtime has logged a `run` or a `process`.
    pub fn logged(&self, word: &str) -> usize {
        self.read("log").matches(word).count()
    }

    pub fn program(&self, name: &str) -> Command {
        let mut command = Command::new(name);
        command.current_dir(self.0.path()).env("TMPDIR", self.path("tmp")).env_remove("EDPOR_INJECT_SIGNAL");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// `line` is split at spaces. After `--` come the arguments of runtime.py.
    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(BINARY);
        command.args(words(line));
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    pub fn start(&self, line: &str) -> Child {
        self.command(line).spawn().unwrap()
    }

    #[track_caller]
    pub fn explore(&self, line: &str, status: i32) -> Value {
        json(&self.run(&format!("explore --format json {line}")), status)
    }

    /// Explores a shell script.
    pub fn script(&self, flags: &str, script: &str) -> Output {
        self.command(&format!("explore --format json {flags}")).args(["--", "bash", "-c", script]).output().unwrap()
    }

    #[track_caller]
    pub fn status(&self, folder: &str) -> Value {
        json(&self.run(&format!("status --format json {folder}")), 0)
    }

    /// The trace of one run of runtime.py.
    pub fn record(&self, program: &str, schedule: Option<&str>) -> String {
        let mut command = self.program(&PYTHON);
        command.args(["-S", "runtime.py"]).args(program.split(' ')).env("EDPOR_TRACE", "recorded");
        if let Some(schedule) = schedule {
            self.write("wanted", schedule);
            command.env("EDPOR_SCHEDULE", "wanted");
        }
        let done = command.output().unwrap();
        assert!(done.status.success(), "{}", text(&done.stderr));
        self.read("recorded")
    }
}

pub fn words(line: &str) -> Vec<&str> {
    let expand = |word| if word == "--" { vec!["--", PYTHON.as_str(), "-S", "runtime.py"] } else { vec![word] };
    line.split_whitespace().flat_map(expand).collect()
}

#[track_caller]
pub fn json(done: &Output, status: i32) -> Value {
    assert_eq!(done.status.code(), Some(status), "{}{}", text(&done.stdout), text(&done.stderr));
    serde_json::from_slice(&done.stdout).unwrap()
}

#[track_caller]
pub fn assert_refused(done: &Output, cause: &str) {
    let error = text(&done.stderr);
    assert_eq!(done.status.code(), Some(2), "{error}");
    assert!(error.contains(cause), "no {cause:?} in: {error}");
}

/// The verdict and the number of runs.
pub fn result(report: &Value) -> (&str, u64) {
    (report["verdict"].as_str().unwrap(), report["executions"].as_u64().unwrap())
}

pub fn reasons(report: &Value) -> Vec<&str> {
    report["reasons"].as_array().unwrap().iter().map(|reason| reason["name"].as_str().unwrap()).collect()
}

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(120), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub fn send(child: &Child, signal: rustix::process::Signal) {
    rustix::process::kill_process(rustix::process::Pid::from_child(child), signal).unwrap();
}
