"""Files. All are one location, and each run finds them as the first did."""

import io
import os
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from types import GeneratorType
from typing import Any
from urllib.parse import unquote, urlsplit

from ..run import wire
from ..run.journal import Journal
from ..run.scheduler import run
from ..tracing import absorbing, uses, whole
from ..tracing.calls import adopt_wrapper, call_on_instance, muted, words
from ..tracing.objects import OPAQUE, Changes, access, adopt, kinds
from ..tracing.registry import module_models
from .output import is_terminal

FILES = "the file system"
LARGEST_FILE = 256 << 20
NO_FILE = words("getpid getppid getuid geteuid fspath fsencode fsdecode cpu_count strerror getenv uname")
NO_FILE |= words("process_cpu_count sched_getaffinity sysconf joinpath with_name with_suffix relative_to as_posix")
NO_FILE |= words("Path PosixPath PurePath PurePosixPath StringIO BytesIO")
NO_FILE |= words("join split splitext basename dirname normpath normcase isabs commonpath")
OF_THE_PROCESS = words("umask putenv unsetenv nice setpriority setuid seteuid setgid setegid setgroups chroot")
DESCRIPTORS = words("pipe pipe2 eventfd openpty mkfifo")
THROUGH_DESCRIPTOR = words("read readv write writev pwrite lseek ftruncate fdopen open mmap")
WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC

CHANGES = {
    "os.remove": (0, 1),
    "os.rmdir": (0, 1),
    "os.mkdir": (0, 2),
    "os.symlink": (1, 2),
    "os.link": (1, 3),
    "os.chmod": (0, 2),
    "os.utime": (0, 3),
}
"""For an audit event, the places among its arguments of the path that changes and of the folder that it starts from."""
FOLLOW_LINKS = words("os.chmod os.utime")
EVENTS = {*CHANGES, "open", "os.truncate", "os.rename", "os.chdir", "sqlite3.connect"}


@cache
def journal_of(process: int) -> Journal:
    return Journal()


def full_path(path: Any, folder: int | None = None, follow_link: bool = True) -> str:
    if isinstance(path, int):
        return os.readlink(f"/proc/self/fd/{path}")
    joined = os.path.join(f"/proc/self/fd/{folder}" if folder and folder > 0 else "", os.fsdecode(path))
    parent, name = os.path.split(joined.rstrip(os.sep))
    return os.path.realpath(joined) if follow_link else os.path.join(os.path.realpath(parent), name)


def paths_changed_by(event: str, arguments: tuple[Any, ...]) -> Iterator[str]:
    if event in CHANGES:
        path, folder = CHANGES[event]
        yield full_path(arguments[path], arguments[folder], event in FOLLOW_LINKS)
    elif event == "os.truncate":
        yield full_path(arguments[0])
    elif event == "open" and arguments[2] & WRITING and not isinstance(arguments[0], int):
        if not os.fsdecode(arguments[0]).startswith(("/dev/std", "/dev/fd/", "/proc/")):
            yield full_path(arguments[0])
    elif event == "os.rename":
        old, new = (full_path(arguments[side], arguments[side + 2], follow_link=False) for side in (0, 1))
        tree = () if os.path.islink(old) else os.walk(old, topdown=False)
        inside = [os.path.join(parent, name) for parent, folders, names in tree for name in folders + names]
        for moved in [*inside, old]:
            yield from (moved, new + moved.removeprefix(old))
    elif event == "sqlite3.connect":
        name = os.fsdecode(arguments[0])
        name = unquote(urlsplit(name).path) if name.startswith("file:") else name
        if name not in ("", ":memory:"):
            yield from (full_path(name) + ending for ending in ("", "-journal", "-wal", "-shm"))


def is_backed_by_file(instance: Any) -> bool:
    if is_terminal(instance):
        return False
    with suppress(Exception):  # it is closed, or has no descriptor
        if isinstance(instance, io.IOBase):
            return stat.S_ISREG(os.fstat(instance.fileno()).st_mode)
        if type(instance).__module__ == "sqlite3":
            connection = getattr(instance, "connection", instance)
            return any(filename for _, _, filename in connection.execute("pragma database_list"))
    return False


class Files:
    def __init__(self) -> None:
        self.is_watching = self.is_saving = False
        self.older_descriptors: set[int] = set()

    def note_open_descriptors(self) -> None:
        listed = map(int, os.listdir("/proc/self/fd"))
        self.older_descriptors = {number for number in listed if os.path.isfile(f"/proc/self/fd/{number}")} - {1, 2}

    def start(self) -> None:
        self.is_watching = True
        self.journal: Journal | None = None  # once the run has used a file
        self.began = time.time_ns()

    def take_turn(self) -> Journal:
        if self.journal is None:
            with muted(), unwatched():
                self.journal = journal_of(os.getpid())
                self.journal.take_turn()
        return self.journal

    def before(self, event: str, arguments: tuple[Any, ...]) -> None:
        """Takes an audit event, which comes before the change."""
        if event == "os.chdir":
            self.take_turn()  # the journal knows the folder to go back to
        self.is_saving = True
        try:
            with muted(), unwatched():
                for path in paths_changed_by(event, arguments):
                    self.save(path)
        except OSError as error:
            run.leave_unchecked("files", f"a file cannot be put back after the run: {error}")
        finally:
            self.is_saving = False

    def save(self, path: str) -> None:
        journal = self.take_turn()
        if path not in journal.paths and os.path.isfile(path):
            if os.path.getsize(path) > LARGEST_FILE:
                raise OSError(f"{path} is larger than {LARGEST_FILE >> 20} MiB")
            Changes.irreversible = True  # a buffer that the run leaves behind must never be flushed to it
        journal.save(path)

    def put_back(self) -> None:
        self.is_watching = False
        if any(map(is_backed_by_file, Changes.older_instances)):
            self.name_older_file()
        for path in Changes.given_to_extensions:
            self.check_unchanged(path)
        if self.journal:
            os.fchdir(self.journal.folder)
            for error in self.journal.put_back():
                run.leave_unchecked("files", f"a file cannot be put back after the run: {error}")

    def name_older_file(self) -> None:
        run.leave_unchecked("files", "the program uses a file that was opened before the run, which cannot be put back")

    def check_unchanged(self, path: str) -> None:
        """What an extension module does to files raises no audit event."""
        clock_tick = 10_000_000  # a file's times may lag by this much
        with suppress(OSError, ValueError):
            if os.stat(path).st_mtime_ns < self.began - clock_tick or path in (".", os.sep):
                return
            real = os.path.realpath(path)
            saved = self.journal.paths if self.journal else set()
            if not any(os.path.commonpath([real, each]) == each for each in saved):
                run.leave_unchecked("files", f"an extension module changes {path}, which cannot be put back")


files = Files()


class unwatched:
    """Changes within stay. Like `muted`, it is not built on `contextlib`."""

    def __enter__(self) -> None:
        files.is_watching, self.was_watching = False, files.is_watching

    def __exit__(self, *exception: object) -> None:
        files.is_watching = self.was_watching


def call_with_files(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    receiver, name = getattr(function, "__self__", None), function.__name__
    if is_terminal(receiver):
        return function(*arguments, **keywords)
    if kinds[type(receiver)] is OPAQUE:
        return call_on_instance(site, function, receiver, arguments, keywords)
    if name in DESCRIPTORS:
        run.give_up("descriptors", f"the program calls os.{name}")
    Changes.irreversible |= name in OF_THE_PROCESS
    first = arguments[0] if arguments else None
    if name in THROUGH_DESCRIPTOR and type(first) is int and first in files.older_descriptors:
        files.name_older_file()
    if name == "open" and keywords.get("dir_fd") is not None:  # its audit event leaves the folder out
        files.before("open", (full_path(first, keywords["dir_fd"]), None, (*arguments, keywords.get("flags"))[1]))
    began, given = whole.begin(), (*arguments, *keywords.values())
    uses.give(given, site)
    in_memory = name in NO_FILE or (type(first) is str and first == ":memory:")
    if not in_memory:
        access(wire.WRITE, FILES, None, site)
        files.take_turn()
    absorbed = absorbing.Given(given)
    result = absorbed.take_effect(began, function, arguments, keywords)
    adopt_wrapper(result, given)
    if not in_memory and (kinds[type(result)] is OPAQUE or type(result) is GeneratorType):
        adopt(result, FILES)
    uses.adopt_deeply(result)
    absorbed.join_with(result, site)
    return result


def call_sqlite(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    try:
        return call_with_files(site, function, *arguments, **keywords)
    except Exception as error:
        if type(error).__module__ == "sqlite3" and str(error) == "database is locked":
            run.give_up("database-lock", f"SQLite waits at {site} for another connection, which cannot go on meanwhile")
        raise


def call_dbm(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    run.leave_unchecked("files", "the program uses dbm or shelve, whose files cannot be put back")
    return call_with_files(site, function, *arguments, **keywords)


module_models.update(dict.fromkeys(words("posix os io _io pathlib shutil tempfile glob"), call_with_files))
module_models.update(dict.fromkeys(words("genericpath posixpath mmap fcntl"), call_with_files))
module_models.update(dict.fromkeys(words("sqlite3 _sqlite3"), call_sqlite))
module_models.update(dict.fromkeys(words("dbm shelve"), call_dbm))
