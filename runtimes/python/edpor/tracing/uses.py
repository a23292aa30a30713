"""The accesses that make up one use of an object: of an attribute, of an item, or of all that it holds."""

import gc
import sys
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from enum import Enum
from types import (
    AsyncGeneratorType,
    BuiltinFunctionType,
    FunctionType,
    GeneratorType,
    MemberDescriptorType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

from ..run.scheduler import run
from ..run.wire import READ
from . import objects
from .objects import CONTAINER, OPAQUE, PLAIN, VALUE, VIEW, access, adopt, kinds, name_of, names, namespaces, write

ABSENT: Any = object()
DEFINITIONS = (FunctionType, BuiltinFunctionType, type, ModuleType, classmethod, staticmethod, property, Enum)
GENERATORS = (GeneratorType, AsyncGeneratorType)


def find_in_class(cls: type, attribute: str) -> tuple[type | None, Any]:
    for base in cls.__mro__:
        if attribute in (members := base.__dict__):
            return base, members[attribute]
    return None, ABSENT


def is_definition(value: object) -> bool:
    """Reading one is no step, unless the run has the refinement `definitions`."""
    cls = type(value)
    return issubclass(cls, DEFINITIONS) or (hasattr(cls, "__get__") and cls is not MemberDescriptorType)


Lookup = tuple[bool, type | None]
"""Whether a read of the attribute is an access to the instance, and the class that it reads too."""
NO_ACCESS: Lookup = (False, None)
lookups: dict[tuple[type, str], Lookup] = {}  # for plain instances; emptied when a class changes


def read_attribute(instance: Any, attribute: str, site: str) -> None:
    cls = type(instance)
    kind = kinds[cls]
    if kind is VALUE or kind is VIEW:
        return
    reads_instance, holder = lookups.get((cls, attribute)) or look_up(instance, attribute)
    if reads_instance:
        access(READ, names.get(id(instance)) or name_of(instance), None if kind is OPAQUE else attribute, site)
    if holder:
        access(READ, name_of(holder), attribute, site)


def look_up(instance: Any, attribute: str) -> Lookup:
    cls = type(instance)
    is_class = issubclass(cls, type)
    if attribute == "__dict__":
        if cls.__dictoffset__ and not is_class:
            share_namespace(instance, vars(instance))
        return NO_ACCESS
    if is_class and attribute.startswith("__") and attribute.endswith("__"):
        return NO_ACCESS
    holder, member = find_in_class(instance if is_class else cls, attribute)
    if cls is ModuleType:
        member = vars(instance).get(attribute, ABSENT)
    lookup: Lookup
    if member is not ABSENT and is_definition(member) and "definitions" not in run.settings.exact:
        lookup = kinds[cls] is OPAQUE and not callable(member), None
    else:
        lookup = True, None if holder is instance or type(member) is MemberDescriptorType else holder
    if not is_class and cls is not ModuleType:
        lookups[cls, attribute] = lookup
    return lookup


def write_attribute(instance: Any, attribute: str, site: str) -> None:
    cls = type(instance)
    kind = kinds[cls]
    if kind is VALUE:
        return
    is_class = issubclass(cls, type)
    member = find_in_class(instance if is_class else cls, attribute)[1]
    if not is_class and type(member) is property and kind is not OPAQUE:
        return  # its setter is traced
    replaces_definition = cls is ModuleType or (is_definition(member) and not hasattr(member, "__set__"))
    is_unseen = replaces_definition and "definitions" not in run.settings.exact and len(run.main.children) > 1
    if is_unseen and not is_being_initialized(instance):
        run.need("definitions")
    write(instance, None if kind is OPAQUE else attribute, site)
    if is_class:
        lookups.clear()
        objects.undo[lookups.clear] = lookups.clear


def is_being_initialized(instance: object) -> bool:
    """Then no one has looked up the method that it shadows."""
    frame = sys._getframe(3)  # past `write_attribute` and its hook
    return frame.f_code.co_name == "__init__" and frame.f_locals.get("self") is instance


def share_namespace(owner: object, namespace: dict[str, Any]) -> None:
    """From here on the dictionary's items are the owner's attributes."""
    namespaces[id(namespace)] = owner, namespace


def part_for(container: Any, key: object) -> int | None:
    """The item's number if the key is one that is the same in every run, else None for all items."""
    if type(key) is int and 0 <= key < 1 << 16:
        return key if isinstance(container, dict | list) else None
    if type(key) is str and len(key) < 24 and key.isidentifier() and isinstance(container, dict):
        return zlib.crc32(key.encode())
    return None


def read_item(container: Any, key: object, site: str) -> None:
    if id(container) in namespaces and type(key) is str:
        access(READ, name_of(namespaces[id(container)][0]), key, site)
    elif kinds[type(container)] is CONTAINER:
        access(READ, name_of(container), part_for(container, key), site)
    else:
        read(container, site)


def write_item(container: Any, key: Any, site: str) -> None:
    """Replacing an item leaves the others alone. Adding one changes their order, which is part of them all."""
    if id(container) in namespaces and type(key) is str:
        write_attribute(namespaces[id(container)][0], key, site)
        return
    if (part := part_for(container, key)) is not None:
        write(container, part, site)
        if isinstance(container, list) or dict.__contains__(container, key):
            return
    change(container, site)


def sources(view: object, depth: int = 4) -> Iterator[object]:
    """The containers behind a view or an iterator."""
    if depth and not isinstance(view, GENERATORS):
        for inner in gc.get_referents(view):
            kind = kinds[type(inner)]
            if kind is CONTAINER:
                yield inner
            elif kind is VIEW or (type(inner) is tuple and isinstance(view, zip | map)):
                yield from sources(inner, depth - 1)


def read(instance: Any, site: str) -> None:
    """Looks at the object, but not into the objects that it holds."""
    kind = kinds[type(instance)]
    if id(instance) in namespaces:
        read_attributes(namespaces[id(instance)][0], list(instance), site)
    elif kind is CONTAINER or kind is OPAQUE:
        access(READ, name_of(instance), None, site)
    elif kind is VIEW:
        if hasattr(instance, "__next__") or isinstance(instance, GENERATORS):
            write(instance, None, site)  # its position
        for container in sources(instance):
            read(container, site)


def read_attributes(instance: object, attributes: Iterable[str], site: str) -> None:
    for attribute in attributes:
        access(READ, name_of(instance), attribute, site)


def change(instance: Any, site: str) -> None:
    kind = kinds[type(instance)]
    if id(instance) in namespaces:
        for attribute in list(instance):
            write(namespaces[id(instance)][0], attribute, site)
    elif kind is CONTAINER or kind is OPAQUE:
        write(instance, None, site)
    elif kind is VIEW:
        read(instance, site)
        if isinstance(instance, memoryview):
            change(instance.obj, site)


def contents(instance: Any) -> list[object]:
    """The objects directly in a container, taken without running any of the program's code."""
    if isinstance(instance, dict):
        return list(dict.values(instance))
    base: Any
    for base in (list, tuple, deque):
        if isinstance(instance, base):
            return list(base.__iter__(instance))
    return []


def record_fields(instance: object) -> list[str]:
    """The attributes that generated code, which is not traced, compares and prints."""
    cls = type(instance)
    if cls is SimpleNamespace:
        return list(vars(instance))
    attrs_fields = [field.name for field in getattr(cls, "__attrs_attrs__", ())]
    return attrs_fields or list(getattr(cls, "__dataclass_fields__", ()))


def read_deeply(instance: object, site: str) -> None:
    waiting, seen = [instance], set()
    while waiting:
        inner = waiting.pop()
        kind = kinds[type(inner)]
        if (kind is VALUE and not isinstance(inner, tuple)) or id(inner) in seen:
            continue
        seen.add(id(inner))
        if kind is PLAIN:
            fields = record_fields(inner)
            read_attributes(inner, fields, site)
            waiting += (getattr(inner, "__dict__", {}).get(field) for field in fields)
        else:
            read(inner, site)
        waiting += sources(inner) if kind is VIEW else contents(inner)


def adopt_deeply(result: object, depth: int = 3) -> None:
    """Names what code that is not traced has made."""
    if id(result) not in names:
        if kinds[type(result)] is not VALUE and not isinstance(result, DEFINITIONS):
            adopt(result)
        for inner in contents(result) if depth else ():
            adopt_deeply(inner, depth - 1)
