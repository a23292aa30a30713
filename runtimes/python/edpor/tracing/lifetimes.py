"""The table of names for the objects of a run, and how it keeps from prolonging their lives.

A list or dict has no weak reference, so the table must hold it. Once the program can notice the end of an object, by a
finalizer or a weak reference, the table lets go of each that nothing else holds.
"""

import gc
import sys
import weakref
from functools import partial
from typing import Any

from ..run.scheduler import run
from .inspection import identity

MOST_KEPT = 5000  # each access looks at them all

names: dict[int, str] = {}
watched: dict[int, weakref.ref[object]] = {}
kept: dict[int, object] = {}
users_of_unnamed: dict[int, object] = {}  # the task, or None for several


class Lifetimes:
    are_visible = False


def hold(instance: object) -> None:
    """From here on the object's identity is not another's, for as long as it is in a table."""
    key = identity(instance)
    if not type(instance).__weakrefoffset__:
        kept[key] = instance
    elif key not in watched:
        watched[key] = weakref.ref(instance, partial(forget, key))


def forget(key: int, _: object = None) -> None:
    names.pop(key, None)
    watched.pop(key, None)
    kept.pop(key, None)
    users_of_unnamed.pop(key, None)


def release_unused() -> None:
    if len(kept) > MOST_KEPT:
        run.leave_unchecked("finalizers", f"among more than {MOST_KEPT} containers, an object may be finalized late")
        return
    only_the_table = 2  # with the argument of `getrefcount`
    while only_the_table in (counts := list(map(sys.getrefcount, kept.values()))):
        for key in [key for key, count in zip(kept, counts, strict=True) if count == only_the_table]:
            forget(key)


def all_objects() -> dict[int, object]:
    """By their identities. The collector does not list a dict that holds only numbers and texts."""
    found = gc.get_objects()
    found += [inner for inner in gc.get_referents(*found) if type(inner) is dict]
    return dict(zip(map(identity, found), found, strict=True))


def collect(*generation: int) -> int:
    """`gc.collect`, as if the table held nothing."""
    release_unused()
    loose = {key: type(instance) for key, instance in kept.items() if gc.is_tracked(instance)}
    for key in loose:
        del kept[key]
    count = gc.collect(*generation)
    survivors = all_objects()
    for key, cls in loose.items():
        if type(survivors.get(key)) is cls:
            kept[key] = survivors[key]
        elif key not in watched:
            forget(key)
    return count


def made_in_run() -> list[Any]:
    """Those that have weak references."""
    return [reference() for reference in list(watched.values())]


def end_run() -> None:
    Lifetimes.are_visible = False
    for table in (names, watched, kept, users_of_unnamed):
        table.clear()
