//! Seeded mutations of every fixture, and the readers that only other modules call.

use std::io::{self, BufRead, BufReader, Read, Write};

use clap::ValueEnum;
use flate2::write::GzEncoder;
use proptest::collection::vec;
use proptest::prelude::any;

use super::checks::parse_schedule;
use super::mutation::mutations;
use super::{
    Decoder, Encoder, ReadOptions, TraceFormat, TraceStream, checks, read_bytes, write_binary, write_schedule,
    write_text,
};
use crate::trace::seeded::for_cases;
use crate::trace::{Outcome, Schedule, ScheduledTask, Steps, Stride, Trace};

const TEXT: &[u8] = include_bytes!("../../fixtures/formats/version-1.trace");
const BINARY: &[u8] = include_bytes!("../../fixtures/formats/version-1.bin");
const SCHEDULE: &[u8] = include_bytes!("../../fixtures/formats/version-1.schedule");
const LOGS: [&[u8]; 4] = [
    include_bytes!("../../fixtures/formats/viewer.abc_log.txt"),
    include_bytes!("../../fixtures/formats/emexplorer/trace.txt"),
    include_bytes!("../../fixtures/formats/counter.std"),
    include_bytes!("../../fixtures/formats/counter.rapidbin"),
];
const ROUNDS: u32 = 600;

#[test]
fn a_mutated_text_or_log_is_refused_or_survives_conversion() {
    for original in LOGS.into_iter().chain([TEXT]) {
        mutations(original, ROUNDS, |bytes| {
            checks::fast_paths(&bytes);
            checks::trace(&bytes, None)
        });
    }
}

#[test]
fn a_mutated_binary_trace_is_refused_or_survives_conversion() {
    mutations(BINARY, ROUNDS, |mut bytes| {
        checks::seal(&mut bytes);
        checks::stream(&bytes);
        checks::trace(&bytes, None)
    });
}

#[test]
fn a_mutated_schedule_is_refused_or_keeps_its_steps() {
    mutations(SCHEDULE, ROUNDS, |bytes| checks::schedule(&bytes));
}

#[test]
fn each_fixture_is_read_as_exactly_its_own_format() {
    for (bytes, formats) in [(TEXT, 1), (BINARY, 1), (LOGS[0], 2), (LOGS[1], 2), (LOGS[2], 1), (LOGS[3], 1)] {
        let fitting = TraceFormat::value_variants().iter().filter(|&&format| checks::trace(bytes, Some(format)));
        assert_eq!(fitting.count(), formats);
    }
}

fn trace(bytes: &[u8]) -> Trace {
    read_bytes("test", bytes.to_vec(), &ReadOptions::default()).unwrap().trace
}

fn text(trace: &Trace) -> Vec<u8> {
    let mut text = Vec::new();
    write_text(trace, &mut text).unwrap();
    text
}

/// Stands for a writer that waits for the answer.
struct Waiting;

impl Read for Waiting {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(io::Error::other("this read would wait for ever"))
    }
}

#[test]
fn a_stream_reads_nothing_past_an_outcome() {
    let mut gzip = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(TEXT).unwrap();
    let source = str::from_utf8(TEXT).unwrap();
    let crlf = source.replace('\n', "\r\n");
    let utf16: Vec<u8> = format!("\u{feff}{source}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let forms = [TEXT, BINARY, crlf.as_bytes(), BINARY, &gzip.finish().unwrap(), TEXT, &utf16];
    for count in 1..=forms.len() {
        for capacity in [1, 5, 8192] {
            let bytes = forms[..count].concat();
            let mut stream = TraceStream::new("pipe", BufReader::with_capacity(capacity, bytes.chain(Waiting)));
            for _ in 0..count {
                assert_eq!(text(&stream.next_trace().unwrap().unwrap().trace), TEXT);
            }
            assert!(stream.next_trace().is_err());
        }
    }
}

#[test]
fn the_last_trace_of_a_stream_may_be_cut_short() {
    for form in [TEXT, BINARY] {
        let bytes = [form, &form[..form.len() - 5]].concat();
        let mut stream = TraceStream::new("pipe", bytes.as_slice());
        let mut outcome = || stream.next_trace().unwrap().map(|loaded| loaded.trace.declared_outcome());
        assert_eq!([outcome(), outcome(), outcome()], [Some(Some(Outcome::Failed)), Some(None), None]);
    }
}

#[test]
fn a_stream_counts_lines_from_its_start() {
    let input = "edpor-trace 1\n.outcome ok\nedpor-trace 1\nm begin\n.outcome ok\n";
    let mut stream = TraceStream::new("pipe", input.as_bytes());
    assert!(stream.next_trace().is_ok());
    assert!(stream.next_trace().unwrap_err().to_string().starts_with("pipe:4: "));
}

#[test]
fn a_journal_repeats_no_definition_and_starts_afresh_for_other_tables() {
    let texts = ["main write x\n", "main write x\nmain read y @ a.c:1\n", "other lock m\n"]
        .map(|events| format!("edpor-trace 1\n{events}.outcome ok\n"));
    let (mut encoder, mut journal) = (Encoder::default(), Vec::new());
    for source in &texts {
        encoder.write_run(&trace(source.as_bytes()), &mut journal).unwrap();
    }
    let count = |part: &[u8]| journal.windows(part.len()).filter(|window| *window == part).count();
    assert_eq!((count(b"main"), count(b"EDPOR")), (1, 2));
    let (mut decoder, mut input) = (Decoder::new("journal"), journal.as_slice());
    for source in &texts {
        assert_eq!(text(&decoder.read_run(&mut input).unwrap().unwrap()), source.as_bytes());
    }
    assert!(decoder.read_run(&mut input).unwrap().is_none() && input.fill_buf().unwrap().is_empty());
}

#[test]
fn the_link_keeps_definitions_and_ignores_checksums() {
    let chunk = |kind: u32, payload: &[u8]| {
        [[kind, payload.len() as u32, 0].map(u32::to_le_bytes).as_flattened(), payload].concat()
    };
    let main = chunk(1, b"\x01\xff\xff\xff\xff\xff\xff\xff\xff\x04\0\0\0main");
    let end = chunk(2, [3, 0, 0, u32::MAX, 0, 0].map(u32::to_le_bytes).as_flattened());
    let outcome = |exiting| chunk(3, &[6, 0, 0, 0, exiting, 0, 0, 0]);
    let answers = [main, end.clone(), outcome(0), end, outcome(1)].concat();
    let (mut decoder, mut input) = (Decoder::for_link("link"), answers.as_slice());
    for exiting in [false, true] {
        let (taken, end) = decoder.feed(input).unwrap();
        input = &input[taken..];
        assert_eq!(end.unwrap().exiting, exiting);
        assert_eq!(
            text(&decoder.finish(end.map(|end| end.outcome)).unwrap()),
            b"edpor-trace 1\nmain end\n.outcome ok\n"
        );
    }
}

fn written(schedule: &Schedule) -> String {
    let mut text = Vec::new();
    write_schedule(schedule, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

#[test]
fn a_schedule_of_version_1_reads_however_it_was_saved() {
    let source = str::from_utf8(SCHEDULE).unwrap();
    let forms = [
        source.into(),
        source.trim_end().into(),
        format!("\u{feff}# title\n\n{}", source.replace('\n', "\t# why\r\n\r\n")).into(),
        source.replace(".task", ".TASK").replace('\n', "\r").into(),
        format!("\u{feff}{source}").encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>(),
    ];
    for form in forms {
        assert_eq!(written(&parse_schedule("test", &form).unwrap()), source);
    }
}

#[test]
fn a_schedule_gives_each_task_a_name_of_its_own_and_quotes_only_roots() {
    let task = |name: &str, origin| ScheduledTask { name: name.to_owned(), origin };
    let tasks = vec![
        task("a b", None),
        task("job", Some((0, 1))),
        task("job", Some((0, 2))),
        task("job", None),
        task(".end", Some((1, 1))),
        task("x y\n", Some((1, 2))),
    ];
    let schedule = Schedule {
        tasks,
        strides: (0..6).map(|task| Stride { task, steps: 1, pick: None, skipped: None }).collect(),
        is_patient: false,
    };
    let declarations = ".task job~2 \"a b\" 1\n.task job~3 \"a b\" 2\n.task _.end job~2 1\n.task x_y_ job~2 2\n";
    let strides = "\"a b\" 1\njob~2 1\njob~3 1\njob 1\n_.end 1\nx_y_ 1\n";
    assert_eq!(written(&schedule), format!("edpor-schedule 1\n{declarations}{strides}.end\n"));
}

#[test]
fn a_skip_has_a_line_of_its_own_in_a_schedule_of_version_3() {
    let text = include_bytes!("../../fixtures/formats/version-3.trace").to_vec();
    let trace = read_bytes("t", text, &ReadOptions::default()).unwrap().trace;
    let version_3 = include_str!("../../fixtures/formats/version-3.schedule");
    assert_eq!(written(&Schedule::of(&trace, &Steps::recorded(&trace, 5))), version_3);
    assert_eq!(written(&parse_schedule("s", version_3.as_bytes()).unwrap()), version_3);
}

#[test]
fn a_schedule_is_version_2_only_if_it_has_a_choice() {
    let trace =
        read_bytes("t", include_bytes!("../../fixtures/formats/version-2.trace").to_vec(), &ReadOptions::default())
            .unwrap()
            .trace;
    let version_2 = include_str!("../../fixtures/formats/version-2.schedule");
    assert_eq!(written(&Schedule::of(&trace, &Steps::recorded(&trace, 4))), version_2);
    assert_eq!(written(&parse_schedule("s", version_2.as_bytes()).unwrap()), version_2);
    let changed = Steps::recorded(&trace, 3).with_changed_pick(Some(2));
    assert!(written(&Schedule::of(&trace, &changed)).ends_with("main choose 1\nworker choose 2\n.end\n"));
    assert_eq!(written(&Schedule::of(&trace, &Steps::recorded(&trace, 1))), "edpor-schedule 1\nmain 1\n.end\n");
}

#[test]
fn a_wrong_schedule_is_refused_with_its_line() {
    for (body, message) in [
        ("main 1", "s: the schedule has no `.end`"),
        ("main\n.end", "s:2: expected a number of steps"),
        ("main -1\n.end", "s:2: expected a number of steps"),
        (".task t main 0\n.end", "s:2: expected the task's number"),
        ("t 1\n.task t main 1\n.end", "s:3: `t` is declared twice, or after its first use"),
        (".task t main 1\n.task u main 1\n.end", "s:3: child 1 of `main` is already declared as `t`"),
        ("a 3000000000\nb 3000000000\n.end", "s:3: the schedule has more steps than the limit"),
        (".end\nmain 1", "s:3: `main 1` follows the `.end`"),
        ("main choose\n.end", "s:2: expected the number of an option"),
        ("main choose 65536\n.end", "s:2: expected the number of an option"),
        (".done bug", "s:2: `.done` is no directive"),
    ] {
        let error = parse_schedule("s", format!("edpor-schedule 1\n{body}\n").as_bytes()).unwrap_err().to_string();
        assert!(error.starts_with(message), "{error}");
    }
    assert!(parse_schedule("s", b"edpor-schedule 4\n.end\n").unwrap_err().to_string().contains("version 4"));
}

#[test]
fn a_long_log_reads_as_its_lines_do_whichever_core_takes_them() {
    let line = |n: usize| match n % 7 {
        0 => format!("T{} | W( x{} ) | {}\r\n", n % 3, n % 11, n % 5),
        1 => "\n".to_owned(),
        _ => format!("T{}|r(x{})|{}\n", n % 3, n % 11, n % 5),
    };
    let read = |log: String| read_bytes("log", log.into_bytes(), &ReadOptions::default());
    let lines = |range: std::ops::Range<usize>| range.map(line).collect::<String>();
    let whole = read(lines(0..1000)).unwrap().trace;
    let numbers = (0..1000).filter(|n| n % 7 != 1);
    assert!(whole.log_lines.iter().map(|&number| number as usize - 1).eq(numbers.clone()));
    for ((_, event), n) in whole.events().zip(numbers) {
        let (symbols, site) = (whole.symbols(), event.site().unwrap());
        let found = (whole.task_name(event.task()), symbols.location_name(event.location()), &symbols.sites[site]);
        assert_eq!(found, (&*format!("T{}", n % 3), format!("x{}", n % 11), &*format!("place {}", n % 5)));
        assert_eq!(event.op().writes(), n % 7 == 0);
    }
    let cut = read(lines(0..1000) + "T1|r(x").unwrap().trace;
    assert_eq!((cut.len(), cut.declared_outcome()), (whole.len(), None));
    let error = read(lines(0..600) + "T1|q(x)|1\n" + &lines(0..600) + "\0\n").unwrap_err().to_string();
    assert!(error.contains("601"), "{error}");
}

/// A space before each line keeps it from every fast path.
#[test]
fn a_long_log_of_plain_lines_reads_as_its_grammar_says() {
    let threads = ["T1", "1", "T2", "a-thread-with-a-long-name", "a-thread-with-a-long-game"];
    let operands = ["x1", "x2", "x12345678", "an-operand-with-a-long-name", "T2"];
    let actions = ["r", "w", "r", "w", "r", "w", "acq", "rel", "fork", "join", "branch"];
    let line = (0..threads.len(), 0..actions.len(), 0..operands.len(), 0..9_u32, 1..4_usize);
    for_cases(12, (vec(line, 700..1200), 0..3_usize, any::<bool>()), |(runs, ending, counts_places)| {
        let lines = runs.iter().flat_map(|&run| std::iter::repeat_n(run, run.4)).zip(0..);
        let lines = lines.map(|((thread, action, operand, digits, _), number)| {
            let place = if counts_places { number } else { 7_u64.pow(digits * digits / 4) };
            let new = if number % 50 == 0 { number.to_string() } else { String::new() };
            let ending = ["\n", "\r\n", "\r"][ending];
            format!("{}|{}({}{new})|{place}{ending}", threads[thread], actions[action], operands[operand])
        });
        let [quick, slow] = ["", " "].map(|margin| {
            let log: String = lines.clone().map(|line| format!("{margin}{line}")).collect();
            let mut binary = Vec::new();
            write_binary(&trace(log.as_bytes()), &mut binary).unwrap();
            binary
        });
        assert!(quick == slow);
    });
}

#[test]
fn damage_anywhere_in_a_long_binary_trace_is_found() {
    let long = trace(format!("edpor-trace 1\n{}.outcome ok\n", "main write x = 1\n".repeat(1000)).as_bytes());
    let mut bytes = Vec::new();
    super::write_binary(&long, &mut bytes).unwrap();
    assert_eq!(trace(&bytes).len(), 1000);
    for at in (100..bytes.len() - 100).step_by(997) {
        let mut damaged = bytes.clone();
        damaged[at] ^= 1;
        let error = read_bytes("test", damaged, &ReadOptions::default()).unwrap_err().to_string();
        assert!(error.contains("checksum"), "{error}");
    }
}
