"""Long runs: recording beside ThreadSanitizer, and searches whose runs share a long start. Both by processor time."""

import json
import math
from pathlib import Path

from measure import BenchmarkError, Command, Measurement, Stopwatch, prepare, run_once
from table import Ratio, figure, heading, row

SOURCES = Path(__file__).resolve().parent.parent / "long_runs"
KERNELS = {
    "heap": "multiplies matrices on the heap",
    "stack": "sorts an array on the stack",
    "global": "sieves in a global array",
    "tree": "grows and frees trees of small blocks",
    "all": "all four",
}
STARTS = {
    "set-up": "main fills a table",
    "reading": "main fills a table, and the threads read all of it",
    "private": "each thread fills a block of its own",
    "message": "a message fills a table",
}
STRATEGIES = ("auto", "coverage", "reads-from", "wakeup-tree", "hunt")
ACCESSES = 100_000
SCALE = 24
THREADS = 7
REPEATS = 3


def cheapest(command: Command, watch: Stopwatch) -> Measurement:
    best = min((run_once(command, watch.limit) for _ in range(REPEATS)), key=lambda run: run.cpu_seconds)
    if not best.finished:
        raise BenchmarkError(f"{command[0]} was stopped at the time limit")
    return best


def against_sanitizer(binary: Path, watch: Stopwatch, shrink: int) -> None:
    heading("Recording a program that computes", "Compiler", "Each thread", "ThreadSanitizer", "Recorder", "Ratio")
    scale = str(max(1, SCALE >> 2 * shrink))
    for compiler in ("gcc", "clang"):
        theirs, ours = watch.cache / f"compute-tsan-{compiler}", watch.cache / f"compute-{compiler}"
        prepare([compiler, "-O2", "-g", "-fsanitize=thread", SOURCES / "compute.c", "-o", theirs])
        prepare(["env", f"EDPOR_CC={compiler}", binary, "cc", "-O2", SOURCES / "compute.c", "-o", ours])
        for kernel, text in KERNELS.items():
            sanitized = cheapest([theirs, kernel, scale], watch)
            recorded = cheapest(["env", f"EDPOR_TRACE={watch.cache / 'compute.bin'}", ours, kernel, scale], watch)
            if recorded.output != sanitized.output:
                raise BenchmarkError(f"{kernel} gave {recorded.output!r} rather than {sanitized.output!r}")
            ratio = Ratio.exactly(recorded.cpu_seconds / sanitized.cpu_seconds).against("≤", 3)
            row(compiler, text, f"{figure(sanitized.cpu_seconds)} s", f"{figure(recorded.cpu_seconds)} s", ratio)


def microseconds_a_run(search: Command, runs: int, watch: Stopwatch) -> float:
    measured = cheapest(search, watch)
    report = json.loads(measured.output)
    if report["verdict"] != ("budget" if "hunt" in search else "exhausted") or report["executions"] < runs:
        raise BenchmarkError(f"expected {runs} runs, got {report['executions']} and {report['verdict']}")
    return 1e6 * measured.cpu_seconds / int(report["executions"])


def after_a_long_start(binary: Path, watch: Stopwatch, shrink: int) -> None:
    heading(f"A start of {ACCESSES:,} accesses", "Strategy", "Start", "µs a run without", "With", "Ratio")
    program, threads = watch.cache / "start", max(2, THREADS - shrink)
    prepare([binary, "cc", "-O1", SOURCES / "start.c", "-o", program])
    runs = math.factorial(threads)
    for strategy in STRATEGIES:
        limit = ["--max-executions", str(runs), "--allow", "budget"] if strategy == "hunt" else []
        explore: Command = [binary, "explore", "--format", "json", "--strategy", strategy, *limit, "--", program]
        for kind, text in STARTS.items():
            short, long = (
                microseconds_a_run([*explore, kind, str(accesses), str(threads)], runs, watch)
                for accesses in (0, ACCESSES)
            )
            row(f"`{strategy}`", text, figure(short), figure(long), Ratio.exactly(long / short).against("≤", 5))


def compare(binary: Path, watch: Stopwatch, shrink: int) -> None:
    against_sanitizer(binary, watch, shrink)
    after_a_long_start(binary, watch, shrink)
