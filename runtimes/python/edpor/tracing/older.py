"""Names the objects from before the run by their paths, and finds those that code which is not traced holds."""

import gc
import sys
from collections import Counter
from collections.abc import Iterable
from functools import partial
from importlib.machinery import ExtensionFileLoader
from types import FunctionType, ModuleType

from . import lifetimes
from .inspection import identity, is_a, own_attributes
from .keeping import ANY_EXTENSION, is_extension, module_name, older_keeps
from .objects import CONTAINER, PLAIN, VALUE, VIEW, can_absorb, existing, kinds, name_of, older
from .walk import BOUND_IN_C, is_changeable, is_exposed


def name_objects(modules: Iterable[ModuleType]) -> None:
    keys = name_by_paths(modules)
    share_names([older[key][0] for key in keys if can_absorb(older[key][0])])
    if packages := packages_with_extensions():
        for key in held_unseen([key for key in keys if is_programs_state(*older[key])]):
            instance, path = older[key]
            package = path.partition(".")[0]
            if package.lstrip("_") not in packages:
                note_kept(instance, ANY_EXTENSION)
            elif not can_absorb(instance):  # an extension's own instances are one location each
                note_holder(instance, module_name(package))


def name_by_paths(modules: Iterable[ModuleType], depth: int = 4) -> list[int]:
    """Returns the identities of the objects that it has named."""
    level = [(f"{module.__name__}.{key}", value) for module in modules for key, value in list(vars(module).items())]
    named = []
    for _ in range(depth):
        deeper: list[tuple[str, object]] = []
        for path, value in level:
            cls = type(value)
            if identity(value) in older or cls in (ModuleType, FunctionType) or ".__" in path or kinds[cls] is VALUE:
                continue
            if not issubclass(cls, type):
                older[identity(value)] = value, path
                named.append(identity(value))
            elif not is_changeable(value):  # a class in C, whose attributes are constants
                continue
            if kinds[cls] is PLAIN and cls.__dictoffset__:
                deeper += ((f"{path}.{key}", inner) for key, inner in own_attributes(value).items())
            elif cls in (list, dict):
                deeper += ((f"{path}[{place}]", inner) for place, inner in enumerate(gc.get_referents(value)[:100]))
        level = deeper
    return named


def note_holder(instance: object, holder: str) -> None:
    """One name for both costs no steps, but it cannot cover attributes."""
    if is_exposed(instance):
        note_kept(instance, holder)
    elif identity(instance) in older:
        older[identity(instance)] = instance, holder


def note_kept(instance: object, keeper: str) -> None:
    older_keeps.setdefault(keeper, []).append(instance)


def share_names(holders: list[object]) -> None:
    """Opaque objects get one name if they hold each other, or something in common."""
    groups: dict[int, list[object]] = {}  # by the identity of each member
    for holder in holders:
        group: list[object] = []
        waiting = [holder]
        while waiting:
            inner = waiting.pop()
            if (known := groups.get(identity(inner))) is None:
                groups[identity(inner)] = group
                group.append(inner)
                waiting += [] if is_exposed(inner) else filter(may_hold_state, gc.get_referents(inner))
            elif known is not group:
                smaller, group = sorted((group, known), key=len)
                group += smaller
                groups.update(dict.fromkeys(map(identity, smaller), group))
    for holder in holders:
        group = groups[identity(holder)]
        while group:
            note_holder(group.pop(), name_of(holder))


def may_hold_state(part: object) -> bool:
    if type(part) in BOUND_IN_C:
        return may_hold_state(part.__self__)  # type: ignore[attr-defined]
    if is_a(part, tuple | partial):
        return any(map(may_hold_state, gc.get_referents(part)))
    return kinds[type(part)] in (CONTAINER, VIEW) or can_absorb(part) or is_exposed(part)


# What C code holds in a static variable


def packages_with_extensions() -> set[str]:
    modules = [(name, module) for name, module in list(sys.modules.items()) if type(module) is ModuleType]
    in_c = (name for name, module in modules if is_a(vars(module).get("__loader__"), ExtensionFileLoader))
    return {name.partition(".")[0].lstrip("_") for name in in_c if is_extension(name)}


def is_programs_state(instance: object, path: str) -> bool:
    has_state = kinds[type(instance)] is CONTAINER or is_exposed(instance) or can_absorb(instance)
    return has_state and path.partition(".")[0] not in sys.stdlib_module_names


def held_unseen(keys: list[int]) -> list[int]:
    """Those of the older objects that have more references than the collector can see."""
    seen = references_to(set(keys))
    return [key for key in keys if sys.getrefcount(older[key][0]) > seen[key] + 1]


def references_to(keys: set[int]) -> Counter[int]:
    """The collector does not list what is frozen, but the tables have that."""
    holders = lifetimes.all_objects() | existing
    holders.update((identity(holder), holder) for holder in (existing, *older.values()))
    return Counter(filter(keys.__contains__, map(identity, gc.get_referents(*holders.values()))))
