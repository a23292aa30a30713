"""The accesses that make up one use of an object: of an attribute, of an item, or of all that it holds."""

import _thread
import decimal
import gc
import sys
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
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
from ..run.wire import READ, WRITE
from . import decimals, objects, whole
from .inspection import identity, is_a, own_attributes
from .lifetimes import Lifetimes, names
from .objects import CONTAINER, OPAQUE, PLAIN, VALUE, VIEW, access, adopt, kinds, name_of, namespaces, write
from .scope import is_programs_site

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


Lookup = tuple[bool, tuple[type, ...]]
"""Whether a read of the attribute is an access to the instance, and the classes that it reads too."""
NO_ACCESS: Lookup = (False, ())
lookups: dict[tuple[object, str], Lookup] = {}  # by the instance's class, or by the module; emptied when one changes


def read_attribute(instance: Any, attribute: str, site: str) -> bool:
    """True if that has read an opaque object."""
    cls = type(instance)
    reads_instance, holders = lookups.get((instance if cls is ModuleType else cls, attribute)) or look_up(
        instance, attribute
    )
    if not reads_instance:
        return False
    is_opaque = kinds[cls] is OPAQUE
    if cls is decimal.Context and attribute == "flags":
        run.leave_unchecked("decimal-flags", f"the program uses the flags of a decimal context at {site}")
    if holders:
        began = whole.begin()
        for holder in holders:
            access(READ, name_of(holder), attribute, site)
    access(READ, names.get(identity(instance)) or name_of(instance), None if is_opaque else attribute, site)
    if holders:
        whole.end(began)
    return is_opaque


def look_up(instance: Any, attribute: str) -> Lookup:
    cls = type(instance)
    is_class = issubclass(cls, type)
    if attribute == "__dict__":
        if cls.__dictoffset__ and not is_class and kinds[cls] is not VALUE:
            share_namespace(instance, own_attributes(instance))
        return NO_ACCESS
    if is_class and attribute.startswith("__") and attribute.endswith("__"):
        return NO_ACCESS
    start = instance if is_class else cls
    holder, member = find_in_class(start, attribute)
    if cls is ModuleType:
        member = vars(instance).get(attribute, ABSENT)
    lookup: Lookup
    if kinds[cls] is VALUE or kinds[cls] is VIEW:
        lookup = "definitions" in run.settings.exact and is_constant_with_attributes(cls), ()
    elif "definitions" in run.settings.exact:
        lookup = True, tuple(base for base in start.__mro__ if base is not instance and is_changeable(base))
    elif member is not ABSENT and is_definition(member):
        lookup = kinds[cls] is OPAQUE and not callable(member), ()
    elif holder is None or holder is instance or type(member) is MemberDescriptorType:
        lookup = True, ()
    else:
        lookup = True, (holder,)
    if lookup == NO_ACCESS:
        lookup = NO_ACCESS  # which the hook tests for by identity
    if not is_class and (cls is not ModuleType or member is not ABSENT):
        lookups[instance if cls is ModuleType else cls, attribute] = lookup
    return lookup


def is_changeable(cls: type) -> bool:
    return bool(cls.__flags__ & objects.HEAP_TYPE)


def is_constant_with_attributes(cls: type) -> bool:
    """As an enum's member or a logger is. Setting one of them counts as replacing a definition."""
    return cls.__dictoffset__ != 0 and cls not in objects.untraced_classes


def write_attribute(instance: Any, attribute: str, site: str) -> None:
    cls = type(instance)
    kind = kinds[cls]
    if kind is VALUE and not (is_constant_with_attributes(cls) and is_programs_site(site)):
        return
    is_class = issubclass(cls, type)
    holder, member = find_in_class(instance if is_class else cls, attribute)
    if not is_class and type(member) is property and kind is not OPAQUE:
        return  # its setter is traced
    if kind is VALUE or cls is ModuleType or (is_class and holder is not instance):
        replaces_definition = True
    else:
        replaces_definition = member is not ABSENT and is_definition(member) and not hasattr(member, "__set__")
    is_unseen = replaces_definition and "definitions" not in run.settings.exact and len(run.main.children) > 1
    if is_unseen and not is_being_initialized(instance):
        run.need("definitions")
    if run.current.is_job and is_a(instance, _thread._local):
        note_use_of_thread(site)
    began = whole.begin()
    write(instance, None if kind is OPAQUE else attribute, site)
    has_namespace = kind is PLAIN and cls.__dictoffset__ and not is_class and not hasattr(member, "__set__")
    if has_namespace and attribute not in own_attributes(instance) and not is_being_initialized(instance):
        access(WRITE, name_of(instance), "__dict__", site)  # which whoever lists the attributes reads
    whole.end(began)
    if is_class or cls is ModuleType:
        forget_lookups(attribute)


def forget_lookups(attribute: str) -> None:
    def forget() -> None:
        for key in [key for key in lookups if key[1] == attribute]:
            del lookups[key]

    forget()
    objects.undo[forget_lookups, attribute] = forget


def note_use_of_thread(site: str) -> None:
    if run.current.is_job and is_programs_site(site):
        run.need("executor")


def is_being_initialized(instance: object) -> bool:
    """Then no one has looked up the method that it shadows."""
    frame = sys._getframe(3)  # past `write_attribute` and its hook
    return frame.f_code.co_name == "__init__" and frame.f_locals.get("self") is instance


def share_namespace(owner: object, namespace: dict[str, Any]) -> None:
    """From here on the dictionary's items are the owner's attributes."""
    namespaces[identity(namespace)] = owner, namespace


def part_for(container: Any, key: object) -> int | None:
    """The item's number if the key is one that is the same in every run, else None for all items."""
    if type(key) is int and 0 <= key < 1 << 16:
        return key if is_a(container, dict | list) else None
    if type(key) is str and len(key) < 24 and key.isidentifier() and is_a(container, dict):
        return zlib.crc32(key.encode())
    return None


def read_item(container: Any, key: object, site: str) -> None:
    if identity(container) in namespaces and type(key) is str:
        access(READ, name_of(namespaces[identity(container)][0]), key, site)
    elif kinds[type(container)] is CONTAINER:
        access(READ, name_of(container), part_for(container, key), site)
    else:
        read(container, site)


def write_item(container: Any, key: Any, site: str) -> None:
    """Replacing an item leaves the others alone. Adding one changes their order, which is part of them all."""
    if identity(container) in namespaces and type(key) is str:
        write_attribute(namespaces[identity(container)][0], key, site)
        return
    if (part := part_for(container, key)) is not None:
        write(container, part, site)
        if is_a(container, list) or dict.__contains__(container, key):
            return
    change(container, site)


def sources(view: object, depth: int = 4) -> Iterator[object]:
    """The containers behind a view or an iterator."""
    if depth and not is_a(view, GENERATORS):
        for inner in gc.get_referents(view):
            kind = kinds[type(inner)]
            if kind is CONTAINER:
                yield inner
            elif kind is VIEW or (type(inner) is tuple and is_a(view, zip | map)):
                yield from sources(inner, depth - 1)


def read(instance: Any, site: str) -> None:
    """Looks at the object, but not into the objects that it holds."""
    kind = kinds[type(instance)]
    if identity(instance) in namespaces:
        read_namespace(namespaces[identity(instance)][0], site)
    elif kind is CONTAINER or kind is OPAQUE:
        access(READ, name_of(instance), None, site)
    elif kind is VIEW:
        if hasattr(instance, "__next__") or is_a(instance, GENERATORS):
            write(instance, None, site)  # its position
        for container in sources(instance):
            read(container, site)


def read_attributes(instance: object, attributes: Iterable[str], site: str) -> None:
    for attribute in attributes:
        access(READ, name_of(instance), attribute, site)


def read_namespace(instance: object, site: str) -> None:
    access(READ, name_of(instance), "__dict__", site)
    read_attributes(instance, all_attributes(instance), site)


def change(instance: Any, site: str) -> None:
    kind = kinds[type(instance)]
    if identity(instance) in namespaces:
        for attribute in list(instance):
            write(namespaces[identity(instance)][0], attribute, site)
        access(WRITE, name_of(namespaces[identity(instance)][0]), "__dict__", site)
    elif kind is CONTAINER or kind is OPAQUE:
        if kind is OPAQUE and type(instance).__module__ in objects.WEAK_MODULES and is_programs_site(site):
            Lifetimes.are_visible = True
        write(instance, None, site)
    elif kind is VIEW:
        read(instance, site)
        if is_a(instance, memoryview):
            change(instance.obj, site)


def contents(instance: Any) -> list[object]:
    """The objects directly in a container, taken without running any of the program's code."""
    if is_a(instance, dict):
        return list(dict.values(instance))
    base: Any
    for base in (list, tuple, deque):
        if is_a(instance, base):
            return list(base.__iter__(instance))
    return []


def record_fields(instance: object) -> list[str]:
    """The attributes that generated code, which is not traced, compares and prints."""
    cls = type(instance)
    if cls is SimpleNamespace:
        return list(vars(instance))
    attrs_fields = [field.name for field in getattr(cls, "__attrs_attrs__", ())]
    return attrs_fields or list(getattr(cls, "__dataclass_fields__", ()))


def all_attributes(instance: object) -> list[str]:
    if is_a(instance, DEFINITIONS) and not is_a(instance, ModuleType):
        return []
    slots = (name for base in type(instance).__mro__ for name, member in vars(base).items() if is_slot(base, member))
    return [*own_attributes(instance), *slots]


def is_slot(base: type, member: object) -> bool:
    return type(member) is MemberDescriptorType and is_changeable(base)


def stored_value(instance: object, attribute: str) -> object:
    """Taken without running any of the program's code."""
    member = find_in_class(type(instance), attribute)[1]
    if type(member) is not MemberDescriptorType:
        return own_attributes(instance).get(attribute)
    try:
        return member.__get__(instance)
    except AttributeError:
        return None


def use_all(site: str, instance: object, fields_of: Callable[[object], list[str]] = record_fields) -> None:
    """`read_deeply` as a use of its own."""
    began = whole.begin()
    read_deeply(instance, site, fields_of)
    if "decimal" in run.settings.exact:
        decimals.read_context(site)
    whole.end(began)


def read_deeply(instance: object, site: str, fields_of: Callable[[object], list[str]] = record_fields) -> None:
    if kinds[type(instance)] is VALUE and not is_a(instance, tuple):
        return
    waiting, seen = [instance], set()
    while waiting:
        inner = waiting.pop()
        kind = kinds[type(inner)]
        if (kind is VALUE and not is_a(inner, tuple)) or identity(inner) in seen:
            continue
        seen.add(identity(inner))
        if kind is PLAIN:
            for field in fields_of(inner):
                read_attribute(inner, field, site)
                waiting.append(stored_value(inner, field))
        else:
            read(inner, site)
        waiting += sources(inner) if kind is VIEW else contents(inner)


def adopt_deeply(result: object, depth: int = 3) -> None:
    """Names what code that is not traced has made."""
    if identity(result) not in names and identity(result) not in objects.existing:
        if kinds[type(result)] is not VALUE and not is_a(result, DEFINITIONS):
            adopt(result)
        for inner in contents(result) if depth else ():
            adopt_deeply(inner, depth - 1)
