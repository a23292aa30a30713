//! The tests of the binaries that `cargo edpor test` has built.

use std::fs;

use memchr::memmem;

use super::binary::output_of;
use super::{Case, Error, Unrun};
use crate::runner::Program;

/// What the harness of `runtimes/rust/std` prints first. A binary with `harness = false` does not hold it.
const HEADING: &str = "edpor lists these tests of a Rust binary:";

/// A symbol of each binary that is built for a harness. If `#![cfg]` has emptied its crate, it lacks ours all the same.
pub const HARNESS_MARK: &str = "edpor_built_for_a_harness";

/// Each is named `PREFIX::TEST`. A binary that has a `main` of its own is one case.
pub fn cases(prefix: &str, binary: &Program, with_ignored: bool) -> Result<Vec<Case>, Error> {
    let bytes = fs::read(binary.name()).map_err(Error::cannot("read", binary.name()))?;
    let holds = |text: &str| memmem::find(&bytes, text.as_bytes()).is_some();
    if !holds(HEADING) {
        let own_main = (!holds(HARNESS_MARK)).then(|| Case::new(prefix.to_owned(), binary.clone()));
        return Ok(Vec::from_iter(own_main));
    }
    let output = output_of(binary.process(), binary.timeout)?;
    let Some((_, list)) = output.split_once(HEADING) else {
        return Err(Error::Refused(format!("`{}` does not list its tests:\n{output}", binary.command_line())));
    };
    let tests = list.lines().filter_map(|line| line.split_once(' '));
    let cases = tests.filter(|(state, _)| ["test", "ignored"].contains(state)).map(|(state, name)| {
        let mut program = binary.clone();
        program.command.push(name.into());
        let unrun = (state == "ignored" && !with_ignored).then(|| Unrun::Skipped("The test is ignored.".to_owned()));
        Case { unrun, ..Case::new(format!("{prefix}::{name}"), program) }
    });
    Ok(cases.collect())
}
