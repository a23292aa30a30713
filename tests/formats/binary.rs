use crate::common::{Folder, convert, fixture_bytes, fixture_text, gzip, trace_of};

/// Builds a trace from `formats/binary-trace.md` alone.
fn binary(chunks: &[(u32, Vec<u8>)]) -> Vec<u8> {
    let mut bytes = b"\x89EDPOR\r\n\x01\0\0\0\0\0\0\0".to_vec();
    for (kind, payload) in chunks {
        let start = numbers(&[*kind, payload.len() as u32]);
        let checksum = crc32fast::hash(&[start.as_slice(), payload].concat());
        bytes.extend([start.as_slice(), &checksum.to_le_bytes(), payload].concat());
    }
    bytes
}

fn numbers(numbers: &[u32]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_le_bytes()).collect()
}

fn named(tag: u8, fields: &[u32], name: &str) -> Vec<u8> {
    [vec![tag], numbers(fields), numbers(&[name.len() as u32]), name.into()].concat()
}

fn thread(name: &str) -> Vec<u8> {
    named(1, &[u32::MAX, u32::MAX], name)
}

fn whole_location(object: u32) -> Vec<u8> {
    [vec![5], numbers(&[object, 0, 0, u32::MAX, u32::MAX])].concat()
}

fn event(op: u32, task: u32, target: u32) -> Vec<u8> {
    numbers(&[op, task, target, u32::MAX, 0, 0])
}

const SPAWN: u32 = 0;
const END: u32 = 3;
const WRITE: u32 = 6;

#[test]
fn each_version_reads_as_its_text_and_is_what_convert_writes() {
    for version in ["version-1", "version-2", "version-3"] {
        let (text, bytes) = (fixture_text(&format!("{version}.trace")), fixture_bytes(&format!("{version}.bin")));
        assert_eq!(convert(&bytes).output(), text);
        assert_eq!(convert(gzip(&bytes)).output(), text);
        let folder = Folder::with(&text);
        folder.run(&["convert", "in", "out.bin"]).output();
        assert_eq!(std::fs::read(folder.path("out.bin")).unwrap(), bytes);
    }
}

#[test]
fn a_large_trace_reads_the_same_mapped_copied_and_piped() {
    let events: Vec<_> = (0..10_000).map(|i| format!("t{} write location-{i} = {i}", i % 7)).collect();
    let text = trace_of(&events.join("\n"));
    let folder = Folder::with(&text);
    folder.run(&["convert", "in", "out.bin"]).output();
    for script in ["$0 convert out.bin -", "$0 convert --no-mmap out.bin -", "cat out.bin | $0 convert - -"] {
        assert!(folder.shell(script).output() == text, "{script}");
    }
}

#[test]
fn entries_with_one_name_stay_apart_in_text() {
    let objects = ["x", "x", "x~2", ""].map(|name| named(4, &[], name)).concat();
    let definitions = [thread("t"), thread("t"), objects, [0, 1, 2, 3].map(whole_location).concat()].concat();
    let events = [event(SPAWN, 1, 0), event(WRITE, 0, 0), [1, 2, 3].map(|at| event(WRITE, 1, at)).concat()].concat();
    let text = convert(binary(&[(1, definitions), (2, events), (3, numbers(&[6]))])).output();
    let names = ".name task t~2 t\n.name object x~3 x\n.name object ~2 \"\"\n";
    assert_eq!(text, trace_of(&format!("{names}t spawn t~2\nt~2 write x\nt write x~3\nt write x~2\nt write ~2")));
    assert_eq!(convert(&text).output(), text);
}

#[test]
fn a_trace_cut_at_any_byte_is_read_up_to_its_last_whole_chunk() {
    let chunks =
        [(1, [thread("a"), thread("b")].concat()), (2, event(END, 0, 0)), (2, event(END, 1, 0)), (3, numbers(&[6]))];
    let bytes = binary(&chunks);
    for length in 1..bytes.len() {
        let events = (2..=3).filter(|&count| binary(&chunks[..count]).len() <= length).count();
        let done = convert(&bytes[..length]);
        assert!(done.err.contains("cut short"), "{length}: {done:?}");
        assert_eq!(done.output(), ["edpor-trace 1\n", "a end\n", "b end\n"][..=events].concat());
    }
    let mut torn = bytes[..bytes.len() - 30].to_vec();
    torn.resize(4096, 0);
    assert_eq!(convert(torn).output(), "edpor-trace 1\na end\n");
}

#[test]
fn no_changed_byte_goes_unnoticed() {
    let bytes = fixture_bytes("version-1.bin");
    for at in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[at] ^= 0x10;
        // The length of the outcome can claim more than there is, which is how a cut looks.
        assert!(edpor::Trace::parse(&changed).is_err() || (bytes.len() - 12..bytes.len() - 8).contains(&at), "{at}");
    }
}

#[test]
fn a_wrong_trace_is_refused_with_its_offset_and_cause() {
    let main = || (1, thread("main"));
    for (chunks, message) in [
        (vec![(9, vec![])], "in: byte 16: a chunk has the unknown kind 9"),
        (vec![(2, vec![0; 25])], "in: byte 16: a chunk of kind 2 has 25 bytes"),
        (vec![(1, vec![99])], "in: byte 28: a definition has the unknown tag 99"),
        (vec![(1, [vec![4], numbers(&[u32::MAX])].concat())], "runs past the end of its chunk"),
        (vec![(1, named(1, &[0, u32::MAX], "m"))], "uses handler 0, which is not defined"),
        (vec![(1, [named(4, &[], "x"), vec![5], numbers(&[0, 4, 0, 4, 0])].concat())], "in: byte 34: the range 4..4"),
        (
            vec![main(), (2, event(END, 0, 0)), (2, event(END, 0, 0))],
            "in: byte 93: event 1: \"main\" takes a step after",
        ),
        (vec![main(), (2, event(WRITE, 0, 0))], "in: byte 57: event 0: the record uses"),
        (vec![main(), (2, event(200, 0, 0))], "unknown operation"),
        (vec![(3, numbers(&[7]))], "7 is no outcome"),
        (vec![(3, numbers(&[6])), main()], "in: byte 32: bytes follow the outcome"),
        (vec![(4, numbers(&[1])), (3, numbers(&[6]))], "1 log lines for 0 events"),
    ] {
        convert(binary(&chunks)).assert_refused(message);
    }
    convert(b"\x89EDPOR\r\n\x04\0\0\0\0\0\0\0").assert_refused("version 4 of the binary trace format");
    convert(b"\x89EDPOR\n\x01\0\0\0\0\0\0\0").assert_refused("a change of line ends");
}

#[test]
fn a_late_event_cuts_its_skip() {
    const SKIP: u32 = 24;
    let late =
        |moment: u64| [vec![15], moment.to_le_bytes().into(), vec![WRITE as u8, 0], numbers(&[0, u32::MAX])].concat();
    let with_late = |moments: &[u64]| {
        let definitions = [thread("a"), named(4, &[], "x"), whole_location(0)].concat();
        let events = [event(WRITE, 0, 0), event(SKIP, 0, 9), event(END, 0, 0)].concat();
        let later = moments.iter().flat_map(|&moment| late(moment)).collect();
        convert(binary(&[(1, definitions), (2, events), (1, later), (3, numbers(&[6]))]))
    };
    let steps = "write x,skip 0,write x,write x,skip 6,write x,skip 0,end".replace(',', "\na ");
    assert_eq!(with_late(&[11, 4, 3, 4]).output(), format!("edpor-trace 3\na {steps}\n.outcome ok\n"));
    with_late(&[2]).assert_refused("moment 2 lies in no skip");
    with_late(&[13]).assert_refused("moment 13 lies past the end");
}
