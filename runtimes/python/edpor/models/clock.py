"""Time. No wait takes real time, and the clock reads the least that can have passed.

A wait shorter than the horizon is *free*: it may end at any step. A longer one is *held*: it ends only when nothing
else can happen, so a watchdog's timeout is no bug. Whether all is at rest is found by a task like any other, which
waits for each stretch of each task in a fixed order. So all that went before happens before the end of a held wait,
and the search never tries to end one early.
"""

import datetime
import os
import time
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..run import wire
from ..run.scheduler import rest_flag, run
from ..run.settings import WATCHDOG
from ..run.task import LAST, SOON, Script, Stretch, Task
from ..tracing.install import catching_timeouts
from ..tracing.objects import VALUE_TYPES, access, fresh_name, name_of, stamps
from ..tracing.registry import models, module_models
from ..tracing.scope import is_programs_site
from .frames import program_frames, program_site
from .progress import IDLE_ROUNDS, MOST_ROUNDS, SLEEP, Progress

TICK = 1e-6  # what a reading of the clock takes
RESOLUTION = TICK / 10  # above the rounding of a deadline
READINGS = "the time"
OWN_TASK = WATCHDOG + "task"  # for a `wait_for` that is a task of its own, with no line of the program


@dataclass(eq=False)
class Alarm:
    """The end of a held wait."""

    deadline: float
    ring: Callable[[], Script]
    pending: bool = True
    rung: bool = False
    round: int = 0  # in which it was set


class Clock:
    def __init__(self) -> None:
        self.set_from_system()

    def set_from_system(self) -> None:
        """Each run starts a little after the readings that the program took while it was loaded."""
        self.monotonic_start, self.wall_start = int(time.monotonic()) + 2, int(time.time()) + 2

    def start(self) -> None:
        self.alarms: list[Alarm] = []
        self.progress = Progress()
        self.timeouts_fired: set[str] = set()
        has_short_watchdog = any(name.startswith(WATCHDOG) for name in run.settings.exact)
        self.slack = 1000 * TICK if has_short_watchdog else run.settings.horizon / 2
        """Deadlines that are closer than this may be met in either order."""
        self.released = run.settings.horizon / 2  # held waits up to this time have ended
        self.task = run.child("the clock")
        self.task.rank = LAST
        run.perform(run.starting(self.task, self.keep_time()))

    def keep_time(self) -> Script:
        unseen: deque[tuple[Task, int]] = deque([(run.main, 0)])
        signalled: set[int] = set()
        resting: dict[int, list[tuple[Task, int]]] = {}
        alarms: list[Alarm] = []

        def follow(stretch: Stretch) -> None:
            unseen.extend((child, 0) for child in stretch.children if child is not self.task)
            alarms.extend(stretch.alarms)
            signalled.update(stretch.signals)
            for flag in stretch.signals:
                unseen.extend(resting.pop(flag, ()))

        while True:
            while unseen:
                task, number = unseen.popleft()
                yield from run.until_signalled(rest_flag(task, number))
                stretch = task.stretches[number]
                if stretch.exits:
                    return None
                follow(stretch)
                if stretch.awaits is not None:
                    waiting = unseen if stretch.awaits in signalled else resting.setdefault(stretch.awaits, [])
                    waiting.append((task, number + 1))
            alarms[:] = [alarm for alarm in alarms if alarm.pending]
            if not alarms or self.is_in_vain(alarms):
                return None
            self.task.stretches[-1] = Stretch()
            yield from self.ring_earliest(alarms)
            follow(self.task.stretches[-1])

    def is_in_vain(self, alarms: list[Alarm]) -> bool:
        """Whether to stop time. If the same waits only repeat, the run then hangs like any other."""
        progress = self.progress
        progress.end_round()
        idle_since = progress.rounds - progress.idle_rounds
        if progress.idle_rounds >= IDLE_ROUNDS and all(alarm.round >= idle_since for alarm in alarms):
            for alarm in alarms:
                alarm.pending = False
            return True
        if progress.rounds > MOST_ROUNDS:
            sentence = f"the program is not done after {MOST_ROUNDS} waits in a row, the last at {progress.last_site}"
            run.leave_unchecked("endless-timer", f"{sentence}; another task may be waiting for ever")
            run.outcome = "limit"
        return progress.rounds > MOST_ROUNDS

    def ring_earliest(self, alarms: list[Alarm]) -> Script:
        """Alarms that are close together race with each other."""
        self.released = min(alarm.deadline for alarm in alarms) + self.slack
        due = [alarm for alarm in alarms if alarm.deadline <= self.released]
        for alarm in due:
            alarm.pending, alarm.rung = False, True
        for alarm in due:
            yield from alarm.ring()
        return None

    def set_alarm(self, deadline: float, ring: Callable[[], Script]) -> Alarm:
        alarm = Alarm(deadline, ring, round=self.progress.rounds)
        run.current.stretches[-1].alarms.append(alarm)
        self.alarms = [*(other for other in self.alarms if other.pending), alarm]
        return alarm

    def has_pending_alarm(self) -> bool:
        return any(alarm.pending for alarm in self.alarms)

    def holds(self, deadline: float, is_timeout: bool) -> bool:
        """Whether a wait that the running task begins is held."""
        if is_spinning():
            return True
        if is_timeout and not run.settings.exact.isdisjoint(watchdog_names()):
            run.leave_unchecked(
                "short-timeout",
                f"the timeout at {program_site()} ends the run if the work is slow, and is taken as a watchdog",
            )
            return True
        if "clock" in run.settings.exact and (deadline > self.released + self.slack or self.overtakes_alarm(deadline)):
            return True
        return deadline - run.current.now > run.settings.horizon - 1000 * TICK and not timeout_is_caught()

    def overtakes_alarm(self, deadline: float) -> bool:
        return any(alarm.pending and alarm.deadline + self.slack < deadline for alarm in self.alarms)

    def advance(self, deadline: float, timeout_at: list[str]) -> None:
        """A wait of the running task has lasted until its deadline. `timeout_at` is from `watchdog_names`."""
        run.current.now = max(run.current.now, deadline)
        self.timeouts_fired.update(timeout_at)
        if "clock" not in run.settings.exact and self.overtakes_alarm(deadline):
            run.need("clock")
            run.stop("limit")


clock = Clock()


def timeout_is_caught() -> bool:
    """A timeout that the program catches and goes on from is part of its logic, and no watchdog."""
    for frame in program_frames():
        if any(frame.f_lineno in lines for lines in catching_timeouts.get(frame.f_code.co_filename, ())):
            return True
    return False


def watchdog_name(filename: str, line: int) -> str:
    return f"{WATCHDOG}{zlib.crc32(os.path.basename(filename).encode()):08x}-{line}"


def watchdog_names() -> list[str]:
    """The refinements that would make a timeout which is set here a watchdog."""
    return [watchdog_name(frame.f_code.co_filename, frame.f_lineno) for frame in program_frames()] or [OWN_TASK]


def is_spinning() -> bool:
    """Whether the task waits again where it did, with nothing changed. More turns of such a loop show nothing new."""
    state = [
        (frame.f_code, frame.f_lineno, [fingerprint(value) for value in frame.f_locals.values()])
        for frame in program_frames()
        if frame.f_code.co_name != "<module>"
    ]
    task = run.current
    previous, task.spin = task.spin, state
    task.made_since_wait.clear()
    clock.progress.waits.append(state)
    if state:
        clock.progress.last_site = f"{state[0][0].co_filename}:{state[0][1]}"
    return bool(state) and state == previous


def fingerprint(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(fingerprint, value))
    is_constant = isinstance(value, VALUE_TYPES) or type(value).__module__ in ("datetime", "decimal", "fractions")
    return value if is_constant else name_of(value)


def now(site: str = "") -> float:
    """The program's own readings are in one order, in which they grow. A timestamp may be its only link to a task."""
    is_ordered = is_programs_site(site)
    if is_ordered:
        access(wire.UPDATE, READINGS, None, site)
    run.current.now += TICK
    if is_ordered:
        stamps[READINGS] = run.current.now
    return run.current.now


def deadline_after(timeout: float | None) -> float | None:
    return None if timeout is None else now() + timeout


class Sleeper:
    """One blocking wait of the running task, until another task calls `wake` or the deadline passes."""

    def __init__(self, what: str, deadline: float | None, held: bool | None = None) -> None:
        self.task = run.current
        self.name = fresh_name(what)
        self.site = program_site()
        self.deadline = deadline
        self.woken = self.timed_out = False
        self.alarm = None
        is_timeout = deadline is not None and held is None and what != SLEEP
        self.timeout_at = watchdog_names() if is_timeout else []
        if deadline is not None and (clock.holds(deadline, is_timeout) if held is None else held):
            self.alarm = clock.set_alarm(deadline, self.signalling)

    def signalling(self) -> Script:
        return run.signalling(wire.flags[self.name])

    def is_blocked(self) -> bool:
        return self.deadline is None or (self.alarm is not None and not self.alarm.rung)

    def sleep(self) -> bool:
        """False if the time ran out."""
        if self.deadline is None or self.alarm:
            run.perform(run.waiting(wire.flags[self.name], wire.sites[self.site]))
        if self.deadline is None or self.is_blocked():
            self.task.spin = None
            return True
        wire.mark_internal(self.name)
        run.give_way(SOON if self.woken else self.deadline)
        access(wire.UPDATE, self.name, None, self.site)
        self.task.rank = SOON
        self.timed_out = not self.woken
        if self.timed_out:
            clock.advance(self.deadline, [] if self.alarm else self.timeout_at)
            rest_after_exit(self.site)
        else:
            self.task.spin = None
        return self.woken

    def abandon(self) -> None:
        """The task will not sleep after all."""
        self.task.spin = None
        self.cancel_alarm()

    def cancel_alarm(self) -> None:
        if self.alarm:
            self.alarm.pending = False

    def wake(self) -> None:
        if self.is_blocked():
            self.woken = True
            self.cancel_alarm()
            run.perform(self.signalling())
            return
        access(wire.UPDATE, self.name, None, program_site())
        if not self.timed_out:
            self.woken, self.task.rank = True, SOON


def wake_all(sleepers: list[Sleeper]) -> None:
    waking, sleepers[:] = sleepers[:], []
    for sleeper in waking:
        sleeper.wake()


class Process:
    ending = False


def announce_exit() -> None:
    wire.mark_internal("the process")
    access(wire.STORE, "the process", None, "the runtime")
    Process.ending = True


def rest_after_exit(site: str) -> None:
    """Or a daemon thread that sleeps in a loop would keep the run going."""
    if run.current.carrier is not run.main_carrier:
        access(wire.LOAD, "the process", None, site)
        if Process.ending:
            Sleeper("the end of the process", None).sleep()


@models(time.sleep)
def sleep(site: str, seconds: float) -> None:
    if seconds < 0:
        raise ValueError("sleep length must be non-negative")
    Sleeper(SLEEP, deadline_after(seconds)).sleep()


@models(time.monotonic, time.perf_counter)
def monotonic(site: str = "") -> float:
    return clock.monotonic_start + now(site)


models(time.time)(lambda site: clock.wall_start + now(site))
models(time.time_ns)(lambda site: clock.wall_start * 10**9 + int(now(site) * 1e9))
models(time.monotonic_ns, time.perf_counter_ns)(lambda site: int(monotonic(site) * 1e9))


def call_datetime(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    if function.__name__ in ("now", "today"):
        return function.__self__.fromtimestamp(clock.wall_start + now(site), *arguments, **keywords)
    if function.__name__ == "utcnow":
        return function.__self__.fromtimestamp(clock.wall_start + now(site), datetime.timezone.utc).replace(tzinfo=None)
    return function(*arguments, **keywords)


module_models["datetime"] = call_datetime
