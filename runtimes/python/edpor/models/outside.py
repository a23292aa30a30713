"""What lies outside the program. Files are one location. Whatever cannot be controlled is named, and ends the run."""

import _thread
import gc
import os
import signal
import sys
from typing import Any

from ..run import wire
from ..run.scheduler import run
from ..tracing import uses
from ..tracing.calls import call_on_instance, change_arguments, models, module_models, words
from ..tracing.hooks import tracing
from ..tracing.objects import OPAQUE, access, adopt, kinds, release_unused

FILES = "the file system"
NO_FILE = words("getpid getppid getuid geteuid fspath fsencode fsdecode urandom cpu_count strerror getenv getcwd uname")
NO_FILE |= words("process_cpu_count sched_getaffinity sysconf joinpath with_name with_suffix relative_to as_posix")
NO_FILE |= words("Path PosixPath PurePath PurePosixPath StringIO BytesIO")
DESCRIPTORS = words("pipe pipe2 eventfd openpty mkfifo")

UNCONTROLLED_EVENTS = {
    **dict.fromkeys(words("subprocess.Popen os.fork os.forkpty os.system os.posix_spawn os.exec"), "processes"),
    **dict.fromkeys(words("socket.connect socket.bind socket.sendto"), "network"),
    **dict.fromkeys(words("_thread.start_new_thread _thread.start_joinable_thread"), "threads"),
    **dict.fromkeys(words("os.kill os.killpg signal.pthread_kill"), "signals"),
}
REASONS = {
    "processes": "the program starts another process",
    "network": "the program uses a socket that is not modelled",
    "threads": "a thread is started by code that is not traced, or while a module is imported",
    "signals": "the program sends a signal",
}


def audit(event: str, arguments: tuple[Any, ...]) -> None:
    """Sees these calls whoever makes them."""
    if (name := UNCONTROLLED_EVENTS.get(event)) and run.active:
        if name == "threads" and arguments[0] == run.carry:
            return
        (run.give_up if tracing() else run.leave_unchecked)(name, REASONS[name])


def call_with_files(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    receiver = getattr(function, "__self__", None)
    if receiver is not None and receiver in (sys.stdout, sys.stderr, getattr(sys.stdout, "buffer", None)):
        return function(*arguments, **keywords)
    if kinds[type(receiver)] is OPAQUE:
        return call_on_instance(site, function, receiver, arguments, keywords)
    if function.__name__ in DESCRIPTORS:
        run.give_up("descriptors", f"the program calls os.{function.__name__}")
    change_arguments(site, (*arguments, *keywords.values()))
    in_memory = function.__name__ in NO_FILE or any(type(each) is str and each == ":memory:" for each in arguments[:1])
    if not in_memory:
        access(wire.WRITE, FILES, None, site)
    result = function(*arguments, **keywords)
    if not in_memory and kinds[type(result)] is OPAQUE:
        adopt(result, FILES)
    uses.adopt_deeply(result)
    return result


for module in words("posix os io _io pathlib shutil tempfile glob genericpath sqlite3 _sqlite3 dbm shelve mmap fcntl"):
    module_models[module] = call_with_files


def refuse(name: str, sentence: str, *modules: str) -> None:
    module_models.update(dict.fromkeys(modules, lambda *arguments, **keywords: run.give_up(name, sentence)))


refuse("descriptors", "the program waits for descriptors itself", "select")
refuse("other-loop", "the program runs a loop other than asyncio's own", "uvloop")
refuse("processes", "the program uses multiprocessing", "multiprocessing")
refuse("ctypes", "the program calls C through ctypes, which can reach any state", "ctypes", "_ctypes")


@models(_thread.start_new_thread)
def start_bare_thread(site: str, *arguments: object) -> None:
    run.give_up("threads", "the program starts a thread through _thread")


@models(signal.getsignal)
def get_signal_handler(site: str, number: int) -> object:
    """Keeps `asyncio.run` from setting a handler for Ctrl-C."""
    is_runner = f"{os.sep}asyncio{os.sep}runner" in site  # the standard one, or its backport
    return signal.SIG_DFL if is_runner else signal.getsignal(number)


@models(signal.signal)
def set_signal_handler(site: str, number: int, handler: Any) -> object:
    if callable(handler):
        run.leave_unchecked("signals", "the program handles a signal, and none is delivered")
    return signal.getsignal(number)


@models(os._exit)
def exit_at_once(site: str, status: int) -> None:
    run.give_up("exit", "the program calls os._exit")


@models(gc.collect)
def collect(site: str, *generation: int) -> int:
    release_unused()
    return gc.collect(*generation)
