//! Starts the user's command, and ends it with all that it started.
//!
//! Three things see to that. The command leads a process group. On Linux, what leaves the group is
//! adopted by this process and swept up. If this process is killed, a small shell does the job.
//! Only the recorder's process that puts files back is spared. It ends by itself, just after the command.

use std::fs;
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::{self, Pid, Signal, WaitId, WaitIdOptions, WaitOptions};

use super::{Start, TICK};
use crate::runner::Ending;

pub type Socket = std::os::unix::net::UnixStream;

/// It is told each process that starts, and acts when its input closes. `$1` is the scratch folder.
/// It lists the tree before it stops any of it: while this process is still dying, the kernel may answer a stop
/// by hanging up on the group, and what has left the group could then no longer be found.
const GUARDIAN: &str = r#"
children() { for each in $(cat /proc/"$1"/task/*/children); do [ "$(cat /proc/"$each"/comm)" = edpor-undo ] || echo "$each"; done; }
tree() { echo "$1"; for child in $(children "$1"); do tree "$child"; done; }
end() { kill -s STOP "$1"; for child in $(children "$1"); do end "$child"; done; kill -s KILL "$1"; }
last=
while read -r process; do last=$process; done
if [ -n "$last" ]; then known=$(tree "$last"); end "$last"; kill -s KILL -- "-$last" $known; fi
rm -rf -- "$1"
"#;

/// The children that this process started itself. Any other is an orphan of a command.
struct Family {
    adopts: bool,
    guardians: Vec<Pid>,
    commands: Vec<Pid>,
}

/// Also held around each spawn, so that no child inherits the socket of another.
fn family() -> MutexGuard<'static, Family> {
    static FAMILY: LazyLock<Mutex<Family>> =
        LazyLock::new(|| Mutex::new(Family { adopts: adopt_orphans(), guardians: Vec::new(), commands: Vec::new() }));
    FAMILY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Not if a shell left us children through `exec`: they and their orphans are not ours to end.
#[cfg(target_os = "linux")]
fn adopt_orphans() -> bool {
    let us = process::getpid();
    children_of(us).is_empty() && process::set_child_subreaper(Some(us)).is_ok()
}

#[cfg(not(target_os = "linux"))]
fn adopt_orphans() -> bool {
    false
}

impl Family {
    /// While another command runs, a living orphan may be its helper, so only the dead are collected.
    fn sweep(&self) {
        let mut ended = self.adopts;
        while std::mem::take(&mut ended) {
            let mut orphans = children_of(process::getpid());
            orphans.retain(|child| !self.guardians.contains(child) && !self.commands.contains(child));
            for orphan in orphans {
                let kill = self.commands.is_empty()
                    && !puts_files_back(orphan)
                    && process::kill_process(orphan, Signal::KILL).is_ok();
                let options = if kill { WaitOptions::empty() } else { WaitOptions::NOHANG };
                ended |= matches!(process::waitpid(Some(orphan), options), Ok(Some(_)));
            }
        }
    }
}

/// Empty where the system does not list them.
fn children_of(parent: Pid) -> Vec<Pid> {
    let mut children = Vec::new();
    for thread in fs::read_dir(format!("/proc/{}/task", parent.as_raw_nonzero())).into_iter().flatten().flatten() {
        let list = fs::read_to_string(thread.path().join("children")).unwrap_or_default();
        children.extend(list.split_whitespace().filter_map(|number| Pid::from_raw(number.parse().ok()?)));
    }
    children
}

fn puts_files_back(process: Pid) -> bool {
    fs::read_to_string(format!("/proc/{}/comm", process.as_raw_nonzero())).is_ok_and(|name| name == "edpor-undo\n")
}

/// A process and its descendants.
pub fn tree_of(root: Pid) -> Vec<Pid> {
    let mut tree = vec![root];
    let mut next = 0;
    while let Some(&parent) = tree.get(next) {
        tree.extend(children_of(parent).into_iter().filter(|&child| !puts_files_back(child)));
        next += 1;
    }
    tree
}

/// Has at most one command running.
pub struct Supervisor {
    /// A system without a shell has none.
    guardian: Option<Child>,
    command: Option<Child>,
}

impl Supervisor {
    pub fn new(scratch: &Path) -> Self {
        let mut family = family();
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", GUARDIAN, "edpor-guardian"]).arg(scratch).process_group(0);
        let guardian = shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok();
        family.guardians.extend(guardian.as_ref().map(Pid::from_child));
        Self { guardian, command: None }
    }

    /// Returns our end of the link, if one was offered. Its reads and writes give up after a tick.
    pub fn start(&mut self, command: &mut Command, start: Start) -> io::Result<Option<Socket>> {
        let mut family = family();
        let sockets = (start == Start::OfferingLink).then(Socket::pair).transpose()?;
        if let Some((ours, theirs)) = &sockets {
            ours.set_read_timeout(Some(TICK))?;
            ours.set_write_timeout(Some(TICK))?;
            fcntl_setfd(theirs, FdFlags::empty())?;
            command.env("EDPOR_LINK", theirs.as_raw_fd().to_string());
        }
        if start != Start::OnTerminal {
            command.process_group(0);
        }
        let child = command.spawn()?;
        self.tell_guardian(&format!("{}\n", child.id()));
        family.commands.push(Pid::from_child(&child));
        self.command = Some(child);
        Ok(sockets.map(|(ours, _)| ours))
    }

    fn tell_guardian(&mut self, line: &str) {
        if let Some(input) = self.guardian.as_mut().and_then(|guardian| guardian.stdin.as_mut()) {
            // If someone has killed it, the search is no worse for that.
            let _ = input.write_all(line.as_bytes());
        }
    }

    /// The process is left uncollected, so that its number is not given to another before [`Self::end`].
    pub fn has_exited(&mut self) -> bool {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let running = |child| matches!(process::waitid(WaitId::Pid(Pid::from_child(child)), options), Ok(None));
        !self.command.as_ref().is_some_and(running)
    }

    /// The command and its descendants.
    #[cfg(target_os = "linux")]
    pub fn processes(&self) -> Vec<Pid> {
        self.command.as_ref().map(Pid::from_child).map(tree_of).unwrap_or_default()
    }

    /// Kills whatever is left of the command, and says how it ended.
    pub fn end(&mut self) -> io::Result<Ending> {
        let exited = self.has_exited();
        let Some(mut child) = self.command.take() else { return Ok(Ending::Normal) };
        let leader = Pid::from_child(&child);
        // Each of these fails only if there is nothing to kill.
        for member in if exited { Vec::new() } else { tree_of(leader) } {
            let _ = process::kill_process(member, Signal::KILL);
        }
        let _ = process::kill_process_group(leader, Signal::KILL);
        self.tell_guardian("\n");
        let status = child.wait();
        let mut family = family();
        family.commands.retain(|&command| command != leader);
        family.sweep();
        status.map(ending_of)
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        let _ = self.end();
        if let Some(guardian) = &mut self.guardian {
            let mut family = family();
            let _ = guardian.kill().and_then(|()| guardian.wait());
            family.guardians.retain(|&other| other != Pid::from_child(guardian));
        }
    }
}

fn ending_of(status: ExitStatus) -> Ending {
    match (status.signal(), status.code()) {
        (Some(number), _) => Ending::Signal(
            signal_hook::low_level::signal_name(number).map_or_else(|| format!("signal {number}"), str::to_owned),
        ),
        (None, Some(code)) if code != 0 => Ending::Status(code),
        _ => Ending::Normal,
    }
}
