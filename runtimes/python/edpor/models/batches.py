"""Checks that the order in which a `MessageLoop` runs its callbacks is one that asyncio can produce.

asyncio runs callbacks in batches. One that a callback posts is in the next batch. Those of sockets, and then those of
timers, join the end of a batch, and `stop` takes effect at the end of one. This gives each callback the earliest batch
that it can have. The check may reject a possible order, which costs a second search, but accepts no impossible one.
"""

import enum
from collections import deque

from .clock import RESOLUTION
from .loop import Timer


class Source(enum.IntEnum):
    """In the order that they have within a batch. A thread's post can be anywhere."""

    LOOP = 0
    SOCKET = 1
    TIMER = 2
    THREAD = 3


class Batches:
    def __init__(self) -> None:
        self.is_real = True
        self.current = 0
        self.phase = Source.LOOP  # how far the current batch has got
        self.is_over = True  # nothing more can join the current batch
        self.queued: deque[int] = deque()  # the batch of each waiting callback from the loop or a thread
        self.posts = 0
        self.stop_after: int | None = None
        self.now = 0.0
        self.deadlines: dict[Timer, float] = {}  # of the waiting timers, in the order of their setting
        self.overdue: list[Timer] = []  # when the current batch began, so they belong to it

    def posted(self) -> None:
        self.queued.append(self.current + 1)
        self.posts += 1

    def time_is_at_least(self, time: float) -> None:
        self.now = max(self.now, time)

    def timer_set(self, timer: Timer, setters_time: float) -> None:
        self.time_is_at_least(setters_time)
        self.deadlines[timer] = self.now + timer.deadline - setters_time

    def begins(self, source: Source, earliest: int) -> None:
        if source in (Source.LOOP, Source.THREAD):
            batch = self.queued.popleft()
            if source is Source.THREAD:
                batch = max(batch, self.current)
            self.require(batch > self.current or source is Source.THREAD or self.phase is Source.LOOP)
        else:
            joins_current = not self.is_over and self.phase <= source
            batch = max(earliest, self.current + (not joins_current))
            self.require(not self.queued or self.queued[0] > batch)
        self.require(batch >= self.current and (self.stop_after is None or batch <= self.stop_after))
        if batch > self.current:
            self.require_no_overdue_timer()
            self.overdue = [timer for timer in self.deadlines if timer.deadline <= self.now + RESOLUTION]
            self.current, self.phase, self.is_over = batch, Source.LOOP, False
        if source is not Source.THREAD:
            self.phase = source

    def timer_begins(self, timer: Timer) -> None:
        """The deadline may have been meant from now, or as a point in time. It must be the first in both senses."""
        self.deadlines = {other: deadline for other, deadline in self.deadlines.items() if not other._cancelled}
        self.require(min(self.deadlines, key=self.deadlines.__getitem__) is timer)
        self.require(all(timer.deadline <= other.deadline + 1e-3 for other in self.deadlines))
        self.time_is_at_least(self.deadlines.pop(timer))
        self.require(all(timer.deadline != other.deadline for other in self.deadlines))  # asyncio's heap would decide

    def require_no_overdue_timer(self) -> None:
        self.require(not any(timer in self.deadlines and not timer._cancelled for timer in self.overdue))

    def batch_is_done(self) -> bool:
        return self.stop_after is not None and not (self.queued and self.queued[0] <= self.stop_after)

    def stops(self) -> None:
        self.require(self.batch_is_done())
        self.require_no_overdue_timer()
        self.stop_after, self.is_over = None, True

    def require(self, condition: bool) -> None:
        self.is_real = self.is_real and condition
