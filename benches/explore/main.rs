//! Runs a second and peak memory of both strategies, with the model runtime of the tests in the same process.
//!
//! `cargo bench --bench explore` prints a table, and fails if a count is wrong or memory is beyond its limit.
//! Each search has a process of its own, whose peak resident memory is read from Linux's `/proc`. The time
//! includes running the model, and writing and reading its text traces and schedules.

#[path = "../../tests/model/machine.rs"]
mod machine;
#[path = "../../tests/model/paper.rs"]
mod paper;
#[path = "../../tests/model/program.rs"]
mod program;
#[path = "../../tests/model/runtime.rs"]
mod runtime;

use std::collections::HashSet;
use std::io::{BufWriter, Write};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use edpor::{Explorer, Strategy, Trace};
use machine::Machine;
use program::Program;

/// A name, a size and the number of classes.
type Benchmark = (&'static str, usize, usize);

const POSTERS: Benchmark = ("posters", 5, 113_400);
const TIMED: [Benchmark; 5] =
    [("writers", 8, 40_320), POSTERS, ("ping-pong", 7, 27_252), ("prolific", 9, 510), ("sparse-mat", 6, 13_327)];
const GROWTH: [Benchmark; 2] = [("writers", 7, 5_040), ("writers", 9, 362_880)];
const MAX_GROWTH: f64 = 2.0;
const MAX_BYTES_A_CLASS: f64 = 1024.0;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [flag, strategy, name, size] = &arguments[..]
        && flag == "--search"
    {
        let strategy = if strategy == "coverage" { Strategy::Coverage } else { Strategy::WakeupTree };
        return search(strategy, &Program::parse(&paper::source(name, size.parse()?)));
    }
    println!("| Program | Strategy | Classes | Runs | Runs a second | Peak memory, MiB | Handed over |");
    println!("|---|---|--:|--:|--:|--:|---|");
    let mut bytes_a_class = 0.0;
    for benchmark in TIMED {
        let peak = measure("coverage", benchmark)?;
        measure("wakeup-tree", benchmark)?;
        if benchmark == POSTERS {
            bytes_a_class = peak / benchmark.2 as f64;
        }
    }
    let small = measure("wakeup-tree", GROWTH[0])?;
    let growth = measure("wakeup-tree", GROWTH[1])? / small;
    println!("\nwakeup-tree, peak memory on writers(9) over writers(7): {growth:.2} (limit {MAX_GROWTH})");
    println!("coverage, peak memory on posters(5): {bytes_a_class:.0} bytes a class (limit {MAX_BYTES_A_CLASS})");
    ensure!(growth <= MAX_GROWTH && bytes_a_class <= MAX_BYTES_A_CLASS, "memory is beyond its limit");
    Ok(())
}

/// Prints a row of the table, and returns the peak memory in bytes.
fn measure(strategy: &str, (name, size, classes): Benchmark) -> Result<f64> {
    let mut command = Command::new(std::env::current_exe()?);
    let output = command.args(["--search", strategy, name, &size.to_string()]).stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "{strategy} failed on {name}({size})");
    let text = String::from_utf8(output.stdout)?;
    let lines: Vec<&str> = text.lines().collect();
    let [runs @ .., seconds, peak, handed_over] = &lines[..] else { anyhow::bail!("the search gave no figures") };
    let (found, peak) = (runs.iter().collect::<HashSet<_>>().len(), peak.parse::<f64>()?);
    let (rate, mebibytes) = (runs.len() as f64 / seconds.parse::<f64>()?, peak / f64::from(1 << 20));
    println!("| {name}({size}) | {strategy} | {found} | {} | {rate:.0} | {mebibytes:.1} | {handed_over} |", runs.len());
    ensure!(found == classes, "{name}({size}) has {classes} classes");
    // The messages of prolific branch, and there wakeup-tree may repeat a class.
    ensure!(runs.len() == classes || (strategy, name) == ("wakeup-tree", "prolific"), "a class was run twice");
    Ok(peak)
}

/// Prints the class of each run, so that counting them takes none of this process's memory, and then its figures.
fn search(strategy: Strategy, program: &Program) -> Result<()> {
    let mut out = BufWriter::new(std::io::stdout().lock());
    let (mut explorer, mut machine, start) = (Explorer::new(strategy), Machine::new(program), Instant::now());
    loop {
        machine.finish(|machine| {
            let latest = machine.events.last().map(|event| event.task);
            latest.filter(|&task| machine.can_step(task)).or_else(|| machine.enabled().next())
        });
        writeln!(out, "{:x}", machine.class)?;
        let Some(schedule) = explorer.step(Trace::parse(machine.trace().as_bytes())?) else { break };
        machine = Machine::new(program);
        machine.follow(&schedule.to_string());
    }
    ensure!(explorer.is_exhausted(), "the search ended with something unchecked");
    let handed_over = if explorer.handed_over() { "yes" } else { "no" };
    writeln!(out, "{}\n{}\n{handed_over}", start.elapsed().as_secs_f64(), peak_memory()?)?;
    Ok(out.flush()?)
}

fn peak_memory() -> Result<u64> {
    let status = std::fs::read_to_string("/proc/self/status").context("peak memory is read from Linux's /proc")?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    Ok(1024 * kibibytes.context("/proc/self/status has no VmHWM")?.trim().parse::<u64>()?)
}
