"""Times `explore --cluster` on two workers of this machine, and measures what the coordinator spends on a run."""

import json
import os
import runpy
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from exploration import Explorer, check, long_programs, timed_programs
from measure import BenchmarkError, die_with_parent, prepare
from programs import Program
from table import Ratio, figure, heading, row, seconds

PACKAGE = Path(__file__).resolve().parents[2] / "runtimes" / "python"
ON_LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]


def kill_with_its_batches(process: "subprocess.Popen[bytes]") -> None:
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


@contextmanager
def two_workers(binary: Path, folder: Path) -> Iterator[str]:
    """Gives the scheduler's address. This interpreter must have Dask, which is set up as for `--cluster local`."""
    os.environ.update(runpy.run_path(str(PACKAGE / "edpor" / "cluster" / "__init__.py"))["LOCAL_SETTINGS"])
    os.environ.update(EDPOR_ANALYZE=str(binary), EDPOR_PYTHON=sys.executable, PYTHONPATH=str(PACKAGE))
    (file := folder / "scheduler.json").unlink(missing_ok=True)
    commands = [["scheduler", "--port=0"], *[["worker", "--nthreads=1", "--no-nanny", "--local-directory=."]] * 2]
    with ExitStack() as stack:
        processes = []
        for command in commands:
            words = [sys.executable, "-m", "dask", *command, f"--scheduler-file={file}", *ON_LOOPBACK]
            process = subprocess.Popen(
                words,
                cwd=folder,
                stderr=subprocess.DEVNULL,
                process_group=0,
                preexec_fn=die_with_parent,  # noqa: PLW1509
            )
            processes.append(stack.enter_context(process))
            stack.callback(kill_with_its_batches, process)
        while not (file.exists() and file.read_text().endswith("}")):
            if processes[0].poll() is not None:
                raise BenchmarkError(f"{sys.executable} cannot start Dask's scheduler; pip install distributed")
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"]


def on_two_workers(ours: Explorer, shrink: int) -> None:
    columns = (
        "One job",
        "Two workers",
        "Times as fast",
        "Repeated runs, %",
        "Coordinator, µs a run",
        "Cores it can feed",
    )
    heading("A cluster of two workers", "Program", *columns)
    with two_workers(ours.binary, ours.watch.cache) as address:
        for program in [*timed_programs(shrink), *long_programs(shrink), Program("writers", max(2, 10 - shrink))]:
            one, executable = ours.explore(program), ours.watch.cache / program.stem
            command: list[str | Path] = [ours.binary, "explore", "--cluster", address, "--format", "json", "--stats"]
            prepare([*command, "--max-executions", "1", "--allow", "budget", "--", executable])  # waits for a worker
            two = ours.watch.measure([*command, "--", executable])
            if not (one.finished and two.finished):
                row(program, seconds(one), seconds(two), *["unknown"] * 4)
                continue
            check(report := json.loads(two.output), program, "coverage", jobs=2)
            gain, busy = Ratio.of_times(one, two), report["stats"]["cluster: microseconds of the coordinator"]
            row(
                program,
                seconds(one),
                seconds(two),
                gain.against("≥", 1.6) if one.seconds > 10 else f"{gain} (no target under 10 s)",
                Ratio.exactly(100 * report["repeats"] / program.classes).against("≤", 5),
                figure(busy / program.classes),
                figure(one.cpu_seconds * 1e6 / busy),
            )
