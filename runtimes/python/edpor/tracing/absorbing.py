"""Code that is not traced may keep what it is given, as `parent.append(child)` does, or hand out what it keeps.

Two opaque objects then share their state. Their names are linked, and an access to a name goes on to the one that it is
linked to. Making a link writes the name, so each access is ordered before or after it. Any other object is noted in
`keeping`, and each use of the keeper is a use of it.
"""

import gc
import sys
import zlib
from collections.abc import Callable, Iterable
from types import FunctionType, GeneratorType, MethodType
from typing import Any

from ..run.scheduler import run
from ..run.wire import WRITE, locations, sites
from . import uses, whole
from .inspection import identity, is_a
from .keeping import keep, kept_under, last_link
from .objects import CONTAINER, OPAQUE, VIEW, can_absorb, is_named, kinds, links, name_of
from .walk import SCALARS, exposed_parts, is_exposed, reachable

WHILE_COUNTED = 2  # the references of the list and of `getrefcount`


def rank(name: str) -> tuple[int, str]:
    """Links lead to a lower rank, so they form no circle. Ranks are scattered, so their chains stay short."""
    return zlib.crc32(name.encode(errors="replace")), name


def link(one: str, other: str, site: str) -> None:
    while one != other:
        lower, higher = sorted((one, other), key=rank)
        run.step(WRITE, locations[higher, None], sites[site])
        one, other = lower, links.setdefault(higher, lower)  # another thread may have linked it meanwhile
        keep(other, kept_under(higher))


def join(names: Iterable[str], site: str) -> None:
    ends = sorted(set(map(last_link, names)), key=rank)
    for end in ends[1:]:
        link(end, ends[0], site)


def absorb(keeper: str, instances: list[object], site: str) -> None:
    keep(keeper, (each for each in instances if not can_absorb(each) and has_state(each)))
    join((keeper, *(name_of(each) for each in instances if can_absorb(each))), site)


def has_state(instance: object) -> bool:
    """Or can call back for some. A tuple or a method has the state of its parts."""
    return any(
        kinds[type(inner)] in (CONTAINER, VIEW, OPAQUE) or is_exposed(inner) or is_a(inner, FunctionType | MethodType)
        for inner in reachable([instance], exposed_parts)
    )


def references_from_outside(instances: list[object], roots: list[object]) -> list[int]:
    """To each instance, from what cannot be reached from the roots."""
    from_inside = dict.fromkeys(map(identity, instances), 0)
    for key in [identity(part) for inner in reachable(roots, exposed_parts) for part in exposed_parts(inner)]:
        if key in from_inside:
            from_inside[key] += 1
    counts = list(map(sys.getrefcount, instances))
    return [count - inside - WHILE_COUNTED for count, inside in zip(counts, from_inside.values(), strict=True)]


class Given:
    """One call. Its code has kept each object that has more references from outside than it had."""

    def __init__(self, arguments: tuple[object, ...]) -> None:
        self.arguments = arguments
        self.parts: list[object] = []
        self.kept: list[object] = []

    def take_effect(
        self, began: int, function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]
    ) -> Any:
        if not SCALARS.issuperset(map(type, self.arguments)):
            self.parts = list(reachable(self.arguments, exposed_parts))
        before = references_from_outside(self.parts, self.parts) if self.parts else []
        result: list[object] = []  # so that no variable adds a reference to it
        try:
            result.append(whole.take_effect(began, function, arguments, keywords))
        finally:
            if self.parts or not SCALARS.issuperset(map(type, result)):
                self.find_kept(before, result)
        return result[0]

    def find_kept(self, before: list[int], result: list[object]) -> None:
        after = references_from_outside(self.parts, [result, *self.parts])  # that list is one more for each
        self.kept = [part for part, old, new in zip(self.parts, before, after, strict=True) if new > old + 1]
        given = set(map(identity, self.parts))
        handed_out = [part for part in reachable(result, exposed_parts) if identity(part) not in given]
        counts = references_from_outside(handed_out, [result])
        self.kept += [part for part, count in zip(handed_out, counts, strict=True) if count > 0]

    def join_with(self, holder: object, site: str, module: str | None = None) -> None:
        """Instances may share memory with no reference to each other, so all that are given count as kept."""
        instances = [each for each in (holder, *self.parts) if can_absorb(each)]
        kept = [each for each in self.kept if each is not holder]
        if can_absorb(holder) and any(is_a(part, GeneratorType | FunctionType | MethodType) for part in self.parts):
            shown = gc.get_referents(holder)  # what it has taken from those shows only here
            kept += [each for each in shown if can_absorb(each) or is_named(each)]
        if instances:
            absorb(name_of(instances[0]), [*instances, *kept], site)
        if module and self.kept:
            absorb(module, self.kept, site)


def take_effect(
    began: int, site: str, holder: object, method: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> Any:
    """`whole.take_effect`, for a call in which `holder` may keep the arguments. What it hands out is a part of it."""
    given = Given((*arguments, *keywords.values()))
    try:
        result = given.take_effect(began, method, arguments, keywords)
        uses.adopt_parts(result, holder)
        return result
    finally:
        if run.active and (given.parts or given.kept):
            given.join_with(holder, site)


def store(holder: object, operands: tuple[object, ...], site: str, put: Callable[..., Any]) -> Any:
    """An assignment to an item of an opaque object, or an operator that changes one."""
    began = whole.begin()
    if not can_absorb(holder):
        uses.change(holder, site)
        return whole.take_effect(began, put, operands, {})
    uses.read_exposed(operands, site)
    uses.change(holder, site)
    return take_effect(began, site, holder, put, operands, {})


def before_setting(holder: object, value: object, site: str) -> None:
    """For an attribute of an opaque object, which is taken to keep the value."""
    if has_state(value):
        uses.read_exposed([value], site)
        uses.change(holder, site)
        absorb(name_of(holder), [value, *filter(can_absorb, reachable([value], exposed_parts))], site)
