"""Runs one command at a time and measures it."""

import ctypes
import hashlib
import json
import os
import select
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

Command = Sequence[str | Path]

# A run shorter than this is repeated, and the fastest counts.
SHORT_SECONDS = 8.0
REPEATS = 3

PR_SET_PDEATHSIG = 1
prctl = ctypes.CDLL(None).prctl


class BenchmarkError(Exception):
    """A command failed or gave a wrong count, so its time means nothing."""


@dataclass(frozen=True)
class Measurement:
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    output: str
    errors: str
    finished: bool  # if not, `seconds` is a lower bound

    def stands_for(self, limit: float) -> bool:
        """Whether a new run with this time limit would tell no more."""
        return self.finished or self.seconds >= limit


def shown(command: Command) -> str:
    return shlex.join(map(str, command))


def die_with_parent() -> None:
    """For a new process. It then does not outlive the comparison, however that ends."""
    prctl(PR_SET_PDEATHSIG, signal.SIGKILL)


def prepare(command: Command) -> None:
    """Runs a command whose time does not count."""
    result = subprocess.run(command, capture_output=True, text=True, check=False, preexec_fn=die_with_parent)
    if result.returncode != 0:
        raise BenchmarkError(f"{shown(command)} exited with {result.returncode}:\n{result.stderr}")


def run_once(command: Command, limit: float, statuses: Sequence[int] = (0,)) -> Measurement:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        child = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=errors,
            process_group=0,
            preexec_fn=die_with_parent,  # noqa: PLW1509 (the comparison has no threads)
        )
        exited = os.pidfd_open(child.pid)
        try:
            finished = bool(select.select([exited], [], [], limit)[0])
            seconds = time.perf_counter() - start
        finally:
            os.close(exited)
            os.killpg(child.pid, signal.SIGKILL)  # the group lasts until the child is reaped, below
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        out, err = (file.read().decode(errors="replace") for file in (output, errors))
    if finished and child.returncode not in statuses:
        raise BenchmarkError(f"{shown(command)} exited with {child.returncode}:\n{out[:1000]}\n{err[-1000:]}")
    return Measurement(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024, out, err, finished)


class Stopwatch:
    def __init__(self, limit: float, cache: Path) -> None:
        self.limit = limit
        self.cache = cache

    def measure(self, command: Command) -> Measurement:
        print(f"  {shown(command)}", end="", file=sys.stderr, flush=True)
        runs = [run_once(command, self.limit)]
        while len(runs) < REPEATS and runs[0].finished and runs[0].seconds < SHORT_SECONDS:
            runs.append(run_once(command, self.limit))
        best = min(runs, key=lambda run: run.seconds)
        print(f"  # {best.seconds:.2f} s, CPU {best.cpu_seconds:.2f} s", file=sys.stderr)
        return best

    def measure_peer(self, command: Command, subject: Path) -> Measurement:
        """Reuses an earlier measurement of this command on a `subject` with the same content."""
        with subject.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256")
        digest.update(shown(command).encode())
        entry = self.cache / f"{subject.name}.{digest.hexdigest()[:16]}.json"
        if entry.exists():
            earlier = Measurement(**json.loads(entry.read_text()))
            if earlier.stands_for(self.limit):
                print(f"  {shown(command)}  # {earlier.seconds:.2f} s, from {entry}", file=sys.stderr)
                return earlier
        measurement = self.measure(command)
        partial = entry.with_suffix(".partial")
        partial.write_text(json.dumps(asdict(measurement)))
        partial.replace(entry)
        return measurement
