"""One run of a program, in this process."""

import asyncio
import builtins
import gc
import importlib._bootstrap
import importlib.machinery
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, NoReturn

from . import seeding
from .models import (
    callbacks,
    contexts,
    futures,
    interpreter,
    locks,
    output,
    outside,
    pool,
    randomness,
    threads,
    weak,
    wrappers,
)
from .models.clock import Process, announce_exit, clock
from .models.exact_loop import ExactLoop
from .models.failures import failures, hide_runtime
from .models.files import files, unwatched
from .models.loop import Loop
from .models.message_loop import MessageLoop
from .models.state import replacements, replaces, states
from .run import wire
from .run.schedule import Schedule
from .run.scheduler import RunOver, run
from .run.settings import Settings
from .tracing import install, keeping, lifetimes, objects, older, sets, uses
from .tracing.calls import direct_functions, muted
from .tracing.inspection import identity
from .tracing.rewrite import hook_name

MODELS = (callbacks, contexts, futures, interpreter, locks, outside, pool, threads, weak, wrappers)
"""Importing one registers it."""
MOST_CACHED = 20_000
Program = Callable[[], object]

imported_in_runs: list[str] = []
real_import = importlib._bootstrap._find_and_load  # type: ignore[attr-defined]


@replaces(importlib._bootstrap, "_find_and_load")
def import_untraced(name: str, *arguments: Any) -> Any:
    """A module is imported in only one run of a process, so its top level cannot be steps."""
    if name in sys.modules:
        return real_import(name, *arguments)
    before, earlier_objects = set(sys.modules), lifetimes.all_objects()
    with muted(), unwatched():
        was_seeded = seeding.Seed.is_given
        module = real_import(name, *arguments)
        if seeding.Seed.is_given and not was_seeded:
            seeding.keep_state()
        new = [each for each in install.traced_modules() if each.__name__ not in before]
        if any(type(each.__loader__) is not importlib.machinery.SourceFileLoader for each in new):
            install.rewrite_existing_functions()
        older.name_objects(new)
        objects.existing.update(entry for entry in lifetimes.all_objects().items() if entry[0] not in earlier_objects)
        objects.existing.pop(identity(earlier_objects), None)
    objects.Changes.irreversible |= output.LOGGERS in objects.undo  # putting them back would undo the module's work
    imported_in_runs.append(name)
    return module


@cache
def with_model(cls: type, model: type[Loop]) -> type:
    return model if cls is asyncio.SelectorEventLoop else type(cls.__name__, (cls, model), {})


@replaces(asyncio.SelectorEventLoop, "__init__")
def make_loop(loop: Any, selector: object = None) -> None:
    cls: type = type(loop)
    loop.__class__ = with_model(cls, ExactLoop if "loop" in run.settings.exact else MessageLoop)
    loop.set_up()


@replaces(asyncio.BaseEventLoop, "_run_once")
def run_older_loop(loop: object) -> None:
    run.give_up("older-loop", "the program runs a loop that was made before the run")


@cache
def prepare_once() -> None:
    for owner, name, replacement in replacements:
        setattr(owner, name, replacement)
    importlib.machinery.SourceFileLoader.get_code = install.load_rewritten  # type: ignore[method-assign,assignment]
    sys.addaudithook(outside.audit)


def prepare() -> None:
    """Makes the code that is loaded traceable, and names the objects that exist."""
    install.rewrite_existing_functions()
    prepare_once()
    clock.set_from_system()
    seeding.keep_state()
    files.note_open_descriptors()
    output.note_terminals()
    forget_older_objects()
    note_older_objects()
    locks.name_older_locks()


def note_older_objects() -> None:
    objects.existing.update(lifetimes.all_objects())
    older.name_objects(install.traced_modules())


def forget_older_objects() -> None:
    """The tables would keep them alive."""
    objects.older.clear()
    keeping.older_keeps.clear()
    objects.existing.clear()
    direct_functions.clear()


@contextmanager
def fresh_interpreter(settings: Settings) -> Iterator[None]:
    """Each run starts with no current loop and the same random numbers, and has no collection at a chance moment."""
    policy = getattr(asyncio.events, "_event_loop_policy", None)
    current_loops, was_collecting = getattr(policy, "_local", None), gc.isenabled()
    if current_loops:
        vars(policy)["_local"] = type(current_loops)()
    vars(builtins)[hook_name("definitions")] = "definitions" in settings.exact
    randomness.start()
    gc.collect(1)
    gc.disable()
    output.note_terminals()
    unraisable_hook, sys.unraisablehook = sys.unraisablehook, failures.report_unraisable
    try:
        with warnings.catch_warnings():
            yield
    finally:
        sys.unraisablehook = unraisable_hook
        vars(asyncio.events)["_event_loop_policy"] = policy
        if current_loops:
            vars(policy)["_local"] = current_loops
        if was_collecting:
            gc.enable()


class Execution:
    """A run is over when no task can step. `when_over` is then called on the main thread, wherever that is stuck."""

    def __init__(self, program: Program, settings: Settings, has_other_threads: bool = False) -> None:
        self.program = program
        self.settings = settings
        self.has_other_threads = has_other_threads

    def perform(self, schedule: Schedule, when_stuck: Callable[[], NoReturn]) -> None:
        def end_stuck() -> NoReturn:
            files.put_back()
            when_stuck()

        failures.start()
        Process.ending = False
        with fresh_interpreter(self.settings):
            if run.settings != self.settings:
                uses.lookups.clear()
            run.begin(schedule, self.settings, end_stuck)
            files.start()
            run.at_standstill = self.judge_standstill
            for filename in install.unreadable_files:
                run.leave_unchecked("source", f"{filename} cannot be compiled again, so it is not traced")
            clock.start()
            try:
                copy_context().run(self.program)
            except RunOver:
                raise
            except BaseException as error:
                if not run.active:
                    raise RunOver from None
                failures.report(error)
            failures.report_unretrieved()
            announce_exit()
            run.exit()
            files.put_back()

    def judge_standstill(self) -> None:
        """A hang counts only if neither a cheap model nor a thread outside the run can be its cause."""
        if failures.errors:
            return
        if run.exited:
            failures.report_last()
            return
        waits_for_mutex = any(task.next_step.operation == wire.LOCK for task in run.live)
        if clock.has_pending_alarm():  # the clock cannot tell that a task behind a mutex or a busy loop is at rest
            run.need("locks" if waits_for_mutex else "loop")
        elif not failures.order_is_real():
            run.need("loop")
        elif self.has_other_threads:
            run.leave_unchecked("threads", "the run hangs, perhaps for want of a thread that was started before it")
        elif not run.unchecked.keys() - {"definitions"}:
            failures.report_hang()
            return
        run.outcome = "limit"

    def clean_up(self) -> bool:
        """False if this process cannot make another run."""
        has_stuck_thread = any(task.carrier for task in run.live if task is not run.main)
        run.dismiss_carriers()
        states.clear()
        sets.chosen.clear()
        if len(objects.kinds) + len(uses.lookups) > MOST_CACHED:  # a script makes its classes again in each run
            objects.kinds.clear()
            uses.lookups.clear()
        return objects.end_run() and not has_stuck_thread and "fork" not in self.settings.exact

    def replay(self, schedule: Schedule) -> list[BaseException]:
        """Makes a run and comes back from it, with its failures. Threads that are stuck stay so."""

        def unwind() -> NoReturn:
            raise RunOver

        try:
            self.perform(schedule, unwind)
        except RunOver:
            asyncio._set_running_loop(None)
        self.clean_up()
        for error in failures.errors:
            hide_runtime(error, set())  # a future has raised it again since, with its first traceback
        return failures.errors


def other_threads_exist() -> bool:
    return threading.active_count() > 1
