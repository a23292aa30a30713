//! EM-Explorer's `dependence.txt`: extra edges between numbered operations, as `src:25 dest:39`.

use std::fs::File;
use std::io::ErrorKind;
use std::path::Path;

use nom::bytes::complete::{tag_no_case, take_while};
use nom::character::complete::u64 as number;
use nom::sequence::preceded;
use rustc_hash::FxHashMap;

use super::log::{Log, Position};
use crate::format::error::Fault;
use crate::format::source::{Flow, Source};
use crate::format::words::{is_blank, is_space, need, parse_line};

/// A missing file has no edges. `numbered` gives each operation's event.
pub fn add_edges(
    trace: &Path,
    numbered: &FxHashMap<u64, Option<Position>>,
    log: &mut Log,
    warnings: &mut Vec<String>,
) -> Result<(), Fault> {
    let path = trace.with_file_name("dependence.txt");
    let last = numbered.keys().copied().max().unwrap_or(0);
    let mut beyond = 0_u64;
    let mut add_edge = |line: &str| {
        let field = |key| preceded((take_while(is_space), tag_no_case(key), take_while(is_space)), number);
        let (from, to) = parse_line(line, need("`src:N dest:N`", (field("src:"), field("dest:"))))?;
        if from.max(to) > last {
            beyond += 1;
            return Ok(());
        }
        let event = |number| numbered.get(&number).ok_or_else(|| format!("the trace has no operation {number}"));
        match (*event(from)?, *event(to)?) {
            (Some(source), Some(target)) if source > target => Err(format!("operation {from} comes after {to}")),
            (Some(source), Some(target)) => log.edge(source, target),
            _ => Ok(()),
        }
    };
    let mut read = || match File::open(&path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        file => Source::new(file?)?
            .into_lines()?
            .each(|line| if is_blank(line.text) { Ok(()) } else { add_edge(line.text) }.map(Flow::Continue)),
    };
    read().map_err(|fault| Fault::Elsewhere(Box::new(fault.in_file(&path.display().to_string()))))?;
    if beyond > 0 {
        warnings.push(format!(
            "the trace ends at operation {last}, so {beyond} of the edges in dependence.txt are left out"
        ));
    }
    Ok(())
}
