"""Threads, messages and flags that take one step at a time, in the order of the schedule.

Only one Python thread runs at any moment. A task stops before each step and goes on when `run` picks it.
Nothing here knows about asyncio.
"""

import os
import sys
import sysconfig
import threading
import traceback
from _thread import start_new_thread
from collections.abc import Callable
from queue import SimpleQueue
from types import FrameType
from typing import NoReturn

from .protocol import Trace, read_schedule

MAX_STEPS = 10_000
LIBRARY = (sysconfig.get_path("stdlib"), os.path.dirname(__file__), "<")

trace = Trace()
tasks: dict[str, "Task"] = {}  # those that have not ended, by path, oldest first
signalled: set[str] = set()
stopped: SimpleQueue[None] = SimpleQueue()  # the running task gives control back through this
local = threading.local()


class Task:
    """A thread or a message."""

    count = 0

    def __init__(self, kind: str, label: str, body: Callable[[], object]) -> None:
        self.name = self.path = kind
        if creator := current():
            Task.count += 1
            creator.children += 1
            self.name = f"{kind}{Task.count}"  # short, for this run only
            self.path = f"{creator.path}.{creator.children}"  # the same in every run
        self.label = label
        self.body = body
        self.children: int = 0
        self.objects = 0
        self.words: tuple[str, ...] = ()  # of the step that it last stopped at
        self.site: str | None = None
        self.can_step: Callable[[], bool] = lambda: True
        self.turn: SimpleQueue[None] = SimpleQueue()

    def execute(self) -> None:
        self.turn.get()
        local.task = self
        try:
            self.body()
        except BaseException as error:
            fail(error)
        step("end")
        del tasks[self.path]
        stopped.put(None)

    def resume(self) -> None:
        """Lets the task run up to its next step."""
        self.turn.put(None)
        stopped.get()

    def announce(self) -> None:
        tasks[self.path] = self
        trace.write(".label", self.name, self.label)


class Handler:
    """A `fifo` handler. All its messages run on one Python thread."""

    def __init__(self, name: str, prepare_thread: Callable[[], object]) -> None:
        self.name = name
        self.last: Task | None = None
        self.inbox: SimpleQueue[Task] = SimpleQueue()
        trace.write(".handler", name, "fifo")
        start_new_thread(self.serve, (prepare_thread,))

    def serve(self, prepare_thread: Callable[[], object]) -> None:
        prepare_thread()
        while True:
            self.inbox.get().execute()

    def post(self, label: str, body: Callable[[], object]) -> None:
        def begin_and_run() -> None:
            trace.write(message.name, "begin")
            body()

        message = Task("callback", label, begin_and_run)
        step("post", message.name, self.name)
        ahead = self.last
        self.last = message
        message.words = ("begin",)
        message.can_step = lambda: ahead is None or ahead.path not in tasks
        message.announce()
        self.inbox.put(message)


def current() -> Task | None:
    """The running task; None before and after the run."""
    task: Task | None = getattr(local, "task", None)
    return task


def step(
    *words: str,
    when: Callable[[], bool] = lambda: True,
    value: Callable[[], str | None] = lambda: None,
    site: str | None = None,
) -> None:
    """Waits for the running task's turn and records the event. The caller then has its effect."""
    if task := current():
        task.words, task.can_step, task.site = words, when, site or program_site(sys._getframe())
        stopped.put(None)
        task.turn.get()
        trace.write(task.name, *words, value=value(), site=task.site)


def spawn(label: str, body: Callable[[], object]) -> None:
    thread = Task("thread", label, body)
    step("spawn", thread.name)
    thread.announce()
    start_new_thread(thread.execute, ())


def signal(flag: str) -> None:
    step("signal", flag)
    signalled.add(flag)


def wait(flag: str) -> None:
    step("wait", flag, when=lambda: flag in signalled)


def exit_process() -> None:
    """The task takes no further step; the others run on."""
    step("exit")
    step("end", when=lambda: False)


def fail(error: BaseException) -> None:
    """Reports an exception that nobody handled, at the program's line that raised it."""
    traceback.print_exception(error)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(LIBRARY)]
    # Other messages may hold addresses, which would make one bug look like many.
    text = str(error) if isinstance(error, AssertionError) else ""
    step("fail", text or type(error).__name__, site=f"{frames[-1].filename}:{frames[-1].lineno}" if frames else None)


def give_up(name: str, reason: str) -> NoReturn:
    """Ends a run that is about to leave the scheduler's control, so that the search cannot be `exhausted`."""
    trace.write(".unchecked", name, reason)
    trace.finish("limit")


def program_site(frame: FrameType | None) -> str | None:
    while frame and frame.f_code.co_filename.startswith(LIBRARY):
        frame = frame.f_back
    return f"{frame.f_code.co_filename}:{frame.f_lineno}" if frame else None


def run(root: Callable[[], object]) -> str:
    """Follows the schedule, goes on until no task can step, and returns the outcome."""
    schedule = iter(read_schedule())
    main = Task("main", "waits for main() to return", root)
    main.announce()
    start_new_thread(main.execute, ())
    for _ in range(MAX_STEPS):
        for new_thread in [task for task in tasks.values() if not task.words]:
            new_thread.resume()
        ready = [task for task in tasks.values() if task.can_step()]
        if path := next(schedule, None):
            if tasks.get(path) not in ready:
                return "diverged"
            tasks[path].resume()
        elif ready:
            ready[-1].resume()  # any will do; the newest leaves the clock for last
        else:
            for task in tasks.values():
                if task.words[0] == "wait":
                    trace.write(task.name, "blocked", *task.words, site=task.site)
            return "ok"  # the analyzer sees failures and deadlocks in the events
    return "limit"
