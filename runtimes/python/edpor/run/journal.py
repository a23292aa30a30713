"""Remembers files before a run changes them, and puts them back afterwards.

The journal is itself a file, which a guardian process shares. If the run's process dies, the guardian puts them back.
"""

import fcntl
import os
import pickle
import shutil
import stat
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn


@dataclass
class Node:
    """What was at a path."""

    path: str
    status: os.stat_result | None  # None if nothing was there
    content: bytes = b""  # of a file, or a link's target

    @staticmethod
    def at(path: str) -> "Node":
        if not os.path.lexists(path):
            return Node(path, None)
        status = os.lstat(path)
        if stat.S_ISLNK(status.st_mode):
            return Node(path, status, os.fsencode(os.readlink(path)))
        return Node(path, status, Path(path).read_bytes() if stat.S_ISREG(status.st_mode) else b"")

    @property
    def kind(self) -> int | None:
        return self.status and stat.S_IFMT(self.status.st_mode)

    def put_back(self) -> None:
        kind_now = stat.S_IFMT(os.lstat(self.path).st_mode) if os.path.lexists(self.path) else None
        if kind_now and (kind_now != self.kind or kind_now == stat.S_IFLNK):
            (shutil.rmtree if kind_now == stat.S_IFDIR else os.unlink)(self.path)
        if self.status is None:
            return
        os.makedirs(self.path if self.kind == stat.S_IFDIR else os.path.dirname(self.path), exist_ok=True)
        if self.kind == stat.S_IFLNK:
            os.symlink(self.content, self.path)
            return
        if kind_now == self.kind and os.stat(self.path).st_mode != self.status.st_mode:
            os.chmod(self.path, self.status.st_mode)  # the run may have taken away the right to write
        if self.kind == stat.S_IFREG and (kind_now != self.kind or Path(self.path).read_bytes() != self.content):
            Path(self.path).write_bytes(self.content)
        with suppress(PermissionError):  # only the owner may set these, so the run has not done so either
            os.chmod(self.path, self.status.st_mode)
            os.utime(self.path, ns=(self.status.st_atime_ns, self.status.st_mtime_ns))


class Journal:
    """Belongs to the process that makes it. Runs in one working folder take turns, by a lock on that folder."""

    def __init__(self) -> None:
        self.folder = os.open(".", os.O_RDONLY)
        self.file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.paths: set[str] = set()
        self.has_turn = self.is_guarded = False

    def take_turn(self) -> None:
        if not self.has_turn:
            fcntl.flock(self.folder, fcntl.LOCK_EX)
            self.has_turn = True

    def save(self, path: str) -> None:
        """Only the first state of a path in a run matters."""
        if path in self.paths:
            return
        if not self.is_guarded:
            self.start_guardian()
        pickle.dump(Node.at(path), self.file)
        self.paths.add(path)

    def nodes(self) -> Iterator[Node]:
        self.file.seek(0)
        with suppress(EOFError, pickle.UnpicklingError):  # a change is made only once its node is whole
            while True:
                yield pickle.load(self.file)

    def put_back(self) -> list[OSError]:
        """Ends the turn, and returns what went wrong."""
        errors = []
        for node in reversed(list(self.nodes())):
            try:
                node.put_back()
            except OSError as error:
                errors.append(error)
        self.file.seek(0)
        self.file.truncate()
        self.paths.clear()
        fcntl.flock(self.folder, fcntl.LOCK_UN)
        self.has_turn = False
        return errors

    def start_guardian(self) -> None:
        reading, _kept_until_this_process_ends = os.pipe()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside threads, which all stand still
            child = os.fork()
        if not child:
            self.guard(reading)
        os.waitpid(child, 0)
        os.close(reading)
        self.is_guarded = True

    def guard(self, pipe: int) -> NoReturn:
        """Shares the lock too, so the next run waits until the files are back."""
        try:
            os.setsid()  # out of the process group, which is killed after a timeout
            if not os.fork():
                for descriptor in {*map(int, os.listdir("/proc/self/fd"))} - {pipe, self.folder, self.file.fileno()}:
                    with suppress(OSError):
                        os.close(descriptor)
                os.read(pipe, 1)
                self.put_back()
        finally:
            os._exit(0)


def wait_for_guardian() -> None:
    folder = os.open(".", os.O_RDONLY)
    fcntl.flock(folder, fcntl.LOCK_EX)
    os.close(folder)
