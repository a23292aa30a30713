//! Keeps a job and its linked process on one core.
//!
//! They take turns, so a second core gains nothing, and waking it can cost more than a short run.
//! The system picks the core: the pair is let go at intervals, and held where it then is.

use std::fs;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::{Duration, Instant};

use rustix::process::Pid;
use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

const RUNS_IN_A_CYCLE: u32 = 1 << 14;
const FREE_RUNS: u32 = 64;
/// Longer runs have little to gain, and may want several cores.
const SHORT_RUN: Duration = Duration::from_millis(1);

/// It acts on the thread that calls it.
pub struct Pinning {
    runs: u32,
    let_go_at: Instant,
    /// The claim on the core, and the cores that the thread had before.
    held: Option<(UnixDatagram, CpuSet)>,
}

impl Pinning {
    pub fn new() -> Self {
        Self { runs: 0, let_go_at: Instant::now(), held: None }
    }

    #[inline]
    pub fn count_run(&mut self, processes: impl FnOnce() -> Vec<Pid>) {
        match self.runs {
            0 => self.let_go(&processes()),
            FREE_RUNS if self.let_go_at.elapsed() < SHORT_RUN * FREE_RUNS => self.hold("edpor-analyze", &processes()),
            _ => {}
        }
        self.runs = (self.runs + 1) % RUNS_IN_A_CYCLE;
    }

    /// A core is claimed by a name that no other job or explorer can bind, and that goes with the process.
    fn hold(&mut self, claimants: &str, processes: &[Pid]) {
        let Ok(allowed) = sched_getaffinity(None) else { return };
        let current = sched_getcpu();
        let mut cores = (0..CpuSet::MAX_CPU).map(|step| (current + step) % CpuSet::MAX_CPU);
        let claim = |core: usize| {
            let name = allowed.is_set(core).then(|| format!("{claimants}/core/{core}"))?;
            Some((core, UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(name).ok()?).ok()?))
        };
        if let Some((core, claim)) = cores.find_map(claim) {
            let mut one = CpuSet::new();
            one.set(core);
            confine(processes, &one);
            self.held = Some((claim, allowed));
        }
    }

    fn let_go(&mut self, processes: &[Pid]) {
        if let Some((_claim, allowed)) = self.held.take() {
            confine(processes, &allowed);
        }
        self.let_go_at = Instant::now();
    }
}

/// This is for speed alone, so a thread that cannot be moved stays where it is.
fn confine(processes: &[Pid], cores: &CpuSet) {
    let _ = sched_setaffinity(None, cores);
    let folders = processes.iter().map(|process| format!("/proc/{}/task", process.as_raw_nonzero()));
    for thread in folders.flat_map(fs::read_dir).flatten().flatten() {
        if let Some(thread) = thread.file_name().to_str().and_then(|name| Pid::from_raw(name.parse().ok()?)) {
            let _ = sched_setaffinity(Some(thread), cores);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn a_job_shares_its_core_with_its_process_and_with_no_other_job() {
        let scratch = tempfile::tempdir().unwrap();
        let (claimants, all) = (scratch.path().to_string_lossy(), sched_getaffinity(None).unwrap());
        let mut child = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
        let processes = [Pid::from_child(&child)];
        let cores = || [None, Some(processes[0])].map(|of| sched_getaffinity(of).unwrap());

        let (mut jobs, mut taken) = (Vec::new(), Vec::new());
        for _ in 0..all.count() {
            jobs.push(Pinning::new());
            jobs.last_mut().unwrap().hold(&claimants, &processes);
            let [ours, theirs] = cores();
            assert!(ours == theirs && ours.count() == 1 && !taken.contains(&ours));
            taken.push(ours);
            confine(&processes, &all);
        }
        let mut one_more = Pinning::new();
        one_more.hold(&claimants, &processes);
        assert!(one_more.held.is_none());
        jobs[0].let_go(&processes);
        one_more.hold(&claimants, &processes);
        assert_eq!(cores(), [taken[0]; 2]);
        one_more.let_go(&processes);
        assert_eq!(cores(), [all; 2]);
        child.wait().unwrap();
    }
}
