//! The report for people.

use std::fs;
use std::process::Stdio;

use insta::assert_snapshot;

use crate::support::{LOST_UPDATE, MIXED, Scratch, assert_has};

/// The report on a copy of a fixture, so that it names no folder of this machine.
fn report_on(fixture: &str, args: &[&str]) -> String {
    let scratch = Scratch::new();
    fs::copy(fixture, scratch.path("run.trace")).unwrap();
    scratch.text(&[&["run.trace"], args].concat())
}

#[test]
fn races_of_every_kind() {
    assert_snapshot!(report_on(MIXED, &[]));
}

#[test]
fn the_lost_update_is_one_race() {
    assert_snapshot!(report_on(LOST_UPDATE, &[]));
}

#[test]
fn the_lost_update_in_json() {
    assert_snapshot!(report_on(LOST_UPDATE, &["--format", "json", "--out", "o"]));
}

#[test]
fn the_suggested_command_writes_the_schedule() {
    let scratch = Scratch::new();
    fs::copy(MIXED, scratch.path("it's a trace")).unwrap();
    let report = scratch.text(&["it's a trace", "--handler", "u*=any", "--location", "config"]);
    let arguments = report.lines().find_map(|line| line.split_once("run: edpor-analyze")).unwrap().1;
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &format!("\"$0\"{arguments}"), env!("CARGO_BIN_EXE_edpor-analyze")]);
    let output = shell.current_dir(scratch.path("")).output().unwrap();
    assert_has(&String::from_utf8_lossy(&output.stdout), "schedule  schedules/race-");
    assert_eq!(fs::read_dir(scratch.path("schedules")).unwrap().count(), 1);
}

#[test]
fn a_long_chain_of_posts_keeps_its_ends() {
    let scratch = Scratch::new();
    let hop = |n: u32| format!("m{n} begin;m{n} post m{} h;m{n} end;", n + 1);
    let hops: String = (0..50).map(hop).collect();
    scratch.trace("t", &format!("main post m0 h;{hops}m50 begin;m50 write x;other read x"));
    let report = scratch.text(&["t"]);
    let chain: Vec<&str> = report.lines().map(str::trim).filter(|line| line.starts_with(['p', '.'])).collect();
    let nearest = [49, 48, 47].map(|n| format!("posted by message m{n} on h"));
    assert_eq!(chain, [&nearest[0], &nearest[1], &nearest[2], "... 47 more ...", "posted by thread main"]);
    let event = &scratch.json(&["t"])["races"][0]["events"][0];
    assert_eq!((event["origin"].as_array().unwrap().len(), &event["origin_truncated"]), (8, &true.into()));
}

#[test]
fn both_chains_show_where_they_meet() {
    let scratch = Scratch::new();
    let line = |name: &str, from: &str| -> String {
        let spawn = |n: u32| format!("{name}{n} spawn {name}{};", n + 1);
        format!("{from} spawn {name}0;{}", (0..6).map(spawn).collect::<String>())
    };
    scratch.trace("t", &format!("{}{}{}a6 write x;b6 read x", line("r", "main"), line("a", "r6"), line("b", "r6")));
    let report = scratch.text(&["t"]);
    let links = report.lines().map(str::trim).filter(|line| line.starts_with("spawned") || line.starts_with('.'));
    let links: Vec<&str> = links.map(|line| line.trim_start_matches("spawned by thread ")).collect();
    assert_eq!(links.join(" "), "a5 a4 a3 ... 3 more ... r6 ... 6 more ... main b5 b4 b3 ... 3 more ... r6");
}

#[test]
fn a_failure_is_shown_and_its_races_rank_first() {
    let scratch = Scratch::new();
    scratch.trace("t", "a write x;b write x;a write x;c write y;d read y;d fail \"y is 0\" @ d.c:7");
    assert_snapshot!(scratch.text(&["t", "--out", "o"]));
}

#[test]
fn a_deadlock_names_the_holders() {
    let scratch = Scratch::new();
    scratch.trace("t", "a lock m;b lock n;a blocked lock n @ a.c:2;b blocked lock m @ b.c:2");
    assert_snapshot!(scratch.text(&["t"]));
}

#[test]
fn a_trace_cut_short_says_so() {
    let scratch = Scratch::new();
    scratch.file("t", "edpor-trace 1\na write x\nb read x\nb wri");
    assert_has(&scratch.text(&["t"]), "cut short");
    let report = scratch.json(&["t"]);
    assert!(report["outcome"].is_null());
    assert_has(&report["warnings"].to_string(), "cut short");
}

#[test]
fn colour_is_only_for_those_who_want_it() {
    let scratch = Scratch::new();
    let coloured = |args: &[&str], variables: &[(&str, &str)]| {
        let output = scratch.command(&[&[MIXED], args].concat()).envs(variables.iter().copied()).output().unwrap();
        output.stdout.contains(&0x1b)
    };
    assert!(!coloured(&[], &[]));
    assert!(coloured(&["--color", "always"], &[]));
    assert!(coloured(&[], &[("CLICOLOR_FORCE", "1")]));
    assert!(!coloured(&[], &[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
    assert!(!coloured(&["--color", "always", "--format", "json"], &[]));
}

#[test]
fn a_closed_pipe_is_silent_and_keeps_the_status() {
    let scratch = Scratch::new();
    for (args, status) in [(&[MIXED][..], 0), (&[MIXED, "--format", "json"], 0), (&[MIXED, "--fail-on", "data"], 1)] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = scratch.command(args).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!(output.status.code(), Some(status));
        assert!(status == 1 || output.stderr.is_empty());
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    for format in ["text", "json", "sarif"] {
        let full = fs::OpenOptions::new().write(true).open("/dev/full").unwrap();
        let output = Scratch::new().command(&[MIXED, "--format", format]).stdout(full).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert_has(&String::from_utf8_lossy(&output.stderr), "cannot write the report: No space left");
    }
}

#[test]
fn names_stay_text_and_choose_no_path() {
    let scratch = Scratch::new();
    scratch.hostile_trace("t");
    for format in ["text", "json", "sarif"] {
        let report = scratch.text(&["t", "--format", format, "--all", "--out", "o", "--color", "always"]);
        assert!(!report.contains("\u{1b}[31m\u{9b}") && !report.contains(['\u{9b}', '\u{202e}']), "{report}");
        assert!(!report.contains("\n/z") && report.contains("<b>"), "{report}");
    }
    assert_eq!(scratch.json(&["t"])["races"][0]["location"], crate::support::HOSTILE);
    let names = |folder| {
        let entries = fs::read_dir(scratch.path(folder)).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name()).collect();
        names.sort();
        names
    };
    assert_eq!(names(""), ["o", "t"]);
    assert_eq!(names("o"), ["bug.schedule", "race-2-4.schedule"]);
}

#[test]
fn a_folder_that_cannot_be_made_is_named_as_text() {
    let scratch = Scratch::new();
    scratch.file("file", "");
    for command in [&[MIXED, "--out"][..], &["generate", "man"]] {
        let error = scratch.refusal(&[command, &["file/\u{1b}[31m"]].concat());
        assert_has(&error, r"cannot create the folder file/\u{1b}[31m");
    }
}

#[test]
fn a_suggested_command_names_no_pipe() {
    let scratch = Scratch::new();
    for source in ["-", "/dev/stdin"] {
        let output = scratch.command(&[source]).stdin(std::fs::File::open(MIXED).unwrap()).output().unwrap();
        assert_has(&String::from_utf8(output.stdout).unwrap(), "edpor-analyze explain TRACE --race");
    }
}

#[test]
fn each_group_is_listed_or_counted_as_not_listed_once() {
    let scratch = Scratch::new();
    let fifo = ".handler h fifo;t post m h;t post n h;m begin;m write y;m lock l;m unlock l;m end;n begin;n lock l;n unlock l;n end";
    let stuck = ".handler g fifo;u post p g;u post q g;p begin;p write z;p end;q begin;q write z;q end";
    scratch.trace("run", &format!("a write x;b write x;a store s;b store s;{fifo};{stuck}"));
    for flags in [&["--top", "0"][..], &["--top", "1", "--show", "all"], &["--top", "2", "--show", "sync"], &[]] {
        let report = scratch.text(&[&["run"], flags].concat());
        let listed = report.lines().filter(|line| line.starts_with("Race ")).count();
        let unlisted = report.lines().skip_while(|&line| line != "Not listed").skip(1);
        let counted: usize = unlisted.map_while(|line| line.split_whitespace().next()?.parse::<usize>().ok()).sum();
        assert_eq!(listed + counted, 4, "{report}");
    }
}

#[test]
fn each_side_of_a_race_tells_the_mutexes_that_it_holds() {
    let scratch = Scratch::new();
    scratch.trace("t", "a lock m;a lock k;a unlock k;a lock n;a write x;b write x;a unlock n;a unlock m");
    let report = scratch.text(&["t"]);
    assert_has(&report, "in thread a, holding m, n\n");
    assert_has(&report, "in thread b\n");
}
