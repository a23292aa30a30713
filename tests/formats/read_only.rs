//! Every command that writes, in a folder where it may not.
#![cfg(target_os = "linux")]

use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::common::{Done, Folder, trace_of};

const NOBODY: u32 = 65534;
const PROGRAM: &str = r#"-- sh -c 'cp in "$EDPOR_TRACE"'"#;

/// Only `tmp` can be written in.
struct ReadOnly(Folder);

impl ReadOnly {
    fn new() -> Self {
        let folder = Folder::with(trace_of("a write x\nb write x\nb fail oops\na end\nb end"));
        // The checkout may be closed to another user.
        let set_up = "cp $0 tool; echo old > kept; touch a.c; $0 step --session begun; mkdir tmp";
        folder.shell(&format!("{set_up}; chmod -R a+rX,a-w .; chmod 777 tmp kept")).output();
        Self(folder)
    }

    /// Permissions do not hold for root.
    fn shell(&self, script: &str) -> Done {
        let mut command = Command::new("bash");
        command.args(["-c", script, "./tool"]).current_dir(self.0.path(".")).env("TMPDIR", self.0.path("tmp"));
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        command.output().unwrap().into()
    }
}

impl Drop for ReadOnly {
    fn drop(&mut self) {
        self.0.shell("chmod -R u+w .");
    }
}

#[test]
fn the_place_is_named_with_the_reason_and_nothing_changes() {
    let folder = ReadOnly::new();
    let names = folder.0.names();
    for (command, message) in [
        ("$0 convert in out", "cannot write out: Permission denied"),
        ("$0 convert in kept", "cannot write kept: Permission denied"),
        ("$0 in --out .", "Permission denied"),
        ("$0 in --out schedules", "schedules: Permission denied"),
        ("$0 generate man pages", "pages: Permission denied"),
        ("$0 step --session new in", "new: Permission denied"),
        ("$0 step --session begun in", "begun/session.journal: Permission denied"),
        ("$0 step --stream --out reports < in", "cannot make reports: Permission denied"),
        (&format!("$0 explore --session new {PROGRAM}"), "new: Permission denied"),
        (&format!("$0 explore --out . {PROGRAM}"), "cannot write in .: permission denied"),
        (&format!("TMPDIR=begun $0 explore {PROGRAM}"), "cannot write in begun: Permission denied"),
        #[cfg(target_arch = "x86_64")]
        ("EDPOR_CACHE=cache $0 cc -c a.c -o tmp/a.o", "EDPOR_CACHE names another folder: Permission denied"),
    ] {
        folder.shell(command).assert_refused(message);
    }
    assert_eq!((folder.0.names(), folder.shell("cat kept").output()), (names, "old\n".to_owned()));
}

#[test]
fn what_only_reads_still_works() {
    let folder = ReadOnly::new();
    assert!(folder.shell("$0 in").output().contains("data race on x"));
    assert!(folder.shell("$0 status begun").output().contains("coverage"));
}

#[test]
fn a_bug_keeps_its_schedule_in_a_temporary_folder() {
    let folder = ReadOnly::new();
    let done = folder.shell(&format!("$0 explore --format json {PROGRAM}"));
    assert_eq!(done.status, Some(1), "{done:?}");
    let report: serde_json::Value = serde_json::from_str(&done.out).unwrap();
    let schedule = std::fs::read_to_string(report["bugs"][0]["schedule"].as_str().unwrap()).unwrap();
    assert!(schedule.starts_with("edpor-schedule 1\n"));
}
