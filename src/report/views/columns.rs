//! Draws a timeline for a terminal: a column for each task and a line for each step.
//!
//! Only one task acts in a line, so its text may run across the columns to its right. Columns can
//! therefore be made as narrow as the terminal needs, and no text is lost.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::phrase::counted;
use super::sources::{Sources, short_site};
use super::timeline::{ArrowKind, Mark, Step, Timeline};
use crate::trace::Op;

pub const DIM: Style = Style::new().dimmed();
pub const BOLD: Style = Style::new().bold();
/// A column's life line and the space after it.
const RAIL: usize = 2;
/// A column is made wide enough for text up to this length, where there is room.
const USUAL_TEXT: usize = 30;
/// The room for text that the last column has on the narrowest terminal.
const LEAST_TEXT: usize = 16;

pub fn badge(mark: Mark) -> (&'static str, Style) {
    let (text, colour) = match mark {
        Mark::First => ("[1]", AnsiColor::Yellow),
        Mark::Second => ("[2]", AnsiColor::Magenta),
        Mark::Bug => ("[!]", AnsiColor::Red),
    };
    (text, colour.on_default().bold())
}

/// Breaks text into lines of at most `width` cells, at spaces where it can.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines = Vec::new();
    let mut rest = text;
    while let Some(end) = overflow(rest, width) {
        let space = if rest[end..].starts_with(' ') { Some(end) } else { rest[..end].rfind(' ') };
        let space = space.filter(|&space| space > end / 3);
        lines.push(rest[..space.unwrap_or(end)].to_owned());
        rest = &rest[space.map_or(end, |space| space + 1)..];
    }
    lines.push(rest.to_owned());
    lines
}

/// At most `width` cells of the text.
pub fn cut(text: &str, width: usize) -> String {
    match overflow(text, width).and(overflow(text, width.saturating_sub(1))) {
        Some(end) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// Where the first character is that does not fit. The very first always does.
fn overflow(text: &str, width: usize) -> Option<usize> {
    let mut used = 0;
    text.char_indices().find_map(|(at, character)| {
        used += character.width().unwrap_or(0);
        (used > width && at > 0).then_some(at)
    })
}

pub struct Columns<'a> {
    timeline: &'a Timeline,
    /// The cells for an event's number.
    digits: usize,
    /// The cells to the right of the number and the mark.
    room: usize,
    /// Where each task's column starts. The last ones may share a place.
    starts: Vec<usize>,
    /// The first and last step at which each task's life line is drawn.
    lives: Vec<(usize, usize)>,
}

impl<'a> Columns<'a> {
    pub fn new(timeline: &'a Timeline, width: usize) -> Self {
        let digits = timeline.steps.iter().map(|step| step.event.to_string().len()).max().unwrap_or(1);
        let room = width.saturating_sub(digits + " [1] ".len() + 1).max(RAIL + LEAST_TEXT);
        let mut wanted: Vec<usize> = (0..timeline.tasks.len()).map(|task| heading(timeline, task).width()).collect();
        let mut lives = vec![(usize::MAX, 0); timeline.tasks.len()];
        for (index, step) in timeline.steps.iter().enumerate() {
            wanted[step.task] = wanted[step.task].max(RAIL + step.text().width().min(USUAL_TEXT));
            lives[step.task] = (lives[step.task].0.min(index), index);
        }
        let starts_with_cap = |cap: usize| -> Vec<usize> {
            wanted.iter().scan(0, |at, width| Some(std::mem::replace(at, *at + (width + 2).min(cap)))).collect()
        };
        let last_start = room.saturating_sub(USUAL_TEXT + LEAST_TEXT).max(room / 2).min(room - RAIL - LEAST_TEXT);
        let fitting = (RAIL..=2 * USUAL_TEXT).rev().map(starts_with_cap).find(|all| all.last() <= Some(&last_start));
        let squeezed = || starts_with_cap(RAIL).into_iter().map(|at| at.min(last_start / RAIL * RAIL)).collect();
        Self { timeline, digits, room, starts: fitting.unwrap_or_else(squeezed), lives }
    }

    pub fn write(&self, sources: &mut Sources, out: &mut dyn Write) -> io::Result<()> {
        self.write_headings(out)?;
        let mut pending = false;
        for (index, step) in self.timeline.steps.iter().enumerate() {
            if step.skipped > 0 {
                self.write_remark(&format!("⋮ {}", counted(step.skipped.into(), "event")), index, out)?;
            }
            if step.position.is_none() && !std::mem::replace(&mut pending, true) {
                self.write_remark("⋯ not run yet:", index, out)?;
            }
            self.write_step(index, step, sources, out)?;
        }
        Ok(())
    }

    /// Headings share a line as far as they fit. The rest go below, with a line down from each.
    fn write_headings(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut task = 0;
        while task < self.starts.len() {
            write!(out, "{}{DIM}{}{DIM:#}", self.margin(), self.rails(0..self.starts[task], |other| other < task))?;
            loop {
                let text = cut(&heading(self.timeline, task), self.room - self.starts[task]);
                write!(out, "{BOLD}{text}{BOLD:#}")?;
                let end = self.starts[task] + text.width();
                task += 1;
                match self.starts.get(task) {
                    Some(&next) if next >= end + 2 => write!(out, "{:1$}", "", next - end)?,
                    _ => break,
                }
            }
            writeln!(out)?;
        }
        Ok(())
    }

    fn write_remark(&self, text: &str, before: usize, out: &mut dyn Write) -> io::Result<()> {
        let rails = self.rails(text.width() + 1..self.room, |task| self.is_live(task, before));
        writeln!(out, "{}{DIM}{}{DIM:#}", self.margin(), format!("{} {rails}", cut(text, self.room)).trim_end())
    }

    fn write_step(&self, index: usize, step: &Step, sources: &mut Sources, out: &mut dyn Write) -> io::Result<()> {
        let start = self.starts[step.task];
        let room = self.room - start - RAIL;
        let (mark, style) = step.mark.map_or(("", if step.position.is_none() { DIM } else { Style::new() }), badge);
        // Each line is a part in the step's own style and a dim part.
        let mut lines: Vec<(String, String)> =
            wrap(&self.text(index, step), room).into_iter().map(|line| (line, String::new())).collect();
        if let Some(site) = &step.site {
            let code = sources.snippet(site).filter(|_| !matches!(step.op, Op::Begin | Op::End));
            let place = match code {
                Some(code) => format!("{}  {}", short_site(site), code.own_line()),
                None => short_site(site),
            };
            match lines.last_mut() {
                Some((text, dim)) if text.width() + 2 + place.width() <= room => *dim = format!("  {place}"),
                _ => lines.push((String::new(), cut(&place, room))),
            }
        }
        for (row, (text, dim)) in lines.iter().enumerate() {
            let live = |task: usize| self.is_live(task, index);
            let (number, mark) = if row == 0 { (step.event.to_string(), mark) } else { (String::new(), "") };
            let symbol = match step.op {
                _ if row > 0 => {
                    if self.is_live(step.task, index + 1) {
                        '│'
                    } else {
                        ' '
                    }
                }
                Op::Begin => '┌',
                Op::End => '└',
                _ => '├',
            };
            let (left, digits) = (self.rails(0..start, live), self.digits);
            write!(out, " {DIM}{number:>digits$}{DIM:#} {style}{mark:3}{style:#} {DIM}{left}{DIM:#}")?;
            let end = start + RAIL + text.width() + dim.width();
            let right = format!("{dim} {}", self.rails(end + 1..self.room, live));
            writeln!(out, "{style}{symbol} {text}{style:#}{DIM}{}{DIM:#}", right.trim_end())?;
        }
        Ok(())
    }

    fn text(&self, index: usize, step: &Step) -> String {
        let name = &self.timeline.tasks[step.task].name;
        let shares_column = self.starts.iter().filter(|&&at| at == self.starts[step.task]).count() > 1;
        let mut text = match step.op {
            _ if shares_column => format!("{name}: {}", step.text()),
            Op::Begin => format!("begin {name}"),
            _ => step.text(),
        };
        let origin = self.timeline.arrows.iter().find(|arrow| arrow.to == index && arrow.kind == ArrowKind::Creates);
        if let Some(arrow) = origin.filter(|arrow| arrow.through > 0) {
            let from = self.timeline.steps[arrow.from].event;
            text += &format!(" (from event {from} through {})", counted(arrow.through as u64, "task"));
        }
        text
    }

    /// Whether the task has a step above this one, and one here or below.
    fn is_live(&self, task: usize, step: usize) -> bool {
        self.lives[task].0 < step && step <= self.lives[task].1
    }

    fn rails(&self, cells: std::ops::Range<usize>, drawn: impl Fn(usize) -> bool) -> String {
        let has_rail = |cell: usize| self.starts.iter().enumerate().any(|(task, &at)| at == cell && drawn(task));
        cells.map(|cell| if has_rail(cell) { '│' } else { ' ' }).collect()
    }

    fn margin(&self) -> String {
        " ".repeat(self.digits + " [1] ".len() + 1)
    }
}

fn heading(timeline: &Timeline, task: usize) -> String {
    match &timeline.tasks[task] {
        task if task.message => format!("{} on {}", task.name, timeline.lanes[task.lane].name),
        task => task.name.clone(),
    }
}
