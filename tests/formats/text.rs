use crate::common::{Folder, convert, fixture_text, gzip, saved_forms, trace_of};

#[test]
fn each_version_is_written_back_as_it_is() {
    for text in ["version-1.trace", "version-2.trace", "version-3.trace"].map(fixture_text) {
        let done = convert(&text);
        assert_eq!(done.err, "");
        assert_eq!(done.output(), text);
    }
    assert_eq!(convert("edpor-trace 2\na end\n.outcome ok\n").output(), trace_of("a end"));
}

#[test]
fn a_choice_needs_an_option_that_exists() {
    convert(trace_of("a choose 2 of 2")).assert_refused("in:2: \"a\" chooses 2 of 2, but options are numbered from 0");
    for words in ["", "1", "0 in 2", "0 of 65536", "-1 of 2", "0 of 2 3"] {
        convert(trace_of(&format!("a choose {words}"))).assert_refused("in:2: expected a choice such as `0 of 3`");
    }
}

#[test]
fn it_reads_the_same_however_it_was_saved() {
    let text = fixture_text("version-1.trace");
    let mut forms = saved_forms(&text);
    forms.push(("comments and empty lines", format!("\n# run 7\n{}", text.replace('\n', " # why\n\n")).into()));
    forms.push(("no-break spaces", text.replace("main ", "main\u{a0}").into()));
    let capitals = text.replace(" post ", " Post ").replace(".handler", ".HANDLER").replace("edpor", "EDPOR");
    forms.push(("capitals", capitals.into()));
    for (name, bytes) in forms {
        assert_eq!(convert(bytes).output(), text, "{name}");
    }
}

#[test]
fn a_latin_1_byte_does_not_change_the_other_names_on_its_line() {
    let done = convert([b"edpor-trace 1\n", "a write größe @ ".as_bytes(), b"caf\xe9.c:1\n.outcome ok\n"].concat());
    assert!(done.err.contains("line 2 is not UTF-8"), "{done:?}");
    assert_eq!(done.output(), trace_of("a write größe @ café.c:1"));
}

#[test]
fn words_keep_their_meaning() {
    for (line, written) in [
        ("main note one  two \"th ree\" @ a.c:1", "main note \"one two th ree\" @ a.c:1"),
        ("main fail", "main fail"),
        ("\"main\" read \"my var[0..4]\"", "main read \"my var[0..4]\""),
        ("main read x[007..8]", "main read x[7..8]"),
        ("main read a[i][..2]#b", "main read a[i][..2]#b"),
        ("\"=\" write \"@\" = \"=\" @ \"#\"", "\"=\" write \"@\" = \"=\" @ \"#\""),
        ("a write x\u{1b}[2J\u{202e}", "a write \"x\\u001b[2J\\u202e\""),
        ("edpor-trace end", "edpor-trace end"),
    ] {
        assert_eq!(convert(trace_of(line)).output(), trace_of(written));
    }
    let values =
        ["-0", "+1", "1.50", "-9223372036854775808", "9223372036854775808", "0x0", "0x0a", "0xAB", "0x", "0x+1"];
    let trace = trace_of(&values.map(|value| format!("a read x = {value}")).join("\n"));
    assert_eq!(convert(&trace).output(), trace);
}

#[test]
fn a_wrong_line_is_refused_with_its_number_and_cause() {
    for (events, message) in [
        ("main wrote x", "in:2: `wrote` is no operation"),
        ("main", "in:2: expected an operation, but the line ends"),
        ("main post m", "in:2: expected the message's handler"),
        ("main post m h @a.c:3", "in:2: expected the end of the line, but found `@a.c:3`"),
        ("main read x @ my files/a.c", "in:2: expected the end of the line, but found `files/a.c`; a word with spaces"),
        ("main read x =", "in:2: expected a value"),
        ("main read x[4..4]", "in:2: the range `x[4..4]` is empty"),
        ("main read x[0..18446744073709551616]", "does not fit in 64 bits"),
        ("main read \"x", "in:2: expected a closing quote"),
        ("main read \"x\"[0..4]", "quotes go around a whole word"),
        ("main read x @ \"C:\\src\"", "write a backslash as"),
        ("main blocked read x", "in:2: expected `lock`, `join` or `wait`"),
        ("\0\0main end", "in:2: the line holds a NUL byte"),
        (".handler h lifo", "in:2: expected `any` or `fifo`"),
        (".handler h any\n.handler h fifo", "in:3: handler `h` is declared both"),
        (".hander h fifo", "in:2: `.hander` is no directive"),
        ("main end\n.line 4", "in:3: the first `.line` must stand before"),
        ("edpor-trace 1", "in:2: a second trace starts"),
        (".outcome ok\nmain end", "in:3: `main end` follows the `.outcome`"),
        ("main \u{1b}[2J", "`\\u{1b}[2J` is no operation"),
    ] {
        convert(trace_of(events)).assert_refused(message);
    }
}

#[test]
fn an_impossible_event_is_refused_at_its_own_line() {
    for (events, message) in [
        ("a read x\n\n# why\n.label a b\na end\r\n\r\na read x\nb end", "in:8: \"a\" takes a step after its end"),
        ("t read x\nmain post t h", "in:3: \"t\" is created, but it exists already"),
        ("main post m h\nm begin\nmain post m g", "in:4: \"m\" is created, but it exists already"),
        ("main post m h q\nmain post n h q\nn begin", "in:4: \"n\" begins before \"m\""),
    ] {
        convert(trace_of(events)).assert_refused(message);
    }
    let long = format!("{}a end\na end", "a read some-location\n".repeat(20_000));
    convert(trace_of(&long).replace('\n', "\r\n")).assert_refused("in:20003: ");
}

#[test]
fn a_wrong_start_is_refused_with_the_cause() {
    convert("edpor-trace 4\n").assert_refused("in:1: this is version 4 of the edpor-trace format");
    convert(format!("Run 7\n{}", trace_of(""))).assert_refused("a title above it needs a `#`");
    convert("main end\n").assert_refused("the format is not known: it starts with `main end`");
    convert("").assert_refused("in: the file is empty");
    convert("# nothing\n").assert_refused("there is no header");
    convert("edpor-schedule 1\n.end\n").assert_refused("this is a schedule");
    convert(b"\xff\xfe\0\0e\0\0\0").assert_refused("UTF-32");
    convert(b"PK\x03\x04....").assert_refused("packed with zip");
    convert(b"BZh91AY&SY....").assert_refused("packed with bzip2");
    convert(b"\x7fELF\x02\x01\x01\0\0\0").assert_refused("this is a program");
    Folder::with("").shell("tar cf archive in; $0 convert archive -").assert_refused("a tar archive");
    let mut damaged = gzip(trace_of("main end").as_bytes());
    *damaged.iter_mut().nth_back(5).unwrap() ^= 1;
    convert(damaged).assert_refused("the gzip data is damaged");
}

#[test]
fn a_trace_cut_at_any_byte_is_read_as_far_as_it_is_whole() {
    let text = trace_of("a write größe[0..4] = 12\nb read \"x y\"");
    for length in 1..text.len() - 1 {
        let cut = &text.as_bytes()[..length];
        let whole = cut.iter().rposition(|&byte| byte == b'\n').map_or("edpor-trace 1\n", |end| &text[..=end]);
        let done = convert(cut);
        assert!(done.err.contains("warning: in: the trace was cut short"), "{length}: {done:?}");
        assert_eq!(done.output(), whole);
    }
}

#[test]
fn cut_gzip_and_utf_16_are_read_as_far_as_they_are_whole() {
    let text = fixture_text("version-1.trace");
    for (name, bytes) in saved_forms(&text).into_iter().filter(|(name, _)| ["gzip", "UTF-16LE"].contains(name)) {
        let done = convert(&bytes[..(bytes.len() * 3 / 4) | 1]);
        assert!(done.err.contains("cut short"), "{name}: {done:?}");
        assert!(done.output().contains("main post draw ui\n"), "{name}");
    }
}

#[test]
fn half_a_character_of_utf_16_gets_a_warning_with_its_line() {
    let text = trace_of("main read ?");
    let units = text.encode_utf16().map(|unit| if unit == u16::from(b'?') { 0xd800 } else { unit });
    let done = convert(units.flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    assert!(done.err.contains("line 2 has a damaged character"), "{done:?}");

    let whole: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(convert(&whole[..whole.len() - 1]).output(), text);
}

#[test]
fn a_name_is_not_taken_for_the_mark_of_an_archive() {
    for length in 220..250 {
        let text = trace_of(&format!("main read {}mustard", "x".repeat(length)));
        assert_eq!(convert(&text).output(), text);
    }
    assert!(convert("BZh9|w(V1)|1\n").output().contains("BZh9 write V1"));
}

#[test]
fn a_value_or_site_that_ran_into_a_name_gets_a_warning() {
    for (events, name) in [
        ("a write sum=150\nb read sum = 150", Some("sum=150")),
        ("a write sum=1\nb read sum=2", Some("sum=2")),
        ("a lock m@a.c:1\nb lock m@b.c:2", Some("m@b.c:2")),
        ("a write operator=\nb read x[i=1]\nb read x[i=2]\nb read f:8@0x40\nb read f:8@0x48", None),
        ("a read /items?id=1\nb read /items?id=2\nb read n@10.0.0.1:80\nb read n@10.0.0.2:80", None),
        ("a read operator==(A)::n\nb read operator=(A)::n", None),
    ] {
        let warning = convert(trace_of(events)).err;
        assert!(
            name.map_or(warning.is_empty(), |name| warning.contains(&format!("`{name}` is read as one name"))),
            "{warning}"
        );
    }
}
