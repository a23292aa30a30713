"""Runs `edpor-analyze explore` on a program that this process has loaded.

The search starts with the cheapest models. If it finds no bug and a run has asked for a finer one, it starts again.
"""

import json
import math
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NoReturn

from . import execution
from .analyzer import SearchError, find_analyzer
from .execution import Execution, Program
from .models.failures import failures
from .relay import RUNTIME_ERROR
from .run import schedule, settings
from .run.scheduler import run
from .run.settings import Settings
from .serve import Server


@dataclass(frozen=True)
class Limits:
    seconds: float | None = None
    runs: int | None = None


@dataclass
class Result:
    report: dict[str, Any]  # of the last search, as in formats/report.schema.json
    settings: Settings
    runs: int  # of all searches
    seconds: float


def search(program: Program, start: Settings, limits: Limits, out: Path, options: Sequence[str] = ()) -> Result:
    execution.prepare()
    began, runs, current = time.monotonic(), 0, start
    while True:
        flags = ["--order=random", f"--out={out}", *options]  # so that a budget is spread over the whole run
        if limits.seconds is not None:
            flags += ["--max-time", f"{max(1, round((began + limits.seconds - time.monotonic()) * 1000))}ms"]
        if limits.runs is not None:
            flags += ["--max-executions", str(max(1, limits.runs - runs))]
        report = explore(Execution(program, current, execution.other_threads_exist()), flags)
        runs += report["executions"]
        needed = set(filter(settings.is_refinement, report["unchecked"])) - current.exact
        if "fork" not in current.exact and not all(fails_alone(program, current, bug) for bug in report["bugs"]):
            report["bugs"], needed = [], {"fork"}
        if report["bugs"] or not needed:
            break
        if runs >= (limits.runs or math.inf) or time.monotonic() - began >= (limits.seconds or math.inf):
            report["verdict"], report["unchecked"] = "budget", {}
            report["reasons"] = [{"name": "budget", "text": "the budget left work undone", "allowed": False}]
            break
        current = replace(current, exact=current.exact | needed)
    for bug in report["bugs"]:
        with open(bug["schedule"], "a") as file:
            file.write(settings.as_comment(current))
    return Result(report, current, runs, time.monotonic() - began)


def fails_alone(program: Program, current: Settings, bug: dict[str, Any]) -> bool:
    """Whether the bug's order fails in a process that has made no other run."""
    if bug["outcome"] == "crashed":
        return True

    def end() -> NoReturn:
        os._exit(0 if run.outcome in ("ok", "diverged") and not failures.errors else 1)

    sys.stdout.flush()
    if not (child := os.fork()):
        try:
            redirect_streams(os.open(os.devnull, os.O_WRONLY))
            Execution(program, current).perform(schedule.from_file(bug["schedule"]), end)
            end()
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] != 0


def redirect_streams(output: int) -> None:
    for standard in (1, 2):
        os.dup2(output, standard)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    stream = open(1, "w", buffering=1, errors="backslashreplace", closefd=False)  # noqa: SIM115
    vars(sys).update(stdout=stream, stderr=stream, __stderr__=stream)


def explore(program: Execution, flags: list[str]) -> dict[str, Any]:
    with (
        tempfile.TemporaryDirectory(prefix="edpor-") as folder,
        socket.socket(socket.AF_UNIX) as listener,
        open(f"{folder}/report", "w+") as report,
        open(f"{folder}/errors", "w+") as errors,
    ):
        listener.bind(address := f"{folder}/relay")
        listener.listen()
        relay = [sys.executable, "-I", "-S", str(Path(__file__).with_name("relay.py")), address]
        command = [find_analyzer(), "explore", "--format", "json", *flags, "--", *relay]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=report, stderr=errors) as explorer:
            attend(listener, explorer, program)
        report.seek(0)
        errors.seek(0)
        try:
            return dict(json.load(report))
        except ValueError:
            raise SearchError(
                errors.read().strip().removeprefix("error: ") or f"edpor-analyze exited with {explorer.returncode}"
            ) from None


def attend(listener: socket.socket, explorer: subprocess.Popen[bytes], program: Execution) -> None:
    """Forks a server for each relay, and ends it when the relay goes."""
    servers: dict[socket.socket, int] = {}

    def dismiss(relay: socket.socket) -> None:
        server = servers.pop(relay)
        relay.close()
        for kill in (os.killpg, os.kill):  # it may not have made its group yet
            with suppress(ProcessLookupError):
                kill(server, signal.SIGKILL)
        os.waitpid(server, 0)

    try:
        while explorer.poll() is None:
            for ready in select.select([listener, *servers], [], [], 0.02)[0]:
                if ready is not listener:
                    dismiss(ready)
                    continue
                relay = listener.accept()[0]
                descriptors = socket.recv_fds(relay, 1, 2)[1]
                sys.stdout.flush()
                warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
                servers[relay] = os.fork() or serve_relay(relay, descriptors, explorer.pid, program)
                for descriptor in descriptors:
                    os.close(descriptor)
    finally:
        explorer.terminate()
        for relay in list(servers):
            dismiss(relay)


def serve_relay(relay: socket.socket, descriptors: list[int], explorer: int, program: Execution) -> NoReturn:
    ending = RUNTIME_ERROR
    try:
        os.setpgid(0, 0)
        link, output = descriptors
        redirect_streams(output)
        ending = Server(program, socket.socket(fileno=link), lambda: os.kill(explorer, signal.SIGINT)).serve()
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(OSError):
            relay.sendall(bytes([ending]))
        os._exit(0)
