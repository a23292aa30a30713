"""Times the analyzer: against RAPID, on binary against text traces, and on public traces."""

import csv
import json
import os
import re
import subprocess
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from measure import BenchmarkError, Command, Measurement, Stopwatch, prepare, shown
from table import Ratio, figure, heading, mebibytes, row, seconds

SHAPES = ("app", "fan-in", "ring", "threads")
RACE_KINDS = ("data", "order", "sync")


@dataclass
class Analyzer:
    binary: Path
    watch: Stopwatch

    def report(self, trace: Path, *options: str | Path) -> tuple[Measurement, dict[str, Any]]:
        """The JSON is empty if the run was stopped."""
        run = self.watch.measure([self.binary, trace, "--format", "json", *options])
        return run, json.loads(run.output) if run.finished else {}

    def read(self, trace: Path) -> Measurement:
        """Reads and checks the whole trace, and only says how many events it has."""
        return self.watch.measure([self.binary, "show", trace, "--events", f"{2**32}.."])

    def to_binary(self, trace: Path) -> Path:
        converted = self.watch.cache / "converted.bin"
        converted.unlink(missing_ok=True)
        prepare([self.binary, "convert", trace, converted])
        return converted


def generate(command: Command, trace: Path) -> Path:
    if not trace.exists():
        partial = trace.with_suffix(".partial")
        with partial.open("wb") as file:
            if subprocess.run(command, stdout=file, check=False).returncode != 0:
                raise BenchmarkError(f"{shown(command)} failed")
        partial.replace(trace)
    return trace


def expect(what: str, actual: object, expected: object) -> None:
    if actual != expected:
        raise BenchmarkError(f"{what}: expected {expected}, got {actual}")


def against_rapid(ours: Analyzer, classpath: str, generator: Path, events: int) -> None:
    heading("Against RAPID's SHB engine", f"{events:,} events of `threads`, as STD", "RAPID", "Ours", "Ratio")
    trace = generate([generator, "threads", str(events), "--std"], ours.watch.cache / f"threads-{events}.std")
    peer = ours.watch.measure_peer(["java", "-cp", classpath, "SHB", "-f", "std", "-p", trace], trace)
    run, report = ours.report(trace)
    if run.finished:
        expect(f"events of {trace}", report["events"], events)
    if run.finished and peer.finished:
        # The two define a race differently, but the first race of a trace is one for both.
        racy = re.search(r"Number of 'racy' events found = (\d+)", peer.output)
        expect("whether RAPID finds a race", racy and int(racy[1]) > 0, report["summary"]["data"]["races"] > 0)
    row("Time", seconds(peer), seconds(run), Ratio.of_times(peer, run).against("≥", 50))
    memory = Ratio.bounded(run.peak_bytes / peer.peak_bytes, run, peer)
    row("Peak memory", mebibytes(peer.peak_bytes), mebibytes(run.peak_bytes), memory.against("<", 0.5))


def reading(ours: Analyzer, generator: Path, events: int) -> None:
    heading(f"Reading and checking {events:,} events", "Shape", "Text", "Binary", "Binary's share")
    for shape in SHAPES:
        text = generate([generator, shape, str(events)], ours.watch.cache / f"{shape}-{events}.trace")
        converted = ours.to_binary(text)
        os.sync()  # or writing the file back would compete with the runs
        slow, fast = ours.read(text), ours.read(converted)
        if slow.finished and fast.finished:
            expect(f"what is said of the binary form of {text}", fast.errors, slow.errors)
        row(f"`{shape}`", seconds(slow), seconds(fast), Ratio.of_times(fast, slow).against("≤", 1 / 3))


@dataclass
class PublicTrace:
    events: int
    undecided: int
    schedules: int
    seconds: float
    passes: float  # what `--out` adds for each schedule, in readings of the binary trace


def public_trace(ours: Analyzer, trace: Path, expected: dict[str, str]) -> PublicTrace:
    converted = ours.to_binary(trace)
    original, report = ours.report(trace)
    plain, _ = ours.report(converted)
    writing, written = ours.report(converted, "--out", ours.watch.cache / "schedules")
    if not (original.finished and plain.finished and writing.finished):
        raise BenchmarkError(f"{trace} was not analyzed within the time limit")
    summary = report["summary"]
    counts = report | {f"{kind}_races": summary[kind]["races"] for kind in RACE_KINDS}
    for column in ("accesses", "tasks", "messages", "data_races", "order_races"):
        expect(f"{column} of {trace}", counts[column], int(expected[column]))
    schedules = sum(len(race["schedules"]) for race in written["races"])
    added = max(0.0, writing.seconds - plain.seconds)
    passes = added / schedules / ours.read(converted).seconds if schedules else 0
    undecided = sum(summary[kind]["groups"]["undecided"] for kind in RACE_KINDS)
    return PublicTrace(report["events"], undecided, schedules, original.seconds, passes)


def public_traces(ours: Analyzer, folder: Path) -> None:
    columns = "Most events", "Longest report", "Undecided groups", "Schedules", "Most passes a schedule"
    heading("Public traces", "Format", "Traces", *columns)
    with (folder / "expected.tsv").open(newline="") as file:
        listed = sorted(csv.DictReader(file, delimiter="\t"), key=lambda entry: entry["format"])
    for name, entries in groupby(listed, key=lambda entry: entry["format"]):
        traces = [public_trace(ours, folder / entry["path"], entry) for entry in entries]
        row(
            name,
            len(traces),
            f"{max(trace.events for trace in traces):,}",
            f"{figure(max(trace.seconds for trace in traces))} s",
            Ratio.exactly(sum(trace.undecided for trace in traces)).against("≤", 0),
            sum(trace.schedules for trace in traces),
            Ratio.exactly(max(trace.passes for trace in traces)).against("≤", 3),
        )
