//! One finding for a terminal: what happened, the source of its key steps, and its timelines.

use std::io::{self, Write};
use std::path::Path;

use anstyle::Style;

use super::cells::{cut, wrap};
use super::columns::{BOLD, Columns, DIM, badge};
use super::stack::StackLine;
use super::story::phrase::clean;
use super::story::{Card, Memory, Story, unlisted};
use crate::findings::{Findings, Snippet, SourceRoot, Sources};

/// Lines are as long as this, however narrow the terminal is.
const NARROWEST: usize = 40;
const INDENT: &str = "    ";

/// Shows the chosen finding in lines of at most `width` cells and with ANSI styles.
pub fn write(findings: &Findings, root: &SourceRoot, width: usize, out: &mut dyn Write) -> io::Result<()> {
    let sources = Sources::new(root, Path::new(&findings.source));
    let mut page = Page { out, width: width.max(NARROWEST), sources };
    match Story::chosen(findings) {
        Some(story) => page.story(&story)?,
        None => {
            let text = format!("No race or bug to show. {}", unlisted(findings).unwrap_or_default());
            page.paragraph("", text.trim_end(), Style::new())?;
        }
    }
    for note in findings.caveats.iter().chain(findings.unchecked.values()) {
        writeln!(page.out)?;
        page.paragraph("note: ", &clean(note), DIM)?;
    }
    Ok(())
}

struct Page<'a> {
    out: &'a mut dyn Write,
    width: usize,
    sources: Sources,
}

impl Page<'_> {
    fn story(&mut self, story: &Story) -> io::Result<()> {
        let tags: Vec<&str> = story.status.into_iter().chain(story.tags.iter().map(String::as_str)).collect();
        let tags = if tags.is_empty() { String::new() } else { format!(" ({})", tags.join(", ")) };
        self.paragraph("", &format!("{}: {}{tags}", story.name, story.title), BOLD)?;
        for sentence in &story.sentences {
            self.paragraph("", sentence, Style::new())?;
        }
        self.key_steps(story)?;
        if let Some(Memory { text, allocator, stack }) = &story.memory {
            writeln!(self.out)?;
            let allocated = allocator.as_ref().map(|task| format!(", allocated by {task}")).unwrap_or_default();
            self.paragraph("", &format!("Memory: {text}{allocated}"), Style::new())?;
            self.stack(stack)?;
        }
        for timeline in story.timelines.iter().filter(|timeline| !timeline.steps.is_empty()) {
            writeln!(self.out, "\n{BOLD}{}{BOLD:#}", timeline.title)?;
            if !timeline.caption.is_empty() {
                self.paragraph("", &timeline.caption, Style::new())?;
            }
            writeln!(self.out)?;
            Columns::new(timeline, self.width).write(self.out)?;
        }
        Ok(())
    }

    fn key_steps(&mut self, story: &Story) -> io::Result<()> {
        let mut last_site = None;
        for &Card { timeline: index, step, repeats_place, .. } in &story.cards {
            let (timeline, step) = (&story.timelines[index], &story.timelines[index].steps[step]);
            let Some(mark) = step.mark else { continue };
            let (badge, style) = badge(mark);
            writeln!(self.out)?;
            self.paragraph(&format!("{badge} "), &step.text(), style)?;
            let site = step.site.as_ref().map_or(String::new(), |site| format!(", at {site}"));
            let log = step.log_line.map_or(String::new(), |line| format!(", log line {line}"));
            let only =
                if index == 0 { String::new() } else { format!("; only in the {}", timeline.title.to_lowercase()) };
            self.paragraph(INDENT, &format!("in {}{site}{log}{only}", timeline.place_of(step)), Style::new())?;
            self.stack(if repeats_place { &[] } else { &step.stack })?;
            let is_new = std::mem::replace(&mut last_site, step.site.as_ref()) != step.site.as_ref();
            if let Some(snippet) = step.site.as_ref().filter(|_| is_new).and_then(|site| self.sources.snippet(site)) {
                self.snippet(&snippet, style)?;
            }
        }
        Ok(())
    }

    fn stack(&mut self, lines: &[StackLine]) -> io::Result<()> {
        lines.iter().try_for_each(|line| {
            let site = line.site.as_ref().map(|site| format!(" {site}")).unwrap_or_default();
            let remark = line.remark.as_ref().map(|remark| format!(" ({remark})")).unwrap_or_default();
            let style = if line.library { DIM } else { Style::new() };
            self.paragraph(&format!("{INDENT}#{} ", line.depth), &format!("{}{site}{remark}", line.function), style)
        })
    }

    fn snippet(&mut self, snippet: &Snippet, style: Style) -> io::Result<()> {
        let digits = (snippet.start + snippet.lines.len() - 1).to_string().len();
        for (number, line) in (snippet.start..).zip(&snippet.lines) {
            let (pointer, style) = if number == snippet.line { ('>', style) } else { (' ', DIM) };
            let line = cut(format!("{INDENT}{pointer} {number:>digits$} │ {line}").trim_end(), self.width);
            writeln!(self.out, "{style}{line}{style:#}")?;
        }
        Ok(())
    }

    /// Wrapped lines, which hang under the first where it has a `lead`.
    fn paragraph(&mut self, lead: &str, text: &str, style: Style) -> io::Result<()> {
        for (row, line) in wrap(text, self.width - lead.len()).iter().enumerate() {
            writeln!(self.out, "{style}{:2$}{1}{style:#}", if row == 0 { lead } else { "" }, line, lead.len())?;
        }
        Ok(())
    }
}
