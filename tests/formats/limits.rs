#![cfg(target_os = "linux")]

use crate::common::{Done, Folder, convert, fixture_bytes, gzip, trace_of};

/// Runs with 200 MB of address space.
fn confined(input: impl AsRef<[u8]>, script: &str) -> Done {
    Folder::with(input).shell(&format!("ulimit -v 200000; {script}"))
}

#[test]
fn an_endless_line_is_refused() {
    let done = confined("edpor-trace 1\n", "cat in /dev/zero | $0 convert - -");
    done.assert_refused("standard input:2: the line is longer than the limit of 16 MiB");
    confined("", "$0 convert /dev/zero -").assert_refused("the format is not known");
}

#[test]
fn the_longest_name_is_read_and_one_more_byte_is_not() {
    let with_name = |length| trace_of(&format!("main read {}[0..4]", "x".repeat(length)));
    assert!(convert(with_name(256 << 10)).output() == with_name(256 << 10));
    convert(with_name((256 << 10) + 1)).assert_refused("in:2: a name or text is longer than the limit of 256 KiB");
}

#[test]
fn a_count_in_a_header_reserves_nothing() {
    let mut words = fixture_bytes("counter.rapidbin");
    words[2..10].fill(0xff);
    words[10..18].copy_from_slice(&3_999_999_999_u64.to_be_bytes());
    assert!(confined(&words, "$0 convert in out").err.contains("cut short"));
    words[10..18].fill(0xff);
    confined(&words, "$0 convert in out").assert_refused("in: byte 10: the RapidBin header claims");

    let chunk = |length: u32| [&fixture_bytes("version-1.bin")[..20], &length.to_le_bytes(), &[0; 4]].concat();
    assert!(confined(chunk(1 << 30), "$0 convert in out").err.contains("cut short"));
    confined(chunk(u32::MAX), "$0 convert in out").assert_refused("more than the limit of 1 GiB");
}

#[test]
fn gzip_data_may_not_expand_without_bound() {
    let comment = gzip(format!("{}\n", "#".repeat(1 << 20)).as_bytes());
    let bomb = |start: &[u8]| [gzip(start), comment.repeat(2000)].concat();
    for start in [&b"edpor-trace 1\n"[..], &fixture_bytes("version-1.bin")] {
        confined(bomb(start), "$0 convert in out").assert_refused("expands more than the limit of 200 times");
    }
}

#[test]
fn running_out_of_memory_is_an_error() {
    let names = "{ cat in; seq -f \"a read %g$(printf '%0100000d' 0)\" 5000; }";
    confined("edpor-trace 1\n", &format!("{names} | $0 convert - out")).assert_refused("not enough memory");
}

/// Each of the many ranges cuts each of the wide ones, so a small file has a large order.
#[test]
fn so_is_running_out_of_it_after_reading() {
    let cuts = (0..6000).map(|at| format!("a{at} write x[{at}..{}]", at + 1));
    let wide = (0..6000).map(|task| format!("t{task} read x"));
    let trace = trace_of(&cuts.chain(wide).collect::<Vec<_>>().join("\n"));
    confined(&trace, "$0 convert in out").output();
    confined(&trace, "$0 in").assert_refused("error: there is not enough memory to go on");
}

#[test]
fn an_input_without_end_is_refused() {
    let folder = Folder::with(trace_of("main end"));
    let endless = |command: &str| folder.shell(&format!("ulimit -v 1000000; {command}"));
    endless("$0 --from binary /dev/zero").assert_refused("byte 0: this is not a binary trace");
    folder.run(&["convert", "in", "in.bin"]).output();
    endless("cat in.bin /dev/zero | $0 -").assert_refused("64 MiB or more follow the trace");
    endless("(cat in.bin; yes) | $0 -").assert_refused("bytes follow the outcome");
    endless("(head -c 16 in.bin; cat /dev/zero) | $0 -").assert_refused("64 MiB or more follow the trace");
    endless("$0 explore -- sh -c 'ln -s /dev/zero $EDPOR_TRACE'").assert_refused("something other than a file");
}

#[test]
fn a_limit_on_the_size_of_files_leaves_nothing_behind() {
    let folder = Folder::with(trace_of(&"main write x\n".repeat(10_000)));
    folder.shell("ulimit -f 8; $0 convert in out").assert_refused("File too large");
    assert_eq!(folder.names(), ["in"]);
}
