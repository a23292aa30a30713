"""Calls of code that is not traced. Each becomes accesses to what it is given, or goes to a model.

State inside an extension module is one location for each instance, and one for the module's own functions.
"""

import asyncio
import dataclasses
import inspect
import io
import os
import re
import sys
from _thread import get_ident
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    GeneratorType,
    MethodDescriptorType,
    MethodType,
    ModuleType,
    WrapperDescriptorType,
)
from typing import Any

from ..run.scheduler import run
from ..run.wire import READ, WRITE
from . import absorbing, descriptors, keeping, lifetimes, uses, walk, whole
from .descriptors import GET, SET
from .inspection import identity, is_a
from .lifetimes import Lifetimes
from .objects import (
    CONTAINER,
    OPAQUE,
    PLAIN,
    VALUE,
    VIEW,
    WEAK_MODULES,
    Changes,
    access,
    adopt_part,
    can_absorb,
    existing,
    is_named,
    kinds,
    name_of,
    namespaces,
    write,
)
from .registry import (
    Model,
    function_models,
    method_model,
    method_models,
    model_of_instances,
    models,
    models_methods,
    module_models,
)
from .scope import Code, is_programs_site, kind_of_file, library_module
from .sets import in_chosen_order
from .walk import BOUND_IN_C, SCALARS

unseen_code: dict[int, CodeType] = {}  # of traced files, but not rewritten
direct_functions: set[object] = set()  # from before the run, and known to be called as they are

MAKES_GENERATOR = inspect.CO_GENERATOR | inspect.CO_ASYNC_GENERATOR
UNBOUND_IN_C = (MethodDescriptorType, WrapperDescriptorType)


def words(text: str) -> frozenset[str]:
    return frozenset(text.split())


READING_METHODS = words("copy keys values items __len__ __iter__ __reversed__ __getitem__ get decode hex startswith")
READING_METHODS |= words("endswith find rfind split partition issubset issuperset isdisjoint union intersection")
READING_METHODS |= words("difference symmetric_difference __contains__ __repr__ __eq__ index count")
COMPARING_METHODS = words("index count remove sort __contains__ __eq__ __repr__")
STORING_METHODS = words("append appendleft add insert discard setdefault get pop __setitem__ send asend throw athrow")
PURE_MODULES = words("builtins math cmath itertools _operator _functools _struct binascii zlib _json _codecs sys")
PURE_MODULES |= words("_collections collections unicodedata _abc _typing _thread _contextvars _signal gc")
PURE_MODULES |= words("_hashlib _socket time types _weakref _warnings datetime decimal _queue functools atexit")
STATELESS_MODULES = words(
    "_heapq _bisect _operator _struct _collections hashlib hmac _blake2 pickle _pickle marshal stat"
)
STATELESS_MODULES |= words("_stat weakref _weakrefset copyreg html email shlex fnmatch difflib gzip bz2 lzma")
"""Their functions may change what they are given, but nothing else."""
KEEPING_NOTHING = words("_heapq _bisect") | WEAK_MODULES  # in an instance that looks into it
SERIALIZERS = words("pickle _pickle")
CHANGING_FUNCTIONS = {("_struct", "pack_into"), ("_collections", "_count_elements")}
CHANGING_FUNCTIONS |= {("_operator", name) for name in words("setitem delitem iadd iconcat imul ior iand isub ixor")}
SHALLOW_BUILTINS = words("len bool list tuple set frozenset dict any all next iter enumerate zip reversed map filter")
SHALLOW_BUILTINS |= words("deque type ref proxy partial ReferenceType")
ITERATING_BUILTINS = words("list tuple iter enumerate zip map filter deque join dict fromkeys reduce _count_elements")
RANKING_BUILTINS = words("sorted min max")  # the order of what they are given shows only in the ties of a key
INTERPRETER_SETTINGS = words("recursionlimit switchinterval defaulttimeout")  # each has a get and a set function
FILLING_METHODS = words("extend extendleft update")
PLACE_OF_CALLED = {"assertRaises": 1, "assertWarns": 1, "assertRaisesRegex": 2, "assertWarnsRegex": 2}
FORMAT_FIELD = re.compile(r"\.([^\W\d]\w*)(?=[^{}]*[{}])")  # the attribute in `{0.name}`

INERT_FUNCTIONS = {sys._getframe, getattr(sys, "_getframemodulename", sys._getframe), sys.exc_info, os.getpid}
INERT_FUNCTIONS |= {sys.get_asyncgen_hooks, sys.set_asyncgen_hooks, asyncio.get_running_loop}
INERT_FUNCTIONS |= {asyncio._get_running_loop, asyncio._set_running_loop, sys.is_finalizing}
INERT_FUNCTIONS |= {sys.get_coroutine_origin_tracking_depth, sys.set_coroutine_origin_tracking_depth}
"""They use only what belongs to the thread, and some must see their caller's frame."""


class muted:
    """Nothing within is a step. It is not built on `contextlib`, which is traced."""

    def __enter__(self) -> None:
        run.tracing_thread, self.tracing_thread = None, run.tracing_thread

    def __exit__(self, *exception: object) -> None:
        run.tracing_thread = self.tracing_thread if run.active else None


def callee(function: Any, site: str) -> Any:
    """What to call in place of `function`: itself if it reports its own accesses."""
    if run.tracing_thread != get_ident():
        return function
    if Lifetimes.are_visible:
        lifetimes.release_unused()
    cls = type(function)
    if cls is FunctionType and function in direct_functions:
        return function
    if cls is MethodType and type(plain := function.__func__) is FunctionType:
        if plain in direct_functions:
            return function
        return python_callee(function, plain, function.__self__, site)
    if cls is BuiltinFunctionType and function in INERT_FUNCTIONS:
        return function
    if model := function_models.get(identity(function)):
        return partial(model, site)
    if cls is FunctionType:
        return python_callee(function, function, None, site)
    if cls in BOUND_IN_C:
        receiver = function.__self__
        if receiver is None or isinstance(receiver, ModuleType | type):
            return partial(call_function, site, function)
        return method_callee(function, receiver, site)
    if cls in UNBOUND_IN_C:
        return partial(call_unbound, site, function)
    if issubclass(cls, partial) and cls.__call__ is partial.__call__:
        if is_named(function.keywords) or identity(function) in existing:  # or else the runtime has made it
            uses.read(function.keywords, site)
        return partial(callee(function.func, site), *function.args, **function.keywords)
    if cls is MethodType:
        return partial(callee(function.__func__, site), function.__self__)
    if issubclass(cls, type):
        return class_callee(function, site)
    if model := method_model(cls, "__call__"):  # type: ignore[arg-type]
        return partial(model, site, function)
    if kinds[cls] is OPAQUE:
        return partial(call_method, site, function, function)
    return function


def python_callee(function: Any, plain: FunctionType, receiver: object, site: str) -> Any:
    code = plain.__code__
    kind = kind_of_file(code.co_filename)
    if (kind is Code.TRACED and identity(code) not in unseen_code) or kind is Code.TRUSTED:
        if code.co_flags & MAKES_GENERATOR:
            return partial(construct, function)
        if identity(plain) in existing and identity(plain) not in function_models:
            direct_functions.add(plain)
        return function
    if kind is Code.SILENT:
        model = module_models.get((library_module(code.co_filename) or "").partition("/")[0])
        return partial(model, site, function) if model else partial(call_silently, function)
    if kind is Code.READER or (kind is Code.SOURCELESS and code.co_name.startswith("__")):
        return partial(call_reader, site, function)
    if kind is not Code.OPAQUE:
        run.leave_unchecked("source", f"{plain.__qualname__} has no source that matches it, so it is not traced")
        return function
    if model := module_models.get((library_module(code.co_filename) or "").partition("/")[0]):
        return partial(model, site, function)
    return (
        partial(call_function, site, function) if receiver is None else partial(call_method, site, function, receiver)
    )


def class_callee(cls: type, site: str) -> Any:
    initializer = walk.find_in_class(cls, "__init__")[1]
    if type(initializer) is FunctionType:
        kind = kind_of_file(initializer.__code__.co_filename)
        if kind is Code.TRACED and cls.__module__ != "threading":
            return cls  # which names the instance itself
        if kind is Code.SOURCELESS and hasattr(cls, "__dataclass_fields__"):
            return partial(construct_record, site, cls)
        if kind is not Code.OPAQUE:
            return partial(construct, cls)
    elif kinds[cls] is PLAIN and cls is not type:
        return partial(construct, cls)
    return partial(call_function, site, cls)


def method_callee(method: Any, receiver: object, site: str) -> Any:
    if model := method_model(type(receiver), method.__name__):  # type: ignore[arg-type]
        return partial(model, site, receiver)
    return partial(call_method, site, method, receiver)


def call_unbound(site: str, method: Any, receiver: object, /, *arguments: Any, **keywords: Any) -> Any:
    return method_callee(method.__get__(receiver, type(receiver)), receiver, site)(*arguments, **keywords)


def construct(maker: Callable[..., object], /, *arguments: Any, **keywords: Any) -> Any:
    instance = maker(*arguments, **keywords)
    uses.adopt_deeply(instance)
    if fields := walk.record_fields(instance):  # their default factories ran unseen
        for field in fields:
            uses.adopt_deeply(walk.stored_value(instance, field))
    return instance


def construct_record(site: str, cls: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """A dataclass's generated `__init__` would call a default factory such as `time.monotonic` past its model."""
    fields = dataclasses.fields(cls)
    for field in fields:
        if descriptors.in_class(cls, field.name, SET) is not None:
            descriptors.name_unchecked(field.name, site)
    for field in [field for field in fields if field.init][len(arguments) :]:
        if field.name not in keywords and (model := function_models.get(identity(field.default_factory))):
            keywords[field.name] = model(site)
    return construct(cls, *arguments, **keywords)


def call_silently(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    with muted():
        return function(*arguments, **keywords)


def call_reader(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    if (place := PLACE_OF_CALLED.get(function.__name__)) and place < len(arguments):
        arguments = (*arguments[:place], callee(arguments[place], site), *arguments[place + 1 :])
    began = whole.begin()
    given = (*arguments, *keywords.values())
    uses.read_deeply(given, site, walk.exposed_fields if keywords.get("default") is vars else walk.record_fields)
    for argument in given:
        if is_a(argument, io.IOBase):  # as for `json.dump`
            uses.change(argument, site)
        elif type(argument) in BOUND_IN_C:  # as a hook of `json`
            use_receiver(site, argument)
    for callback in keywords.values():
        uses.use_results(callback, uses.read_deeply)
    result = whole.take_effect(began, function, arguments, keywords)
    uses.adopt_deeply(result)
    absorbing.note_generator(result, given, site)
    return result


def use_receiver(site: str, method: Any) -> None:
    """For a method in C that other code in C is about to call."""
    uses.read_deeply(receiver := method.__self__, site)
    if method.__name__ not in READING_METHODS or type(receiver) is defaultdict:
        uses.change(receiver, site)


def package_of(function: Any) -> str:
    owner = None if type(function) is type else getattr(function, "__self__", None)
    module: str | None = owner.__module__ if isinstance(owner, type) else function.__module__
    return (module or "builtins").partition(".")[0]


def call_function(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """A function or a constructor."""
    package = package_of(function)
    if function is type and len(arguments) == 3 and type(arguments[2]) is dict and "__module__" not in arguments[2]:
        uses.read(arguments[2], site)
        module = sys._getframe(1).f_globals.get("__name__", "builtins")  # or `type` would take the runtime's
        arguments = (*arguments[:2], {**arguments[2], "__module__": module})
    if function.__name__ == "__subclasses__" and len(run.main.children) > 1:
        run.leave_unchecked("runtime", f"the program lists subclasses at {site}, which other tasks may be defining")
    if package == "builtins" and not keywords and SCALARS.issuperset(map(type, arguments)):  # nothing to announce
        uses.adopt_deeply(result := function(*arguments))
        return result
    if model := module_models.get(package):
        return model(site, function, *arguments, **keywords)
    return call_untraced(site, function, arguments, keywords)


def call_untraced(
    site: str, function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any], began: int | None = None
) -> Any:
    """`began` is from `whole.begin`, if the use has taken steps already."""
    package, name = package_of(function), function.__name__
    given = (*arguments, *keywords.values())
    if package in WEAK_MODULES and is_programs_site(site):
        Lifetimes.are_visible = True
    began = whole.begin() if began is None else began
    is_pure = package in PURE_MODULES and (package, name) not in CHANGING_FUNCTIONS
    only_reads = is_pure or (isinstance(function, type) and kinds[function] is not OPAQUE)
    if only_reads:
        read_arguments(site, name, given)
    elif package in STATELESS_MODULES:
        change_arguments(site, given)
    else:
        uses.give(given, site)
    module = use_module(site, package, function, given)
    if name in ITERATING_BUILTINS or package == "itertools" or (name in RANKING_BUILTINS and "key" in keywords):
        arguments = tuple(map(in_chosen_order, arguments))
    if not only_reads and package not in KEEPING_NOTHING:
        return call_absorbing(began, site, function, arguments, keywords, module)
    result = whole.take_effect(began, function, arguments, keywords)
    if type(result) not in SCALARS:
        adopt_wrapper(result, given)
        uses.adopt_deeply(result.keywords if function is partial else result)
    return result


def call_absorbing(
    began: int, site: str, function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any], module: str | None
) -> Any:
    """The result may keep the arguments, and so may the module, if it has state."""
    given = absorbing.Given((*arguments, *keywords.values()), keeping.is_extension(package_of(function)))
    result = None
    try:
        result = given.take_effect(began, function, arguments, keywords)
        adopt_wrapper(result, given.arguments)
        uses.adopt_deeply(result)
        absorbing.note_generator(result, given.arguments, site)
        return result
    finally:
        if run.active:
            given.join_with(result, site, module)


def use_module(site: str, package: str, function: Any, given: tuple[Any, ...]) -> str | None:
    """The state of the function's own module. Returns its name, if it may keep what it is given."""
    if package in PURE_MODULES:
        verb, setting = function.__name__[:3], function.__name__[3:]
        if setting in INTERPRETER_SETTINGS:
            access(WRITE if verb == "set" else READ, "the interpreter", setting, site)
            Changes.irreversible |= verb == "set"
        return None
    if package in SERIALIZERS:
        uses.read_deeply(given, site, walk.all_attributes)
    if package not in sys.stdlib_module_names and (not isinstance(function, type) or kinds[function] is OPAQUE):
        Changes.given_to_extensions.update(os.fsdecode(each) for each in given if is_a(each, str | os.PathLike))
    if package in STATELESS_MODULES or isinstance(function, type):
        return None
    access(WRITE, name := keeping.module_name(package), None, site)
    uses.link_kept(name, site, keeping.is_extension(package))
    Changes.irreversible = True
    return name


def adopt_wrapper(result: object, given: tuple[Any, ...]) -> None:
    """An opaque object that is made from another, as a `csv.writer` is from a file, may share its state."""
    if kinds[type(result)] is OPAQUE:
        for argument in given:
            if kinds[type(argument)] is OPAQUE or type(argument) is bytearray:
                adopt_part(result, argument)
                return


def read_arguments(site: str, function_name: str, given: tuple[Any, ...]) -> None:
    is_shallow = function_name in SHALLOW_BUILTINS
    for argument in given:
        if type(argument) in SCALARS:
            continue
        if is_shallow:
            uses.read(argument, site)
        else:
            uses.read_deeply(argument, site)
            uses.use_results(argument, uses.read_deeply)


def read_all_attributes(site: str, instances: Iterable[object]) -> None:
    for instance in instances:
        if kinds[type(instance)] is PLAIN and not is_a(instance, walk.DEFINITIONS):
            uses.read_namespace(instance, site)


def change_arguments(site: str, arguments: tuple[Any, ...]) -> None:
    read_all_attributes(site, arguments)
    for argument in arguments:
        uses.read_deeply(argument, site)
        uses.change(argument, site)


def call_method(site: str, method: Any, receiver: Any, /, *arguments: Any, **keywords: Any) -> Any:
    kind, name = kinds[type(receiver)], getattr(method, "__name__", "")
    if kind is OPAQUE:
        return call_opaque(site, method, receiver, arguments, keywords)
    if kind is CONTAINER and name in FILLING_METHODS and arguments and type(arguments[0]) in (GeneratorType, map):
        return method(changing_after_each(receiver, arguments[0], site), *arguments[1:], **keywords)
    began = whole.begin()
    if name not in STORING_METHODS and kind is not PLAIN:
        for argument in (*arguments, *keywords.values()):
            (uses.read_deeply if kind is VALUE or name in COMPARING_METHODS else uses.read)(argument, site)
        if name in ("join", "extend", "extendleft"):
            arguments = tuple(map(in_chosen_order, arguments))
    if kind is CONTAINER:
        use_container(site, receiver, name, arguments, keywords)
    elif kind is VIEW:
        (uses.change if name in ("__setitem__", "release", "__exit__") else uses.read)(receiver, site)
    elif name in ("__reduce_ex__", "__getstate__"):
        read_all_attributes(site, (receiver,))
    elif name in ("format", "format_map") and is_a(receiver, str) and (fields := FORMAT_FIELD.findall(receiver)):
        uses.read_deeply((*arguments, *keywords.values()), site, lambda _: fields)
    elif name == "pack_into":
        change_arguments(site, arguments)
    result = whole.take_effect(began, method, arguments, keywords)
    if name not in STORING_METHODS:
        uses.adopt_deeply(result, depth=0)
    return result


def changing_after_each(container: object, items: Iterable[object], site: str) -> Iterator[object]:
    """Other threads may come between two items that Python code makes."""
    uses.read(items, site)
    for item in items:
        uses.change(container, site)
        yield item
        uses.read(items, site)


def use_container(site: str, container: Any, method: str, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
    if method in COMPARING_METHODS:
        uses.read_deeply(container, site)
    if method in ("update", "setdefault") and identity(container) in namespaces:
        first = arguments[0] if arguments else None
        for key in [*keywords, *(first if isinstance(first, dict) else [first])]:
            if type(key) is str and key not in container:
                write(namespaces[identity(container)][0], key, site)
    if method == "get" and arguments:
        uses.read_item(container, arguments[0], site)
    else:
        (uses.read if method in READING_METHODS else uses.change)(container, site)


def call_opaque(site: str, method: Any, receiver: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    if model := model_of_instances(type(receiver)):  # type: ignore[arg-type]
        return model(site, method, *arguments, **keywords)
    return call_on_instance(site, method, receiver, arguments, keywords)


def call_on_instance(
    site: str,
    method: Any,
    receiver: Any,
    arguments: tuple[Any, ...],
    keywords: dict[str, Any],
    began: int | None = None,
) -> Any:
    began = whole.begin() if began is None else began
    given = (*arguments, *keywords.values())
    if can_absorb(receiver):
        uses.give(given, site)
    elif type(receiver).__module__ not in WEAK_MODULES:  # which only keep what they are given
        change_arguments(site, given)
    uses.change(receiver, site)
    task = run.current
    task.untraced_call = name_of(receiver), site
    try:
        if can_absorb(receiver):
            result = absorbing.take_effect(began, site, receiver, method, arguments, keywords)
        else:
            result = whole.take_effect(began, method, arguments, keywords)
            uses.adopt_parts(result, receiver)
    finally:
        task.untraced_call = None
    uses.adopt_deeply(result)
    if can_absorb(receiver):
        absorbing.note_generator(result, (receiver, *given), site)
    return result


# Builtins that are attribute accesses, or calls, under another name


def attribute_reader(function: Callable[..., object]) -> Model:
    def read(site: str, instance: object, attribute: str, *default: object) -> object:
        if uses.read_attribute(instance, attribute, site):
            return absorbing.use_attribute(site, GET, function, instance, attribute, *default)
        return function(instance, attribute, *default)

    return read


def attribute_writer(function: Callable[..., object]) -> Model:
    def write(site: str, instance: object, attribute: str, *value: object) -> object:
        if value and can_absorb(instance):
            absorbing.before_setting(instance, value[0], site)
        if uses.write_attribute(instance, attribute, site):
            return absorbing.use_attribute(site, SET, function, instance, attribute, *value)
        return function(instance, attribute, *value)

    return write


for reader in (getattr, hasattr, object.__getattribute__):
    models(reader)(attribute_reader(reader))
    method_models[object, "__getattribute__"] = attribute_reader(object.__getattribute__)
for writer in (setattr, delattr, object.__setattr__, object.__delattr__):
    models(writer)(attribute_writer(writer))
for base_class in (object, type):
    for writer in (base_class.__setattr__, base_class.__delattr__):
        method_models[base_class, writer.__name__] = attribute_writer(writer)


@models(vars)
def namespace_of(site: str, instance: object) -> object:
    uses.read_attribute(instance, "__dict__", site)
    return vars(instance)


@models_methods(set, "pop")
def pop_from_set(site: str, items: set[object]) -> object:
    uses.change(items, site)
    for item in in_chosen_order(items):
        items.remove(item)
        return item
    return items.pop()
