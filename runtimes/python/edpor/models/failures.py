"""What counts as a bug, and how it is shown."""

import asyncio
import concurrent.futures
import queue
import sys
import traceback
from collections.abc import Callable
from types import TracebackType
from typing import Any

from ..run import wire
from ..run.scheduler import RunOver, run
from ..tracing.calls import muted
from ..tracing.hooks import tracing
from ..tracing.inspection import identity, is_a
from ..tracing.lifetimes import made_in_run
from ..tracing.scope import RUNTIME_FOLDER, is_programs_own
from .clock import OWN_TASK, clock, watchdog_name
from .frames import program_frames

TIMEOUTS = (TimeoutError, asyncio.TimeoutError, concurrent.futures.TimeoutError, queue.Empty, queue.Full)
EARLY_TIMEOUT = "a timeout that nothing catches fires while the work may still go on"


class Hang(AssertionError):
    """No task can go on, and the program has not finished."""


class Failures:
    def __init__(self) -> None:
        self.are_printed = True
        self.start()

    def start(self) -> None:
        self.errors: list[BaseException] = []
        self.unreported: list[BaseException] = []
        self.unretrieved: dict[int, concurrent.futures.Future[object]] = {}  # those of threads that have failed
        self.order_checks: list[Callable[[], bool]] = []
        """Each says whether its loop's order so far is one that asyncio can produce."""

    def order_is_real(self) -> bool:
        return all(check() for check in self.order_checks)

    def report(self, error: BaseException) -> None:
        """An exception that nothing handled."""
        if not self.order_is_real():
            run.need("loop")
            return
        if isinstance(error, TIMEOUTS) and (watchdog := early_watchdog(error)):
            run.need(watchdog, EARLY_TIMEOUT)
            run.stop("limit")
        if is_runtimes_fault(error):
            run.give_up("runtime", f"the runtime does not support what the program does here: {error!r}")
        with muted():
            self.add(error)
            places = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
            sites = [f"{filename}:{line}" for filename, line in places if is_programs_own(filename)]
            # Other messages may hold addresses, which would make one bug look like many.
            text = str(error).partition("\n")[0] if isinstance(error, AssertionError) else ""
        run.step(wire.FAIL, wire.texts[text or type(error).__name__], wire.sites[sites[-1]] if sites else wire.NONE)

    def add(self, error: BaseException) -> None:
        hide_runtime(error, set())
        self.errors.append(error)
        self.show("".join(traceback.format_exception(error)))

    def report_unraisable(self, details: "sys.UnraisableHookArgs") -> None:
        """An exception in a finalizer."""
        if details.exc_value and not isinstance(details.exc_value, RunOver) and tracing():
            self.report(details.exc_value)

    def take_unretrieved(self) -> list[BaseException]:
        """asyncio would log these only when it collects the futures."""
        futures = (each for each in made_in_run() if is_a(each, asyncio.Future) and each._log_traceback)
        errors, self.unreported = [*self.unreported, *(future.exception() for future in futures)], []
        return [error for error in errors if error]

    def report_unretrieved(self) -> None:
        for error in self.take_unretrieved():
            self.report(error)

    def report_last(self) -> None:
        """When the main thread is done and no other can go on, so that no one is left to retrieve an exception."""
        errors = [*self.take_unretrieved(), *(vars(future)["_exception"] for future in self.unretrieved.values())]
        if errors and not self.order_is_real():
            run.need("loop")
        elif errors and isinstance(errors[0], TIMEOUTS) and (watchdog := early_watchdog(errors[0])):
            run.need(watchdog, EARLY_TIMEOUT)
        elif errors:
            self.show("No one retrieves this exception:\n")
            self.add(errors[0])
            run.outcome = "failed"

    def report_hang(self) -> None:
        stacks = [
            (f"{task.label} waits", list(program_frames(task.carrier.waits_at))[::-1])
            for task in run.stuck_tasks()
            if task.carrier and task.carrier.waits_at
        ]
        for task in made_in_run():
            if is_a(task, asyncio.Task) and not task.done():
                stacks.append(("a task waits", awaiting_frames(task.get_coro())))
        lines = ["the program hangs\n"]
        for title, frames in stacks:
            places = traceback.StackSummary.extract((frame, frame.f_lineno) for frame in frames)
            lines += [f"{title} for ever at\n", *places.format()] if frames else []
        hang = Hang("".join(lines).rstrip())
        for frame in reversed(next((frames for _, frames in reversed(stacks) if frames), [])):
            hang.__traceback__ = TracebackType(hang.__traceback__, frame, frame.f_lasti, frame.f_lineno)
        self.errors.append(hang)
        self.show(f"{hang}\n")

    def show(self, text: str) -> None:
        if self.are_printed:
            print(text, end="", file=sys.__stderr__)


failures = Failures()


def awaiting_frames(coroutine: Any) -> list[Any]:
    frames = []
    while frame := getattr(coroutine, "cr_frame", None):
        frames += [frame] if is_programs_own(frame.f_code.co_filename) else []
        coroutine = coroutine.cr_await
    return frames


def early_watchdog(error: BaseException) -> str | None:
    """The innermost line that the error has come through, at which a timeout was set that then fired freely."""
    places = reversed(list(traceback.walk_tb(error.__traceback__)))
    names = [*(watchdog_name(frame.f_code.co_filename, line) for frame, line in places), OWN_TASK]
    return next((name for name in names if name in clock.timeouts_fired), None)


def passes_through_program(error: BaseException) -> bool:
    return any(is_programs_own(frame.f_code.co_filename) for frame, _ in traceback.walk_tb(error.__traceback__))


def is_runtimes_fault(error: BaseException) -> bool:
    """The models raise what the real thing would, and these are never among that."""
    filenames = [frame.f_code.co_filename for frame, _ in traceback.walk_tb(error.__traceback__)]
    in_model = bool(filenames) and filenames[-1].startswith((RUNTIME_FOLDER + "models", RUNTIME_FOLDER + "run"))
    return in_model and isinstance(error, AssertionError | AttributeError | LookupError | NameError)


def hide_runtime(error: BaseException | None, seen: set[int]) -> None:
    if error is not None and identity(error) not in seen:
        seen.add(identity(error))
        error.with_traceback(without_runtime(error.__traceback__))
        for related in (error.__cause__, error.__context__, *getattr(error, "exceptions", ())):
            hide_runtime(related, seen)


def without_runtime(entry: TracebackType | None) -> TracebackType | None:
    kept = []
    while entry:
        kept += [] if entry.tb_frame.f_code.co_filename.startswith(RUNTIME_FOLDER) else [entry]
        entry = entry.tb_next
    for outer in reversed(kept):
        entry = TracebackType(entry, outer.tb_frame, outer.tb_lasti, outer.tb_lineno)
    return entry
