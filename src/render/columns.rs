//! Draws a timeline for a terminal: a column for each task and a line for each step.
//!
//! Only one task acts in a line, so its text may run across the columns to its right. Columns can
//! therefore be made as narrow as the terminal needs, and no text is lost.

use std::io::{self, Write};
use std::ops::Range;

use anstyle::{AnsiColor, Style};

use super::cells::{cells, cut, wrap};
use super::story::timeline::{ArrowKind, Mark, Step, Timeline};
use crate::findings::short_site;
use crate::findings::words::counted;
use crate::trace::Op;

pub const DIM: Style = Style::new().dimmed();
pub const BOLD: Style = Style::new().bold();
/// A column's life line and the space after it.
const RAIL: usize = 2;
const GAP: usize = 2;
/// A column is made wide enough for text up to this length, where there is room.
const USUAL_TEXT: usize = 30;
/// The room for text that the last column has on the narrowest terminal.
const LEAST_TEXT: usize = 16;

pub fn badge(mark: Mark) -> (&'static str, Style) {
    let (text, colour) = match mark {
        Mark::First => ("[1]", AnsiColor::Yellow),
        Mark::Second => ("[2]", AnsiColor::Magenta),
        Mark::Free => ("[x]", AnsiColor::Red),
        Mark::Bug => ("[!]", AnsiColor::Red),
    };
    (text, colour.on_default().bold())
}

pub struct Columns<'a> {
    timeline: &'a Timeline,
    /// The cells for an event's number.
    digits: usize,
    /// The cells to the right of the number and the mark.
    room: usize,
    /// Where each task's column starts. The last ones may share a place.
    starts: Vec<usize>,
    /// Where sites start, in the lines that leave room for them.
    sites: usize,
    /// The first and the last step of each task.
    lives: Vec<(usize, usize)>,
}

impl<'a> Columns<'a> {
    pub fn new(timeline: &'a Timeline, width: usize) -> Self {
        let digits = timeline.steps.iter().map(|step| step.event.to_string().len()).max().unwrap_or(1);
        let room = width.saturating_sub(margin(digits)).max(RAIL + LEAST_TEXT);
        let mut wanted: Vec<usize> = (0..timeline.tasks.len()).map(|task| heading_width(timeline, task)).collect();
        let mut lives = vec![(usize::MAX, 0); timeline.tasks.len()];
        for (index, step) in timeline.steps.iter().enumerate() {
            wanted[step.task] = wanted[step.task].max(RAIL + cells(&step.text()).min(USUAL_TEXT));
            lives[step.task] = (lives[step.task].0.min(index), index);
        }
        let site_width = timeline.steps.iter().filter_map(site).map(|site| GAP + cells(&site)).max().unwrap_or(0);
        let for_tasks = room - site_width.min(room / 4);

        // The widest columns that leave every task the room that it wants, or else half of all room.
        let starts_with = |widest: usize| -> Vec<usize> {
            wanted.iter().scan(0, |at, width| Some(std::mem::replace(at, *at + (width + GAP).min(widest)))).collect()
        };
        let latest = |wanted: usize| for_tasks.saturating_sub(wanted).max(room / 2).min(room - RAIL - LEAST_TEXT);
        let fits = |starts: &Vec<usize>| starts.iter().zip(&wanted).all(|(&at, &width)| at <= latest(width));
        let squeezed = || starts_with(RAIL).into_iter().map(|at| at.min(latest(room) / RAIL * RAIL)).collect();
        let starts = (RAIL..=2 * USUAL_TEXT).rev().map(starts_with).find(fits).unwrap_or_else(squeezed);
        let end = starts.iter().zip(&wanted).map(|(at, width)| at + width).max().unwrap_or(0);
        Self { timeline, digits, room, starts, sites: end.min(for_tasks) + GAP, lives }
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_headings(out)?;
        let mut pending = false;
        for (index, step) in self.timeline.steps.iter().enumerate() {
            if step.skipped > 0 {
                self.write_remark(&format!("⋮ {}", counted(step.skipped, "event")), index, out)?;
            }
            if step.position.is_none() && !std::mem::replace(&mut pending, true) {
                self.write_remark("── not run yet ──", index, out)?;
            }
            self.write_step(index, step, out)?;
        }
        Ok(())
    }

    /// Side by side if they fit. Otherwise one below the other, each with a guide down its column.
    fn write_headings(&self, out: &mut dyn Write) -> io::Result<()> {
        let margin = " ".repeat(margin(self.digits));
        if !self.headings_fit() {
            for (task, &start) in self.starts.iter().enumerate() {
                let text = cut(&heading(self.timeline, task).join(", "), self.room - start);
                writeln!(out, "{margin}{DIM}{}{DIM:#}{BOLD}{text}{BOLD:#}", self.rails(0..start, 0))?;
            }
            return Ok(());
        }
        for (row, style) in [BOLD, DIM].into_iter().enumerate() {
            let mut line = String::new();
            for (task, &start) in self.starts.iter().enumerate() {
                line += &(" ".repeat(start.saturating_sub(cells(&line))) + &heading(self.timeline, task)[row]);
            }
            writeln!(out, "{margin}{style}{line}{style:#}")?;
        }
        Ok(())
    }

    fn headings_fit(&self) -> bool {
        let limit = |task: usize| self.starts.get(task + 1).copied().unwrap_or(self.room);
        (0..self.starts.len()).all(|task| self.starts[task] + heading_width(self.timeline, task) < limit(task))
    }

    fn write_remark(&self, text: &str, before: usize, out: &mut dyn Write) -> io::Result<()> {
        let line = format!("{} {}", cut(text, self.room), self.rails(cells(text) + 1..self.room, before));
        writeln!(out, "{:1$}{DIM}{2}{DIM:#}", "", margin(self.digits), line.trim_end())
    }

    fn write_step(&self, index: usize, step: &Step, out: &mut dyn Write) -> io::Result<()> {
        let start = self.starts[step.task];
        let (mark, style) = step.mark.map_or(("", if step.position.is_none() { DIM } else { Style::new() }), badge);
        let mut lines = wrap(&self.text(index, step), self.room - start - RAIL);
        let site = site(step).map(|site| cut(&site, self.room - start - RAIL));
        let site_start =
            site.as_ref().map_or(self.room, |site| self.sites.max(start + RAIL).min(self.room - cells(site)));
        if site.is_some() && lines.last().is_some_and(|line| start + RAIL + cells(line) >= site_start) {
            lines.push(String::new());
        }
        for (row, text) in lines.iter().enumerate() {
            let (number, mark) = if row == 0 { (step.event.to_string(), mark) } else { (String::new(), "") };
            let symbol = match step.op {
                _ if row > 0 => self.rail(step.task, index + 1),
                Op::Begin => '┌',
                Op::End => '└',
                _ => '├',
            };
            let (left, digits) = (self.rails(0..start, index), self.digits);
            write!(out, " {DIM}{number:>digits$}{DIM:#} {style}{mark:3}{style:#} {DIM}{left}{DIM:#}")?;
            let site = site.as_deref().filter(|_| row + 1 == lines.len());
            let (end, limit) = (start + RAIL + cells(text), if site.is_some() { site_start } else { self.room });
            // A space on each side keeps the rails clear of the words.
            let right = format!("{:^1$}", self.rails(end + 1..limit - 1, index), limit - end) + site.unwrap_or("");
            writeln!(out, "{style}{symbol} {text}{style:#}{DIM}{}{DIM:#}", right.trim_end())?;
        }
        Ok(())
    }

    fn text(&self, index: usize, step: &Step) -> String {
        let name = &self.timeline.tasks[step.task].name;
        let shares_column = self.starts.iter().filter(|&&at| at == self.starts[step.task]).count() > 1;
        let mut text = match step.op {
            _ if shares_column => format!("{name}: {}", step.text()),
            Op::Begin if !self.headings_fit() => format!("begin {name}"),
            _ => step.text(),
        };
        let origin = self.timeline.arrows.iter().find(|arrow| arrow.to == index && arrow.kind == ArrowKind::Creates);
        if let Some(arrow) = origin.filter(|arrow| arrow.through > 0) {
            let from = self.timeline.steps[arrow.from].event;
            text += &format!(" (from {from} through {})", counted(arrow.through, "task"));
        }
        text
    }

    /// What a task's column holds beside a step: a guide down to its first step, then its life line.
    fn rail(&self, task: usize, step: usize) -> char {
        match self.lives[task] {
            (first, _) if step <= first => '·',
            (_, last) if step <= last => '│',
            _ => ' ',
        }
    }

    fn rails(&self, range: Range<usize>, step: usize) -> String {
        let tasks_at = |cell| (0..self.starts.len()).filter(move |&task| self.starts[task] == cell);
        range.map(|cell| tasks_at(cell).map(|task| self.rail(task, step)).max().unwrap_or(' ')).collect()
    }
}

/// The cells to the left of the columns.
fn margin(digits: usize) -> usize {
    " ".len() + digits + " [1] ".len()
}

fn site(step: &Step) -> Option<String> {
    step.site.as_deref().map(short_site)
}

fn heading(timeline: &Timeline, task: usize) -> [String; 2] {
    let task = &timeline.tasks[task];
    [
        task.name.clone(),
        if task.message { format!("on {}", timeline.lanes[task.lane].name) } else { "thread".to_owned() },
    ]
}

fn heading_width(timeline: &Timeline, task: usize) -> usize {
    heading(timeline, task).iter().map(|line| cells(line)).max().unwrap_or(0)
}
