"""The loop as asyncio runs it: a thread that takes batches of callbacks, and looks at sockets and timers between them.

Every order here is one that asyncio can produce. The price is that all who use the loop conflict with each other.
"""

import heapq
import itertools
from collections import deque
from contextvars import Context
from typing import Any

from ..run import wire
from ..run.scheduler import run
from ..tracing.objects import access
from .clock import RESOLUTION, TICK, Sleeper, clock
from .loop import ASYNCIO, Callback, Loop, Timer


class ExactLoop(Loop):
    def set_up(self) -> None:
        super().set_up()
        self.ready: deque[Callback] = deque()
        self.sockets_ready: list[Callback] = []
        self.timers: list[Timer] = []  # by deadline
        self.heap: list[Timer] = []  # as asyncio has them, which decides among equal deadlines
        self.sleeper: Sleeper | None = None
        self.batch = 0

    def touch(self) -> None:
        access(wire.UPDATE, self.name, "ready", ASYNCIO)

    def wake(self) -> None:
        sleeper, self.sleeper = self.sleeper, None
        if sleeper:
            sleeper.wake()

    def enqueue(self, handle: Callback, threadsafe: bool) -> None:
        self.touch()
        self.ready.append(handle)
        if threadsafe:
            self.wake()

    def enqueue_io(self, handle: Callback) -> None:
        self.touch()
        self.sockets_ready.append(handle)
        self.wake()

    def enqueue_timer(self, timer: Timer) -> None:
        timer.batch = self.batch
        self.touch()
        heapq.heappush(self.heap, timer)
        self.timers.append(timer)
        self.timers.sort(key=lambda timer: timer.deadline)

    def call_later(self, delay: float, callback: Any, *args: Any, context: Context | None = None) -> Any:  # type: ignore[override]
        """This batch may have begun so late that the new timer comes after some of those of earlier batches."""
        task = run.current
        if delay is not None and delay > 0:
            free, deadline = self.free_timers(), task.now + delay
            close = [each for each in self.timers[len(free) :] if each.deadline < deadline + clock.slack]
            passable = [*free, *itertools.takewhile(lambda each: not each.is_timeout, close)]
            later = [each for each in passable if each.batch < self.batch and each.deadline > deadline]
            if pick := run.choose(len(later) + 1):
                task.now = later[pick - 1].deadline - delay + TICK
        return super().call_later(delay, callback, *args, context=context)

    def free_timers(self) -> list[Timer]:
        """Those that may be due, which are all before the first that is held."""
        self.timers = [timer for timer in self.timers if not timer._cancelled]
        is_held = (timer.held and timer.deadline > run.current.now for timer in self.timers)
        return self.timers[: next((place for place, held in enumerate(is_held) if held), len(self.timers))]

    def _run_once(self) -> None:
        self.touch()
        if not (self.ready or self.sockets_ready or self._stopping):
            self.sleep()
            self.touch()
            self.sleeper = None
        self.batch += 1
        has_work = bool(self.ready or self._stopping)
        arrivals = self.take_sockets(at_least_one=not (has_work or self.free_timers()))
        arrivals += self.take_timers(at_least_one=not (has_work or arrivals))
        self.touch()
        self.ready += arrivals
        for _ in range(len(self.ready)):
            handle = self.ready.popleft()
            if not handle.cancelled():
                run.step(wire.NOTE, wire.texts[f"the loop runs {handle.label}"])
                handle._run()

    def sleep(self) -> None:
        held = not self.free_timers()
        self.sleeper = sleeper = Sleeper("the idle loop", self.timers[0].deadline if self.timers else None, held)
        sleeper.sleep()
        if sleeper.alarm and sleeper.alarm.rung:
            for timer in self.timers:
                timer.held = timer.held and timer.deadline > clock.released

    def take_sockets(self, at_least_one: bool) -> list[Callback]:
        """Any of the ready sockets, in any order."""
        waiting, self.sockets_ready = self.sockets_ready, []
        taken: list[Callback] = []
        while waiting:
            pick = run.choose(len(waiting) + (bool(taken) or not at_least_one))
            if pick == len(waiting):
                break
            taken.append(waiting.pop(pick))
        if waiting:
            self.touch()
            self.sockets_ready[:0] = waiting
        return taken

    def take_timers(self, at_least_one: bool) -> list[Callback]:
        free = self.free_timers()
        overdue = sum(timer.deadline <= run.current.now + RESOLUTION for timer in free)
        least = max(overdue, min(at_least_one, len(free)))
        count = least + run.choose(len(free) - least + 1)
        taken: list[Callback] = []
        while self.heap and (self.heap[0]._cancelled or (count and self.heap[0].deadline <= free[count - 1].deadline)):
            timer = heapq.heappop(self.heap)
            if not timer._cancelled:
                clock.advance(timer.deadline, timer.timeout_at)
                taken.append(timer)
        self.timers = [timer for timer in self.timers if timer not in taken]
        return taken
