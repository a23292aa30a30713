//! Filters, suppressions, `--handler` and `--race`.

use crate::support::{MIXED, Scratch, assert_has, column, races};

fn locations(scratch: &Scratch, options: &[&str]) -> Vec<String> {
    let report = scratch.json(&[&[MIXED], options].concat());
    column(&report, "location").into_iter().map(str::to_owned).collect()
}

#[test]
fn filters() {
    let scratch = Scratch::new();
    let cases: [(&[&str], &[&str]); 9] = [
        (&["--kind", "sync"], &["table"]),
        (&["--kind", "DATA,sync"], &["size", "pool.size", "table"]),
        (&["--location", "size"], &["size"]),
        (&["--location", "size[0..4]", "--location", "t?ble"], &["size", "table"]),
        (&["--location", "depth"], &["depth"]),
        (&["--site", "io.c:41"], &["socket"]),
        (&["--handler", "ui"], &["size", "config"]),
        (&["--handler", "ui", "--kind", "order"], &["config"]),
        (&["--site", "nowhere.c"], &[]),
    ];
    for (options, expected) in cases {
        assert_eq!(locations(&scratch, options), expected, "{options:?}");
    }
    assert_has(&scratch.text(&[MIXED, "--site", "io.c"]), "8 races outside the filters");
}

#[test]
fn what_is_only_counted_is_shown_on_request() {
    let scratch = Scratch::new();
    let default = scratch.text(&[MIXED]);
    let cases = [
        ("fifo-ordered", "Race 4: order race on config"),
        ("irreversible", "Race 5: order race on result"),
        ("sync", "Race 6: sync race on table"),
    ];
    for (what, title) in cases {
        assert!(default.contains(&format!("--show {what}")) && !default.contains(title), "{default}");
        let report = scratch.text(&[MIXED, "--show", what]);
        assert!(report.contains(title) && !report.contains(&format!("--show {what}")), "{report}");
        assert_eq!(report.contains("why not"), what != "sync");
    }
}

#[test]
fn a_handler_can_be_made_any() {
    let scratch = Scratch::new();
    let report = scratch.json(&[MIXED, "--handler", "ui=any", "--location", "config"]);
    assert_eq!(column(&report, "status"), ["reversible"]);
    assert_has(&report["caveats"].to_string(), "--handler lifts an order");
    assert_eq!(column(&scratch.json(&[MIXED, "--handler", "io=fifo", "--site", "io.c"]), "status"), ["fifo-ordered"]);
    assert_has(&scratch.refusal(&[MIXED, "--handler", "UI=any"]), r#"the trace has "ui", "io", "jobs""#);
    assert_has(&scratch.refusal(&[MIXED, "--handler", "ui=lifo"]), "`any` or `fifo`");

    scratch.trace("queues", "t post a h q;t post b h q;a begin;a write x;a end;b begin;b write x;b end");
    assert_eq!(column(&scratch.json(&["queues"]), "status"), ["fifo-ordered"]);
    assert_eq!(column(&scratch.json(&["queues", "--handler", "h=any"]), "status"), ["reversible"]);
    scratch.trace("overtaken", "t post a h;t post b h;b begin");
    assert_has(&scratch.refusal(&["overtaken", "--handler", "h=fifo"]), "did not keep fifo order: at event 2");
}

#[test]
fn one_race_by_number_or_by_events() {
    let scratch = Scratch::new();
    assert_eq!(locations(&scratch, &["--race", "5"]), ["result"]);
    let report = scratch.json(&[MIXED, "--race", "10-13"]);
    assert_eq!((column(&report, "location"), &report["races"][0]["group"]), (vec!["depth"], &1.into()));
    assert_eq!(races(&scratch.json(&[MIXED, "--all", "--race", "1"])).len(), 2);
    assert_eq!(races(&scratch.json(&[MIXED, "--all", "--race", "10-13"])).len(), 1);
    assert_has(&scratch.refusal(&[MIXED, "--race", "7"]), "no race 7");
    assert_has(&scratch.refusal(&[MIXED, "--race", "0-2"]), "events 0 and 2 are not a race");
    assert_has(&scratch.refusal(&[MIXED, "--bug", "1"]), "no bug 1");
}

#[test]
fn a_suppression_needs_all_its_conditions() {
    let scratch = Scratch::new();
    let fingerprint = scratch.json(&[MIXED])["races"][1]["fingerprint"].as_str().unwrap().to_owned();
    let cases = [
        ("location socket", 1),
        ("location sock", 0),
        ("location *size", 4),
        ("location socket kind data", 0),
        ("site load.c site view.c:31", 2),
        ("site view.c site view.c", 0),
        ("handler ui", 3),
        ("handler ui handler ui", 1),
        ("kind sync\nsite pool.c", 4),
        (&format!("fingerprint {fingerprint}"), 1),
    ];
    for (rules, suppressed) in cases {
        scratch.file("rules", rules);
        let report = scratch.json(&[MIXED, "--all", "--suppressions", "rules"]);
        assert_eq!(
            (&report["summary"]["suppressed"], races(&report).len()),
            (&suppressed.into(), 9 - suppressed),
            "{rules}"
        );
    }
}

#[test]
fn suppressions_read_the_same_however_they_are_saved() {
    let scratch = Scratch::new();
    scratch.trace("t", "a write größe;b read größe;c write \"my x\";d read \"my x\";e write kept;f read kept");
    let text = "# Known races\n\nlocation größe   # benign\n\tLOCATION  \"my x\"";
    let utf16 = |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect();
    let spellings: [Vec<u8>; 7] = [
        text.into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        format!("\u{feff}{text}\n").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        text.chars().map(|latin1| latin1 as u8).collect(),
    ];
    for bytes in spellings {
        scratch.file("rules", &bytes);
        assert_eq!(column(&scratch.json(&["t", "--suppressions", "rules"]), "location"), ["kept"], "{bytes:?}");
    }
}

#[test]
fn a_bad_rule_is_refused_with_its_line() {
    let scratch = Scratch::new();
    let cases = [
        ("race:socket", "is not location, site"),
        ("location", "needs a value"),
        ("site my file.c", "\"file.c\" is not location"),
        ("kind harmless", "not a kind of race"),
        ("kind data kind order", "one `kind` too many"),
        ("fingerprint 12", "16 hexadecimal digits"),
        ("location \"open", "JSON string"),
    ];
    for (rule, cause) in cases {
        scratch.file("rules", format!("# mine\n\n{rule}\n"));
        let message = scratch.refusal(&[MIXED, "--suppressions", "rules"]);
        assert_has(&message, "rules:3: ");
        assert_has(&message, cause);
    }
    assert_has(&scratch.refusal(&[MIXED, "--suppressions", "absent"]), "cannot read absent");
}
