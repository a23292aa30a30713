//! How the default report's time and memory grow with the trace: `cargo bench --bench scale -- --help`.

mod shapes;

use std::fs;
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{ChildStdin, Command, ExitCode, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use shapes::Shape;
use wait4::Wait4;

const USUAL_SHAPES: [Shape; 4] = [Shape::App, Shape::FanIn, Shape::Ring, Shape::Threads];
/// The time may grow this much faster than the events.
const SLACK: f64 = 2.0;
const MOST_BYTES_PER_EVENT: f64 = 128.0;
/// Smaller traces measure the process's start, so no limit is held against them.
const JUDGED_FROM: u64 = 1_000_000;
const PIPE_BYTES: usize = 32 << 10;
/// It is so quick that one slow run would flatter the ratio.
const CKSUM_RUNS: u32 = 4;

/// Times the default report on binary traces, and fails if it grows too fast or takes too much memory
///
/// Each row's growth is against the row above: its time may grow at most twice as fast as its events.
/// From ten million events, peak memory beyond the mapped file must stay under 128 bytes an event.
#[derive(Parser)]
struct Args {
    /// Traces to measure in place of the shapes, in any format, smallest first
    traces: Vec<PathBuf>,
    /// The shapes to measure [default: all but crowd]
    #[arg(long, value_delimiter = ',')]
    shapes: Vec<Shape>,
    /// Events in each trace
    #[arg(long, value_delimiter = ',', default_value = "1e6,1e7")]
    sizes: Vec<f64>,
    /// A program that prints a text trace when it is run as PROGRAM SHAPE EVENTS
    #[arg(long, value_name = "PROGRAM")]
    generator: Option<PathBuf>,
    /// For the built-in generator
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Takes the quickest of this many runs
    #[arg(long, default_value_t = 3)]
    runs: u32,
    /// The edpor-analyze to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_edpor-analyze"))]
    binary: PathBuf,
    /// Keeps the generated traces in this folder, and uses those that are there
    #[arg(long, value_name = "DIR")]
    keep: Option<PathBuf>,
    /// Cargo passes this. Without it, as under `cargo test`, the sizes are tiny.
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    peak_bytes: u64,
}

fn main() -> Result<ExitCode> {
    let args = Args::parse();
    let scratch = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let folder = args.keep.as_deref().unwrap_or(scratch.path());
    fs::create_dir_all(folder)?;
    println!(
        "| Trace | Events | Races | Undecided groups | Seconds | Growth | Times cksum | MiB beyond the file | Bytes an event |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|");

    let (mut misses, mut before) = (Vec::new(), None);
    for trace in &args.traces {
        let binary = scratch.path().join("given.bin");
        run(Command::new(&args.binary).arg("convert").arg(trace).arg(&binary))?;
        before = Some(row(&args, &trace.display().to_string(), &binary, before, &mut misses)?);
    }
    let shapes = if args.shapes.is_empty() && args.traces.is_empty() { &USUAL_SHAPES[..] } else { &args.shapes };
    let sizes = if args.bench { args.sizes.as_slice() } else { &[1e2, 1e3] };
    for &shape in shapes {
        let name = shape.to_possible_value().context("a shape has a name")?.get_name().to_owned();
        let mut before = None;
        for events in sizes.iter().map(|&size| size as u64) {
            let origin = args.generator.as_ref().map_or(format!("seed{}", args.seed), |_| "external".to_owned());
            let trace = folder.join(format!("{name}-{events}-{origin}.bin"));
            if !trace.exists() {
                generate(&args, shape, &name, events, &trace)?;
            }
            before = Some(row(&args, &name, &trace, before, &mut misses)?);
            if args.keep.is_none() {
                fs::remove_file(trace)?;
            }
        }
    }
    misses.iter().for_each(|miss| eprintln!("missed: {miss}"));
    Ok(if misses.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn generate(args: &Args, shape: Shape, name: &str, events: u64, binary: &Path) -> Result<()> {
    // The text is never stored, and an interrupted run leaves nothing that `--keep` would use.
    let partial = binary.with_extension("partial.bin");
    let mut convert = Command::new(&args.binary).args(["convert", "-"]).arg(&partial).stdin(Stdio::piped()).spawn()?;
    let text = convert.stdin.take().context("the input is piped")?;
    let written = write_text(args, shape, name, events, text);
    ensure!(convert.wait()?.success(), "cannot convert the text of {name}");
    written?;
    Ok(fs::rename(partial, binary)?)
}

fn write_text(args: &Args, shape: Shape, name: &str, events: u64, text: ChildStdin) -> Result<()> {
    let Some(program) = &args.generator else {
        let mut out = BufWriter::with_capacity(PIPE_BYTES, text);
        shapes::write(shape, events, args.seed, &mut out)?;
        return Ok(out.flush()?);
    };
    let status = Command::new(program).args([name, &events.to_string()]).stdout(text).status();
    ensure!(status.with_context(|| format!("cannot run {}", program.display()))?.success(), "the generator failed");
    Ok(())
}

/// Prints one row, and returns its events and seconds for the next.
fn row(
    args: &Args,
    name: &str,
    trace: &Path,
    before: Option<(u64, f64)>,
    misses: &mut Vec<String>,
) -> Result<(u64, f64)> {
    let floor = best(CKSUM_RUNS, Command::new("cksum").arg(trace))?.0.seconds;
    let (Cost { seconds, peak_bytes }, json) =
        best(args.runs, Command::new(&args.binary).arg(trace).args(["--format", "json", "--top", "20"]))?;
    let report: serde_json::Value = serde_json::from_slice(&json)?;
    let events = report["events"].as_u64().context("the report has no `events`")?;
    let total = |field: &str| {
        let of_kind = |kind: &&str| report.pointer(&format!("/summary/{kind}/{field}"))?.as_u64();
        ["data", "order", "sync"].iter().map(of_kind).sum::<Option<u64>>().context("the report has no summary")
    };
    let (races, undecided) = (total("races")?, total("groups/undecided")?);

    // The analysis reads every page of the file, so all of it counts in the resident size.
    let beyond = peak_bytes.saturating_sub(fs::metadata(trace)?.len()) as f64;
    let per_event = beyond / events as f64;
    let growth = before.map_or(String::new(), |(_, earlier)| format!("{:.1}", seconds / earlier));
    let (cksums, mebibytes) = (seconds / floor, beyond / f64::from(1 << 20));
    println!(
        "| {name} | {events} | {races} | {undecided} | {seconds:.3} | {growth} | {cksums:.1} | {mebibytes:.0} | {per_event:.0} |"
    );

    if let Some((fewer, earlier)) = before.filter(|&(fewer, _)| (JUDGED_FROM..events).contains(&fewer)) {
        let allowed = SLACK * events as f64 / fewer as f64;
        misses.extend(
            (seconds / earlier > allowed).then(|| format!("{name} took {growth} times as long, over {allowed:.0}")),
        );
    }
    if events >= 10 * JUDGED_FROM && per_event >= MOST_BYTES_PER_EVENT {
        misses.push(format!("{name} took {per_event:.0} bytes an event, over {MOST_BYTES_PER_EVENT}"));
    }
    Ok((events, seconds))
}

/// The least time, the most memory, and the last output.
fn best(runs: u32, command: &mut Command) -> Result<(Cost, Vec<u8>)> {
    (1..runs).try_fold(run(command)?, |(best, _), _| {
        let (cost, output) = run(command)?;
        Ok((Cost { seconds: best.seconds.min(cost.seconds), peak_bytes: best.peak_bytes.max(cost.peak_bytes) }, output))
    })
}

fn run(command: &mut Command) -> Result<(Cost, Vec<u8>)> {
    let (start, mut output) = (Instant::now(), Vec::new());
    let mut child = command.stdout(Stdio::piped()).spawn().with_context(|| format!("cannot run {command:?}"))?;
    child.stdout.take().context("the output is piped")?.read_to_end(&mut output)?;
    let ended = child.wait4()?;
    ensure!(ended.status.success(), "{command:?} ended with {}", ended.status);
    Ok((Cost { seconds: start.elapsed().as_secs_f64(), peak_bytes: ended.rusage.maxrss }, output))
}
