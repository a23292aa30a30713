"""The event loop: callbacks are messages, executor jobs are threads, and a clock thread posts the timers."""

import asyncio
import heapq
import itertools
import sys
import threading
import traceback
from collections.abc import Callable, Coroutine
from contextvars import Context
from functools import partial
from types import FunctionType
from typing import Any, NoReturn, TypeVarTuple

from . import scheduler, tracing
from .scheduler import Handler, exit_process, fail, give_up, signal, spawn, step, trace, wait

Arguments = TypeVarTuple("Arguments")


def label_of(callback: object) -> str:
    """The name of the function, or of the coroutine that it resumes. Looking does not count as a step."""
    if isinstance(callback, partial):
        return label_of(callback.args[0] if getattr(callback.func, "__name__", "") == "run" else callback.func)
    owner = getattr(callback, "__self__", None)
    if issubclass(type(owner), asyncio.Task):
        callback = object.__getattribute__(owner, "_coro")
    name: str = getattr(callback, "__qualname__", type(callback).__name__)
    return name.rpartition("<locals>.")[2] + "()"


def job_done(future: asyncio.Future[object], result: object, error: Exception | None) -> None:
    if future.cancelled():
        return
    if error is None:
        future.set_result(result)
    else:
        future.set_exception(error)


class Loop(asyncio.BaseEventLoop):
    def __init__(self) -> None:
        super().__init__()
        self.handler = Handler("loop", lambda: asyncio._set_running_loop(self))
        self.closed = False  # the location `loop.closed`
        self.now = 0.0  # with the two below, the location `loop.clock`
        self.timers: list[tuple[float, int, Callable[[], None]]] = []
        self.timers_set = 0
        trace.write(".internal", "loop.closed")
        trace.write(".internal", "loop.clock")

    # Callbacks

    def call_soon(
        self, callback: Callable[[*Arguments], object], *args: *Arguments, context: Context | None = None
    ) -> asyncio.Handle:
        if self.is_closed():
            raise RuntimeError("Event loop is closed")
        handle = asyncio.Handle(callback, args, self, context)
        self.post(handle, callback)
        return handle

    call_soon_threadsafe = call_soon

    def post(self, handle: asyncio.Handle, callback: object) -> None:
        def message() -> None:
            # A handler never drops a message, so the message itself looks whether it still has work to do.
            if self.is_closed() or handle.cancelled():
                return
            if isinstance(callback, FunctionType) and callback.__closure__:  # asyncio.wait counts in a closure
                trace.write(".internal", callback.__qualname__)
                step("update", callback.__qualname__)
            handle._run()

        self.handler.post(label_of(callback), message)

    def is_closed(self) -> bool:
        step("load", "loop.closed")
        return self.closed

    def close(self) -> None:
        step("store", "loop.closed")
        self.closed = True

    def default_exception_handler(self, context: dict[str, Any]) -> None:
        fail(context.get("exception") or AssertionError(context["message"]))

    # Timers

    def time(self) -> float:
        step("load", "loop.clock")
        return self.now

    def call_at(
        self, when: float, callback: Callable[[*Arguments], object], *args: *Arguments, context: Context | None = None
    ) -> asyncio.TimerHandle:
        handle = asyncio.TimerHandle(when, callback, args, self, context)
        step("update", "loop.clock")
        self.timers_set += 1
        heapq.heappush(self.timers, (when, self.timers_set, lambda: self.post(handle, callback)))
        signal(f"timer{self.timers_set}")
        return handle

    def clock(self) -> None:
        """Any amount of time may pass between two steps, but a later deadline never overtakes an earlier one."""
        for number in itertools.count(1):
            wait(f"timer{number}")
            step("update", "loop.clock")
            when, _, post = heapq.heappop(self.timers)
            self.now = max(self.now, when)
            post()

    # Worker threads

    def run_in_executor(
        self, executor: Any, func: Callable[[*Arguments], Any], *args: *Arguments
    ) -> asyncio.Future[Any]:
        if executor is not None:
            give_up("executor", "only the default executor is controlled")
        future = self.create_future()

        def work() -> None:
            step("note", "starts")  # or the job would run with its spawn, and no audit could move it
            result: tuple[object, Exception | None]
            try:
                result = func(*args), None
            except Exception as error:
                result = None, error
            self.post(asyncio.Handle(job_done, (future, *result), self), job_done)

        spawn(label_of(func), work)
        return future


def refuse_thread(self: threading.Thread) -> None:
    give_up("threads", "only threads of the default executor are controlled")


def print_awaits(task: asyncio.Task[object]) -> None:
    print("This task waits for ever:", file=sys.stderr)
    coroutine: Any = task.get_coro()
    while frame := getattr(coroutine, "cr_frame", None):
        traceback.print_stack(frame, limit=1)
        coroutine = coroutine.cr_await


def run(main: Callable[[], Coroutine[Any, Any, object]]) -> NoReturn:
    """Does what `loop.run_until_complete(main()); loop.close()` does, then ends the process."""
    loop = Loop()
    threading.Thread.start = refuse_thread  # type: ignore[method-assign]

    # What the loop's thread does before and after the loop cannot overlap a callback, so it is messages too.
    def start() -> None:
        loop.create_task(main()).add_done_callback(main_done)

    def main_done(task: asyncio.Task[object]) -> None:
        loop.handler.post("loop.close()", close)
        task.result()

    def close() -> None:
        loop.close()
        signal("main-returned")

    def root() -> None:
        spawn("the clock", loop.clock)
        loop.handler.post("start of the program", start)
        wait("main-returned")  # an idle loop is no deadlock, but this thread, left waiting, is one
        exit_process()  # after this, the waiting clock is none

    outcome = scheduler.run(root)
    for future in tracing.futures() if outcome == "ok" else []:
        if future._log_traceback:  # an exception that nobody retrieved, which asyncio would log
            traceback.print_exception(future.exception())
            outcome = "failed"
        elif isinstance(future, asyncio.Task) and not future.done() and not loop.closed:
            print_awaits(future)
    trace.finish(outcome)
