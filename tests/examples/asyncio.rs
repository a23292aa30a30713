//! The Python package: its own tests, and its runtime under a search that `edpor-analyze` leads.

use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;

use crate::support::{Scratch, project_file, runtime_cache, succeed};

/// `python3` may be a version manager's script, which would cost more than each run.
static PYTHON: LazyLock<PathBuf> = LazyLock::new(|| {
    let script = "import sys; assert sys.version_info >= (3, 11), 'install Python 3.11'; print(sys.executable, end='')";
    String::from_utf8(succeed(Command::new("python3").args(["-c", script])).stdout).unwrap().into()
});

fn under_runtime(example: &str) -> [PathBuf; 4] {
    let program = project_file(&format!("examples/asyncio/programs/{example}.py"));
    [PYTHON.clone(), "-S".into(), project_file("examples/asyncio/run.py"), program]
}

fn check_example(name: &str, outcome: &str, symptom: &str) {
    let scratch = Scratch::new();
    scratch.assert_bug_replays(&under_runtime(name), outcome, symptom, 1);
    let report = scratch.explore(&["--audit", "5"], &under_runtime(&format!("{name}_fixed")));
    assert_eq!(report["verdict"], "exhausted", "{report:#}");
    assert!(report["executions"].as_u64().unwrap() > 1, "{report:#}");
}

#[test]
fn timeout_loses_a_result() {
    check_example("lost_result", "failed", "the job was lost");
}

#[test]
fn coroutine_hangs() {
    check_example("hang", "deadlock", "await self.changed.wait()");
}

fn run_pytest(files: &[&str]) {
    let scratch = Scratch::new();
    let mut command = Command::new(&*PYTHON);
    command.current_dir(project_file("runtimes/python/tests"));
    command.env("EDPOR_ANALYZE", env!("CARGO_BIN_EXE_edpor-analyze")).env("EDPOR_CACHE", runtime_cache());
    command.args(["-m", "pytest", "-q", "-p", "no:cacheprovider", "--basetemp"]).arg(scratch.path("pytest"));
    succeed(command.args(files));
}

#[test]
fn the_packages_verdicts() {
    run_pytest(&["test_verdicts.py"]);
}

#[test]
fn the_rest_of_the_package() {
    run_pytest(&["--ignore", "test_verdicts.py"]);
}
