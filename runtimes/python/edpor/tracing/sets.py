"""The order within a set. It follows from addresses and from the process's hash seed, so the search tries each."""

import sys
from asyncio import isfuture
from types import CoroutineType, FrameType
from typing import Any
from weakref import WeakSet
from zlib import crc32

from ..run import wire
from ..run.scheduler import run
from .inspection import is_a
from .objects import VALUE, access, kinds, name_of
from .scope import RUNTIME_FOLDER, library_module

MOST_ITEMS = 4  # which have 24 orders
SETS = (set, frozenset, WeakSet)
WAITING_FUNCTIONS = {"wait", "_wait"}

chosen: dict[tuple[str, ...], list[int]] = {}
"""By the keys of the items. Within a run the same items keep their order, as they would in a real set."""


def in_chosen_order(items: Any) -> Any:
    """Any other iterable comes back as it is."""
    if type(items) not in SETS or len(items) < 2 or all(map(has_fixed_hash, items)):
        return items
    ordered = sorted(items, key=stable_key)
    if run.tracing_thread is None or not (site := site_that_depends_on_order(ordered)):
        return ordered
    keys = tuple(map(stable_key, ordered))
    if len(keys) > MOST_ITEMS or len(set(keys)) < len(keys):
        run.leave_unchecked("set-order", f"the set of {len(keys)} items at {site} is taken in only one of its orders")
        return ordered
    return [ordered[place] for place in choose_order(keys, site)]


def choose_order(keys: tuple[str, ...], site: str) -> list[int]:
    name = f"the order of set {crc32(repr(keys).encode()):08x}"
    wire.mark_internal(name)
    access(wire.LOAD, name, None, site)
    if keys not in chosen:
        left = list(range(len(keys)))
        order = [left.pop(run.choose(len(left), wire.sites[site])) for _ in keys]
        access(wire.UPDATE, name, None, site)
        chosen.setdefault(keys, order)
    return chosen[keys]


def site_that_depends_on_order(items: list[object]) -> str | None:
    """Of the standard library, only the code for tasks and futures passes the order on, and `wait` does not."""
    frame: FrameType = sys._getframe(1)
    while frame.f_back and (frame.f_code.co_filename.startswith(RUNTIME_FOLDER) or is_comprehension(frame)):
        frame = frame.f_back
    module = library_module(frame.f_code.co_filename)
    if module and not module.startswith(("asyncio/", "concurrent/")):
        return None
    if module and frame.f_code.co_name == "all_tasks":  # which makes a set of them again
        return None
    if module and frame.f_code.co_name in WAITING_FUNCTIONS and (module != "asyncio/tasks" or isfuture(items[0])):
        return None
    return f"{frame.f_code.co_filename}:{frame.f_lineno}"


def is_comprehension(frame: FrameType) -> bool:
    return frame.f_code.co_name in ("<setcomp>", "<listcomp>", "<dictcomp>", "<genexpr>")


def has_fixed_hash(item: Any) -> bool:
    return all(map(has_fixed_hash, item)) if is_a(item, tuple | frozenset) else is_a(item, int | float)


def stable_key(item: Any) -> str:
    """The same in every run."""
    if is_a(item, tuple):
        return ",".join(map(stable_key, item))
    if is_a(item, frozenset):
        return ",".join(sorted(map(stable_key, item)))
    if is_a(item, CoroutineType):
        arguments = item.cr_frame.f_locals.values() if item.cr_frame else ()
        return str(item.__qualname__) + stable_key(tuple(each for each in arguments if type(each) is not CoroutineType))
    if hasattr(type(item), "__self__"):
        return name_of(item.__self__) + getattr(item, "__name__", "")
    if kinds[type(item)] is VALUE and (is_a(item, str | bytes) or " at 0x" not in repr(item)):
        return repr(item)
    return name_of(item) + (item.__qualname__ if callable(item) and hasattr(item, "__code__") else "")
