"""What both models of the event loop share. `exact_loop` and `message_loop` decide the order of callbacks.

A model is mixed into asyncio's own selector loop, whose transports, servers and `run_until_complete` stay as they are.
"""

import asyncio
import os
import sys
import threading
from _thread import get_ident
from collections.abc import Callable
from contextvars import Context, copy_context
from functools import partial
from typing import Any, NoReturn

from ..run import wire
from ..run.scheduler import RunOver, run
from ..tracing.calls import callee, muted
from ..tracing.hooks import tracing
from ..tracing.lifetimes import Lifetimes, release_unused
from ..tracing.objects import access, adopt, fresh_name, is_named, name_of, untraced_classes, write
from ..tracing.registry import models
from .clock import Alarm, clock, monotonic, watchdog_names
from .failures import failures
from .frames import callback_runners, label_of, program_site
from .sockets import MemorySocket, network
from .state import replaces, state_of
from .threads import Life

DEFAULT_POOL_SIZE = min(32, (os.cpu_count() or 1) + 4)
ASYNCIO = "asyncio"  # the site of the loop's own steps


class Callback(asyncio.Handle):
    """Cancelling writes a location, which the loop reads before it runs the callback."""

    _callback: Any
    _args: Any
    _context: Context
    _loop: Any

    def __init__(self, callback: Any, arguments: tuple[Any, ...], loop: "Loop", context: Context | None) -> None:
        self._callback, self._args, self._loop = callback, arguments, loop
        self._context = copy_context() if context is None else context
        self._cancelled, self._repr, self._source_traceback = False, None, None
        self.name = fresh_name(type(self).__name__)
        wire.mark_internal(self.name)
        owner = getattr(callback, "__self__", None)
        self.task = owner if isinstance(owner, asyncio.Task) and not hasattr(owner, name_of_method(callback)) else None
        """The task that this callback resumes."""
        self.label = label_of(self.task.get_coro() if self.task else callback)

    def cancel(self) -> None:
        if tracing():
            access(wire.STORE, self.name, None, program_site())
        self._cancelled = True
        self._callback = self._args = self.task = None

    def cancelled(self) -> bool:
        if tracing():
            access(wire.LOAD, self.name, None, program_site())
        return self._cancelled

    def _run(self) -> None:
        task, callback, arguments = self.task, self._callback, self._args
        if task:
            write(task, None, ASYNCIO)
        run.current.context = self._context
        try:
            self._context.run(callback if task else callee(callback, ASYNCIO), *arguments)
        except (SystemExit, KeyboardInterrupt, RunOver):
            raise
        except BaseException as error:
            if isinstance(error, asyncio.CancelledError) and getattr(callback, "__module__", "") == "asyncio.streams":
                return  # streams before Python 3.13 log the cancelling of a server's handler
            message = f"Exception in callback {self.label}"
            self._loop.call_exception_handler({"message": message, "exception": error, "handle": self})
        if Lifetimes.are_visible:
            release_unused()
        if task and task.done():
            write(task, None, ASYNCIO)


callback_runners[__file__] = Callback._run.__code__


def name_of_method(callback: object) -> str:
    return getattr(callback, "__name__", "") or "a step"


class Timer(Callback, asyncio.TimerHandle):
    alarm: Alarm | None = None
    batch = 0  # in which it was set

    def __init__(self, when: float, callback: Any, arguments: tuple[Any, ...], loop: "Loop", context: Any) -> None:
        super().__init__(callback, arguments, loop, context)
        self._when, self._scheduled = when, True
        self.deadline = when - clock.monotonic_start
        self.is_timeout = is_timeout = callback is not asyncio.futures._set_result_unless_cancelled  # type: ignore[attr-defined]
        self.held = clock.holds(self.deadline, is_timeout)
        self.timeout_at = watchdog_names() if is_timeout and not self.held else []

    def cancel(self) -> None:
        super().cancel()
        if self.alarm:
            self.alarm.pending = False

    __eq__, __hash__ = object.__eq__, object.__hash__


class Watch:
    """A reader or writer. While its socket is ready, one check of it is on its way to the loop."""

    def __init__(self, loop: "Loop", watched: MemorySocket, is_reader: bool, handle: Callback) -> None:
        self.loop, self.socket, self.is_reader, self.handle = loop, watched, is_reader, handle

    def arm(self) -> None:
        self.socket.touch()
        if self.is_reader and not self.socket.is_readable():
            self.socket.watchers.append(self.announce)
        else:
            self.announce()

    def announce(self) -> None:
        check = Callback(self.check, (), self.loop, None)
        check.label = self.handle.label
        self.loop.enqueue_io(check)

    def check(self) -> None:
        if not self.handle.cancelled():
            self.handle._run()
        if not self.handle.cancelled():
            self.arm()


class Untraced(dict[Any, Any]):
    """A table whose every entry is ordered by the steps on its own socket."""


class Job(asyncio.Future[Any]):
    """A call on the default executor. It has a thread of its own, so independent jobs share nothing."""

    called_off = False

    def cancel(self, msg: object = None) -> bool:
        if cancelled := super().cancel(msg):
            self.get_loop().call_soon(self.call_off)
        return cancelled

    def call_off(self) -> None:
        access(wire.STORE, name_of(self), "cancelled", ASYNCIO)
        self.called_off = True

    def work(self, loop: "Loop", function: Any, arguments: tuple[Any, ...], site: str) -> None:
        access(wire.LOAD, name_of(self), "cancelled", site)
        if self.called_off:
            return
        run.current.is_job = True
        loop.jobs_running += 1
        if loop.jobs_running > DEFAULT_POOL_SIZE:
            run.leave_unchecked("pool", "more jobs run at once than the default executor has threads")
        outcome: tuple[Callable[[Any], None], object]
        try:
            outcome = self.set_result, callee(function, site)(*arguments)
        except BaseException as error:
            outcome = self.set_exception, error
        loop.jobs_running -= 1
        loop.enqueue(Callback(self.job_done, outcome, loop, None), threadsafe=True)

    def job_done(self, settle: Callable[[Any], None], value: object) -> None:
        write(self, None, ASYNCIO)
        if not self.cancelled():
            settle(value)


class NoSelector:
    """Transports ask the selector what to put in their `repr`."""

    def get_key(self, descriptor: int) -> NoReturn:
        raise KeyError(descriptor)

    def close(self) -> None:
        pass


untraced_classes.update((Callback, Timer, Untraced, NoSelector))
if sys.version_info >= (3, 11):
    untraced_classes.add(asyncio.Runner)  # only the thread that made it uses it


class Loop(asyncio.SelectorEventLoop):
    _closed: bool
    _stopping: bool
    _debug: bool
    _thread_id: int | None
    _default_executor: Any

    def set_up(self) -> None:
        adopt(self, fresh_name("loop"))
        self.name = name_of(self)
        with muted():
            asyncio.BaseEventLoop.__init__(self)
        for container in ("_asyncgens", "_ready", "_scheduled"):
            adopt(vars(self)[container])
        self._selector = NoSelector()
        self._transports, self._signal_handlers, self._unix_server_sockets = Untraced(), Untraced(), Untraced()
        self.watches: dict[tuple[int, bool], Watch] = {}
        self.task_names: set[str] = set()
        self.jobs: list[Life] = []
        self.jobs_running = 0
        for part in ("_closed", "_stopping", "_thread_id", "ready", "tasks"):
            wire.mark_internal(f"{self.name}.{part}")

    def enqueue(self, handle: Callback, threadsafe: bool) -> None:
        raise NotImplementedError

    def enqueue_timer(self, timer: Timer) -> None:
        raise NotImplementedError

    def enqueue_io(self, handle: Callback) -> None:
        raise NotImplementedError

    # Callbacks and timers

    def call_soon(self, callback: Any, *args: Any, context: Context | None = None) -> Any:  # type: ignore[override]
        handle = self.checked(Callback(callback, args, self, context), "call_soon")
        if handle.task:
            adopt(handle.task)
            if name_of(handle.task) not in self.task_names:
                self.add_task(handle.task)
        self.enqueue(handle, threadsafe=False)
        return handle

    def call_soon_threadsafe(self, callback: Any, *args: Any, context: Context | None = None) -> Any:  # type: ignore[override]
        handle = self.checked(Callback(callback, args, self, context), "call_soon_threadsafe")
        run.current.spin = None
        self.enqueue(handle, threadsafe=True)
        return handle

    def call_at(self, when: float, callback: Any, *args: Any, context: Context | None = None) -> Any:  # type: ignore[override]
        if when is None:
            raise TypeError("when cannot be None")
        timer = Timer(when, callback, args, self, context)
        self.checked(timer, "call_at")
        self.enqueue_timer(timer)
        return timer

    def checked(self, handle: Callback, method: str) -> Callback:
        self._check_closed()
        if self._debug:
            with muted():
                if method != "call_soon_threadsafe":
                    self._check_thread()  # type: ignore[attr-defined]
                self._check_callback(handle._callback, method)  # type: ignore[attr-defined]
        return handle

    def _check_closed(self) -> None:
        if not tracing():
            raise RuntimeError("Event loop is closed") if self._closed or run.active else RunOver
        access(wire.LOAD, self.name, "_closed", ASYNCIO)
        if self._closed:
            raise RuntimeError("Event loop is closed")

    def is_on_another_thread(self) -> bool:
        return self._thread_id not in (None, get_ident())

    def time(self) -> float:
        """asyncio and anyio read it only to set their timers."""
        is_for_timers = sys._getframe(1).f_globals.get("__name__", "").startswith(("asyncio.", "anyio.", "edpor."))
        return monotonic("" if is_for_timers or not tracing() else program_site())

    def get_debug(self) -> bool:
        """asyncio's own code would record a stack for each future, which takes longer than all the rest of a run."""
        return self._debug and not sys._getframe(1).f_globals["__name__"].startswith(("asyncio.", "edpor."))

    def create_future(self) -> asyncio.Future[Any]:
        future: asyncio.Future[Any] = asyncio.Future(loop=self)
        if tracing():
            adopt(future)
            wire.mark_internal(name_of(future))
        return future

    def add_task(self, task: asyncio.Task[Any]) -> None:
        """A `load` of what `all_tasks` stores, so that making one task does not conflict with making another."""
        access(wire.LOAD, self.name, "tasks", ASYNCIO)
        self.task_names.add(name_of(task))
        wire.mark_internal(name_of(task))

    def call_exception_handler(self, context: dict[str, Any]) -> None:
        """It is a bug whatever the program's own handler makes of it."""
        error = context.get("exception")
        if not tracing():
            if error and run.active and is_named(self):  # a future's finalizer, in code that takes no steps
                failures.unreported.append(error)
            return
        if error:
            failures.report(error)
        if self.get_exception_handler():
            super().call_exception_handler(context)

    def __del__(self) -> None:
        """There is no descriptor to warn of."""

    # The default executor

    def run_in_executor(self, executor: Any, func: Any, *args: Any) -> asyncio.Future[Any]:  # type: ignore[override]
        access(wire.LOAD, self.name, "_default_executor", ASYNCIO)
        if executor or self._default_executor or "executor" in run.settings.exact:
            return super().run_in_executor(executor, func, *args)
        self._check_closed()
        self._check_default_executor()  # type: ignore[attr-defined]
        return self.start_job(func, args)

    def start_job(self, function: Any, arguments: tuple[Any, ...]) -> Job:
        site = program_site()
        with muted():
            job, thread = Job(loop=self), threading.Thread(name="asyncio_0", daemon=False)
        adopt(job)
        adopt(thread)
        wire.mark_internal(name_of(job))
        self.jobs.append(life := state_of(thread, Life))
        life.start(label_of(function), partial(job.work, self, function, arguments, site), site)
        return job

    async def shutdown_default_executor(self, *timeout: Any) -> None:
        await super().shutdown_default_executor(*timeout)  # its write comes after each job's start
        if jobs := sorted(self.jobs, key=lambda life: life.name):
            await self.end_of(jobs)

    def end_of(self, jobs: list[Life]) -> asyncio.Future[Any]:
        return self.start_job(join_jobs, (jobs,))

    # Input and output

    def watch(self, is_reader: bool, descriptor: Any, callback: Any, *args: Any) -> Callback:
        self._check_closed()
        self.unwatch(is_reader, descriptor)
        watched = self.socket_of(descriptor)
        watch = Watch(self, watched, is_reader, Callback(callback, args, self, None))
        self.watches[watched.number, is_reader] = watch
        watch.arm()
        return watch.handle

    def unwatch(self, is_reader: bool, descriptor: Any) -> bool:
        if not tracing() or descriptor == -1:
            return False
        watched = self.socket_of(descriptor)
        access(wire.UPDATE, watched.name, "reader" if is_reader else "writer", ASYNCIO)
        if watch := self.watches.pop((watched.number, is_reader), None):
            watch.handle.cancel()
        return watch is not None

    def socket_of(self, descriptor: Any) -> MemorySocket:
        found = network().descriptors.get(descriptor if isinstance(descriptor, int) else descriptor.fileno())
        return found or run.give_up("descriptors", "the loop watches something other than a socket of the program")

    def _add_reader(self, fd: Any, callback: Any, *args: Any, **options: Any) -> Callback:
        return self.watch(True, fd, callback, *args)

    def _add_writer(self, fd: Any, callback: Any, *args: Any, **options: Any) -> Callback:
        return self.watch(False, fd, callback, *args)

    def _remove_reader(self, fd: Any) -> bool:
        return self.unwatch(True, fd)

    def _remove_writer(self, fd: Any) -> bool:
        return self.unwatch(False, fd)

    def _close_self_pipe(self) -> None:
        """There is none."""

    def add_signal_handler(self, sig: int, callback: Any, *args: Any) -> None:  # type: ignore[override]
        run.leave_unchecked("signals", "the program handles a signal, and none is delivered")

    def _make_subprocess_transport(self, *arguments: Any, **keywords: Any) -> NoReturn:
        run.give_up("processes", "the program starts another process")


def join_jobs(jobs: list[Life]) -> None:
    for life in jobs:
        life.join(ASYNCIO)


real_all_tasks = asyncio.all_tasks


@models(real_all_tasks)
def all_tasks(site: str, loop: Any = None) -> set[asyncio.Task[Any]]:
    loop = loop or asyncio.get_running_loop()
    if isinstance(loop, Loop):
        access(wire.STORE, loop.name, "tasks", site)
        for name in sorted(loop.task_names):
            access(wire.READ, name, None, site)
    with muted():
        tasks = real_all_tasks(loop)
    adopt(tasks)
    return tasks


@replaces(asyncio, "all_tasks")
def all_tasks_for_any_caller(loop: Any = None) -> set[asyncio.Task[Any]]:
    """Test frameworks call it too, and the real one looks at the tasks that earlier runs have left."""
    return all_tasks(program_site(), loop)
