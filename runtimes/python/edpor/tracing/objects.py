"""Gives objects names that are the same in every run, and turns an access to one into a step.

An object that a task makes is named by that task and its count. One that existed before is named by its path from a
module. Any other has its type's name, and sharing a name can only add conflicts.
"""

import decimal
import enum
import gc
import inspect
import os
import sys
import weakref
from asyncio import Future
from collections import deque
from collections.abc import Callable
from contextvars import Context
from functools import cache, cmp_to_key, partial
from random import Random
from types import (
    AsyncGeneratorType,
    BuiltinFunctionType,
    CellType,
    CodeType,
    CoroutineType,
    FunctionType,
    GeneratorType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
    WrapperDescriptorType,
)
from typing import Any, ClassVar

from ..run import wire
from ..run.scheduler import run
from ..run.wire import LOAD, READ, locations, record, sites
from . import lifetimes
from .inspection import identity, own_attributes
from .lifetimes import Lifetimes, names, users_of_unnamed
from .scope import Code, is_programs_own, is_waiting_machinery, kind_of_file


class Kind(enum.Enum):
    VALUE = enum.auto()
    """Never changes, or is modelled elsewhere."""
    PLAIN = enum.auto()
    """All its state is in attributes, and each is a location."""
    CONTAINER = enum.auto()
    """Its items are a location, and its attributes are as those of a plain object."""
    VIEW = enum.auto()
    """An iterator or view that reads a container when it is used."""
    OPAQUE = enum.auto()
    """Code that is not traced keeps its state, so all of it is one location."""


VALUE, PLAIN, CONTAINER, VIEW, OPAQUE = Kind
CONTAINERS = (list, dict, set, deque, bytearray)
VALUE_TYPES = (int, float, complex, str, bytes, tuple, frozenset, range, slice, type(None), enum.Enum, CodeType)
CALLABLE_TYPES = (BuiltinFunctionType, MethodType, CoroutineType, partial, weakref.ref, property, super)
SORTING_KEY = type(cmp_to_key(max))
VALUE_MODULES = {"datetime", "decimal", "fractions", "re", "uuid", "ipaddress", "typing", "_contextvars", "logging"}
VALUE_MODULES |= {"pathlib", "_struct", "operator", "zoneinfo", "contextvars"}
DECIMAL_STATE = {decimal.Context, type(decimal.DefaultContext.traps)}
DECIMAL_MANAGER = type(Context().run(decimal.localcontext))
SLOTS = (MemberDescriptorType, GetSetDescriptorType)
WEAK_MODULES = {"weakref", "_weakref", "_weakrefset"}
ONLY_KEEPING = (Future, Context, Random, type(cache(int)), *weakref.ProxyTypes)
STATELESS_BASES = {"builtins", "abc", "typing", "types", "_thread"}
LAZY_BUILTINS = (enumerate, zip, map, filter, reversed, memoryview, GeneratorType, AsyncGeneratorType)


def is_transparent(base: type) -> bool:
    if base.__module__ in STATELESS_BASES or base in CONTAINERS or issubclass(base, dict):
        return True
    if not base.__flags__ & HEAP_TYPE or any(is_written_in_c(base, member) for member in vars(base).values()):
        return False
    filename = getattr(sys.modules.get(base.__module__), "__file__", None)
    return filename is None or kind_of_file(filename) is not Code.OPAQUE


def is_written_in_c(base: type, member: Any) -> bool:
    """A class of the program may borrow such a method from another, as in `__hash__ = object.__hash__`."""
    return type(member) in (MethodDescriptorType, WrapperDescriptorType) and member.__objclass__ is base


HEAP_TYPE = 1 << 9


untraced_classes: set[type] = set()
"""Those of the models, which take their own steps."""


def classify(cls: type) -> Kind:
    if cls in untraced_classes:
        return VALUE
    if cls in (Context, DECIMAL_MANAGER, *DECIMAL_STATE, *weakref.ProxyTypes):
        return OPAQUE
    if cls.__module__ == "_struct" and hasattr(cls, "__next__"):
        return VIEW
    has_attributes = cls.__dictoffset__ != 0
    if issubclass(cls, CONTAINERS):
        return CONTAINER
    if issubclass(cls, (*VALUE_TYPES, *CALLABLE_TYPES, SORTING_KEY)):
        return PLAIN if has_attributes and not issubclass(cls, enum.Enum | partial) else VALUE
    if cls.__module__.partition(".")[0] in VALUE_MODULES:
        return VALUE
    if issubclass(cls, LAZY_BUILTINS) or cls.__module__ == "itertools":
        return VIEW
    if cls.__module__ in ("builtins", "_collections", "collections") and not has_attributes:
        is_view = any(word in cls.__name__ for word in ("iterator", "dict_", "mappingproxy"))
        return VIEW if is_view else VALUE
    if cls in (SimpleNamespace, FunctionType) or issubclass(cls, type | ModuleType):
        return PLAIN
    return PLAIN if all(map(is_transparent, cls.__mro__)) else OPAQUE


class Kinds(dict[type, Kind]):
    def __missing__(self, cls: type) -> Kind:
        self[cls] = classify(cls)
        return self[cls]


kinds = Kinds()
existing: dict[int, object] = {}  # all objects from before the run
older: dict[int, tuple[object, str]] = {}  # those of them that have a path
namespaces: dict[int, tuple[object, dict[str, Any]]] = {}  # each `__dict__` that the program took, with its owner
stamps: dict[str, float] = {}  # when each object was last written
links: dict[str, str] = {}  # between the names of objects that share their state; see `keeping`
keeps: dict[str, dict[int, Callable[[], object]]] = {}  # see `keeping`
undo: dict[object, Callable[[], object]] = {}


class Changes:
    irreversible = False
    """An object from before the run has changed in a way that cannot be put back."""
    older_instances: ClassVar[list[object]] = []  # those objects
    given_to_extensions: ClassVar[set[str]] = set()  # texts, which may name files


def adopt(instance: object, name: str | None = None) -> None:
    """Names an object that the running task has just made. One that others have used keeps the name that they used."""
    key = identity(instance)
    if key in names or key in existing or key in older or users_of_unnamed.get(key, run.current) is not run.current:
        return
    cls = type(instance)
    names[key] = name or fresh_name(cls.__name__)
    lifetimes.hold(instance)
    if call := run.current.untraced_call:  # a callback with no other step can still lose a race, as to fill a cache
        run.current.untraced_call = None
        access(wire.WRITE, call[0], None, call[1])
    if (finalizer := getattr(cls, "__del__", None)) and is_programs_function(finalizer):
        Lifetimes.are_visible = True


def is_programs_function(function: object) -> bool:
    return type(function) is FunctionType and is_programs_own(function.__code__.co_filename)


def adopt_part(part: object, owner: object) -> None:
    """What an opaque object hands out may share its state, as a cursor does its connection's."""
    if identity(owner) not in existing:
        adopt(part, name_of(owner))
    elif identity(part) in existing:
        older.setdefault(identity(part), (part, name_of(owner)))
    else:
        adopt(part, name_of(owner))
        Changes.irreversible |= identity(part) in names  # a change through it is not remembered


def can_absorb(instance: object) -> bool:
    """Futures, contexts, caches and weak containers only keep what they are given, and never look into it."""
    cls = type(instance)
    return kinds[cls] is OPAQUE and not issubclass(cls, ONLY_KEEPING) and cls.__module__ not in WEAK_MODULES


def fresh_name(what: str) -> str:
    task = run.current
    task.objects_made += 1
    name = f"{what}({task.name.rpartition('-')[2]}:{task.objects_made})"
    if task.spin:
        task.made_since_wait.add(name)
    return name


def is_named(instance: object) -> bool:
    return identity(instance) in names or identity(instance) in older


def name_of(instance: object) -> str:
    key = identity(instance)
    if name := names.get(key):
        return name
    if key in older:
        return older[key][1]
    if issubclass(type(instance), ModuleType):
        return str(vars(instance).get("__name__"))
    if issubclass(type(instance), type):
        return f"{instance.__module__}.{instance.__qualname__}"  # type: ignore[attr-defined]
    if run.active and key not in existing and kinds[type(instance)] is not VALUE:
        lifetimes.hold(instance)
        users_of_unnamed[key] = run.current if users_of_unnamed.get(key, run.current) is run.current else None
    return f"some {type(instance).__name__}"


def access(operation: int, name: str, part: str | int | None, site: str) -> None:
    """`Scheduler.step`, inlined as this is the hottest path. It also carries time from writers to readers."""
    if Lifetimes.are_visible:
        lifetimes.release_unused()
    task = run.current
    while name in task.known_links:
        name, part = links[name], None
    if run.grant:
        run.grant -= 1
        run.events.append(record(operation, task.number, locations[name, part], sites[site]))
    else:
        run.step(operation, locations[name, part], sites[site])
    if stamps or task.now:
        task.now = max(task.now, stamps.get(name, 0.0))
        if operation != READ and operation != LOAD:
            stamps[name] = task.now
    if name in links:
        task.known_links.add(name)
        access(operation, name, None, site)


def write(instance: object, part: str | int | None, site: str, operation: int = wire.WRITE) -> None:
    name = names.get(identity(instance))
    access(operation, name or name_of(instance), part, site)
    if name is None:
        remember(instance, part)
    if type(instance) in DECIMAL_STATE:
        note_change_of_decimals()
    task = run.current
    if task.spin and name not in task.made_since_wait and not is_waiting_machinery(site):
        task.spin = None


def note_change_of_decimals() -> None:
    if "decimal" not in run.settings.exact and len(run.main.children) > 1:
        run.need("decimal")


def remember(instance: Any, part: str | int | None) -> None:
    """Notes how to put back what an object from before the run holds."""
    cls = type(instance)
    key = identity(instance), part if isinstance(part, str) else None
    if key in undo:
        return
    if cls is FunctionType and identity(instance) not in existing:  # the run has defined it
        return
    if cls is CellType:
        undo[key] = partial(setattr, instance, "cell_contents", (gc.get_referents(instance) or [None])[0])
    elif isinstance(part, str) and issubclass(cls, type) and part in vars(instance):
        undo[key] = partial(type.__setattr__, instance, part, vars(instance)[part])
    elif isinstance(part, str) and issubclass(cls, type):
        undo[key] = lambda: part in vars(instance) and type.__delattr__(instance, part)
    elif isinstance(part, str) and type(inspect.getattr_static(cls, part, None)) in SLOTS and hasattr(instance, part):
        undo[key] = partial(object.__setattr__, instance, part, getattr(instance, part))
    elif isinstance(part, str) and cls.__dictoffset__ and not hasattr(getattr(cls, part, None), "__set__"):
        state = own_attributes(instance)
        undo[key] = partial(state.__setitem__, part, state[part]) if part in state else partial(state.pop, part, None)
    elif instance is os.environ:
        undo[key] = partial(refill, os.environb, vars(instance)["_data"].copy())
    elif cls in CONTAINERS:
        undo[key] = partial(refill, instance, instance.copy())
    else:
        Changes.irreversible = True
        Changes.older_instances.append(instance)
        undo[key] = Changes.older_instances.clear


def refill(container: Any, items: Any) -> None:
    container.clear()
    (container.update if hasattr(container, "update") else container.extend)(items)


def end_run() -> bool:
    """Puts older objects back as they were. False if the process cannot make another run."""
    for put_back in reversed(undo.values()):
        put_back()
    lifetimes.end_run()
    for table in (undo, namespaces, stamps, links, keeps, Changes.given_to_extensions):
        table.clear()
    reusable, Changes.irreversible = not Changes.irreversible, False
    return reusable
