//! A record in words.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::findings::words::{counted, shell_line};
use crate::format::capture::{Kind, NOBODY, Record, STANDARD_STREAMS, Stop};
use crate::format::printable;

/// Where the arguments begin in a `start` record.
const ARGUMENTS: usize = 24;
const LISTED_BYTES: usize = 200;

/// In quotes, with escapes for all but printable ASCII.
pub fn excerpt(bytes: &[u8], most: usize) -> String {
    let rest = if bytes.len() > most { "..." } else { "" };
    format!("\"{}\"{rest}", bytes[..bytes.len().min(most)].escape_ascii())
}

pub(super) fn arguments(start: &Record) -> impl Iterator<Item = String> {
    let words = &start.payload[ARGUMENTS..];
    let words = words.strip_suffix(b"\0").unwrap_or(words).split(|&byte| byte == 0);
    words.map(|word| String::from_utf8_lossy(word).into_owned())
}

pub(super) fn command(start: &Record) -> String {
    printable(&shell_line(arguments(start))).into_owned()
}

/// A `struct sockaddr` of Linux.
fn address(bytes: &[u8]) -> String {
    let port = |high, low| u16::from_be_bytes([high, low]);
    match *bytes {
        [2, 0, high, low, a, b, c, d, ..] => format!("{}:{}", Ipv4Addr::new(a, b, c, d), port(high, low)),
        [10, 0, high, low, _, _, _, _, ref host @ ..] if let Some(&host) = host.first_chunk::<16>() => {
            format!("[{}]:{}", Ipv6Addr::from(host), port(high, low))
        }
        [1, 0, ref path @ ..] if !path.is_empty() => excerpt(path.strip_suffix(b"\0").unwrap_or(path), LISTED_BYTES),
        _ => "an unnamed socket".to_owned(),
    }
}

fn signal_name(number: u32) -> String {
    signal_hook::low_level::signal_name(number as i32).map_or_else(|| format!("signal {number}"), str::to_owned)
}

pub fn describe(record: &Record) -> String {
    let Record { kind, subject, ref payload, .. } = *record;
    let channel = match (subject, kind) {
        (STANDARD_STREAMS, Kind::Output) => "standard output".to_owned(),
        (STANDARD_STREAMS, _) => "standard input".to_owned(),
        _ => format!("connection {subject}"),
    };
    let bytes = || format!("{}: {}", counted(payload.len(), "byte"), excerpt(payload, LISTED_BYTES));
    match kind {
        Kind::Start => format!("starts as process {subject}: {}", command(record)),
        Kind::Spawn => format!("creates thread {subject}"),
        Kind::ThreadId => format!("has the id {subject}"),
        Kind::Listen => format!("listens on {} as listener {subject}", address(payload)),
        Kind::Accept => format!("accepts {channel} from {} on listener {}", address(&payload[4..]), record.number()),
        Kind::Connect if subject == NOBODY => "fails to connect".to_owned(),
        Kind::Connect => format!("opens {channel} to {}", address(payload)),
        Kind::Input if payload.is_empty() => format!("reads the end of {channel}"),
        Kind::Input => format!("reads from {channel} {}", bytes()),
        Kind::Reset => format!("finds {channel} reset"),
        Kind::Output => format!("writes to {channel} {}", bytes()),
        Kind::Close => format!("closes {channel}"),
        Kind::Wake => format!("wakes with {} ready", counted(subject, "descriptor")),
        Kind::Lock => format!("takes over a lock, with lock call {subject}"),
        Kind::Clock => {
            let value = payload.first_chunk().map_or(0, |&bytes| u64::from_le_bytes(bytes));
            format!("reads clock {subject}: {}.{:09}", value / 1_000_000_000, value % 1_000_000_000)
        }
        Kind::Random => format!("draws {}", counted(payload.len(), "random byte")),
        Kind::Signal => format!("gets {}", signal_name(subject)),
        Kind::Unrecorded => format!("{}, which is not recorded", printable(&String::from_utf8_lossy(payload))),
        Kind::End => match record.stop() {
            Some(Stop::Exited) => format!("the program exits with status {}", record.number()),
            Some(Stop::Killed) => format!("the program is ended by {}", signal_name(record.number())),
            _ => "the recording stops".to_owned(),
        },
    }
}
