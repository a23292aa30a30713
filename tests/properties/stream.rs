//! A model program as the runtime of `step --stream`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use rustc_hash::FxHashSet;
use serde_json::Value;

use crate::model::machine::Machine;
use crate::model::program::Program;
use crate::oracle::at_random;

pub struct Streamed {
    pub verdict: String,
    pub status: i32,
    pub report: Value,
    /// Runs that really repeated a class.
    pub repeats: usize,
}

pub fn search(program: &Program, flags: &[&str], seed: u64) -> Streamed {
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_edpor-analyze"));
    command.args(["step", "--stream", "--out"]).arg(folder.path()).args(flags);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let (mut rng, mut machine) = (fastrand::Rng::with_seed(seed), Machine::new(program));
    let (mut classes, mut repeats) = (FxHashSet::default(), 0);
    let verdict = loop {
        machine.finish(at_random(&mut rng));
        repeats += usize::from(!classes.insert(machine.class));
        child.stdin.as_mut().unwrap().write_all(machine.trace().as_bytes()).unwrap();
        let lines: Vec<String> = answers.by_ref().take_while(|line| line != ".end").collect();
        if let Some(verdict) = lines[0].strip_prefix(".done ") {
            break verdict.to_owned();
        }
        machine = Machine::new(program);
        machine.follow(&(lines.join("\n") + "\n.end"));
    };
    let status = child.wait().unwrap().code().unwrap();
    let report = serde_json::from_slice(&std::fs::read(folder.path().join("report.json")).unwrap()).unwrap();
    Streamed { verdict, status, report, repeats }
}
