"""Dask's client. Each message, to or from `edpor-analyze`, is a line of JSON and as many bytes as its `size` says."""

import json
import logging
import re
import sys
import threading
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from functools import partial
from typing import IO, Any

from distributed import Client, Future, KilledWorker, LocalCluster

from .worker import CannotRun, Program, search_batch

SECONDS_TO_CONNECT = 5
SECONDS_BETWEEN_COUNTS = 0.5
RETRIES = 2  # for a batch whose process is killed; Dask has its own count for workers that die


class Bridge:
    def __init__(self, answers: IO[bytes]) -> None:
        self.answers = answers
        self.is_writing = threading.Lock()
        self.is_closing = threading.Event()
        self.programs: dict[str, str] = {}  # by their lists of files, the names of their plugins
        self.futures: dict[int, Future[Any]] = {}

    def tell(self, payload: bytes = b"", **message: object) -> None:
        with self.is_writing, suppress(BrokenPipeError):  # its input then ends too
            self.answers.write(json.dumps({**message, "size": len(payload)}).encode() + b"\n")
            self.answers.write(payload)
            self.answers.flush()

    def count_cores(self, client: Client, address: str) -> None:
        cores = None
        while True:
            try:
                cores, before = sum(client.nthreads().values()), cores
            except Exception as error:
                if not self.is_closing.is_set():
                    self.tell(error=f"the connection to the scheduler at {address} is lost: {error}")
                return
            if cores != before:
                self.tell(cores=cores)
                if not cores:
                    print(f"The cluster at {address} has no workers. The search waits for some.", file=sys.stderr)
            if self.is_closing.wait(SECONDS_BETWEEN_COUNTS):
                return

    def submit(self, client: Client, number: int, files: list[list[str]], batch: bytes) -> None:
        if (key := json.dumps(files)) not in self.programs:
            program = Program(files)
            client.register_plugin(program)
            self.programs[key] = program.name
        future = client.submit(search_batch, self.programs[key], batch, pure=False, retries=RETRIES)
        self.futures[number] = future
        future.add_done_callback(partial(self.answer, number))

    def answer(self, number: int, future: "Future[Any]") -> None:
        if self.futures.pop(number, None) is None:
            return
        try:
            machine, report = future.result()
            self.tell(report, batch=number, machine=machine)
        except CannotRun as error:
            self.tell(batch=number, error=str(error))
        except CancelledError:
            self.tell(batch=number, error="the scheduler is lost, or has cancelled a batch")
        except KilledWorker as error:
            self.tell(
                batch=number, error=f"each worker that took a batch has died, the last at {error.last_worker.address}"
            )
        except BaseException as error:
            self.tell(batch=number, error=f"the cluster has lost a batch: {error!r}")

    def carry(self, client: Client) -> None:
        for request, batch in requests():
            if "cancel" in request:
                if future := self.futures.pop(request["cancel"], None):
                    future.cancel()
                continue
            try:
                self.submit(client, request["batch"], request["files"], batch)
            except Exception as error:
                self.tell(batch=request["batch"], error=f"cannot send the program to the cluster: {error}")

    def leave(self, client: Client) -> None:
        self.is_closing.set()
        self.futures.clear()
        for name in self.programs.values():
            with suppress(Exception):  # the scheduler may be gone
                client.unregister_worker_plugin(name)


def requests() -> Iterator[tuple[dict[str, Any], bytes]]:
    while (line := sys.stdin.buffer.readline()).endswith(b"\n"):
        request = json.loads(line)
        if len(batch := sys.stdin.buffer.read(request["size"])) == request["size"]:
            yield request, batch


def local_cluster(workers: int) -> LocalCluster:
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )


def serve(address: str, local_workers: int, answers: IO[bytes]) -> None:
    bridge = Bridge(answers)
    warnings.filterwarnings("ignore", "Sending large graph")  # a batch of long runs, which no user can make smaller
    with ExitStack() as stack:
        try:
            target = stack.enter_context(local_cluster(local_workers)) if address == "local" else address
            client = stack.enter_context(Client(target, timeout=SECONDS_TO_CONNECT))
        except Exception as error:
            cause = re.sub(r"in <.*?>: ", "", f" ({error.__cause__})") if error.__cause__ else ""
            bridge.tell(error=f"cannot reach a Dask scheduler at {address}: {error}{cause}")
            return
        stack.callback(bridge.leave, client)
        threading.Thread(target=bridge.count_cores, args=(client, address), daemon=True).start()
        bridge.carry(client)
