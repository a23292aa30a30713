"""Locks, conditions and `SimpleQueue`. The rest of `threading` and `queue` is built on these, and is traced."""

import _thread
import queue
import threading
from typing import Any

from ..run import wire
from ..run.scheduler import run
from ..run.task import Task
from ..tracing.calls import callee, construct
from ..tracing.inspection import identity
from ..tracing.objects import access, existing, name_of, older, stamps
from ..tracing.registry import models, models_methods
from .clock import Sleeper, deadline_after, wake_all
from .frames import program_site
from .state import replaces, state_of

RLock = type(_thread.RLock())


class Lock:
    """The general form: any task may release it, and a wait for it may time out."""

    def __init__(self, real: object) -> None:
        self.name = name_of(real)
        self.holder: Task | None = None
        self.depth = 0  # of a re-entrant lock
        self.sleepers: list[Sleeper] = []

    def is_held_here(self) -> bool:
        return self.holder is not None and self.holder.carrier is run.current.carrier

    def acquire(self, timeout: float | None, site: str) -> bool:
        deadline = deadline_after(timeout)
        while True:
            access(wire.UPDATE, self.name, None, site)
            if self.holder is None:
                self.holder = run.current
                return True
            if timeout == 0:
                return False
            self.sleepers.append(sleeper := Sleeper("Lock.acquire", deadline))
            if not sleeper.sleep():
                return False

    def release(self, site: str) -> None:
        access(wire.UPDATE, self.name, None, site)
        if self.holder is None:
            raise RuntimeError("release unlocked lock")
        self.holder = None
        wake_all(self.sleepers)


class Mutex(Lock):
    """The usual form, which needs far fewer runs: the task that takes it releases it, and waits as long as it must."""

    def acquire(self, timeout: float | None, site: str) -> bool:
        task = run.current
        if timeout == 0 and self.holder is task:
            return False
        shares_name = self.name.startswith("some ") and "locks" not in run.settings.exact
        if timeout or self.is_held_here() or shares_name:
            outgrow_mutex()
        if timeout == 0:
            run.step(wire.TRYLOCK, wire.mutexes[self.name], wire.sites[site])
        else:
            run.step(wire.LOCK, wire.mutexes[self.name], wire.sites[site], lambda: self.holder is None)
        if self.holder:
            return False
        self.holder = task
        task.now = max(task.now, stamps.get(self.name, 0.0))
        return True

    def release(self, site: str) -> None:
        if self.holder is not run.current:
            outgrow_mutex()
        run.step(wire.UNLOCK, wire.mutexes[self.name], wire.sites[site])
        self.holder = None
        if run.current.now:
            stamps[self.name] = run.current.now


models(threading.RLock)(lambda site: construct(threading.RLock))  # which gives it a name


def name_older_locks() -> None:
    """Those that no path leads to. Two mutexes cannot share a name."""
    unnamed = [lock for key, lock in existing.items() if type(lock) in (_thread.LockType, RLock) and key not in older]
    for number, lock in enumerate(unnamed, 1):
        older[identity(lock)] = lock, f"older lock {number}"


def outgrow_mutex() -> None:
    run.need("locks")
    run.stop("limit")


def lock_of(real: object) -> Lock:
    return state_of(real, Lock if "locks" in run.settings.exact else Mutex)


def timeout_of(blocking: bool, timeout: float) -> float | None:
    if not blocking and timeout != -1:
        raise ValueError("can't specify a timeout for a non-blocking call")
    return 0 if not blocking else None if timeout == -1 else timeout


@models_methods(_thread.LockType, "acquire acquire_lock __enter__")
def acquire(site: str, real: object, blocking: bool = True, timeout: float = -1) -> bool:
    return lock_of(real).acquire(timeout_of(blocking, timeout), site)


@models_methods(_thread.LockType, "release release_lock __exit__")
def release(site: str, real: object, *exception: object) -> None:
    lock_of(real).release(site)


@models_methods(_thread.LockType, "locked locked_lock")
@models_methods(RLock, "locked")
def is_locked(site: str, real: object) -> bool:
    lock = lock_of(real)
    if not isinstance(lock, Mutex):
        access(wire.LOAD, lock.name, None, site)
    elif lock.holder is not run.current:
        outgrow_mutex()
    return lock.holder is not None


@models_methods(RLock, "acquire __enter__")
def acquire_again(site: str, real: object, blocking: bool = True, timeout: float = -1) -> bool:
    lock = lock_of(real)
    acquired = lock.is_held_here() or lock.acquire(timeout_of(blocking, timeout), site)
    lock.depth += acquired
    return acquired


@models_methods(RLock, "release __exit__")
def release_once(site: str, real: object, *exception: object) -> None:
    lock = lock_of(real)
    if not lock.is_held_here():
        raise RuntimeError("cannot release un-acquired lock")
    lock.depth -= 1
    if not lock.depth:
        lock.release(site)


@models_methods(RLock, "_is_owned")
def is_owned(site: str, real: object) -> bool:
    return lock_of(real).is_held_here()


@models_methods(RLock, "_release_save")
def release_wholly(site: str, real: object) -> int:
    lock = lock_of(real)
    depth, lock.depth = lock.depth, 0
    lock.release(site)
    return depth


@models_methods(RLock, "_acquire_restore")
def acquire_wholly(site: str, real: object, depth: int) -> None:
    lock = lock_of(real)
    lock.acquire(None, site)
    lock.depth = depth


# A condition's lock orders all uses of its list of sleepers.


@replaces(threading.Condition, "wait")
def wait(condition: Any, timeout: float | None = None) -> bool:
    site = program_site()
    if not callee(condition._is_owned, site)():
        raise RuntimeError("cannot wait on un-acquired lock")
    sleepers: list[Sleeper] = state_of(condition, lambda _: [])
    sleepers.append(sleeper := Sleeper("Condition.wait", deadline_after(timeout)))
    saved = callee(condition._release_save, site)()
    notified = sleeper.sleep()
    callee(condition._acquire_restore, site)(saved)
    if sleeper in sleepers:
        sleepers.remove(sleeper)
    return notified


@replaces(threading.Condition, "notify")
def notify(condition: Any, n: int = 1) -> None:
    if not callee(condition._is_owned, program_site())():
        raise RuntimeError("cannot notify on un-acquired lock")
    sleepers: list[Sleeper] = state_of(condition, lambda _: [])
    for _ in range(min(n, len(sleepers))):
        run.current.spin = None
        sleepers.pop(0).wake()


@replaces(threading.Condition, "notify_all")
def notify_all(condition: Any) -> None:
    notify(condition, len(state_of(condition, lambda _: [])))


class Channel:
    """A `SimpleQueue`. A `get` that can wait takes a ticket for the next item, so it does not race with the `put`."""

    def __init__(self, real: queue.SimpleQueue[object]) -> None:
        self.name = name_of(real)
        self.items: list[object] = []
        self.tickets = 0
        self.sleepers: list[Sleeper] = []
        if not real.empty() or self.name.startswith("some "):
            run.give_up("queue", "a SimpleQueue was filled before the run, or made by code that is not traced")

    def arrival(self, ticket: int) -> int:
        return wire.flags[f"item {ticket + 1} of {self.name}"]

    def take(self, ticket: int) -> object:
        item, self.items[ticket] = self.items[ticket], None
        return item


@models_methods(queue.SimpleQueue, "put put_nowait")
def put(site: str, real: object, item: object, block: bool = True, timeout: float | None = None) -> None:
    channel = state_of(real, Channel)
    access(wire.UPDATE, channel.name, "tail", site)
    channel.items.append(item)
    run.current.spin = None
    sleepers, channel.sleepers = channel.sleepers, []
    run.perform(run.signalling(channel.arrival(len(channel.items) - 1), wire.sites[site]))
    wake_all(sleepers)


@models_methods(queue.SimpleQueue, "get")
def get(site: str, real: object, block: bool = True, timeout: float | None = None) -> Any:
    channel = state_of(real, Channel)
    if block and timeout is None:
        access(wire.UPDATE, channel.name, "head", site)
        ticket, channel.tickets = channel.tickets, channel.tickets + 1
        run.perform(run.waiting(channel.arrival(ticket), wire.sites[site]))
        return channel.take(ticket)
    deadline = deadline_after(timeout)
    while True:
        access(wire.UPDATE, channel.name, "tail", site)
        arrived = len(channel.items)
        sleeper = Sleeper("SimpleQueue.get", deadline) if block and timeout else None
        channel.sleepers += [sleeper] if sleeper else []
        access(wire.UPDATE, channel.name, "head", site)
        if channel.tickets < arrived:
            channel.tickets += 1
            item = channel.take(channel.tickets - 1)
            if sleeper:
                sleeper.abandon()
            return item
        if not (sleeper and sleeper.sleep()):
            raise queue.Empty


@models_methods(queue.SimpleQueue, "get_nowait")
def get_nowait(site: str, real: object) -> object:
    return get(site, real, block=False)


@models_methods(queue.SimpleQueue, "qsize")
def size(site: str, real: object) -> int:
    channel = state_of(real, Channel)
    access(wire.LOAD, channel.name, "tail", site)
    arrived = len(channel.items)
    access(wire.LOAD, channel.name, "head", site)
    return max(0, arrived - channel.tickets)


models_methods(queue.SimpleQueue, "empty")(lambda site, real: size(site, real) == 0)
