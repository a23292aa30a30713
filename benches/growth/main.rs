//! Whether the time and memory of a search follow the length of its runs: `cargo bench --bench growth`.
//!
//! Each shape of `shapes.c` is explored at two lengths, and the bench fails if the cost grows much faster than that.

use std::io::Read;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use anyhow::{Context, Result, ensure};
use wait4::Wait4;

const BINARY: &str = env!("CARGO_BIN_EXE_edpor-analyze");
const LONGER: u32 = 10;
/// The cost may grow this much faster than the run.
const SLACK: f64 = 2.0;

/// The shape, the strategy, and the shorter length. Moving and scanning bytes is quadratic in the plain program too,
/// so those stay short enough for it not to show.
const ROWS: [(&str, &str, u32); 9] = [
    ("fifo", "coverage", 10_000),
    ("pipeline", "coverage", 10_000),
    ("backlog", "coverage", 10_000),
    ("backlog", "wakeup-tree", 10_000),
    ("sliding", "coverage", 5_000),
    ("scanning", "coverage", 5_000),
    ("racing", "coverage", 12_000),
    ("racing", "wakeup-tree", 12_000),
    ("churn", "coverage", 1_000),
];

/// Of the search and the program: their processor time together, and the memory of the larger.
struct Cost {
    seconds: f64,
    mebibytes: f64,
}

fn main() -> Result<ExitCode> {
    // Cargo passes this. Without it, as under `cargo test`, the runs are tiny and nothing is judged.
    let is_measuring = std::env::args().any(|argument| argument == "--bench");
    let scratch = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/growth/shapes.c");
    let built = Command::new(BINARY).args(["cc", "-O1", "-o", "shapes"]).arg(source).current_dir(&scratch).status()?;
    ensure!(built.success(), "shapes.c does not build");

    println!("| Shape | Strategy | Count | Seconds | MiB | Time, against a tenth | Memory, against a tenth |");
    println!("|---|---|--:|--:|--:|--:|--:|");
    let mut all_follow = true;
    for (shape, strategy, count) in ROWS {
        let count = if is_measuring { count } else { 3 };
        let short = explore(scratch.path(), shape, strategy, count)?;
        let Cost { seconds, mebibytes } = explore(scratch.path(), shape, strategy, LONGER * count)?;
        let (time, memory) = (seconds / short.seconds, mebibytes / short.mebibytes);
        println!(
            "| {shape} | {strategy} | {} | {seconds:.2} | {mebibytes:.0} | {time:.1} | {memory:.1} |",
            LONGER * count
        );
        if is_measuring && time.max(memory) > SLACK * f64::from(LONGER) {
            eprintln!("missed: {shape} with {strategy} grows more than {SLACK} times as fast as its run");
            all_follow = false;
        }
    }
    Ok(if all_follow { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn explore(folder: &Path, shape: &str, strategy: &str, count: u32) -> Result<Cost> {
    let mut command = Command::new(BINARY);
    command.args(["explore", "--strategy", strategy, "--max-executions", "2", "--allow", "budget", "--timeout", "0"]);
    command.args(["--", "./shapes", shape, &count.to_string()]).current_dir(folder);
    command.env("EDPOR_MAX_STEPS", "2000000");
    let (mut child, mut report) = (command.stdout(Stdio::piped()).spawn()?, String::new());
    child.stdout.take().context("the output is piped")?.read_to_string(&mut report)?;
    let ended = child.wait4()?;
    ensure!(ended.status.success(), "{command:?} ended with {}:\n{report}", ended.status);
    let seconds = (ended.rusage.utime + ended.rusage.stime).as_secs_f64();
    Ok(Cost { seconds, mebibytes: ended.rusage.maxrss as f64 / f64::from(1 << 20) })
}
