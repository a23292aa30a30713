use serde_json::Value;

use crate::common::{Folder, convert, fixture_bytes, fixture_text, gzip, saved_forms};

/// The `data` and `order` races of a file, each with its kind and its lines in the log.
fn races(folder: &Folder, file: &str) -> Vec<String> {
    let listing = folder.run(&["show", file]).output();
    let lines: Vec<_> = listing.lines().filter_map(|event| event.rsplit_once("# line ")).collect();
    let report: Value = serde_json::from_str(&folder.run(&[file, "--all", "--format", "json"]).output()).unwrap();
    let line = |event: &Value| lines[event.as_u64().unwrap() as usize].1;
    let races = report["races"].as_array().unwrap().iter().filter(|race| race["kind"] != "sync");
    let mut races: Vec<_> = races
        .map(|race| format!("{} {} {}", race["kind"].as_str().unwrap(), line(&race["first"]), line(&race["second"])))
        .collect();
    races.sort();
    races
}

#[track_caller]
fn assert_races(folder: &Folder, expected: &[&str]) {
    assert_eq!(races(folder, "in"), expected);
    for converted in ["out.trace", "out.bin"] {
        folder.run(&["convert", "in", converted]).output();
        assert_eq!(races(folder, converted), expected, "{converted}");
    }
}

/// The events of an import, without their sites.
fn events(log: impl AsRef<[u8]>) -> String {
    let text = convert(log).output();
    let events = text.lines().skip(1).filter(|line| !line.starts_with('.'));
    events.map(|line| line.split(" @ ").next().unwrap()).collect::<Vec<_>>().join("; ")
}

#[test]
fn droidracer_ranks_the_concurrency_library_after_the_app() {
    let writes = |class| {
        format!(
            "rwId:1 WRITE tid:1 obj:0x1 class:{class}; field:8\nrwId:2 WRITE tid:2 obj:0x1 class:{class}; field:8\n"
        )
    };
    let log = format!("1 START\n{}{}", writes("Ljava/util/concurrent/FutureTask"), writes("Lapp/Viewer"));
    let report: Value = serde_json::from_str(&Folder::with(log).run(&["in", "--format", "json"]).output()).unwrap();
    let races = report["races"].as_array().unwrap().iter();
    let races: Vec<_> = races.map(|race| (race["location"].as_str().unwrap(), race["internal"] == true)).collect();
    assert_eq!(races, [("Lapp/Viewer;:8@0x1", false), ("Ljava/util/concurrent/FutureTask;:8@0x1", true)]);
}

#[test]
fn droidracer_orders_loops_enables_and_notifies() {
    let log = fixture_bytes("viewer.abc_log.txt");
    assert_races(&Folder::with(&log), &["data 24 27", "order 18 23"]);
    let text = convert(&log).output();
    for line in [
        ".handler tid:1 any",
        ".label tid:3 \"Binder Thread #1\"",
        ".label msg:3 \"PAUSE-ACT of Viewer\"",
        "tid:3 note \"POST msg:4, which never ran\"",
        "msg:1 write Lapp/Viewer;:12@0x40",
        "tid:2 read \"/data/my notes.db\"",
    ] {
        assert!(text.lines().any(|written| written == line), "{line} is not in {text}");
    }
}

#[test]
fn emexplorer_takes_edges_from_the_file_beside_it() {
    let folder = Folder::with(fixture_bytes("emexplorer/trace.txt"));
    assert_races(&folder, &["data 10 13", "order 8 12"]);
    let dependence = folder.path("dependence.txt");
    for (_, bytes) in saved_forms(&fixture_text("emexplorer/dependence.txt")) {
        std::fs::write(&dependence, bytes).unwrap();
        assert_eq!(races(&folder, "in"), ["data 10 13"]);
    }
    assert_races(&folder, &["data 10 13"]);
    assert!(folder.shell("$0 convert - - < in").err.contains("No dependence.txt was read"));
    for (edges, message) in
        [("\nsrc:11 dest:9", "dependence.txt:2: operation 11 comes after 9"), ("9 11", ":1: expected")]
    {
        std::fs::write(&dependence, edges).unwrap();
        folder.run(&["in"]).assert_refused(message);
    }
}

#[test]
fn std_and_rapidbin_give_the_same_trace() {
    let (text, words) = (fixture_bytes("counter.std"), fixture_bytes("counter.rapidbin"));
    assert_races(&Folder::with(&text), &["data 13 17"]);
    assert_eq!(convert(&words).output(), convert(&text).output());
    let counts_like_utf_16 = [&[0, 2, 0, 1, 0, 5], &words[6..]].concat();
    assert_eq!(convert(counts_like_utf_16).output(), convert(&text).output());
    assert_eq!(convert(gzip(&words)).output(), convert(&text).output());
}

#[test]
fn an_import_says_what_it_lacks_and_is_never_complete() {
    for name in ["viewer.abc_log.txt", "emexplorer/trace.txt", "counter.std", "counter.rapidbin"] {
        let log = fixture_bytes(name);
        assert!(!edpor::Trace::parse(&log).unwrap().is_complete());
        let done = Folder::with(log).run(&["in"]);
        assert_eq!(done.err, "");
        assert!(done.output().contains("The log records no values"), "{name}");
    }
}

#[test]
fn what_the_model_cannot_express_becomes_flags() {
    for (log, expected) in [
        (
            "T1|acq(m)|0 T2|acq(m)|0 T1|rel(m)|0 T2|rel(m)|0 T3|acq(m)|0",
            "T1 note \"lock m\"; T2 note \"lock m\"; T1 note \"unlock m\"; T1 signal line-3; T2 note \"unlock m\"; \
             T2 signal line-4; T3 wait line-3; T3 wait line-4; T3 note \"lock m\"",
        ),
        ("T1|w(x)|0 T2|join(1)|0 T3|join(T1)|0", "T1 write x; T1 end; T2 join T1; T3 join T1"),
        (
            "T1|w(x)|0 T2|join(1)|0 T1|r(y)|0",
            "T1 write x; T1 signal line-1; T2 wait line-1; T2 note \"join T1\"; T1 read y",
        ),
        ("T1|fork(2)|0 T1|join(2)|0 T1|join(1)|0", "T1 spawn T2; T1 note \"join T2\"; T1 note \"join T1\""),
        (
            "T2|r(x)|0 T1|fork(2)|0 T2|r(y)|0",
            "T2 read x; T1 note \"fork T2 again\"; T1 signal line-2; T2 wait line-2; T2 read y",
        ),
    ] {
        assert_eq!(events(log.replace(' ', "\n")), expected);
    }
}

#[test]
fn places_are_sites_unless_they_count_the_lines() {
    let log = |place: fn(u32) -> u32| (0..1500).map(|i| format!("T1|r(x)|{}\n", place(i))).collect::<String>();
    assert!(convert(log(|i| i % 3)).output().contains("@ \"place 2\""));
    assert!(!convert(log(|i| i)).output().contains(" @ "));
}

#[test]
fn a_log_reads_the_same_however_it_was_saved() {
    for name in ["viewer.abc_log.txt", "emexplorer/trace.txt", "counter.std"] {
        let log = fixture_text(name).replace("V3", "größe").replace("Config", "Größe");
        let expected = convert(&log).output();
        for (form, bytes) in saved_forms(&log) {
            assert_eq!(convert(bytes).output(), expected, "{name}: {form}");
        }
        let spaced = format!("Run 7 (second try)\n\n{}", log.replace('\n', "\n\n"));
        assert_eq!(events(spaced).matches("; ").count(), events(&log).matches("; ").count(), "{name}");
    }
}

#[test]
fn droidracer_reads_behind_any_logcat_prefix() {
    let log = fixture_text("viewer.abc_log.txt");
    let expected = convert(&log).output();
    for prefix in [
        "I/ABC     ( 1234): ",
        "12-25 02:47:38.123 E/ABC(1234): ",
        "12-25 02:47:38.123  1234  1240 I ABC     : ",
        "2014-06-01 12:00:00.123  1234-1240  ABC  com.example.app  I  ",
    ] {
        let prefixed: String = log.lines().map(|line| format!("{prefix}{line}\n")).collect();
        assert_eq!(convert(prefixed).output(), expected, "{prefix}");
    }
    let coloured: String = log.lines().map(|line| format!("\x1b[38;5;40mI/ABC( 12): {line}\x1b[0m\n")).collect();
    assert_eq!(convert(coloured).output(), expected);
}

#[test]
fn a_cut_log_is_read_as_far_as_it_is_whole() {
    let words = fixture_bytes("counter.rapidbin");
    for (log, expected) in [
        (&b"T1|w(x)|1\nT2|w(x"[..], "T1 write x"),
        (b"1 THREADINIT tid:1\n2 POST src:1 ms", "tid:1 note THREADINIT"),
        (b"1 THREADINIT tid:1\nrwId:1 WRI", "tid:1 note THREADINIT"),
        (b"Android bug-checker log messages\n\n", ""),
        (&words[..18 + 8 + 3], "T0 write V1"),
    ] {
        assert!(convert(log).err.contains("cut short"), "{expected}");
        assert_eq!(events(log), expected);
    }
    assert!(convert("1 READ tid:1 obj:1 class:a; field:2").err.contains("line 1 has no line end"));
}

#[test]
fn an_unknown_android_operation_is_named() {
    let done = convert("1 START\n2 DETACH-Q tid:1\n3 RESET\n");
    assert!(done.err.contains("unknown and order nothing: `DETACH-Q`, `RESET`"), "{done:?}");
    assert!(done.output().contains("tid:1 note DETACH-Q\n"));
}

#[test]
fn a_wrong_log_is_refused_with_its_place_and_cause() {
    for (log, message) in [
        ("T1|r(x)|1\nT1|read(x)|2\n", "in:2: expected one of r, w, acq"),
        ("T1|r(x)|1\nT1|w()|2\n", "in:2: expected an operand"),
        ("T1|r(x)|1\nT1|w(x)|2T2|r(x)|3\n", "in:2: expected the end of the line"),
        ("1 START\n2 CALL tid:1 msg:4\n", "in:2: message 4 is called, but no POST"),
        ("1 START\n2 RET tid:1 msg:4\n", "in:2: thread 1 returns from message 4"),
        ("1 POST src:1 msg:1\n2 CALL tid:2 msg:1\n3 CALL tid:2 msg:2\n", "in:3: thread 2 calls message 2 before"),
        ("1 START\nrwId:1 READ tid:1 obj:0x1 field:4\n", "in:2: `READ` lacks its field `class:`"),
        ("1 START\n2 WAIT tid:main\n", "in:2: the field `tid:` holds `main`"),
        ("1 START\n2 NOP tid:1\n3 START\n", "in:3: a second log starts here"),
    ] {
        convert(log).assert_refused(message);
    }
    let words = fixture_bytes("counter.rapidbin");
    convert([&words, &[0; 8][..]].concat()).assert_refused("in: byte 170: bytes follow the 19 records");
    convert([&words[..162], &[0xff; 8][..]].concat())
        .assert_refused("in: byte 162: the record has the unknown operation 15");
    Folder::with("T1|r(x)|1\n").run(&["--from", "droidracer", "in"]).assert_refused("there is no line of the form");
}

#[test]
fn android_operations_that_cannot_be_read_are_counted() {
    let log = fixture_text("viewer.abc_log.txt");
    assert_eq!(convert(&log).err, "");
    let quoted = |line: &str| if line.starts_with("rwId:") { format!("\"{line}\"\n") } else { format!("{line}\n") };
    let done = convert(log.lines().take(16).map(quoted).collect::<String>());
    assert!(done.err.contains("were skipped: 3, from line 12 on"), "{done:?}");
}

#[test]
fn an_idle_post_is_a_post() {
    let log = "0 START\n1 IDLE-POST src:1 msg:5 dest:-1\n2 CALL tid:1\tmsg:5\n3 RET tid:1\tmsg:5\n";
    assert!(convert(log).output().contains("tid:1 post msg:5 tid:1"));
}
