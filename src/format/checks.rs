//! What must hold for any bytes at all. The fuzz targets and the mutation tests both call these.

use std::io::BufReader;

use super::import::std_line;
use super::source::decode;
use super::{
    Decoder, ReadOptions, TraceFormat, TraceStream, read_bytes, text, write_binary, write_schedule, write_text,
};
use crate::trace::{Schedule, Trace};

fn read(bytes: &[u8], format: Option<TraceFormat>) -> Result<Trace, String> {
    let result = read_bytes("input", bytes.to_vec(), &ReadOptions { format, ..ReadOptions::default() });
    let trace = result.map(|loaded| loaded.trace).map_err(|error| error.to_string());
    assert!(!trace.as_ref().is_err_and(|message| message.contains(char::is_control)), "{trace:?}");
    trace
}

pub(super) fn parse_schedule(name: &str, bytes: &[u8]) -> Result<Schedule, super::Error> {
    super::schedule::read(bytes).map_err(|fault| fault.in_file(name))
}

fn as_text(trace: &Trace) -> String {
    let mut text = Vec::new();
    write_text(trace, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// All that the events say, with indexes renumbered in the order of first use. The writer plays no part in it.
fn meaning(trace: &Trace) -> Vec<String> {
    use crate::trace::TargetKind;
    let symbols = trace.symbols();
    let mut numbers = std::collections::HashMap::new();
    let mut entry = |table: &'static str, index: u32, name: &str| {
        let next = numbers.len();
        format!("{name:?}#{}", numbers.entry((table, index)).or_insert(next))
    };
    let mut lines =
        vec![format!("{:?}", (trace.declared_outcome(), &trace.log_lines, &symbols.caveats, &symbols.unchecked))];
    for (_, event) in trace.events() {
        let (task, target) = (event.task(), event.target());
        let actor = entry("task", task.0, trace.task_name(task));
        let target = match event.op().target_kind() {
            TargetKind::None => String::new(),
            TargetKind::Task => {
                let other = entry("task", target, trace.task_name(event.other_task()));
                let mailbox = symbols.mailboxes[event.other_task()];
                let handler = mailbox.handler.get().filter(|_| event.op().creates_task());
                let queue = handler.and(mailbox.queue.get()).map(|id| entry("queue", id.0, &symbols.queues[id].name));
                let handler = handler.map(|id| entry("handler", id.0, &format!("{:?}", symbols.handlers[id])));
                format!("{other} {handler:?} {queue:?}")
            }
            TargetKind::Location => {
                let at = symbols.locations[event.location()];
                let object = entry("object", at.object.0, &symbols.objects[at.object]);
                format!("{object} {} {} {}", at.low, at.high, symbols.internal.contains(&at.object))
            }
            TargetKind::Mutex => entry("mutex", target, &symbols.mutexes[event.mutex()]),
            TargetKind::Flag => entry("flag", target, &symbols.flags[event.flag()]),
            TargetKind::Text => symbols.texts[event.text()].to_owned(),
            TargetKind::Choice | TargetKind::Count => target.to_string(),
        };
        let value = event.value().map(|value| symbols.value_text(value));
        let site = event.site().map(|site| &symbols.sites[site]);
        lines.push(format!("{:?}", (actor, symbols.labels.get(&task), event.op(), target, value, site)));
    }
    lines
}

/// The bytes are refused, or give a trace that survives both of our formats. Returns whether they were read.
pub fn trace(bytes: &[u8], format: Option<TraceFormat>) -> bool {
    let Ok(trace) = read(bytes, format) else { return false };
    let (text, mut binary) = (as_text(&trace), Vec::new());
    assert!(!text.contains(|character: char| character.is_control() && character != '\n'));
    write_binary(&trace, &mut binary).unwrap();
    let wanted = meaning(&trace);
    assert_eq!(meaning(&read(text.as_bytes(), None).unwrap()), wanted);
    assert_eq!(meaning(&read(&binary, None).unwrap()), wanted);
    true
}

/// Each fast path agrees with its grammar.
pub fn fast_paths(bytes: &[u8]) {
    for line in decode(bytes).split(['\n', '\r']) {
        text::check_fast_path(line);
        std_line::check_fast_path(line);
    }
}

/// Gives every chunk of a binary trace its right checksum, so that a change gets past that check.
pub fn seal(bytes: &mut [u8]) {
    let mut rest = bytes.get_mut(16..).unwrap_or_default();
    while let Some(frame) = rest.split_off_mut(..12) {
        let length = u32::from_le_bytes(frame.as_chunks().0[1]) as usize;
        let Some(payload) = rest.split_off_mut(..length) else { return };
        let checksum = crc32fast::hash(&[&frame[..8], payload].concat());
        frame[8..].copy_from_slice(&checksum.to_le_bytes());
    }
}

/// A stream gives the same traces however its bytes are split, and the link takes any bytes.
pub fn stream(bytes: &[u8]) {
    let traces = |capacity| {
        let mut stream = TraceStream::new("input", BufReader::with_capacity(capacity, bytes));
        Vec::from_iter(std::iter::from_fn(|| stream.next_trace().ok().flatten().map(|loaded| as_text(&loaded.trace))))
    };
    let whole = traces(bytes.len() + 1);
    // Damaged gzip data is noticed sooner or later, depending on how much arrives at once.
    if !bytes.contains(&0x1f) {
        assert_eq!(traces(1), whole);
        assert_eq!(traces(7), whole);
    }
    let (mut link, mut answers) = (Decoder::for_link("link"), bytes.get(16..).unwrap_or_default());
    while let Ok(Some(trace)) = link.read_run(&mut answers) {
        assert_eq!(meaning(&read(as_text(&trace).as_bytes(), None).unwrap()), meaning(&trace));
    }
}

/// The bytes are refused, or give a schedule that is written with the same steps. Returns whether they were read.
pub fn schedule(bytes: &[u8]) -> bool {
    let Ok(schedule) = parse_schedule("input", bytes) else { return false };
    let mut text = Vec::new();
    write_schedule(&schedule, &mut text).unwrap();
    assert_eq!(paths(&parse_schedule("output", &text).unwrap()), paths(&schedule));
    true
}

fn paths(schedule: &Schedule) -> Vec<(String, u32, Option<u16>)> {
    let mut paths: Vec<String> = Vec::new();
    for task in &schedule.tasks {
        let child = |(creator, ordinal): (u32, u32)| format!("{}/{ordinal}", paths[creator as usize]);
        paths.push(task.origin.map_or_else(|| format!("{:?}", task.name), child));
    }
    schedule.strides.iter().map(|stride| (paths[stride.task as usize].clone(), stride.steps, stride.pick)).collect()
}
