"""What an object holds, at any depth. Nothing here is a step, or runs any of the program's code."""

import gc
import itertools
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from functools import partial
from types import (
    AsyncGeneratorType,
    BuiltinFunctionType,
    FunctionType,
    GeneratorType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodWrapperType,
    ModuleType,
    SimpleNamespace,
    WrapperDescriptorType,
)
from typing import Any

from .inspection import identity, is_a, own_attributes
from .keeping import is_extension
from .objects import HEAP_TYPE, OPAQUE, PLAIN, VALUE, VIEW, kinds, name_of
from .scope import is_programs_own

ABSENT: Any = object()
SCALARS = {int, float, str, bytes, bool, type(None)}
DEFINITIONS = (FunctionType, BuiltinFunctionType, type, ModuleType, classmethod, staticmethod, property, Enum)
GENERATORS = (GeneratorType, AsyncGeneratorType)
BOUND_IN_C = (BuiltinFunctionType, *BuiltinFunctionType.__subclasses__(), MethodWrapperType)
TUPLE_ITERATOR = type(iter(()))
ONLY_BINDS = 1 << 17  # Py_TPFLAGS_METHOD_DESCRIPTOR
CYTHON_FUNCTIONS = ("cython_function_or_method", "fused_cython_function")  # which may lack that flag

Fields = Callable[[object], list[str]]
"""The attributes of a plain object that a use looks at."""


def reachable(roots: Iterable[object], parts_of: Callable[[Any], list[object]]) -> Iterator[Any]:
    """Each object once. Its parts are taken only after it is yielded, as other threads may run during its steps."""
    waiting, seen = list(roots), {}
    while waiting:
        inner = waiting.pop()
        if type(inner) not in SCALARS and identity(inner) not in seen:
            seen[identity(inner)] = inner
            yield inner
            waiting += parts_of(inner)


# The parts of one object


def contents(instance: Any) -> list[object]:
    """The objects directly in a container."""
    cls = type(instance)
    if issubclass(cls, dict):
        return list(dict.values(instance))
    base: Any
    for base in (list, tuple, deque):
        if issubclass(cls, base):
            return list(base.__iter__(instance))
    return []


def sources(view: Any) -> list[object]:
    """What a view or an iterator takes its items from."""
    if kinds[type(view)] is not VIEW or is_a(view, GENERATORS):
        return []
    if type(view) is memoryview:
        try:
            return [view.obj]
        except ValueError:  # it is released
            return []
    parts = gc.get_referents(view)
    if is_a(view, zip | map | itertools.zip_longest):
        parts += [each for part in parts if type(part) is tuple for each in part if hasattr(type(each), "__next__")]
    elif is_a(view, itertools.chain):
        arguments = gc.get_referents(*(part for part in parts if type(part) is TUPLE_ITERATOR))
        parts += [iterable for unopened in arguments for iterable in unopened]
    return [part for part in parts if kinds[type(part)] not in (VALUE, PLAIN)]


def behind_proxy(proxy: Any) -> Any:
    """The object that a weak proxy stands for, or None."""
    try:
        return proxy.__repr__.__self__
    except (ReferenceError, AttributeError):
        return None


def parts(fields_of: Fields, instance: object) -> list[object]:
    kind = kinds[type(instance)]
    if kind is VIEW:
        return sources(instance)
    fields = fields_of(instance) if kind is PLAIN else ()
    return [*(stored_value(instance, field) for field in fields), *contents(instance)]


def exposed_parts(instance: Any) -> list[object]:
    """All that code which is not traced can get from the object without a call of traced code."""
    if type(instance) in BOUND_IN_C:
        return [instance.__self__]
    if type(instance) is super:
        return [instance.__self__]  # type: ignore[attr-defined]
    if is_a(instance, partial):
        return [instance.func, instance.args, instance.keywords]
    for base in (set, frozenset):
        if is_a(instance, base):
            return sorted((item for item in base.__iter__(instance) if type(item) not in SCALARS), key=name_of)
    keys = dict.keys(instance) if is_a(instance, dict) else ()
    return [*keys, *parts(exposed_fields, instance), *exposed_descriptors(instance)]


# Attributes


def find_in_class(cls: type, attribute: str) -> tuple[type | None, Any]:
    for base in cls.__mro__:
        if attribute in (members := base.__dict__):
            return base, members[attribute]
    return None, ABSENT


def is_descriptor_in_c(member: object, method: str) -> bool:
    """Of an extension. A method is not one, as getting it uses no state, and its call is seen."""
    cls = type(member)
    if kinds[cls] is not OPAQUE or cls.__flags__ & ONLY_BINDS or cls.__name__ in CYTHON_FUNCTIONS:
        return False
    base, function = find_in_class(cls, method)
    return base is not None and type(function) is WrapperDescriptorType and is_extension(base.__module__)


def exposed_descriptors(instance: object) -> list[object]:
    if not is_exposed(instance):
        return []
    members = (member for base in type(instance).__mro__[:-1] for member in vars(base).values())
    opaque = [member for member in members if kinds[type(member)] is OPAQUE]
    return [each for each in opaque if is_descriptor_in_c(each, "__get__") or is_descriptor_in_c(each, "__set__")]


def is_changeable(cls: type) -> bool:
    return bool(cls.__flags__ & HEAP_TYPE)


def record_fields(instance: object) -> list[str]:
    """The attributes that generated code, which is not traced, compares and prints."""
    cls = type(instance)
    if cls is SimpleNamespace:
        return list(vars(instance))
    if issubclass(cls, BaseException) and not hasattr(cls, "__dataclass_fields__"):
        return ["args"]
    attrs_fields = [field.name for field in getattr(cls, "__attrs_attrs__", ())]
    return attrs_fields or list(getattr(cls, "__dataclass_fields__", ()))


def all_attributes(instance: object) -> list[str]:
    if is_a(instance, DEFINITIONS) and not is_a(instance, ModuleType):
        return []
    slots = (name for base in type(instance).__mro__ for name, member in vars(base).items() if is_slot(base, member))
    return [*own_attributes(instance), *slots]


def is_slot(base: type, member: object) -> bool:
    return type(member) is MemberDescriptorType and is_changeable(base)


def is_exposed(instance: object) -> bool:
    """Whether it is a plain object of the program. Others, as a queue or a loop, are used through their methods."""
    cls = type(instance)
    if kinds[cls] is not PLAIN or is_a(instance, DEFINITIONS):
        return False
    return cls is SimpleNamespace or is_programs_class(cls)


def is_programs_class(cls: type) -> bool:
    if not is_changeable(cls):
        return False
    module = sys.modules.get(cls.__module__)
    return module is None or is_programs_own(vars(module).get("__file__") or "")


def exposed_fields(instance: object) -> list[str]:
    return all_attributes(instance) if is_exposed(instance) else []


def stored_value(instance: object, attribute: str) -> object:
    member = find_in_class(type(instance), attribute)[1]
    if type(member) not in (MemberDescriptorType, GetSetDescriptorType):
        return own_attributes(instance).get(attribute)
    try:
        return member.__get__(instance)
    except AttributeError:
        return None
