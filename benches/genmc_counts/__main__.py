"""Compares the runs of `--strategy reads-from` with the counts that GenMC's repository stores for `--sc`."""

from __future__ import annotations

import argparse
import json
import shlex
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent


@dataclass
class Test:
    name: str
    source: Path
    genmc_options: str
    build_options: list[str]
    complete: int
    #: Runs that GenMC began and gave up. Not every test stores that.
    blocked: int


def first_line(path: Path) -> str:
    return "".join(path.read_text().splitlines()[:1]) if path.exists() else ""


def tests_in(checkout: Path) -> Iterator[Test]:
    """The first variant of each correct program, with its first options."""
    for expected in sorted(checkout.glob("tests/correct/*/*/expected.sc.mo.in")):
        folder = expected.parent
        genmc_options, _, build_options = first_line(folder / "args.sc.mo.in").partition("|")
        sources = sorted(folder.glob("variants/*.c*"))
        complete, blocked = (int(first_line(path) or 0) for path in (expected, folder / "blocked.sc.mo.in"))
        # A test that stores no run at all stores no count for this model.
        if sources and complete + blocked:
            name = f"{folder.parent.name}/{folder.name}"
            yield Test(name, sources[0], genmc_options.strip(), shlex.split(build_options), complete, blocked)


def runs_of(test: Test, binary: Path, checkout: Path, seconds: int) -> int | str:
    """The number of runs, or why there is none."""
    with tempfile.TemporaryDirectory() as scratch:
        program, wrapper = Path(scratch) / "program", "c++" if test.source.suffix == ".cpp" else "cc"
        options = ["-w", "-O1", "-pthread", f"-I{HERE}", "-include", "genmc.h", *test.build_options]
        build = [str(binary), wrapper, *options, str(test.source), "-o", str(program)]
        if subprocess.run(build, cwd=checkout, capture_output=True, check=False).returncode:
            return "does not build"
        search = ["explore", "--strategy", "reads-from", "--format", "json", "--max-time", f"{seconds}s"]
        searched = subprocess.run([binary, *search, "--", program], cwd=scratch, capture_output=True, check=False)
    report = json.loads(searched.stdout)
    only_pruned = [reason["name"] for reason in report["reasons"]] == ["pruned"]
    return int(report["executions"]) if report["verdict"] == "exhausted" or only_pruned else str(report["verdict"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("checkout", type=Path, help="a copy of MPI-SWS/genmc")
    parser.add_argument("--seconds", type=int, default=10, help="for each program")
    parser.add_argument("--only", nargs="+", default=[""], help="parts of the names of the programs to run")
    arguments = parser.parse_args()
    binary, checkout, tally = arguments.binary.resolve(), arguments.checkout.resolve(), Counter[str]()
    for test in tests_in(checkout):
        if not any(part in test.name for part in arguments.only):
            continue
        runs, theirs = runs_of(test, binary, checkout, arguments.seconds), test.complete + test.blocked
        result = (
            runs if isinstance(runs, str) else "fewer" if runs < theirs else "as many" if runs == theirs else "more"
        )
        tally[result] += 1
        print(
            f"{result:15} {test.name}: {runs} against {test.complete} + {test.blocked} {test.genmc_options}", flush=True
        )
    print(", ".join(f"{result}: {count}" for result, count in tally.most_common()))


if __name__ == "__main__":
    main()
