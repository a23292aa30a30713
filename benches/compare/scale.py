"""Holds the rows of benches/scale, at the largest sizes, against their targets."""

import json
import math
import subprocess
from dataclasses import dataclass
from pathlib import Path

from measure import BenchmarkError, Command, Stopwatch, run_once
from table import Ratio, figure, heading, row

SHAPES = ("threads", "ring", "app", "fan-in")
# At ten times the base size.
MOST_CKSUMS, MOST_GROWTH, MOST_GIBIBYTES = 30, 15, 6
CROWD_SHARE, MOST_CROWD_SECONDS = 0.15, 10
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
    cksums: float
    gibibytes: float
    undecided: int


@dataclass
class Scale:
    bench: Command
    watch: Stopwatch
    base: int
    generator: Path | None

    def cost(self, shape: str, events: int) -> Cost | None:
        """None if it took too long. The bench generates the trace, and then times `cksum` and the report."""
        runs = 2 if events > self.base else 3
        options = ["--shapes", shape, "--sizes", str(events), "--runs", str(runs), "--keep", str(self.watch.cache)]
        if self.generator and shape in SHAPES:
            options += ["--generator", str(self.generator)]
        # It exits with 1 after the table if it misses a target of its own.
        run = run_once([*self.bench, *options], (runs + 1) * self.watch.limit, statuses=(0, 1))
        if not run.finished:
            return None
        lines = [[cell.strip() for cell in line.split("|")] for line in run.output.splitlines()]
        if len(lines) != 3:
            raise BenchmarkError(f"benches/scale gave no row for {events} events of {shape}:\n{run.errors}")
        cells = dict(zip(lines[0], lines[2], strict=True))
        # A generator may count a directive among its lines.
        if int(cells["Events"]) not in (events - 1, events):
            raise BenchmarkError(f"{shape}: expected {events} events, got {cells['Events']}")
        gibibytes = float(cells["MiB beyond the file"]) / 1024
        return Cost(float(cells["Seconds"]), float(cells["Times cksum"]), gibibytes, int(cells["Undecided groups"]))

    def targets(self) -> None:
        heading("Large traces", *COLUMNS)
        for shape in SHAPES:
            small = self.cost(shape, self.base)
            show(shape, self.base, small, *([figure(small.cksums), "", figure(small.gibibytes)] if small else []))
            large = self.cost(shape, 10 * self.base)
            if not large:
                show(shape, 10 * self.base, large)
                continue
            cksums = Ratio.exactly(large.cksums).against("≤", MOST_CKSUMS)
            memory = Ratio.exactly(large.gibibytes).against("≤", MOST_GIBIBYTES)
            show(shape, 10 * self.base, large, cksums, times_as_long(large, small).against("≤", MOST_GROWTH), memory)

    def hard(self) -> None:
        heading("Hard traces", "Shape", "Events", "Report", "Undecided groups", "Target")
        few, crowded = max(1, self.base // 10), max(1, int(CROWD_SHARE * self.base))
        app, usual, crowd = self.cost("app", few), self.cost("app", self.base), self.cost("crowd", crowded)
        share = times_as_long(app, usual).against("<", 1)
        show("app", few, app, undecided(app), f"times as long as the next row: {share}")
        show("app", self.base, usual, undecided(usual), "")
        time = Ratio.exactly(crowd.seconds) if crowd else Ratio(self.watch.limit, math.inf)
        show("crowd", crowded, crowd, undecided(crowd), f"seconds: {time.against('<', MOST_CROWD_SECONDS)}")


def times_as_long(above: Cost | None, below: Cost | None) -> Ratio:
    return Ratio.exactly(above.seconds / below.seconds) if above and below and below.seconds else Ratio(0, math.inf)


def undecided(cost: Cost | None) -> str:
    return Ratio.exactly(cost.undecided).against("≤", 0) if cost else ""


def show(shape: str, events: int, cost: Cost | None, *cells: str) -> None:
    row(f"`{shape}`", f"{events:,}", f"{figure(cost.seconds)} s" if cost else "stopped at the time limit", *cells)
