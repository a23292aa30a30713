#![cfg(target_os = "linux")]

use std::fs::{self, File, Permissions};
use std::io::Read;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::{Command, Stdio};

use crate::common::{BINARY, Done, Folder, trace_of};

fn long_trace() -> String {
    trace_of(&vec!["main write a-location"; 100_000].join("\n"))
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = Folder::with(long_trace());
    fs::write(folder.path("out"), "precious").unwrap();
    folder.shell("trap '' XFSZ; ulimit -f 8; $0 convert in out").assert_refused("cannot write out: File too large");
    assert_eq!(fs::read_to_string(folder.path("out")).unwrap(), "precious");
    assert_eq!(folder.names(), ["in", "out"]);
}

#[test]
fn a_place_that_cannot_be_used_is_named_with_the_reason() {
    let folder = Folder::with(trace_of("main end"));
    folder.run(&["convert", "in", "/dev/full"]).assert_refused("cannot write /dev/full: No space left on device");
    folder.run(&["convert", "in", "nowhere/out"]).assert_refused("cannot write nowhere/out: No such file");
    folder.run(&["convert", "in", "."]).assert_refused("cannot write .: Is a directory");
    folder.run(&["convert", "absent", "out"]).assert_refused("cannot read absent: No such file");
    folder.run(&["convert", ".", "out"]).assert_refused("cannot read .: Is a directory");
    folder.shell("echo old > out; chmod a-w out; $0 convert in out").assert_refused("the file is read-only");
}

#[test]
fn a_link_is_followed_and_permissions_are_kept() {
    let text = trace_of("main end");
    let folder = Folder::with(&text);
    fs::write(folder.path("private"), "").unwrap();
    fs::set_permissions(folder.path("private"), Permissions::from_mode(0o600)).unwrap();
    symlink("private", folder.path("link")).unwrap();
    folder.shell("umask 022; $0 convert in link && $0 convert in new").output();
    assert!(folder.path("link").is_symlink());
    assert_eq!(fs::read_to_string(folder.path("private")).unwrap(), text);
    let mode = |name| fs::metadata(folder.path(name)).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("private"), mode("new")), (0o600, 0o644));
}

#[test]
fn descriptors_and_pipes_are_used_directly() {
    let text = trace_of("main end");
    let folder = Folder::with(&text);
    let script = "echo '# log' > log; $0 convert <(cat in) /dev/stdout >> log; cat log";
    assert_eq!(folder.shell(script).output(), format!("# log\n{text}"));
}

#[test]
fn a_closed_pipe_ends_the_output_in_silence() {
    let folder = Folder::with(long_trace());
    for command in ["convert in -", "show in"] {
        let done = folder.shell(&format!("set -o pipefail; $0 {command} | head -n 1"));
        assert_eq!((done.status, done.err.as_str()), (Some(0), ""));
    }
}

/// The command has read the file and waits for its output to be taken when the file gets its new length.
fn shrink_under(flags: &[&str], new_length: fn(u64) -> u64) -> Done {
    let folder = Folder::with(long_trace());
    folder.run(&["convert", "in", "big.bin"]).output();
    let mut command = Command::new(BINARY);
    command.args(["convert", "big.bin", "-"]).args(flags).current_dir(folder.path("."));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    let file = File::options().write(true).open(folder.path("big.bin")).unwrap();
    file.set_len(new_length(file.metadata().unwrap().len())).unwrap();
    child.wait_with_output().unwrap().into()
}

#[test]
fn a_file_that_shrinks_while_it_is_mapped_is_an_error() {
    shrink_under(&[], |length| length / 2).assert_refused("error: big.bin: the file shrank");
    assert!(shrink_under(&["--no-mmap"], |_| 0).output().ends_with(".outcome ok\n"));
}

/// The lost bytes read as zeros, and no signal tells.
#[test]
fn so_is_one_that_shrinks_within_its_last_page() {
    shrink_under(&[], |length| length - 40).assert_refused("error: big.bin: the file shrank");
}
