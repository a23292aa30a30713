"""Lets tasks take one step at a time: first as a schedule says, then by rank.

A task calls `step` before each effect that another task could notice, and has the effect right after the call returns.
Only the real thread with the baton runs. There is no thread for the scheduler: whoever stops picks the next task.
"""

import _thread
import sys
from collections import deque
from collections.abc import Callable
from typing import NoReturn

from . import wire
from .schedule import Schedule
from .settings import REFINEMENTS, Settings
from .task import Carrier, Handler, Script, Step, Stretch, Task, child_name
from .wire import NONE, record

MOST_STEPS = 500_000
OWN_FRAMES = 100
"""Added to the limit of recursion, so that a program that reaches it cannot break off the choice of a task."""
FAIR_SHARE = 2000
"""After this many steps, the task that has waited longest gets a turn whatever its rank, so that a spin ends."""


class RunOver(BaseException):
    """Unwinds the main thread from a run that it cannot finish."""


def never() -> bool:
    return False


class Scheduler:
    """The state of the current run. There is one instance, `run`."""

    def __init__(self) -> None:
        self.tracing_thread: int | None = None
        """The real thread whose accesses are steps. None outside a run, and while the runtime calls a library."""
        self.active = False
        self.settings = Settings()

    def begin(self, schedule: Schedule, settings: Settings, on_stuck: Callable[[], NoReturn]) -> None:
        """Makes the caller the root thread. `on_stuck` is called on it if the run ends before it does."""
        self.settings = settings
        self.on_stuck = on_stuck
        self.origins = schedule.origins
        self.scheduled_tasks: dict[int, Task] = {}
        self.strides = deque(schedule.strides)
        self.events: list[bytes] = []
        self.outcome: str | None = None
        self.needed: set[str] = set()  # refinements
        self.unchecked: dict[str, str] = {}
        self.signalled: dict[int, float] = {}  # flags, with the time
        self.at_standstill: Callable[[], None] = lambda: None
        self.main_carrier = Carrier()
        self.main_carrier.ident = self.tracing_thread = _thread.get_ident()
        self.main = self.current = self.holder = Task("main", "the main thread")
        self.main.carrier, self.main.next_step = self.main_carrier, Step(wire.NOTE)
        self.live = [self.main]  # tasks that have not ended, without the messages behind the head of a queue
        self.grant = 0  # steps that `holder` may take without asking
        self.following = True
        self.pick = NONE
        self.next_fair_turn = FAIR_SHARE
        self.resumed_at = 0  # the number of events when a task last had to ask for its turn
        self.cut_short: list[tuple[Task, int]] = []  # uses that the schedule ends within
        self.ended_carriers: list[Carrier] = []
        self.exited = False
        self.active = True

    # Steps of the running task

    def step(self, operation: int, target: int = 0, site: int = NONE, ready: Callable[[], bool] | None = None) -> None:
        task = self.current
        if self.grant and (ready is None or ready()):
            self.grant -= 1
        else:
            self.await_turn(task, Step(operation, target, site, ready))
        self.events.append(record(operation, task.number, target, site))

    def give_way(self, rank: float) -> None:
        """Past the schedule, the next step comes after those of a lower rank."""
        self.current.rank = rank
        if not self.following:
            self.grant = 0

    def choose(self, count: int, site: int = NONE) -> int:
        if count == 1:
            return 0
        self.step(wire.NOTE)
        pick = self.pick if self.following and self.pick != NONE else 0
        if pick >= count:
            self.events.pop()
            self.stop("diverged")
        self.events[-1] = record(wire.CHOOSE, self.current.number, count << 16 | pick, site)
        return pick

    def perform(self, script: Script) -> None:
        for operation, target, site, ready in script:
            self.step(operation, target, site, ready)

    # Scripts, which both real and scripted tasks use

    def child(self, label: str, handler: Handler | None = None, queue: str | None = None) -> Task:
        creator = self.current
        kind = "callback" if handler else "thread"
        return Task(f"{kind}-{child_name(creator.name, len(creator.children))}", label, handler, queue)

    def starting(self, task: Task, script: Script, site: int = NONE) -> Script:
        """Spawns or posts a `child`, which will run `script`."""
        creator = self.current
        yield Step(wire.POST if task.handler else wire.SPAWN, task.number, site)
        creator.children.append(task)
        creator.stretches[-1].children.append(task)
        task.now, task.spin = creator.now, creator.spin
        task.known_links = creator.known_links.copy()
        task.last_turn = len(self.events)
        task.script = self.whole_life(task, script)
        task.next_step = next(task.script)
        if task.handler:
            queue = task.handler.queues.setdefault(task.queue, deque())
            queue.append(task)
            if len(queue) > 1:
                return None
        self.live.append(task)
        return None

    def whole_life(self, task: Task, script: Script) -> Script:
        if handler := task.handler:
            yield Step(wire.BEGIN, ready=handler.is_free)
            handler.busy = True
        else:
            yield Step(wire.NOTE, wire.texts["starts"])  # or its first code would run as part of the spawn
        body = yield from script
        if body is None:
            yield from self.ending(task)
        return body

    def resting(self, until: int | None = None) -> Script:
        """Tells the clock that the running task can do no more, unless the flag `until` is signalled."""
        task = self.current
        yield Step(wire.SIGNAL, flag := rest_flag(task, len(task.stretches) - 1))
        self.signalled[flag] = task.now
        task.stretches[-1].awaits = until
        task.stretches.append(Stretch())
        return None

    def ending(self, task: Task) -> Script:
        yield from self.resting()
        yield Step(wire.END)
        task.ended = True
        self.live.remove(task)
        if handler := task.handler:
            handler.busy = False
            queue = handler.queues[task.queue]
            queue.popleft()
            if queue:
                self.live.append(queue[0])
        return None

    def signalling(self, flag: int, site: int = NONE) -> Script:
        yield Step(wire.SIGNAL, flag, site)
        self.signalled[flag] = self.current.now
        self.current.stretches[-1].signals.append(flag)
        return None

    def waiting(self, flag: int, site: int = NONE) -> Script:
        yield from self.resting(until=flag)
        return (yield from self.until_signalled(flag, site))

    def until_signalled(self, flag: int, site: int = NONE) -> Script:
        yield Step(wire.WAIT, flag, site, None if flag in self.signalled else lambda: flag in self.signalled)
        self.current.now = max(self.current.now, self.signalled[flag])
        return None

    def spawn(self, label: str, body: Callable[[], object], site: int) -> Carrier:
        """Starts a task with a real thread of its own."""

        def script() -> Script:
            yield from ()
            return body

        task = self.child(label)
        self.perform(self.starting(task, script(), site))
        task.carrier = Carrier()
        task.carrier.ident = _thread.start_new_thread(self.carry, (task, task.carrier))
        return task.carrier

    # Passing the baton

    def await_turn(self, task: Task, step: Step) -> None:
        if not self.active:
            raise RunOver
        carrier = task.carrier
        assert carrier
        while True:
            task.next_step = step
            chosen = self.advance_scripts()
            if chosen is None or chosen.carrier is not carrier:
                carrier.waits_at = sys._getframe()
                self.pass_baton(chosen)
                carrier.baton.acquire()
                carrier.waits_at = None
                self.tracing_thread = carrier.ident
            if self.outcome:
                self.active, self.tracing_thread, self.grant = False, None, 0
                if step.ready is main_is_done:
                    return
                carrier.waits_at = sys._getframe()
                self.on_stuck()
            if self.current is task:
                self.grant -= 1
                self.resumed_at = len(self.events)
                return
            self.run_body(self.current)  # a message borrows this thread

    def pass_baton(self, chosen: Task | None) -> None:
        self.tracing_thread = None
        carrier = chosen.carrier if chosen else self.main_carrier
        assert carrier
        carrier.baton.release()

    def carry(self, task: Task, carrier: Carrier) -> None:
        carrier.baton.acquire()
        self.tracing_thread = carrier.ident
        self.run_body(task)
        self.ended_carriers.append(carrier)
        self.pass_baton(self.advance_scripts())
        carrier.baton.acquire()  # or a later thread would get this one's number in some runs only

    def dismiss_carriers(self) -> None:
        while self.ended_carriers:
            self.ended_carriers.pop().baton.release()

    def run_body(self, task: Task) -> None:
        task.body()
        del task.body
        self.perform(self.ending(task))

    def advance_scripts(self) -> Task | None:
        """Takes the steps of scripted tasks until it is the turn of real code. None if the run is over."""
        limit = sys.getrecursionlimit()
        sys.setrecursionlimit(limit + OWN_FRAMES)
        self.tracing_thread, tracing_thread = None, self.tracing_thread
        while task := self.next_task():
            self.current = task
            if task.script is None or self.follow_script(task, task.script):
                break
        self.tracing_thread = tracing_thread
        sys.setrecursionlimit(limit)
        return task

    def follow_script(self, task: Task, script: Script) -> bool:
        """For as long as the task may and can step. True if real code is the rest of the task."""
        operation, target, site, ready = task.next_step
        try:
            while True:
                self.grant -= 1
                self.events.append(record(operation, task.number, target, site))
                operation, target, site, ready = task.next_step = next(script)
                if not self.grant or (ready and not ready()):
                    return False
        except StopIteration as result:
            task.script = None
            if result.value:
                task.body = result.value
                task.carrier = task.handler.carrier if task.handler else task.carrier
            return bool(result.value)

    def next_task(self) -> Task | None:
        if self.outcome:
            return None
        holder = self.holder
        if self.grant and not holder.ended and holder.can_step():
            return holder
        if self.following and (self.grant or self.strides):
            return self.next_in_schedule()
        if self.following:
            self.following = False
            self.cut_short = [(task, task.use_began or 0) for task in self.live if self.is_within_use(task)]
        while self.cut_short:
            task, began = self.cut_short[-1]
            if task.use_began == began and task.can_step():
                self.holder, self.grant = task, 1
                return task
            self.cut_short.pop()
        steps = len(self.events)
        ready = [task for task in self.live if task.can_step()]
        if not ready or steps > MOST_STEPS:
            self.outcome = "limit" if ready else "ok"
            if not ready:
                self.at_standstill()
            return None
        if steps >= self.next_fair_turn:
            self.next_fair_turn = steps + FAIR_SHARE
            self.holder = min(ready, key=lambda task: task.last_turn)
        else:
            self.holder = min(ready, key=lambda task: (task.rank, task.last_turn))
        self.holder.last_turn = steps
        self.grant = FAIR_SHARE
        return self.holder

    def is_within_use(self, task: Task) -> bool:
        """Whether it has taken some steps of a use, which must be finished before other tasks go on."""
        events = () if task.use_began is None else self.events[task.use_began :]
        return any(wire.unpack_record(event)[1] == task.number for event in events)

    def next_in_schedule(self) -> Task | None:
        if not self.grant:
            place, self.grant, self.pick = self.strides.popleft()
            task = self.scheduled_task(place)
            if task and task in self.live and task.can_step():
                self.holder = task
                return task
        self.outcome = "diverged"
        return None

    def scheduled_task(self, place: int) -> Task | None:
        if place not in self.scheduled_tasks:
            creator_place, number = self.origins[place]
            if creator_place == NONE:
                return self.main
            creator = self.scheduled_task(creator_place)
            if creator is None or not 0 < number <= len(creator.children):
                return None
            self.scheduled_tasks[place] = creator.children[number - 1]
        return self.scheduled_tasks[place]

    # The end

    def exit(self) -> None:
        """The main thread is done. Returns when the other tasks have run as far as they can."""
        self.main.stretches[-1].exits = True
        self.perform(self.resting())
        self.step(wire.EXIT)
        self.exited = True
        self.await_turn(self.main, Step(wire.END, ready=main_is_done))

    def stop(self, outcome: str) -> NoReturn:
        self.outcome = outcome
        self.grant = 0
        self.step(wire.END, ready=never)
        raise AssertionError("a task went on after the run's end")

    def leave_unchecked(self, name: str, sentence: str) -> None:
        """The verdict cannot be `exhausted`."""
        if name not in self.unchecked:
            self.unchecked[name] = sentence
            wire.add_unchecked(name, sentence)

    def give_up(self, name: str, sentence: str) -> NoReturn:
        """Ends a run that is about to leave the scheduler's control."""
        self.leave_unchecked(name, sentence)
        self.stop("limit")

    def need(self, refinement: str, reason: str = "") -> None:
        self.needed.add(refinement)
        self.leave_unchecked(refinement, f"{reason or REFINEMENTS[refinement]}; add {refinement} to EDPOR_EXACT")

    def stuck_tasks(self) -> list[Task]:
        return [task for task in self.live if task.next_step.operation in wire.BLOCKED]

    def closing_events(self) -> list[bytes]:
        if self.outcome != "ok":
            return []
        steps = ((task, task.next_step) for task in self.stuck_tasks())
        return [record(wire.BLOCKED[step.operation], task.number, step.target, step.site) for task, step in steps]


def main_is_done() -> bool:
    return False


def rest_flag(task: Task, stretch: int) -> int:
    return wire.flags[f"{task.name} rests ({stretch + 1})"]


run = Scheduler()
