"""The table of names for the objects of a run, and how it keeps from prolonging their lives.

A list or dict has no weak reference, so the table must hold it. Once the program can notice the end of an object, by a
finalizer or a weak reference, the table lets go of each that nothing else holds.

If the program looks through a weak reference, the end of its object is an effect. With the refinement `lifetimes` the
table holds that object too, so that a step can come first.
"""

import gc
import sys
import weakref
import zlib
from collections.abc import Callable
from functools import partial
from typing import Any

from ..run.scheduler import run
from ..run.wire import READ, WRITE, locations, sites
from .inspection import identity

MOST_KEPT = 5000  # each access looks at them all
ONLY_THE_TABLE = 2  # references, with the argument of `getrefcount`
WEAK = "what weak references lead to"

names: dict[int, str] = {}
watched: dict[int, weakref.ref[object]] = {}
kept: dict[int, object] = {}
users_of_unnamed: dict[int, object] = {}  # the task, or None for several
tokens: dict[int, object] = {}  # tell an object from a later one with its identity
weakly_held: set[int] = set()
ending: set[int] = set()  # those of them whose step is being taken


class Lifetimes:
    are_visible = False
    has_looked = has_ended = False  # through a weak reference, and of its object


def hold(instance: object) -> None:
    """From here on the object's identity is not another's, for as long as it is in a table."""
    key = identity(instance)
    if not type(instance).__weakrefoffset__:
        kept[key] = instance
    elif key not in watched:
        watched[key] = weakref.ref(instance, partial(forget, key))


def reference(instance: object) -> Callable[[], object]:
    """A weak reference, also to an object that cannot have one."""
    key = identity(instance)
    hold(instance)
    token = tokens.setdefault(key, object())
    return watched.get(key) or (lambda: kept[key] if tokens.get(key) is token else None)


def forget(key: int, _: object = None) -> None:
    names.pop(key, None)
    watched.pop(key, None)
    users_of_unnamed.pop(key, None)
    tokens.pop(key, None)
    if key in weakly_held:
        weakly_held.remove(key)
        Lifetimes.has_ended = True
        refine_if_ends_show()
    kept.pop(key, None)  # last, as a finalizer may take steps


def note_weak_reference(instance: object) -> None:
    Lifetimes.are_visible = True
    hold(instance)
    weakly_held.add(identity(instance))
    if "lifetimes" in run.settings.exact:
        kept[identity(instance)] = instance


def look_weakly(site: str) -> None:
    Lifetimes.has_looked = True
    refine_if_ends_show()
    if "lifetimes" in run.settings.exact:
        release_unused()
        run.step(READ, locations[WEAK, None], sites[site])


def refine_if_ends_show() -> None:
    is_unseen = Lifetimes.has_looked and Lifetimes.has_ended and "lifetimes" not in run.settings.exact
    if is_unseen and run.active and len(run.main.children) > 1:
        run.need("lifetimes")


def announce_end() -> None:
    """Each task writes an item of its own, so ends conflict only with looks."""
    run.step(WRITE, locations[WEAK, zlib.crc32(run.current.name.encode())], sites["the end of an object"])


def release_unused() -> None:
    if len(kept) > MOST_KEPT:
        run.leave_unchecked("finalizers", f"among more than {MOST_KEPT} containers, an object may be finalized late")
        return
    while unused := unused_keys():
        if unseen := [key for key in unused if key not in weakly_held]:
            for key in unseen:
                forget(key)
        else:
            release_with_step(unused[0])


def unused_keys() -> list[int]:
    counts = list(map(sys.getrefcount, kept.values()))
    if ONLY_THE_TABLE not in counts:
        return []
    return [key for key, count in zip(kept, counts, strict=True) if count == ONLY_THE_TABLE and key not in ending]


def release_with_step(key: int) -> None:
    ending.add(key)
    announce_end()
    ending.discard(key)
    if key in unused_keys():  # unless another thread has followed the reference meanwhile
        forget(key)


def all_objects() -> dict[int, object]:
    """By their identities. The collector does not list a dict that holds only numbers and texts."""
    found = gc.get_objects()
    found += [inner for inner in gc.get_referents(*found) if type(inner) is dict]
    return dict(zip(map(identity, found), found, strict=True))


def collect(*generation: int) -> int:
    """`gc.collect`, as if the table held nothing."""
    release_unused()
    if "lifetimes" in run.settings.exact:
        announce_end()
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
    Lifetimes.are_visible = Lifetimes.has_looked = Lifetimes.has_ended = False
    for table in (weakly_held, ending, names, watched, kept, users_of_unnamed, tokens):
        table.clear()
