//! The schedule of `formats/schedule.md`.

use std::borrow::Cow;
use std::fmt::{self, Write as _};
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use nom::Parser;
use nom::branch::alt;
use nom::combinator::verify;
use nom::sequence::preceded;
use rustc_hash::FxHashMap;

use super::aliases::aliases;
use super::error::{Fault, Place, excerpt};
use super::limits::{self, EVENTS};
use super::source::{Flow, Source};
use super::words::{self, Word, bare, check_header, is_blank, keyword, need, number, push_word, refuse, word};
use super::{Error, text, version};
use crate::trace::{Schedule, ScheduledTask, Stride};

pub const HEADER: &str = "edpor-schedule";

/// Writes a schedule, up to and including `.end`. It buffers for itself.
pub fn write_schedule(schedule: &Schedule, mut out: impl Write) -> io::Result<()> {
    let tasks = &schedule.tasks;
    let names: Vec<_> = tasks.iter().map(written_name).collect();
    let entries = |roots| (0..tasks.len() as u32).filter(move |&entry| tasks[entry as usize].origin.is_none() == roots);
    let mut aliases = aliases(entries(true).chain(entries(false)), |entry| &names[entry as usize], |_, _| true);
    if let Some(unnamed_root) = entries(true).find(|&entry| names[entry as usize].is_empty()) {
        aliases.remove(&unnamed_root);
    }
    let name = |entry: u32| aliases.get(&entry).map_or(&*names[entry as usize], String::as_str);

    let mut text = format!("{HEADER} {}\n", version::of_schedule(schedule));
    if schedule.is_patient {
        text.push_str(".patient\n");
    }
    let mut line = |keyword, entries: &[u32], number: fmt::Arguments<'_>| {
        text.push_str(keyword);
        for &entry in entries {
            push_word(&mut text, name(entry));
            text.push(' ');
        }
        let _ = writeln!(text, "{number}");
        if text.len() < 1 << 16 { Ok(()) } else { out.write_all(text.drain(..).as_str().as_bytes()) }
    };
    for (entry, task) in (0..).zip(tasks) {
        if let Some((creator, ordinal)) = task.origin {
            line(".task ", &[entry, creator], format_args!("{ordinal}"))?;
        }
    }
    for &Stride { task, steps, pick, skipped } in &schedule.strides {
        match (pick, skipped) {
            (Some(pick), _) => line("", &[task], format_args!("choose {pick}"))?,
            (_, Some(accesses)) => line("", &[task], format_args!("skip {accesses}"))?,
            _ => line("", &[task], format_args!("{steps}"))?,
        }
    }
    text.push_str(".end\n");
    out.write_all(text.as_bytes())
}

/// Only a root thread's name matters to a runtime, so no other gets to need quotes.
fn written_name(task: &ScheduledTask) -> Cow<'_, str> {
    if task.origin.is_none() || words::is_plain(&task.name) {
        return Cow::Borrowed(&task.name);
    }
    let name = task.name.replace(words::needs_quotes, "_");
    Cow::Owned(if words::is_plain(&name) { name } else { format!("_{name}") })
}

/// Reads a schedule from a file, or from standard input if `path` is `-`.
pub fn read_schedule(path: &Path) -> Result<Schedule, Error> {
    if path == Path::new("-") {
        return read(io::stdin().lock()).map_err(|fault| fault.in_file("standard input"));
    }
    File::open(path).map_err(Fault::Io).and_then(read).map_err(|fault| fault.in_file(&path.display().to_string()))
}

pub(super) fn read(input: impl Read) -> Result<Schedule, Fault> {
    let mut reader = Reader::default();
    let (mut started, mut ended) = (false, false);
    Source::new(input)?.into_lines()?.each(|line| {
        if is_blank(line.text) {
        } else if !std::mem::replace(&mut started, true) {
            if check_header(line.text, text::HEADER).is_ok() {
                return Err("this is a trace, not a schedule; `explore` saves a bug's schedule beside it".to_owned());
            }
            check_header(line.text, HEADER)?;
        } else if ended {
            return Err(format!("{} follows the `.end`", excerpt(line.text.trim())));
        } else {
            match statement(line.text)? {
                Statement::Task { name, creator, ordinal } => reader.declare(&name, &creator, ordinal)?,
                Statement::Stride(stride) => reader.stride(stride)?,
                Statement::Patient => reader.schedule.is_patient = true,
                Statement::End => ended = true,
            }
        }
        Ok(Flow::Continue(()))
    })?;
    let reason = match (started, ended) {
        (_, true) => return Ok(reader.schedule),
        (true, false) => "the schedule has no `.end`; it was cut short",
        (false, false) => "the file holds no schedule",
    };
    Err(Fault::At(Place::File, reason.to_owned()))
}

enum Statement<'a> {
    Task { name: Word<'a>, creator: Word<'a>, ordinal: u32 },
    Stride(Stride<Word<'a>>),
    Patient,
    End,
}

fn statement(line: &str) -> Result<Statement<'_>, String> {
    let ordinal = need("the task's number among its creator's children, from 1", verify(number, |&number| number > 0));
    let task = preceded(keyword(".task"), (need("a task", word), need("the task's creator", word), ordinal))
        .map(|(name, creator, ordinal)| Statement::Task { name, creator, ordinal });
    let unknown = |input| {
        let (_, name) = verify(bare, |word: &str| word.starts_with('.')).parse(input)?;
        refuse(format!("{} is no directive of a schedule; there are `.task`, `.patient` and `.end`", excerpt(name)))
    };
    let option = need("the number of an option, below 65535", number.map_opt(|pick| u16::try_from(pick).ok()));
    let choice = preceded(keyword("choose"), option).map(|pick| (1, Some(pick), None));
    let skip = preceded(keyword("skip"), need("a number of accesses", number)).map(|count| (1, None, Some(count)));
    let steps = need("a number of steps, at most 4000000000", number).map(|steps| (steps, None, None));
    let stride = (need("a task", word), alt((choice, skip, steps)))
        .map(|(task, (steps, pick, skipped))| Statement::Stride(Stride { task, steps, pick, skipped }));
    let patient = keyword(".patient").map(|()| Statement::Patient);
    words::parse_line(line, alt((task, patient, keyword(".end").map(|()| Statement::End), unknown, stride)))
}

#[derive(Default)]
struct Reader {
    schedule: Schedule,
    by_name: FxHashMap<String, u32>,
    by_origin: FxHashMap<(u32, u32), u32>,
    steps: usize,
}

impl Reader {
    /// A name that has not been declared is a root thread's.
    fn task(&mut self, name: &str) -> Result<u32, String> {
        self.by_name.get(name).copied().map_or_else(|| self.add(name, None), Ok)
    }

    fn add(&mut self, name: &str, origin: Option<(u32, u32)>) -> Result<u32, String> {
        let entry = self.schedule.tasks.len();
        limits::check_entries(entry)?;
        limits::push(&mut self.schedule.tasks, ScheduledTask { name: limits::check_name(name)?.to_owned(), origin })?;
        self.by_name.insert(name.to_owned(), entry as u32);
        Ok(entry as u32)
    }

    fn declare(&mut self, name: &str, creator: &str, ordinal: u32) -> Result<(), String> {
        let origin = (self.task(creator)?, ordinal);
        if self.by_name.contains_key(name) {
            return Err(format!("{} is declared twice, or after its first use", excerpt(name)));
        }
        let entry = self.add(name, Some(origin))?;
        match self.by_origin.insert(origin, entry) {
            None => Ok(()),
            Some(other) => {
                let other = excerpt(&self.schedule.tasks[other as usize].name);
                Err(format!("child {ordinal} of {} is already declared as {other}", excerpt(creator)))
            }
        }
    }

    fn stride(&mut self, Stride { task, steps, pick, skipped }: Stride<Word<'_>>) -> Result<(), String> {
        let task = self.task(&task)?;
        self.steps = self.steps.saturating_add(steps as usize);
        if self.steps > EVENTS {
            return Err(format!("the schedule has more steps than the limit of {EVENTS}"));
        }
        if steps == 0 {
            Ok(())
        } else {
            limits::push(&mut self.schedule.strides, Stride { task, steps, pick, skipped })
        }
    }
}
