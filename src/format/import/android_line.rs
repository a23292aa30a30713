//! The lines of DroidRacer and EM-Explorer: `N KIND key:value ...`, perhaps behind a logcat prefix.

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag_no_case, take_while, take_while1};
use nom::character::complete::{char, u64 as number};
use nom::combinator::{eof, opt, peek};
use nom::sequence::{preceded, terminated};

use crate::format::TraceFormat;
use crate::format::error::excerpt;
use crate::format::words::{Parsed, is_blank, is_space};
use crate::trace::Op;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It belongs to no thread.
    Dropped,
    Plain,
    /// A plain event that gives its thread's name.
    Native,
    Fork,
    Loop,
    Post,
    Call,
    Return,
    Access(Op),
    StaticAccess(Op),
    Lock,
    Unlock,
    Notify,
    Wait,
    /// With the fields that match a trigger to its enable.
    Enable(&'static [&'static str]),
    Trigger(&'static [&'static str]),
    Unknown,
}

fn kind(name: &str) -> Kind {
    match name.to_ascii_uppercase().as_str() {
        "START" | "ADD_IDLE_HANDLER" | "REMOVE_IDLE_HANDLER" => Kind::Dropped,
        "THREADINIT" | "THREADEXIT" | "ATTACH-Q" | "ACCESS" | "NOP" | "QUEUE_IDLE" => Kind::Plain,
        "TRIGGER-SERVICE" | "TRIGGER-BROADCAST" | "INSTANCE-INTENT" => Kind::Plain,
        "NATIVE-ENTRY" | "NATIVE-EXIT" => Kind::Native,
        "FORK" => Kind::Fork,
        "LOOP" => Kind::Loop,
        "POST" | "NATIVE-POST" | "UI-POST" | "DELAY-POST" | "IDLE-POST" => Kind::Post,
        "CALL" => Kind::Call,
        "RET" => Kind::Return,
        "READ" => Kind::Access(Op::Read),
        "WRITE" => Kind::Access(Op::Write),
        "READ-STATIC" => Kind::StaticAccess(Op::Read),
        "WRITE-STATIC" => Kind::StaticAccess(Op::Write),
        "LOCK" => Kind::Lock,
        "UNLOCK" => Kind::Unlock,
        "NOTIFY" => Kind::Notify,
        "WAIT" => Kind::Wait,
        "ENABLE-LIFECYCLE" => Kind::Enable(&["id", "state"]),
        "TRIGGER-LIFECYCLE" => Kind::Trigger(&["id", "state"]),
        "ENABLE-EVENT" => Kind::Enable(&["view", "event"]),
        "TRIGGER-EVENT" => Kind::Trigger(&["view", "event"]),
        "ENABLE-WINDOW-FOCUS" => Kind::Enable(&["windowHash"]),
        "TRIGGER-WINDOW-FOCUS" => Kind::Trigger(&["windowHash"]),
        _ => Kind::Unknown,
    }
}

/// The fields that can name the acting thread.
const THREAD_KEYS: [&str; 3] = ["tid", "par-tid", "src"];

pub struct Operation<'a> {
    /// None for DroidRacer's accesses, which are numbered apart.
    pub number: Option<u64>,
    pub name: &'a str,
    pub kind: Kind,
    fields: Vec<(&'a str, &'a str)>,
}

impl<'a> Operation<'a> {
    /// None for noise. A line without a prefix counts even if its fields are missing, so that it gets an error.
    pub fn find(line: &'a str) -> Option<Self> {
        let line = content(line);
        if is_blank(line) {
            return None;
        }
        std::iter::once(0).chain(later_words(line)).find_map(|at| {
            let (rest, (access, number, name)) = start(&line[at..]).ok()?;
            let (kind, first_key) = (kind(name), key(rest).ok().map(|(_, key)| key));
            let fits = match kind {
                Kind::Unknown if first_key.is_some_and(|key| THREAD_KEYS.contains(&key)) => true,
                // Not a title such as `2 runs of Viewer`, nor a logcat line such as `1234 I ABC: text`.
                Kind::Unknown => {
                    let is_capitals = name.len() > 1 && !name.contains(char::is_lowercase);
                    at == 0 && is_capitals && (first_key.is_some() || rest.is_empty())
                }
                _ => at == 0 || first_key.is_some() || (kind == Kind::Dropped && rest.is_empty()),
            };
            fits.then(|| Self { number: (!access).then_some(number), name, kind, fields: fields(rest) })
        })
    }

    pub fn get(&self, key: &str) -> Option<&'a str> {
        self.fields.iter().find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|&(_, value)| value)
    }

    /// A field that must be there, once, and is a single word or empty.
    pub fn word(&self, key: &str) -> Result<&'a str, String> {
        let mut values = self.fields.iter().filter(|(name, _)| name.eq_ignore_ascii_case(key));
        match (values.next(), values.next()) {
            (None, _) => Err(format!("{} lacks its field `{key}:`", excerpt(self.name))),
            (Some((_, value)), None) if !value.contains(is_space) => Ok(value),
            (Some((_, value)), None) => Err(format!("the field `{key}:` holds more than a word: {}", excerpt(value))),
            _ => Err(format!("the field `{key}:` is there twice; two lines may have run together")),
        }
    }

    pub fn integer(&self, key: &str) -> Result<i64, String> {
        let value = self.word(key)?;
        value.parse().map_err(|_| format!("the field `{key}:` holds {}, which is no number", excerpt(value)))
    }

    /// None if the operation belongs to no thread.
    pub fn thread(&self) -> Result<Option<i64>, String> {
        let given = THREAD_KEYS.into_iter().find(|key| self.get(key).is_some());
        let key = match self.kind {
            Kind::Dropped => None,
            Kind::Unknown => given,
            Kind::Post => Some("src"),
            Kind::Fork => Some("par-tid"),
            _ => Some("tid"),
        };
        key.map(|key| self.integer(key)).transpose()
    }

    /// The line without its number and its thread, for a note.
    pub fn summary(&self) -> String {
        let mut text = self.name.to_ascii_uppercase();
        for &(key, value) in self.fields.iter().filter(|(key, _)| !key.eq_ignore_ascii_case("tid")) {
            text.extend([" ", key, ":", value]);
        }
        text
    }
}

/// A line without the white space and the colours of `logcat -v color` around it.
fn content(line: &str) -> &str {
    let line = line.trim_matches(is_space);
    let line = line.strip_prefix("\x1b[").and_then(|colour| colour.split_once('m')).map_or(line, |(_, text)| text);
    line.strip_suffix("\x1b[0m").unwrap_or(line).trim_matches(is_space)
}

/// Where the words that follow white space start.
fn later_words(text: &str) -> impl Iterator<Item = usize> {
    text.match_indices(is_space).map(|(at, space)| at + space.len()).filter(|&at| !text[at..].starts_with(is_space))
}

fn start(text: &str) -> Parsed<'_, (bool, u64, &str)> {
    let access = opt(tag_no_case("rwId:")).map(|prefix| prefix.is_some());
    let name = terminated(take_while1(is_name), peek(alt((eof, take_while1(is_space)))));
    (access, number, preceded(take_while1(is_space), name)).parse(text)
}

fn is_name(character: char) -> bool {
    character.is_ascii_alphabetic() || matches!(character, '-' | '_')
}

fn key(text: &str) -> Parsed<'_, &str> {
    preceded(take_while(is_space), terminated(take_while1(is_name), char(':'))).parse(text)
}

/// A value reaches to the next word that starts with a key. A path or a thread's name reaches to the line's end.
fn fields(mut text: &str) -> Vec<(&str, &str)> {
    let mut fields = Vec::new();
    while let Ok((rest, name)) = key(text) {
        let after_digits = rest.trim_start_matches(|character: char| character.is_ascii_digit());
        let end = match name {
            "database" | "thread-name" => None,
            // DroidRacer leaves out the space between these two.
            "tid" if after_digits.starts_with("thread-name:") => Some(rest.len() - after_digits.len()),
            _ => later_words(rest).find(|&at| key(&rest[at..]).is_ok()),
        };
        let (value, after) = rest.split_at(end.unwrap_or(rest.len()));
        fields.push((name, value.trim_matches(is_space)));
        text = after;
    }
    fields
}

pub fn is_title(line: &str) -> bool {
    line.contains("Android bug-checker log messages")
}

/// DroidRacer's own report starts here. Some of its lines look like accesses.
pub fn is_footer(line: &str) -> bool {
    content(line).ends_with("HB Graph")
}

/// Whether an operation that was cut before its kind was whole could look like this.
pub fn is_start_of_operation(line: &str) -> bool {
    line.starts_with(|first: char| first.is_ascii_digit()) || line.starts_with("rwId:") || "rwId".starts_with(line)
}

/// Whether a line names a kind of operation and a thread, as one does that was quoted or put in columns.
pub fn has_marks_of_operation(line: &str) -> bool {
    let mut words = line.split(|character| !is_name(character)).filter(|word| !word.contains(char::is_lowercase));
    !is_blank(line)
        && ["tid:", "src:"].iter().any(|key| line.contains(key))
        && words.any(|word| kind(word) != Kind::Unknown)
}

/// Which tool wrote these lines, if either did.
pub fn dialect<'a>(lines: impl Iterator<Item = &'a str>) -> Option<TraceFormat> {
    let mut format = None;
    for line in lines {
        let operation = Operation::find(line).filter(|operation| operation.kind != Kind::Unknown);
        let is_droidracer = |operation: &Operation<'_>| {
            operation.number.is_none() || operation.get("delay").is_some() || operation.get("dest") == Some("-1")
        };
        if is_title(line) || operation.as_ref().is_some_and(is_droidracer) {
            return Some(TraceFormat::Droidracer);
        }
        if operation.is_some_and(|operation| operation.kind == Kind::Dropped || !operation.fields.is_empty()) {
            format = Some(TraceFormat::Emexplorer);
        }
    }
    format
}
