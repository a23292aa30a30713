"""Code that is not traced may keep what it is given, as `parent.append(child)` does. Both then share their state.

Their names are linked from there on, and an access to a name goes on to the one that it is linked to. Making a link
writes the name, so each access is ordered before or after it.
"""

import gc
import sys
import zlib
from collections.abc import Callable, Iterable
from typing import Any

from ..run.scheduler import run
from ..run.wire import WRITE, locations, sites
from . import uses, whole
from .inspection import identity, is_a
from .objects import CONTAINER, OPAQUE, VALUE, VIEW, can_absorb, kinds, links, name_of


def last_link(name: str) -> str:
    while name in links:
        name = links[name]
    return name


def rank(name: str) -> tuple[int, str]:
    """Links lead to a lower rank, so they form no circle. Ranks are scattered, so their chains stay short."""
    return zlib.crc32(name.encode(errors="replace")), name


def link(one: str, other: str, site: str) -> None:
    while one != other:
        lower, higher = sorted((one, other), key=rank)
        run.step(WRITE, locations[higher, None], sites[site])
        one, other = lower, links.setdefault(higher, lower)  # another thread may have linked it meanwhile


def join(members: Iterable[object], site: str) -> None:
    ends = sorted({last_link(name_of(member)) for member in members}, key=rank)
    for end in ends[1:]:
        link(end, ends[0], site)


class Given:
    """What the arguments of a call hold, at any depth."""

    def __init__(self, arguments: Iterable[object]) -> None:
        self.instances: list[object] = []
        self.containers: list[object] = []
        self.has_generator = False
        waiting, seen = list(arguments), set()
        while waiting:
            inner = waiting.pop()
            kind = kinds[type(inner)]
            if (kind is VALUE and not is_a(inner, tuple)) or identity(inner) in seen:
                continue
            seen.add(identity(inner))
            if kind is OPAQUE and can_absorb(inner):
                self.instances.append(inner)
            elif kind is CONTAINER:
                self.containers.append(inner)
            elif kind is not VALUE:
                self.has_generator |= hasattr(type(inner), "__iter__")
            waiting += uses.sources(inner) if kind is VIEW else uses.contents(inner)
        self.references: list[int] = []  # to the containers, before the call

    def count_references(self) -> list[int]:
        return list(map(sys.getrefcount, self.containers))

    def take_effect(
        self, began: int, function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]
    ) -> Any:
        self.references = self.count_references()
        return whole.take_effect(began, function, arguments, keywords)

    def join_with(self, holder: object, site: str) -> None:
        """Instances may share memory with no reference to each other. A container is kept only by a reference."""
        holders = [holder] if can_absorb(holder) else []
        if not holders and not self.instances:
            return
        counts = zip(self.references, self.count_references(), strict=True)
        kept = [self.containers[place] for place, (before, after) in enumerate(counts) if after > before]
        if self.has_generator:  # whose items show only in the holder
            for taken in filter(can_absorb, gc.get_referents(*holders)):
                uses.read(taken, site)
                kept.append(taken)
        if kept or self.instances:
            join((*holders, *self.instances, *kept), site)


def take_effect(
    began: int, site: str, holder: object, method: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> Any:
    """`whole.take_effect`, for a call in which `holder` may keep the arguments."""
    given = Given((*arguments, *keywords.values()))
    try:
        return given.take_effect(began, method, arguments, keywords)
    finally:
        if run.active:
            given.join_with(holder, site)


def store(holder: object, value: object, site: str, put: Callable[[object], Any]) -> Any:
    """An assignment to an item of an opaque object, or an operator that changes one."""
    began = whole.begin()
    uses.read_deeply(value, site)
    uses.change(holder, site)
    return take_effect(began, site, holder, put, (value,), {})


def before_setting(holder: object, value: object, site: str) -> None:
    """For an attribute of an opaque object, which is taken to keep the value."""
    given = Given([value])
    if members := given.instances + given.containers:
        uses.read_deeply(value, site)
        uses.read(holder, site)
        join((holder, *members), site)
