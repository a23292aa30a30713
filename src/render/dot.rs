//! The happens-before graph around one finding, for Graphviz.

use std::io::{self, Write};

use super::cells::wrap;
use super::story::Story;
use super::story::timeline::{Arrow, ArrowKind, Mark, Step, Timeline};
use crate::findings::words::counted;
use crate::findings::{Findings, short_site};

/// A label's lines are broken at this many characters.
const LABEL_WIDTH: usize = 48;
const HEADING_WIDTH: usize = 100;

/// Draws the chosen finding. `confirm` has no way to choose, so each of its findings gets a graph.
pub fn write(findings: &Findings, out: &mut dyn Write) -> io::Result<()> {
    match findings.confirmation.as_ref().map(|_| Story::all(findings)) {
        Some(stories) if !stories.is_empty() => stories.into_iter().try_for_each(|story| write_graph(Some(story), out)),
        _ => write_graph(Story::chosen(findings), out),
    }
}

fn write_graph(story: Option<Story>, out: &mut dyn Write) -> io::Result<()> {
    let heading = story.as_ref().map_or("No race or bug to show".to_owned(), |it| format!("{}: {}", it.name, it.title));
    writeln!(out, "digraph finding {{")?;
    writeln!(
        out,
        "  graph [label={}, labelloc=t, fontname=Helvetica, newrank=true];",
        label(&[&heading], HEADING_WIDTH)
    )?;
    writeln!(out, r#"  node [shape=box, style="rounded,filled", fillcolor=white, fontname=Helvetica, fontsize=11];"#)?;
    writeln!(out, "  edge [fontname=Helvetica, fontsize=10];")?;
    if let Some(story) = story {
        write_timeline(&story.timelines[0], out)?;
    }
    writeln!(out, "}}")
}

fn write_timeline(timeline: &Timeline, out: &mut dyn Write) -> io::Result<()> {
    for task in 0..timeline.tasks.len() {
        let steps: Vec<&Step> = timeline.steps.iter().filter(|step| step.task == task).collect();
        writeln!(out, "  subgraph cluster_{task} {{")?;
        let name = label(&[&timeline.place_of(steps[0])], LABEL_WIDTH);
        writeln!(out, r##"    graph [label={name}, fontsize=11, style="rounded,filled", color="#eef1f6"];"##)?;
        for step in &steps {
            write_node(step, out)?;
        }
        for pair in steps.windows(2) {
            writeln!(out, "    e{} -> e{} [weight=10];", pair[0].event, pair[1].event)?;
        }
        writeln!(out, "  }}")?;
    }
    for arrow in &timeline.arrows {
        let (from, to) = (&timeline.steps[arrow.from], &timeline.steps[arrow.to]);
        writeln!(out, "  e{} -> e{} [{}];", from.event, to.event, edge_style(arrow))?;
    }
    Ok(())
}

fn write_node(step: &Step, out: &mut dyn Write) -> io::Result<()> {
    let (text, site) = (format!("{}: {}", step.event, step.text()), step.site.as_deref().map(short_site));
    let lines: Vec<&str> = [Some(text.as_str()), site.as_deref()].into_iter().flatten().collect();
    let colours = match step.mark {
        Some(Mark::First) => r##", penwidth=2, color="#b45309", fillcolor="#fef3c7""##,
        Some(Mark::Second) => r##", penwidth=2, color="#7e22ce", fillcolor="#f3e8ff""##,
        Some(Mark::Bug | Mark::Free) => r##", penwidth=2, color="#b91c1c", fillcolor="#fee2e2""##,
        None => "",
    };
    writeln!(out, "    e{} [label={}{colours}];", step.event, label(&lines, LABEL_WIDTH))
}

fn edge_style(arrow: &Arrow) -> String {
    match arrow.kind {
        ArrowKind::Creates if arrow.through > 0 => {
            format!(r##"color="#2563eb", style=dashed, label=" through {}""##, counted(arrow.through, "task"))
        }
        ArrowKind::Creates => r##"color="#2563eb""##.to_owned(),
        ArrowKind::Releases => r##"color="#0f766e""##.to_owned(),
        ArrowKind::Conflicts => r##"color="#64748b", label=" conflict""##.to_owned(),
        ArrowKind::Races => r##"color="#dc2626", fontcolor="#dc2626", penwidth=2, label=" race""##.to_owned(),
        ArrowKind::Waits => r##"color="#dc2626", style=dotted, constraint=false, xlabel="waits for""##.to_owned(),
    }
}

/// A quoted string in which Graphviz finds no escape sequence and no entity.
fn label(lines: &[&str], width: usize) -> String {
    let escape = |line: String| line.replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;");
    let pieces = lines.iter().flat_map(|line| wrap(line, width));
    format!("\"{}\"", pieces.map(escape).collect::<Vec<_>>().join(r"\n"))
}
