//! Finds a process of a command that listens on a real socket.

use std::fs;
use std::path::PathBuf;

use rustix::process::{Pid, Signal, getpid, kill_process};

use super::os::tree_of;

/// Each table of `/proc/net`: the column and the value that mean "listens", and the column of the inode.
const TABLES: [(&str, usize, &str, usize); 3] = [("tcp", 3, "0A", 9), ("tcp6", 3, "0A", 9), ("unix", 3, "00010000", 6)];

/// Kills the first such descendant of this process, and returns its executable.
pub fn end_real_server() -> Option<PathBuf> {
    let inherited = sockets_of(getpid());
    let server = tree_of(getpid()).into_iter().find(|&process| {
        let mut own = sockets_of(process);
        own.retain(|inode| !inherited.contains(inode));
        !own.is_empty() && is_any_listening(&own)
    })?;
    let executable = fs::read_link(format!("/proc/{}/exe", server.as_raw_nonzero())).ok()?;
    kill_process(server, Signal::KILL).ok().map(|()| executable)
}

/// Their inodes.
fn sockets_of(process: Pid) -> Vec<String> {
    let descriptors = fs::read_dir(format!("/proc/{}/fd", process.as_raw_nonzero())).into_iter().flatten().flatten();
    let inode = |target: PathBuf| Some(target.to_str()?.strip_prefix("socket:[")?.strip_suffix(']')?.to_owned());
    descriptors.filter_map(|descriptor| inode(fs::read_link(descriptor.path()).ok()?)).collect()
}

fn is_any_listening(inodes: &[String]) -> bool {
    TABLES.iter().any(|&(name, state_column, listens, inode_column)| {
        let table = fs::read(format!("/proc/net/{name}")).unwrap_or_default();
        String::from_utf8_lossy(&table).lines().any(|line| {
            let column = |index| line.split_whitespace().nth(index).unwrap_or_default();
            column(state_column) == listens && inodes.iter().any(|inode| inode == column(inode_column))
        })
    })
}
