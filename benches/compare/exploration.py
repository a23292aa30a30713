"""Times `explore` against the other model checkers, and against itself with more jobs and longer runs."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from measure import BenchmarkError, Measurement, Stopwatch, prepare
from programs import FAMILIES, Program
from table import Ratio, figure, heading, row, seconds

Peer = Callable[[Program], Measurement]

PRIVATE_ACCESSES = 100
# The programs for which there are targets.
HEADLINE = ("writers", "posters", "buyers", "ping-pong")


@dataclass
class Explorer:
    binary: Path
    watch: Stopwatch
    prefix: str = ""  # of its programs' files, which each release builds for itself
    measured: dict[tuple[Program, str, int], Measurement] = field(default_factory=dict)

    def explore(self, program: Program, strategy: str = "coverage", jobs: int = 1) -> Measurement:
        """Measured once, however many tables show it."""
        key = program, strategy, jobs
        earlier = self.measured.get(key)
        if not (earlier and earlier.stands_for(self.watch.limit)):
            executable = self.watch.cache / f"{self.prefix}{program.stem}"
            prepare([self.binary, "cc", "-O2", *program.compiler_arguments, "-o", executable])
            options = ["--format", "json", "--strategy", strategy, "--jobs", str(jobs)]
            run = self.watch.measure([self.binary, "explore", *options, "--", executable])
            if run.finished:
                check(json.loads(run.output), program, strategy, jobs)
            self.measured[key] = run
        return self.measured[key]


def check(report: dict[str, Any], program: Program, strategy: str, jobs: int) -> None:
    executions = report["executions"]
    if strategy == "wakeup-tree" and program.family.messages_branch:
        right = executions >= program.classes  # it keeps no record by which to count its repeats
    else:
        right = executions - (report["repeats"] if jobs > 1 else 0) == program.classes
    if report["verdict"] != "exhausted" or not right:
        raise BenchmarkError(
            f"{strategy} with --jobs {jobs} on {program}: "
            f"{report['verdict']} after {executions} runs, for {program.classes} classes"
        )


def timed_programs(shrink: int) -> list[Program]:
    return [Program.shrunk(name, shrink) for name in FAMILIES]


def long_programs(shrink: int) -> list[Program]:
    sizes = [("writers", 9), ("buyers", 9), ("sparse-mat", 7)]
    return [Program(name, max(2, size - shrink)) for name, size in sizes]


def remarks(run: Measurement, program: Program) -> str:
    report = json.loads(run.output) if run.finished else {}
    extra = report.get("executions", program.classes) - program.classes
    return (f", {extra:,} repeats" if extra else "") + (", handed over" if report.get("handed_over") else "")


def gain_over(peer: Measurement, ours: Measurement, program: Program, target: float) -> str:
    gain = Ratio.of_times(peer, ours)
    return gain.against("≥", target) if program.name in HEADLINE else str(gain)


def against_release(ours: Explorer, release: Explorer, shrink: int) -> None:
    heading("Against the first release", "Program", "Classes", "The release", "Now", "Times as fast", "Runs a second")
    for program in timed_programs(shrink):
        before, now = release.explore(program), ours.explore(program)
        rate = figure(program.classes / now.seconds) if now.finished else "unknown"
        row(program, f"{program.classes:,}", seconds(before), seconds(now), gain_over(before, now, program, 2.7), rate)


def against_nidhugg(ours: Explorer, nidhugg: Peer, shrink: int) -> None:
    columns = "Nidhugg", "`coverage`", "Times as fast", "`wakeup-tree`", "Times as fast"
    heading("Against Nidhugg `--sc --event`", "Program", "Classes", *columns)
    for program in timed_programs(shrink):
        peer, coverage, tree = nidhugg(program), ours.explore(program), ours.explore(program, "wakeup-tree")
        row(
            program,
            f"{program.classes:,}",
            seconds(peer),
            seconds(coverage),
            gain_over(peer, coverage, program, 40),
            seconds(tree) + remarks(tree, program),
            Ratio.of_times(peer, tree).against("≥", 3),
        )


def against_genmc(ours: Explorer, genmc: Peer, shrink: int) -> None:
    columns = "Classes", "Classes with locks", "GenMC", "`coverage`", "Times as fast"
    heading("Against GenMC `--sc --disable-estimation`, with handlers as locks", "Program", *columns)
    for program in timed_programs(shrink):
        peer, coverage = genmc(program), ours.explore(program)
        row(
            program,
            f"{program.classes:,}",
            f"{program.family.classes_with_locks(program.size):,}",
            seconds(peer),
            seconds(coverage),
            gain_over(peer, coverage, program, 8),
        )


def two_jobs(ours: Explorer, shrink: int) -> None:
    heading("Two jobs", "Program", "One job", "Two jobs", "Times as fast", "Repeated runs, %")
    for program in timed_programs(shrink) + long_programs(shrink):
        one, two = ours.explore(program), ours.explore(program, jobs=2)
        repeats = "unknown"
        if two.finished:
            share = json.loads(two.output)["executions"] / program.classes - 1
            repeats = Ratio.exactly(100 * share).against("<", 1)
        gain = Ratio.of_times(one, two)
        verdict = gain.against("≥", 1.8) if one.seconds > 1 else f"{gain} (no target under 1 s)"
        row(program, seconds(one), seconds(two), verdict, repeats)


def longer_runs(ours: Explorer, shrink: int) -> None:
    short = Program("writers", max(2, 6 - shrink), PRIVATE_ACCESSES)
    long = replace(short, private_accesses=100 * PRIVATE_ACCESSES)
    columns = (f"{program.private_accesses:,} private accesses a message" for program in (short, long))
    heading("Longer runs", "Program", "Strategy", *columns, "Times as long")
    for strategy in ("coverage", "wakeup-tree"):
        before, after = ours.explore(short, strategy), ours.explore(long, strategy)
        row(short, f"`{strategy}`", seconds(before), seconds(after), Ratio.of_times(after, before).against("≤", 150))
