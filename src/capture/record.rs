//! Runs an ordinary program with the library of `recorder/capture` preloaded, and finishes the file that it writes.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufReader, Seek, SeekFrom, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{self, Child, Command, ExitStatus};
use std::time::Instant;

use rustix::fs::{MemfdFlags, memfd_create};
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use signal_hook::iterator::SignalsInfo;
use signal_hook::iterator::exfiltrator::WithRawSiginfo;

use super::{Error, Summary};
use crate::findings::words::{shell_line, shown_path};
use crate::format::capture::{Reader, Record, Stop};

/// build.rs has compiled it. It is empty on another processor.
const LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/capture.so"));

fn cannot(action: impl Into<String>) -> impl FnOnce(io::Error) -> Error {
    |source| Error::System { action: action.into(), source }
}

/// Returns what the capture holds, and the exit status to pass on.
pub fn record(command: &[OsString], out: &Path, max_size: u64) -> Result<(Summary, u8), Error> {
    if LIBRARY.is_empty() {
        return Err(Error::Refused("`record` needs x86-64 Linux".to_owned()));
    }
    let target = fs::canonicalize(out).unwrap_or_else(|_| out.to_owned());
    if out == "-" || (target.exists() && !target.is_file()) {
        return Err(Error::Refused(format!("{} is not a regular file, which a capture must be", shown_path(out))));
    }
    let writing = || cannot(format!("write {}", shown_path(out)));
    // A new file, which only its owner may read. An older one stays if the command cannot be started.
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let draft = tempfile::Builder::new().prefix(".edpor-").tempfile_in(folder);
    let draft = draft.map_err(|error| writing()(error.kind().into()))?;
    let library = load_library().map_err(cannot("load the recording library"))?;
    let signals = SignalsInfo::<WithRawSiginfo>::new([SIGCHLD, SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2]);
    let signals = signals.map_err(cannot("handle signals"))?;

    let mut preloaded = OsString::from(shared_path(&library));
    preloaded.extend(std::env::var_os("LD_PRELOAD").into_iter().flat_map(|others| [" ".into(), others]));
    let mut process = Command::new(&command[0]);
    process.args(&command[1..]).env("LD_PRELOAD", preloaded).env("EDPOR_CAPTURE", shared_path(draft.as_file()));
    process.env("EDPOR_CAPTURE_PARENT", process::id().to_string()).env("EDPOR_CAPTURE_SIZE", max_size.to_string());
    let began = Instant::now();
    let child = process.spawn().map_err(cannot(format!("run {}", shown_path(Path::new(&command[0])))))?;
    let file = draft.persist(&target).map_err(|failure| failure.error);
    let (status, was_stopped) = wait(child, signals).map_err(cannot("wait for the command"))?;
    let lasted = began.elapsed().as_nanos() as u64;

    let file = file.map_err(writing())?;
    if file.metadata().map_err(writing())?.len() == 0 {
        let _ = fs::remove_file(&target);
        let cause = "the program must be linked dynamically with the GNU C library, and not be set-user-ID";
        return Err(Error::Refused(format!("nothing of `{}` was recorded: {cause}", shell_line(command))));
    }
    let summary = finish(&file, out, status, lasted)?;
    let passed_on = match status.signal() {
        Some(SIGINT | SIGTERM) if was_stopped => 0,
        signal => signal.map(|number| 128 + number).or(status.code()).unwrap_or(1),
    };
    Ok((summary, passed_on as u8))
}

fn load_library() -> io::Result<File> {
    let mut file = File::from(memfd_create("edpor-capture", MemfdFlags::CLOEXEC)?);
    file.write_all(LIBRARY)?;
    Ok(file)
}

/// A name by which the program can open our file. It has no space, which `LD_PRELOAD` could not hold.
fn shared_path(file: &File) -> String {
    format!("/proc/{}/fd/{}", process::id(), file.as_raw_fd())
}

/// Hands signals on to the program. Also returns whether one of them asked it to stop.
fn wait(mut child: Child, mut signals: SignalsInfo<WithRawSiginfo>) -> io::Result<(ExitStatus, bool)> {
    let mut was_stopped = false;
    loop {
        for signal in signals.wait() {
            was_stopped |= matches!(signal.si_signo, SIGINT | SIGTERM);
            // What the terminal sends reaches the program by itself.
            let is_for_us_alone = signal.si_signo != SIGCHLD && signal.si_code != libc::SI_KERNEL;
            if let Some(signal) = Signal::from_named_raw(signal.si_signo).filter(|_| is_for_us_alone) {
                kill_process(Pid::from_child(&child), signal)?;
            }
        }
        if let Some(status) = child.try_wait()? {
            return Ok((status, was_stopped));
        }
    }
}

/// Drops the room that the library did not fill, and says how the program ended.
fn finish(mut file: &File, path: &Path, status: ExitStatus, time: u64) -> Result<Summary, Error> {
    let (mut summary, mut reader) = (Summary::default(), Reader::new(BufReader::new(file), &shown_path(path))?);
    reader.try_for_each(|record| record.map(|record| summary.add(&record)))?;
    let end = match status.signal() {
        Some(number) => Record::end(time, Stop::Killed, number),
        None => Record::end(time, Stop::Exited, status.code().unwrap_or(0)),
    };
    let mut close = || {
        file.set_len(reader.offset)?;
        if !reader.has_ended {
            file.seek(SeekFrom::End(0))?;
            end.write(&mut file)?;
            summary.add(&end);
        }
        Ok(())
    };
    close().map_err(cannot(format!("write {}", shown_path(path))))?;
    Ok(summary)
}
