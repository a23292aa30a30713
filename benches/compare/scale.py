"""Holds the rows of benches/scale, at the largest sizes, against their targets."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

from measure import BenchmarkError, Command, Stopwatch, run_once
from table import Ratio, figure, heading, row

# For each shape: how many times the base size, the most growth in time, and the most GiB beyond the mapped file.
TARGETS = {"threads": (10, 15, 6), "ring": (10, 15, 6), "app": (3, 6, 4), "fan-in": (3, 6, 4)}
COLUMNS = "Shape", "Events", "Report", "Times `cksum`", "Times as long", "GiB beyond the mapped file"


def build_bench() -> Path:
    command = ["cargo", "bench", "--bench", "scale", "--no-run", "--message-format=json-render-diagnostics"]
    built = subprocess.run(command, cwd=Path(__file__).resolve().parent, stdout=subprocess.PIPE, check=False)
    for message in map(json.loads, built.stdout.splitlines()):
        if message.get("executable") and message["target"]["name"] == "scale":
            return Path(message["executable"])
    raise BenchmarkError("cargo could not build benches/scale")


@dataclass(frozen=True)
class Cost:
    seconds: float
    cksums: str
    gibibytes: float


@dataclass
class Scale:
    bench: Command
    watch: Stopwatch
    base: int

    def cost(self, shape: str, events: int) -> Cost | None:
        """None if it took too long. The bench generates the trace, counts its races, and then times the report."""
        runs = 1 if events > self.base else 2
        options = ["--shapes", shape, "--sizes", str(events), "--runs", str(runs), "--keep", str(self.watch.cache)]
        # It exits with 1 after the table if it misses a target of its own.
        run = run_once([*self.bench, *options], (runs + 2) * self.watch.limit, statuses=(0, 1))
        if not run.finished:
            return None
        lines = [[cell.strip() for cell in line.split("|")] for line in run.output.splitlines()]
        if len(lines) != 3:
            raise BenchmarkError(f"benches/scale gave no row for {events} events of {shape}:\n{run.errors}")
        cells = dict(zip(lines[0], lines[2], strict=True))
        if int(cells["Events"]) != events:
            raise BenchmarkError(f"{shape}: expected {events} events, got {cells['Events']}")
        return Cost(float(cells["Seconds"]), cells["Times cksum"], float(cells["MiB beyond the file"]) / 1024)

    def plain_row(self, shape: str, events: int) -> Cost | None:
        cost = self.cost(shape, events)
        show(shape, events, cost, "", figure(cost.gibibytes) if cost else "")
        return cost

    def targets(self) -> None:
        heading("Large traces", *COLUMNS)
        for shape, (factor, most_growth, most_memory) in TARGETS.items():
            small = self.plain_row(shape, self.base)
            large = self.cost(shape, factor * self.base)
            growth = memory = "**undecided**"
            if large:
                memory = Ratio.exactly(large.gibibytes).against("≤", most_memory)
            if large and small and small.seconds > 0:
                growth = Ratio.exactly(large.seconds / small.seconds).against("≤", most_growth)
            show(shape, factor * self.base, large, growth, memory)

    def largest(self) -> None:
        heading("Large traces, beyond the targets", *COLUMNS)
        for shape in ("app", "fan-in"):
            self.plain_row(shape, 10 * self.base)


def show(shape: str, events: int, cost: Cost | None, growth: str, memory: str) -> None:
    time, cksums = (f"{figure(cost.seconds)} s", cost.cksums) if cost else ("stopped at the time limit", "")
    row(f"`{shape}`", f"{events:,}", time, cksums, growth, memory)
