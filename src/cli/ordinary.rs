//! Keeps a capture from an ordinary build, which would use the real network and wait for clients.

use std::path::{Path, PathBuf};

use anyhow::anyhow;

use super::searching::names_a_recorded_build;
use crate::capture::recorded_program;
use crate::findings::words::shown_path;
use crate::runner::Program;
use crate::toolchain::is_ordinary_build;

fn refusal(build: &Path) -> anyhow::Error {
    anyhow!(
        "{} is an ordinary build; only one made with `edpor-analyze cc` or `c++` can take a capture's inputs",
        shown_path(build)
    )
}

/// Does the work, which runs the program. A command that names no build with the recorder may still start one, as a
/// script does. So it may run until a process of it listens on a real socket, which that build never does.
pub fn refusing_ordinary_builds<T>(
    capture: &Path,
    program: &Program,
    work: impl FnOnce() -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    if names_a_recorded_build(program) {
        return work();
    }
    let recorded = recorded_program(capture)?;
    let is_the_recorded_build = |file: &PathBuf| file.file_name() == recorded.file_name() && is_ordinary_build(file);
    if let Some(build) = program.executable().filter(is_the_recorded_build) {
        return Err(refusal(&build));
    }
    let (result, server) = ending_servers(work);
    server.map_or(result, |server| Err(refusal(&server)))
}

#[cfg(not(target_os = "linux"))]
fn ending_servers<T>(work: impl FnOnce() -> T) -> (T, Option<PathBuf>) {
    (work(), None)
}

/// Also returns the executable of the first server.
#[cfg(target_os = "linux")]
fn ending_servers<T>(work: impl FnOnce() -> T) -> (T, Option<PathBuf>) {
    use std::sync::mpsc::{RecvTimeoutError, channel};
    const LOOK_EVERY: std::time::Duration = std::time::Duration::from_millis(20);

    let (working, end_of_work) = channel::<()>();
    let watch = move || {
        let mut first = None;
        while end_of_work.recv_timeout(LOOK_EVERY) == Err(RecvTimeoutError::Timeout) {
            first = first.or(crate::runner::end_real_server());
        }
        first
    };
    std::thread::scope(|scope| {
        let watcher = scope.spawn(watch);
        let result = work();
        drop(working);
        (result, watcher.join().unwrap_or_default())
    })
}
