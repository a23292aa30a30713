"""The loop as a first-in-first-out handler, with a message for each callback. Independent callbacks never conflict.

A timer, a socket and `stop` may each take effect between any two callbacks. That includes every order that asyncio can
produce, so a search that finds no failure holds for asyncio. It also includes others, so a failure counts only if
`Batches` accepts its order.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

from ..run import wire
from ..run.scheduler import run
from ..run.task import FIRST, LAST, Handler, Script, Step, Task
from ..tracing.objects import access, name_of
from ..tracing.registry import models
from .batches import Batches, Source
from .clock import clock
from .failures import failures
from .frames import program_site
from .loop import ASYNCIO, Callback, Loop, Timer
from .threads import Life


class MessageLoop(Loop):
    def set_up(self) -> None:
        super().set_up()
        self.handler = Handler(self.name)
        self.batches = batches = Batches()
        failures.order_checks.append(lambda: batches.is_real)
        self.starts = 0
        self.is_serving = False
        self.stopper: Task | None = None
        self.gatherings: dict[object, Gathering] = {}
        run.perform(run.starting(run.child("the loop before it runs", self.handler), self.holding()))

    # Between two calls of `run_forever`, a message keeps the handler from all others.

    def flag(self, event: str) -> int:
        return wire.flags[f"{self.name} {event} ({self.starts})"]

    def holding(self) -> Script:
        return run.waiting(self.flag("is run or closed"))

    def stopping(self, stopped: int, hold: Script) -> Script:
        self.batches.stops()
        self.stopper = None
        yield from run.signalling(stopped)
        return (yield from hold)

    def _run_once(self) -> None:
        assert run.current.carrier
        if run.current.handler:  # another loop's callback, which has cleared the running loop
            self.outgrow()
        self.handler.carrier = run.current.carrier
        access(wire.UPDATE, self.name, "_stopping", ASYNCIO)
        self.batches.time_is_at_least(run.current.now)
        opening = self.flag("is run or closed")
        self.starts += 1
        self.is_serving = True
        if self._stopping:
            self.post_stop(self.batches.current + 1)
        # Messages borrow this thread as soon as they may run, so the wait must be its very next step.
        stopped = self.flag("stops")
        run.current.stretches[-1].signals.append(opening)
        run.perform(run.resting(until=stopped))
        run.step(wire.SIGNAL, opening)
        run.signalled[opening] = run.current.now
        run.perform(run.until_signalled(stopped, wire.sites[program_site()]))

    def stop(self) -> None:
        if self.is_on_another_thread():
            self.outgrow()
        access(wire.UPDATE, self.name, "_stopping", ASYNCIO)
        self._stopping = True
        if self.is_serving:
            self.post_stop(self.batches.current)

    def post_stop(self, after_batch: int) -> None:
        self.is_serving = False
        self.batches.stop_after = after_batch
        self.stopper = run.child("the loop stops", self.handler, "stop")
        self.rank_stopper()
        run.perform(run.starting(self.stopper, self.stopping(self.flag("stops"), self.holding())))

    def rank_stopper(self) -> None:
        if self.stopper:
            self.stopper.rank = FIRST if self.batches.batch_is_done() else LAST

    def close(self) -> None:
        was_open = not self.is_closed()
        super().close()
        if was_open and run.active:
            run.perform(run.signalling(self.flag("is run or closed")))

    def end_of(self, jobs: list[Life]) -> asyncio.Future[Any]:
        """A script waits for them, as a real thread is slow to start."""
        joined = self.create_future()
        settle = Callback(vars(asyncio.futures)["_set_result_unless_cancelled"], (joined, None), self, None)

        def joining() -> Script:
            for life in jobs:
                yield from run.waiting(life.end_flag, wire.sites[ASYNCIO])
            return (yield from self.posting(settle, Source.THREAD))

        run.perform(run.starting(run.child("the shutdown of the executor"), joining(), wire.sites[ASYNCIO]))
        return joined

    def outgrow(self) -> None:
        run.need("loop")
        run.stop("limit")

    # Callbacks

    def enqueue(self, handle: Callback, threadsafe: bool) -> None:
        is_foreign = self.is_on_another_thread()
        if is_foreign and not threadsafe:  # asyncio's loop would sleep on
            self.outgrow()
        if not Gathering.absorbs(self, handle):
            run.perform(self.posting(handle, Source.THREAD if is_foreign else Source.LOOP, site=program_site()))

    def posting(self, handle: Callback, source: Source, earliest: int = 0, site: str = ASYNCIO) -> Script:
        message = run.child(handle.label, self.handler)
        yield from run.starting(message, self.message(handle, source, earliest), wire.sites[site])
        if source in (Source.LOOP, Source.THREAD):
            self.batches.posted()
        return None

    def message(self, handle: Callback, source: Source, earliest: int) -> Script:
        """A handler never drops a message, so the message itself looks whether it still has work to do."""
        yield Step(wire.LOAD, wire.locations[handle.name, None])
        is_void = handle._cancelled
        if not is_void:
            yield Step(wire.LOAD, wire.locations[self.name, "_closed"])
        if self._closed:
            return None
        if source in (Source.LOOP, Source.THREAD) or not is_void:
            self.batches.time_is_at_least(run.current.now)
            self.batches.begins(source, earliest)
            self.rank_stopper()
        return None if is_void else partial(self.run_callback, handle)

    def run_callback(self, handle: Callback) -> None:
        if isinstance(handle, Timer):
            self.batches.timer_begins(handle)
            clock.advance(handle.deadline, handle.timeout_at)
        try:
            handle._run()
        except (SystemExit, KeyboardInterrupt):  # these leave `run_forever` in the middle of a batch
            self.outgrow()
        self.batches.time_is_at_least(run.current.now)

    def delaying(self, handle: Callback, source: Source, rank: float, site: str) -> Callable[[], Script]:
        """A thread of its own posts the callback, so that it may come at any time."""
        earliest = self.batches.current + 1

        def start() -> Script:
            thread = run.child(f"the {source.name.lower()} of {handle.label}")
            thread.rank = rank
            return run.starting(thread, self.posting(handle, source, earliest, site), wire.sites[site])

        return start

    def enqueue_timer(self, timer: Timer) -> None:
        self.batches.timer_set(timer, run.current.now)
        start = self.delaying(timer, Source.TIMER, max(timer.deadline, 1e-9), program_site())
        if timer.held:
            timer.alarm = clock.set_alarm(timer.deadline, start)
        else:
            run.perform(start())

    def enqueue_io(self, handle: Callback) -> None:
        run.perform(self.delaying(handle, Source.SOCKET, 1e-9, ASYNCIO)())


class Gathering:
    """`asyncio.gather` counts its children as they finish, which would make every order of them a class.

    Only the last count has an effect. So a child that succeeds signals a flag instead, and a thread that waits for all
    the flags posts the counting as one callback. That thread may post at once, as asyncio would have.
    """

    def __init__(self, loop: MessageLoop, outer: asyncio.Future[Any], children: list[asyncio.Future[Any]]) -> None:
        self.loop = loop
        self.flags = {child: wire.flags[f"{name_of(child)} is done, for {name_of(outer)}"] for child in children}
        self.counts: dict[object, Callback] = {}
        self.posts_at_last_signal = 0
        self.batch_of_last_signal = 0

    @staticmethod
    def absorbs(loop: MessageLoop, handle: Callback) -> bool:
        """Whether the callback is one of those counts, and has been taken care of."""
        gathering = loop.gatherings.get(handle._callback) if type(handle._callback) is FunctionType else None
        if gathering is None:
            return False
        child = handle._args[0]
        succeeded = not child.cancelled() and child._exception is None
        if succeeded:
            gathering.counts[child] = handle
        else:
            run.perform(loop.posting(handle, Source.LOOP))
        run.perform(run.signalling(gathering.flags[child]))
        gathering.posts_at_last_signal, gathering.batch_of_last_signal = loop.batches.posts, loop.batches.current
        return True

    def collecting(self) -> Script:
        for flag in self.flags.values():
            yield from run.waiting(flag)
        handle = Callback(self.count, (), self.loop, None)
        handle.label = "gather()"
        yield from self.loop.posting(handle, Source.LOOP)
        batches = self.loop.batches
        batches.require(batches.posts == self.posts_at_last_signal + 1)
        batches.queued[-1] = self.batch_of_last_signal + 1
        return None

    def count(self) -> None:
        for child in self.flags:
            if handle := self.counts.pop(child, None):
                handle._run()


real_gather = asyncio.gather


@models(real_gather)
def gather(site: str, *awaitables: Any, **options: Any) -> Any:
    outer: Any = real_gather(*awaitables, **options)
    loop, children = outer.get_loop(), list(dict.fromkeys(getattr(outer, "_children", ())))
    if isinstance(loop, MessageLoop) and len(children) > 1 and not any(child.done() for child in children):
        gathering = Gathering(loop, outer, children)
        count, _ = children[0]._callbacks[-1]
        loop.gatherings[count] = gathering
        thread = run.child("gather()")
        thread.rank = FIRST
        run.perform(run.starting(thread, gathering.collecting(), wire.sites[site]))
    return outer
