"""`threading.Thread`."""

import _thread
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from ..run import wire
from ..run.scheduler import run
from ..tracing.calls import callee
from ..tracing.objects import access, name_of
from ..tracing.registry import models
from ..tracing.uses import note_use_of_thread
from .clock import Sleeper, deadline_after, wake_all
from .failures import failures
from .frames import label_of, program_site
from .state import replaces, state_of, states

registry: dict[int | None, threading.Thread] = threading._active  # type: ignore[attr-defined]


class Life:
    def __init__(self, thread: threading.Thread) -> None:
        if thread.ident is not None:
            run.give_up("threads", "the program uses a thread that was started before the run")
        self.thread = thread
        self.name = name_of(thread)
        self.started = self.ended = False
        self.sleepers: list[Sleeper] = []
        self.end_flag = 0

    def start(self, label: str, work: Callable[[], object], site: str) -> None:
        def live() -> None:
            registry[_thread.get_ident()] = self.thread
            try:
                work()
            except SystemExit:
                pass
            except BaseException as error:
                failures.report(error)
            access(wire.UPDATE, self.name, "ended", site)
            self.ended = True
            del registry[_thread.get_ident()]
            wake_all(self.sleepers)
            run.perform(run.signalling(self.end_flag))

        access(wire.LOAD, "the threads", None, site)
        access(wire.STORE, self.name, "started", site)
        if self.started:
            raise RuntimeError("threads can only be started once")
        self.started = True
        self.end_flag = wire.flags[f"the end of {run.child(label).name} ({label})"]
        vars(self.thread)["_started"]._flag = True
        vars(self.thread)["_ident"] = run.spawn(label, live, wire.sites[site]).ident

    def join(self, site: str) -> None:
        run.perform(run.waiting(self.end_flag, wire.sites[site]))


@replaces(threading.Thread, "start")
def start(thread: Any) -> None:
    site, target = program_site(), thread._target

    def work() -> None:
        if type(thread).run is threading.Thread.run and target:
            arguments, keywords = thread._args, thread._kwargs
            del thread._target, thread._args, thread._kwargs
            callee(target, site)(*arguments, **keywords)
        else:
            thread.run()

    context = getattr(thread, "_context", None)  # since Python 3.14
    state_of(thread, Life).start(label_of(target or thread.run), (lambda: context.run(work)) if context else work, site)


@replaces(threading.Thread, "join")
def join(thread: threading.Thread, timeout: float | None = None) -> None:
    life, site = state_of(thread, Life), program_site()
    access(wire.LOAD, life.name, "started", site)
    if not life.started:
        raise RuntimeError("cannot join thread before it is started")
    if thread is threading.current_thread():
        raise RuntimeError("cannot join current thread")
    if timeout is None:
        life.join(site)
        return
    access(wire.UPDATE, life.name, "ended", site)
    if not life.ended:
        life.sleepers.append(sleeper := Sleeper("Thread.join", deadline_after(timeout)))
        sleeper.sleep()


@replaces(threading.Thread, "is_alive")
def is_alive(thread: threading.Thread) -> bool:
    if thread is threading.main_thread():
        return True
    life, site = state_of(thread, Life), program_site()
    access(wire.LOAD, life.name, "started", site)
    if not life.started:
        return False
    access(wire.LOAD, life.name, "ended", site)
    return not life.ended


def identify(real: Callable[[], object], site: str) -> object:
    note_use_of_thread(site)
    return real()


for identifier in (threading.get_ident, threading.get_native_id, threading.current_thread):
    models(identifier)(partial(identify, identifier))


def lives() -> list[Life]:
    """The threads that have been started. Starting one is a `load` of what this stores, so starts do not conflict."""
    access(wire.STORE, "the threads", None, "the runtime")
    started = (state for _, state in list(states.values()) if isinstance(state, Life) and state.started)
    return sorted(started, key=lambda life: life.name)


@replaces(threading, "enumerate")
def enumerate_threads() -> list[threading.Thread]:
    return [threading.main_thread(), *(life.thread for life in lives() if is_alive(life.thread))]


@replaces(threading, "active_count")
def count_threads() -> int:
    return len(enumerate_threads())


def join_all() -> None:
    """As the interpreter does before it exits."""
    joined: set[Life] = set()
    while waiting := [life for life in lives() if life not in joined]:
        for life in waiting:
            if not life.thread.daemon:
                life.join("the end of the program")
        joined.update(waiting)
