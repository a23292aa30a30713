"""The runtime's side of formats/protocol.md: one run to a file, or many over the link.

Runs over the link are made by a forked worker, which goes on for as long as it can put the program's state back. The
process that forks it never runs the program, so a new worker starts clean.
"""

import gc
import importlib
import itertools
import os
import pickle
import socket
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from . import execution, seeding
from .execution import Execution
from .models.cores import on_one_core
from .models.failures import failures
from .relay import RUNTIME_ERROR
from .run import journal, schedule, wire
from .run.scheduler import run

GREETING = b"EDPORLNK" + wire.pack_number(2)
RUNS_BETWEEN_COLLECTIONS = 50


def start_trace(horizon: float) -> None:
    wire.start_afresh()
    wire.add_caveat(
        f"a wait of {horizon:g} s or more ends only when nothing else can happen, unless its timeout is caught"
    )
    wire.add_caveat("each reading of a clock is the least time that can have passed")


def events_and_outcome(after_outcome: bytes = b"") -> bytes:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    return wire.chunks(run.events + run.closing_events(), run.outcome or "limit", after_outcome)


def run_to_file(program: Execution, given: schedule.Schedule, trace: str) -> NoReturn:
    def finish() -> NoReturn:
        Path(trace).write_bytes(wire.FILE_HEADER + events_and_outcome())
        os._exit(0)  # the threads of blocked tasks can never be joined

    start_trace(program.settings.horizon)
    program.perform(given, finish)
    finish()


class Patience:
    """Decides when a search should give way to one with a finer model."""

    RUNS_AFTER_DOUBT = 100
    """The same failure may yet turn up in an order that is known to be possible, which makes a clearer report."""
    UNREAL_RUNS = 300

    def __init__(self) -> None:
        self.runs = self.unreal_runs = self.runs_in_doubt = 0

    def has_run_out(self) -> bool:
        self.runs += 1
        self.unreal_runs += not failures.order_is_real()
        if self.unreal_runs > self.UNREAL_RUNS and self.unreal_runs > 0.9 * self.runs:
            run.need("loop")
        self.runs_in_doubt += bool(self.runs_in_doubt or run.needed)
        return bool(run.needed) and run.outcome == "limit" or self.runs_in_doubt > self.RUNS_AFTER_DOUBT


class Server:
    def __init__(self, program: Execution, link: socket.socket, end_search: Callable[[], None] | None = None) -> None:
        self.program = program
        self.link = link
        self.end_search = end_search
        self.patience = Patience()

    def serve(self) -> int:
        """Returns when the link closes, with 0, or when a run kills its process, with the signal or RUNTIME_ERROR."""
        start_trace(self.program.settings.horizon)
        self.link.sendall(GREETING)
        while True:
            gc.freeze()  # so that the worker's collections leave the shared pages alone
            reading, writing = os.pipe()
            if not (worker := os.fork()):
                self.work(writing)
            os.close(writing)
            with open(reading, "rb") as pipe:
                legacy = pipe.read()
            status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
            if status:
                journal.wait_for_guardian()
            if not legacy:
                return RUNTIME_ERROR if status > 0 else -status
            self.inherit(legacy)

    def inherit(self, legacy: bytes) -> None:
        """Takes over the numbers that the last worker has defined on the link, and the modules that it needed."""
        new_keys, self.patience, modules = pickle.loads(legacy)
        for table, keys in zip(wire.TABLES, new_keys, strict=True):
            table.update(zip(keys, itertools.count(len(table))))
        wire.unsent.clear()
        was_seeded = seeding.Seed.is_given
        for name in modules:
            with suppress(Exception):  # the run may have changed sys.path first, and will then import it again
                importlib.import_module(name)
        if seeding.Seed.is_given and not was_seeded:
            seeding.keep_state()
        if modules:
            execution.note_older_objects()

    def work(self, legacy_pipe: int) -> NoReturn:
        known = [len(table) for table in wire.TABLES]

        def retire() -> NoReturn:
            new_keys = [
                list(itertools.islice(table, size, None)) for table, size in zip(wire.TABLES, known, strict=True)
            ]
            with open(legacy_pipe, "wb") as pipe:
                pickle.dump((new_keys, self.patience, execution.imported_in_runs), pipe)
            os._exit(0)

        def answer_and_retire() -> NoReturn:
            self.answer()
            retire()

        try:
            for runs in itertools.count(1):
                if not (length := self.link.recv(4, socket.MSG_WAITALL)):
                    os._exit(0)
                request = self.link.recv(int.from_bytes(length, "little"), socket.MSG_WAITALL)
                with on_one_core():
                    self.program.perform(schedule.from_request(request), answer_and_retire)
                self.answer()
                if not self.program.clean_up():
                    retire()
                if runs % RUNS_BETWEEN_COLLECTIONS == 0:
                    gc.collect()
        except ConnectionError:
            os._exit(0)
        except BaseException:
            traceback.print_exc()
        os._exit(1)

    def answer(self) -> None:
        gives_way = self.end_search and self.patience.has_run_out()
        self.link.sendall(events_and_outcome(wire.pack_number(0)))
        if self.end_search and gives_way:
            self.end_search()
