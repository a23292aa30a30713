"""What runs on a worker: it holds the program's files, and has `edpor-analyze batch` search with them."""

import shutil
import socket
import subprocess
import threading
import uuid
from pathlib import Path
from typing import Any

from distributed import WorkerPlugin, get_worker

from ..analyzer import SearchError, find_analyzer

FOLDER = "edpor-program"  # `edpor-analyze` knows the paths in a trace by it
MOST_BYTES = 1 << 30


class CannotRun(Exception):
    """The first line names the machine, and the rest is what was printed there."""


class Program(WorkerPlugin):
    """Dask gives a plugin to each worker, also to those that come later."""

    def __init__(self, files: list[list[str]]) -> None:
        self.name = f"edpor-{uuid.uuid4().hex}"
        found = {
            str(place / file.relative_to(path)): file
            for place, path in ((Path(place), Path(path)) for place, path in files)
            for file in (path.rglob("*") if path.is_dir() else [path])
            if file.is_file()
        }
        if sum(file.stat().st_size for file in found.values()) > MOST_BYTES:
            raise ValueError(f"its files have more than {MOST_BYTES >> 30} GiB")
        self.files = {place: (file.read_bytes(), file.stat().st_mode) for place, file in found.items()}

    def setup(self, worker: Any) -> None:
        self.root = Path(worker.local_directory, self.name)
        self.checked: set[Path] = set()

    def teardown(self, worker: Any) -> None:
        shutil.rmtree(self.root, ignore_errors=True)

    def folder_of_thread(self) -> Path:
        """Each thread has a copy, so that runs which change files do not meet."""
        folder = self.root / str(threading.get_ident()) / FOLDER
        if folder not in self.checked:
            folder.mkdir(parents=True, exist_ok=True)
            for place, (content, mode) in self.files.items():
                (folder / place).parent.mkdir(parents=True, exist_ok=True)
                (folder / place).unlink(missing_ok=True)
                (folder / place).write_bytes(content)
                (folder / place).chmod(mode)
        return folder


def search_batch(program_name: str, batch: bytes) -> tuple[str, bytes]:
    """Returns the name of the machine, and the batch's report."""
    worker = get_worker()
    machine = f"{socket.gethostname()} ({worker.address})"
    program: Any = worker.plugins[program_name]
    try:
        folder = program.folder_of_thread()
        command = [find_analyzer(), "batch", *([] if folder in program.checked else ["--check"])]
        done = subprocess.run(command, input=batch, cwd=folder, capture_output=True, check=False)
    except (OSError, SearchError) as error:
        raise CannotRun(f"the worker on {machine} cannot run the program: {error}") from None
    if done.returncode:
        printed = done.stderr.decode(errors="replace").strip() or f"edpor-analyze ended with {done.returncode}"
        raise CannotRun(f"the worker on {machine} cannot run the program\n{printed}")
    program.checked.add(folder)
    return machine, done.stdout
