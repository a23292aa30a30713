"""What lies outside the program. Whatever cannot be controlled is named, and ends the run."""

import _thread
import atexit
import gc
import os
import signal
from functools import partial
from typing import Any

from ..run.scheduler import run
from ..tracing import lifetimes
from ..tracing.calls import callee, words
from ..tracing.hooks import tracing
from ..tracing.objects import Changes
from ..tracing.registry import models, module_models
from .files import EVENTS, files
from .state import state_of

UNCONTROLLED_EVENTS = {
    **dict.fromkeys(words("subprocess.Popen os.fork os.forkpty os.system os.posix_spawn os.exec"), "processes"),
    **dict.fromkeys(words("socket.connect socket.bind socket.sendto"), "network"),
    **dict.fromkeys(words("_thread.start_new_thread _thread.start_joinable_thread"), "threads"),
    **dict.fromkeys(words("os.kill os.killpg signal.pthread_kill"), "signals"),
}
ALL_EVENTS = EVENTS | UNCONTROLLED_EVENTS.keys()
REASONS = {
    "processes": "the program starts another process",
    "network": "the program uses a socket that is not modelled",
    "threads": "a thread is started by code that is not traced, or while a module is imported",
    "signals": "the program sends a signal",
}


def audit(event: str, arguments: tuple[Any, ...]) -> None:
    """Sees these calls whoever makes them."""
    if event not in ALL_EVENTS:
        return
    if event in EVENTS and files.is_watching:
        files.before(event, arguments)
    elif (name := UNCONTROLLED_EVENTS.get(event)) and run.active and not files.is_saving:
        if name == "threads" and arguments[0] == run.carry:
            return
        (run.give_up if tracing() else run.leave_unchecked)(name, REASONS[name])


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
    Changes.irreversible = True  # or the next run would collect this one's garbage
    return lifetimes.collect(*generation)


def exit_handlers() -> list[partial[object]]:
    return state_of(atexit, lambda _: [])


@models(atexit.register)
def register_exit_handler(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    exit_handlers().append(partial(function, *arguments, **keywords))
    return function


@models(atexit.unregister)
def unregister_exit_handler(site: str, function: object) -> None:
    exit_handlers()[:] = [handler for handler in exit_handlers() if handler.func != function]


def run_exit_handlers() -> None:
    while exit_handlers():
        callee(exit_handlers().pop(), "the end of the program")()
