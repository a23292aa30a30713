"""Finds what code that is not traced keeps of its arguments, as `parent.append(child)` does, or hands out."""

import gc
import operator
import sys
from collections.abc import Callable, Iterable
from types import FrameType, FunctionType, GeneratorType, MethodType
from typing import Any

from ..run.scheduler import run
from . import descriptors, lifetimes, slots, uses, whole
from .inspection import identity, is_a
from .keeping import is_extension, join, keep
from .objects import CONTAINER, OPAQUE, VIEW, Changes, can_absorb, existing, is_named, kinds, name_of
from .scope import Code, kind_of_file
from .walk import SCALARS, exposed_parts, is_exposed, reachable

WHILE_COUNTED = 2  # the references of the list and of `getrefcount`


def absorb(keeper: str, instances: list[object], site: str) -> None:
    began = whole.begin()
    keep(keeper, (each for each in instances if not can_absorb(each) and has_state(each)))
    join((keeper, *(name_of(each) for each in instances if can_absorb(each))), site)
    uses.link_kept(keeper, site)
    whole.end(began)


def note_generator(result: Any, given: Iterable[object], site: str) -> None:
    """A generator whose code is not traced uses the arguments of its call only later."""
    if type(result) is GeneratorType and kind_of_file(result.gi_code.co_filename) is not Code.TRACED:
        absorb(name_of(result), [each for each in given if type(each) not in SCALARS], site)


def has_state(instance: object) -> bool:
    """Or can call back for some. A tuple or a method has the state of its parts."""
    return any(map(is_stateful, reachable([instance], exposed_parts)))


def is_stateful(part: object) -> bool:
    return kinds[type(part)] in (CONTAINER, VIEW, OPAQUE) or is_exposed(part) or is_a(part, FunctionType | MethodType)


def references_from_outside(instances: list[object], roots: list[object]) -> list[int]:
    """To each instance, from what cannot be reached from the roots."""
    from_inside = dict.fromkeys(map(identity, instances), 0)
    for key in [identity(part) for inner in reachable(roots, exposed_parts) for part in exposed_parts(inner)]:
        if key in from_inside:
            from_inside[key] += 1
    counts = list(map(sys.getrefcount, instances))
    return [count - inside - WHILE_COUNTED for count, inside in zip(counts, from_inside.values(), strict=True)]


def items_of(instance: Any) -> list[object]:
    """Enough to tell whether a container or a plain object has changed."""
    if is_a(instance, bytearray):
        return list(bytearray.__iter__(instance))
    if is_a(instance, set):
        return list(set.__iter__(instance))
    return exposed_parts(instance) if kinds[type(instance)] is CONTAINER or is_exposed(instance) else []


def has_changed(instance: object, earlier: list[object]) -> bool:
    items = items_of(instance)
    return len(items) != len(earlier) or not all(map(operator.is_, items, earlier))


class Given:
    """One call. Its code has kept each object that has more references from outside than it had."""

    def __init__(self, arguments: tuple[object, ...], to_extension: bool = False) -> None:
        self.arguments = arguments
        self.to_extension = to_extension
        self.from_callbacks: dict[int, Callable[[], object]] = {}  # weak references to the parts of their results
        self.parts: list[object] = []
        self.kept: list[object] = []

    def take_effect(
        self, began: int, function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]
    ) -> Any:
        if not SCALARS.issuperset(map(type, self.arguments)):
            self.parts = list(reachable(self.arguments, exposed_parts))
        earlier_items = list(map(items_of, self.parts))
        before = references_from_outside(self.parts, self.parts) if self.parts else []
        result: list[object] = []  # so that no variable adds a reference to it
        task = run.current
        outer, task.take_result = task.take_result, self.take_result
        try:
            result.append(whole.take_effect(began, function, arguments, keywords))
        finally:
            task.take_result = outer
            if self.parts or not SCALARS.issuperset(map(type, result)):
                self.find_kept(before, result)
                self.find_changes(earlier_items)
            if self.from_callbacks:
                self.find_kept_results(result)
        return result[0]

    def take_result(self, value: object, callback: FrameType, site: str) -> None:
        """An extension may also call what it was not given, such as a method of an argument."""
        if run.current.results_used.get(callback.f_code) is not uses.change_result:
            if not (self.to_extension and is_called_from_c(callback)):
                return
            uses.change_result(value, site)
        for part in filter(is_stateful, reachable([value], exposed_parts)):
            self.from_callbacks[identity(part)] = lifetimes.reference(part)

    def find_kept_results(self, result: list[object]) -> None:
        """There is no earlier count to compare with, so each that anything still holds counts as kept."""
        alive = [reference() for reference in self.from_callbacks.values()]
        counts = references_from_outside(alive, [result, *alive])  # that list is one more for each
        for part, count in zip(alive, counts, strict=True):
            if part is not None and count > 1 + (identity(part) in lifetimes.kept):
                self.kept.append(part)

    def find_changes(self, earlier_items: list[list[object]]) -> None:
        """Without the refinement, only the containers among the arguments themselves are announced as changed."""
        announced = {identity(each) for each in self.arguments if kinds[type(each)] is CONTAINER}
        for part, earlier in zip(self.parts, earlier_items, strict=True):
            if identity(part) not in announced and has_changed(part, earlier):
                Changes.irreversible |= identity(part) in existing
                uses.need_deep_changes()
                for item in items_of(part):
                    uses.adopt_deeply(item)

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


def is_called_from_c(callback: FrameType) -> bool:
    """By the innermost call that is a `Given`. Code in C has no frame, so the caller's is `whole.take_effect`."""
    above_caller = callback.f_back and callback.f_back.f_back
    return above_caller is not None and above_caller.f_code is Given.take_effect.__code__


def keep_result_in_slot(value: object, callback: FrameType, site: str) -> None:
    """Nothing counts the references after a use that is not a call, so the result is taken to be kept."""
    if (keepers := slots.callers_of(callback)) and not is_called_from_c(callback):
        for keeper in keepers:
            absorb(keeper, [value], site)


def take_effect(
    began: int, site: str, holder: object, method: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]
) -> Any:
    """`whole.take_effect`, for a call in which `holder` may keep the arguments. What it hands out is a part of it."""
    given = Given((*arguments, *keywords.values()), is_extension(type(holder).__module__))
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
    uses.give(operands, site)
    uses.change(holder, site)
    return take_effect(began, site, holder, put, operands, {})


def use_attribute(site: str, method: str, function: Any, instance: object, attribute: str, *rest: object) -> Any:
    """Calls `getattr`, `setattr` or their like. If that runs a descriptor in C, it is given the instance."""
    descriptor = descriptors.find(instance, attribute, method)
    if descriptor is None:
        return function(instance, attribute, *rest)
    result = store(descriptor, (instance, attribute, *rest), site, function)
    uses.adopt_deeply(result)
    return result


def before_setting(holder: object, value: object, site: str) -> None:
    """For an attribute of an opaque object, which is taken to keep the value."""
    if has_state(value):
        uses.give([value], site)
        uses.change(holder, site)
        absorb(name_of(holder), [value, *filter(can_absorb, reachable([value], exposed_parts))], site)
