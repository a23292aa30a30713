"""Turns the use of objects into accesses. State that is not traced here is not checked."""

import asyncio
import zlib
from collections import deque
from typing import Any

from .scheduler import current, step, trace

CONTAINERS = (list, dict, set, deque, bytearray)

# Holding each object keeps its id from being reused, and its finalizer from running in a task picked by chance.
known: dict[int, tuple[object, str]] = {}


def name_of(instance: object) -> str:
    """Objects made before the run share their class's name, which can only add conflicts."""
    return known[id(instance)][1] if id(instance) in known else type(instance).__name__


def name_instances(cls: Any, *, internal: bool) -> None:
    """Names each new object by its creator and a counter: addresses change from run to run."""
    initialize = cls.__init__

    def __init__(self: object, *args: object, **keywords: object) -> None:
        if (creator := current()) and id(self) not in known:
            creator.objects += 1
            known[id(self)] = self, f"{type(self).__name__}({creator.path}:{creator.objects})"
            if internal:
                trace.write(".internal", name_of(self))
        if initialize is not object.__init__:
            initialize(self, *args, **keywords)

    cls.__init__ = __init__
    if cls.__hash__ is object.__hash__:  # or the order of a set would depend on addresses
        cls.__hash__ = lambda self: zlib.crc32(name_of(self).encode()) if id(self) in known else object.__hash__(self)


def shown(value: object) -> str | None:
    return repr(value) if isinstance(value, int | float | str | None) else None


def trace_attributes(cls: Any) -> None:
    """For the program's classes: each attribute is a location."""
    get, put = cls.__getattribute__, cls.__setattr__

    def __getattribute__(self: object, name: str) -> object:
        if name.startswith("__") or callable(getattr(type(self), name, None)):
            return get(self, name)
        location = f"{name_of(self)}.{name}"
        step("read", location, value=lambda: shown(getattr(self, "__dict__", {}).get(name, ...)))
        value = get(self, name)
        if isinstance(value, CONTAINERS):  # whoever takes it may change it
            step("write", location)
        return value

    def __setattr__(self: object, name: str, value: object) -> None:
        step("write", f"{name_of(self)}.{name}", value=lambda: shown(value))
        put(self, name, value)

    name_instances(cls, internal=False)
    cls.__getattribute__, cls.__setattr__ = __getattribute__, __setattr__


def trace_whole(cls: Any) -> None:
    """For asyncio's classes: the object is one location, and every use of it is an `update`."""

    def touch(instance: object) -> None:
        words = ("update", name_of(instance))
        if (task := current()) and task.words != words:  # one step stands for several uses in a row
            step(*words)

    def __getattribute__(self: object, name: str) -> object:
        if name != "__class__":  # which isinstance asks for, also within this runtime
            touch(self)
        return object.__getattribute__(self, name)

    def __setattr__(self: object, name: str, value: object) -> None:
        touch(self)
        object.__setattr__(self, name, value)

    name_instances(cls, internal=True)
    cls.__getattribute__, cls.__setattr__ = __getattribute__, __setattr__


def trace_asyncio() -> None:
    for cls in (
        *(asyncio.Handle, asyncio.Future, asyncio.TaskGroup, asyncio.Timeout, asyncio.Queue),
        *(asyncio.Lock, asyncio.Event, asyncio.Condition, asyncio.Semaphore, asyncio.Barrier),
    ):
        trace_whole(cls)
    trace.write(".caveat", "only attributes of the program's classes and asyncio's objects are traced")


def futures() -> list[asyncio.Future[object]]:
    return [instance for instance, _ in known.values() if isinstance(instance, asyncio.Future)]
