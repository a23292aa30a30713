"""What rewritten code calls. Each hook takes its site last, and has no effect of its own outside a run."""

import gc
import operator
import sys
from _thread import get_ident
from asyncio import Future
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Iterable, Iterator
from decimal import Decimal
from functools import cache, partial
from importlib.util import resolve_name
from types import AsyncGeneratorType, CellType, CoroutineType, FunctionType, GeneratorType, MappingProxyType
from typing import Any, TypeVar

from ..run.scheduler import run
from ..run.wire import READ, WRITE
from . import absorbing, calls, decimals, objects, uses, whole
from .descriptors import GET, SET
from .inspection import is_a
from .keeping import is_extension
from .objects import CONTAINER, OPAQUE, PLAIN, VALUE, VIEW, access, can_absorb, kinds, name_of
from .rewrite import hook_name
from .scope import library_module
from .sets import in_chosen_order
from .uses import NO_ACCESS, lookups
from .walk import ABSENT, SCALARS

T = TypeVar("T")
Operator = Callable[[Any, Any], Any]

ARITHMETIC = {
    "Add": "add",
    "Sub": "sub",
    "Mult": "mul",
    "MatMult": "matmul",
    "Div": "truediv",
    "FloorDiv": "floordiv",
    "Mod": "mod",
    "Pow": "pow",
    "LShift": "lshift",
    "RShift": "rshift",
    "BitOr": "or",
    "BitXor": "xor",
    "BitAnd": "and",
}
BINARY: dict[str, Operator] = {node: getattr(operator, f"__{name}__") for node, name in ARITHMETIC.items()}
IN_PLACE: dict[str, Operator] = {node: getattr(operator, f"__i{name}__") for node, name in ARITHMETIC.items()}
COMPARISONS: dict[str, Operator] = {
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
    "In": lambda item, container: item in container,
    "NotIn": lambda item, container: item not in container,
}


def tracing() -> bool:
    return run.tracing_thread == get_ident()


# Places, which stand for the target of an assignment


class Place:
    """Reading, setting or deleting `value` takes the step and then has the effect."""

    __slots__ = ("key", "loaded", "owner", "site")

    def __init__(self, owner: Any, key: Any, site: str) -> None:
        self.owner = owner
        self.key = key
        self.site = site

    def get(self) -> Any:
        raise NotImplementedError

    def announce_write(self) -> None:
        raise NotImplementedError

    def put(self, value: object) -> None:
        self.owner[self.key] = value

    def remove(self) -> None:
        del self.owner[self.key]

    def assign(self, value: object) -> None:
        if tracing():
            self.announce_write()
        self.put(value)

    def delete(self) -> None:
        if tracing():
            self.announce_write()
        self.remove()

    value = property(None, assign, delete)


class Attribute(Place):
    def get(self) -> Any:
        return getattr(read_attribute(self.owner, self.key, self.site), self.key)

    def assign(self, value: object) -> None:
        if tracing() and uses.write_attribute(self.owner, self.key, self.site):
            absorbing.use_attribute(self.site, SET, setattr, self.owner, self.key, value)
        else:
            setattr(self.owner, self.key, value)


class Item(Place):
    def get(self) -> Any:
        return get_item(self.owner, self.key, self.site)

    def announce_write(self) -> None:
        uses.write_item(self.owner, self.key, self.site)

    def assign(self, value: object) -> None:
        if not tracing():
            return self.put(value)
        if kinds[type(self.owner)] is OPAQUE:
            absorbing.store(self.owner, (self.key, value), self.site, partial(operator.setitem, self.owner))
            return None
        began = whole.begin()
        self.announce_write()
        whole.take_effect(began, self.put, (value,), {})

    value = property(None, assign, Place.delete)

    def remove(self) -> None:
        if tracing():
            uses.change(self.owner, self.site)  # the other items move
        super().remove()


class Global(Place):
    def get(self) -> Any:
        if tracing():
            access(READ, self.owner.get("__name__", "globals"), self.key, self.site)
        if self.key not in self.owner:
            raise NameError(f"name {self.key!r} is not defined")
        return self.owner[self.key]

    def announce_write(self) -> None:
        module = sys.modules.get(self.owner.get("__name__"))
        if module and vars(module) is self.owner:
            objects.write(module, self.key, self.site)
        else:
            access(WRITE, self.owner.get("__name__", "globals"), self.key, self.site)
            objects.Changes.irreversible = True


class Cell(Place):
    def get(self) -> Any:
        if tracing():
            access(READ, name_of(self.owner), None, self.site)
        return self.key(None)

    def announce_write(self) -> None:
        objects.write(self.owner, None, self.site)

    def put(self, value: object) -> None:
        self.owner.cell_contents = value

    def remove(self) -> None:
        del self.owner.cell_contents


def cell_of(capture: FunctionType) -> CellType:
    return capture.__closure__[0]  # type: ignore[index]


def load(place: Place, site: str) -> Place:
    place.loaded = place.get()  # type: ignore[attr-defined]
    return place


def augment(place: Any, name: str, operand: object, site: str) -> None:
    place.assign(in_place(place.loaded, name, operand, site))


def before_assignment(value: T, place: Place, site: str) -> T:
    if tracing():
        place.announce_write()
    return value


# Reads and writes that the rewritten code itself then makes


def name_part(part: object, owner: object) -> None:
    """For an item of an opaque object. A container that only the caller has is new, and shares nothing."""
    is_held = sys.getrefcount(part) > references_to_new_part()
    if kinds[type(part)] is OPAQUE or (kinds[type(part)] is CONTAINER and is_held and can_absorb(owner)):
        objects.adopt_part(part, owner)


@cache
def references_to_new_part() -> int:
    """Counted as in `name_part`. They vary with Python's version."""

    def count(part: object) -> int:
        return sys.getrefcount(part)

    part: list[object] = []
    return count(part)


class PartsOf:
    """Stands for an object while code in C gets one of its attributes. What an opaque one gives is a part of it."""

    def __init__(self, owner: object, site: str) -> None:
        self.read = owner, site

    def __getattribute__(self, attribute: str) -> object:
        owner, site = object.__getattribute__(self, "read")
        if attribute in uses.described:
            part = absorbing.use_attribute(site, GET, getattr, owner, attribute)
        else:
            part = getattr(owner, attribute)
        if kinds[type(owner)] is OPAQUE and kinds[type(part)] in (OPAQUE, CONTAINER):
            objects.adopt_part(part, owner)
        return part


def read_attribute(instance: object, attribute: str, site: str) -> Any:
    if run.tracing_thread == get_ident():
        if lookups.get((type(instance), attribute)) is NO_ACCESS:  # as for a method, which most reads are of
            return instance
        if uses.read_attribute(instance, attribute, site) and not is_a(instance, Future):
            return PartsOf(instance, site)
    elif run.active and run.tracing_thread is not None:
        run.leave_unchecked("threads", "a thread that the runtime did not start runs the program's code")
    return instance


class Absorber:
    """Stands for an opaque object while one of its attributes is set or deleted, so as to see the value."""

    def __init__(self, owner: object, site: str) -> None:
        vars(self).update(owner=owner, site=site)

    def __setattr__(self, attribute: str, value: object) -> None:
        owner, site = vars(self).values()
        absorbing.before_setting(owner, value, site)
        uses.write_attribute(owner, attribute, site)
        absorbing.use_attribute(site, SET, setattr, owner, attribute, value)

    def __delattr__(self, attribute: str) -> None:
        owner, site = vars(self).values()
        uses.write_attribute(owner, attribute, site)
        absorbing.use_attribute(site, SET, delattr, owner, attribute)


class Described(Absorber):
    """Stands for an object while a descriptor in C sets or deletes one of its attributes."""

    def __setattr__(self, attribute: str, value: object) -> None:
        owner, site = vars(self).values()
        absorbing.use_attribute(site, SET, setattr, owner, attribute, value)

    def __delattr__(self, attribute: str) -> None:
        owner, site = vars(self).values()
        absorbing.use_attribute(site, SET, delattr, owner, attribute)


def write_attribute(instance: object, attribute: str, site: str) -> object:
    if run.tracing_thread == get_ident():
        if kinds[type(instance)] is OPAQUE and can_absorb(instance):
            return Absorber(instance, site)
        if uses.write_attribute(instance, attribute, site):
            return Described(instance, site)
    return instance


def read_global(variable: str, site: str) -> None:
    if run.tracing_thread == get_ident():
        access(READ, sys._getframe(1).f_globals.get("__name__", "globals"), variable, site)


def read_cell(capture: FunctionType, site: str) -> None:
    if run.tracing_thread == get_ident():
        access(READ, name_of(cell_of(capture)), None, site)


def read_imported(module: str, variables: str, site: str) -> None:
    if tracing():
        source = sys.modules.get(resolve_name(module, sys._getframe(1).f_globals.get("__package__")))
        began = whole.begin()
        for variable in variables.split():
            uses.read_attribute(source, variable, site)
        whole.end(began)


def own_globals(site: str) -> dict[str, Any]:
    namespace = sys._getframe(1).f_globals
    if tracing() and (module := sys.modules.get(namespace.get("__name__", ""))):
        uses.share_namespace(module, namespace)
    return namespace


def untraced(function: T, site: str) -> T:
    if tracing() and not library_module(site.rpartition(":")[0]):  # as for a named tuple
        run.leave_unchecked("source", f"the code that is run from a string at {site} is not traced")
    return function


def get_item(container: Any, key: object, site: str) -> Any:
    if kinds[type(container)] is VALUE or not tracing():
        return container[key]
    began = whole.begin()
    uses.read_item(container, key, site)
    if is_a(container, defaultdict) and container.default_factory and key not in container:
        uses.change(container, site)
        if key not in container and type(container).__missing__ is defaultdict.__missing__:
            whole.end(began)
            return add_default(container, key, site)
    item = whole.take_effect(began, operator.getitem, (container, key), {})
    if kinds[type(container)] is OPAQUE:
        name_part(item, container)
    if type(key) is slice:
        uses.adopt_deeply(item, depth=0)
    return item


def add_default(container: Any, key: object, site: str) -> object:
    """Other threads may run while a factory that is Python code does."""
    factory = container.default_factory
    item = calls.callee(factory, site)()
    if getattr(factory, "__module__", None) not in ("builtins", "collections"):
        uses.change(container, site)
    container.default_factory = lambda: item  # whether it replaces a newer item depends on Python's version
    try:
        return container.__missing__(key)
    finally:
        container.default_factory = factory


# New objects


def new(instance: T, site: str) -> T:
    if run.tracing_thread == get_ident():
        objects.adopt(instance)
    return instance


def new_cell(capture: FunctionType, variable: str, site: str) -> None:
    if run.tracing_thread == get_ident():
        objects.adopt(cell_of(capture), objects.fresh_name(variable))


def result(value: T, site: str) -> T:
    """What a function returns or a generator yields, perhaps to code that is not traced."""
    if type(value) not in SCALARS and run.tracing_thread == get_ident():
        task = run.current
        if task.results_used and (use_result := task.results_used.get(sys._getframe(1).f_code)):
            use_result(value, site)
        if task.take_result:
            task.take_result(value, sys._getframe(1), site)
        if task.extensions_in_use:
            absorbing.keep_result_in_slot(value, sys._getframe(1), site)
    return value


# Operators


def use(value: T, site: str) -> T:
    kind = kinds[type(value)]
    if (kind is VALUE and type(value) is not Decimal) or kind is PLAIN or not tracing():
        return value
    if kind is not CONTAINER and "decimal" in run.settings.exact:
        decimals.read_context(site)
    if kind is not OPAQUE or any(hasattr(type(value), name) for name in ("__len__", "__bool__", "__next__")):
        uses.read(value, site)
    return value


def use_deeply(value: T, site: str) -> T:
    if type(value) not in SCALARS and tracing():
        uses.use_all(site, value)
    return value


def match_subject(value: T, attributes: str, site: str) -> T:
    """`attributes` are those that the patterns name."""

    def fields_of(instance: object) -> list[str]:
        return [*attributes.split(), *getattr(type(instance), "__match_args__", ())]

    if tracing():
        uses.use_all(site, value, fields_of)
    return value


def unpack(value: Any, site: str) -> object:
    if can_absorb(value) and is_extension(type(value).__module__) and uses.is_iterator(value) and tracing():
        return read_before_each(value, site)
    return in_chosen_order(use(value, site)) if tracing() else value


def compare(left: object, name: str, right: object, site: str) -> object:
    if (type(left) in SCALARS and type(right) in SCALARS) or not tracing():
        return COMPARISONS[name](left, right)
    began = whole.begin()
    if name.endswith("In") and is_a(right, dict | set):
        uses.read_item(right, left, site)
    elif name.endswith("In") and type(right) is MappingProxyType:
        uses.read(right, site)
    else:
        uses.read_deeply((left, right), site)
    return whole.take_effect(began, COMPARISONS[name], (left, right), {})


def combine(left: object, name: str, right: object, site: str) -> object:
    if (type(left) in SCALARS and type(right) in SCALARS) or not tracing():
        return BINARY[name](left, right)
    began = whole.begin()
    uses.read(left, site)
    (uses.read_deeply if name == "Mod" else uses.read)(right, site)
    result = whole.take_effect(began, BINARY[name], (left, right), {})
    uses.adopt_deeply(result, depth=0)
    return result


def in_place(left: object, name: str, right: object, site: str) -> object:
    if type(left) in SCALARS or not tracing():
        return IN_PLACE[name](left, right)
    if kinds[type(left)] is OPAQUE:
        return absorbing.store(left, (right,), site, partial(IN_PLACE[name], left))
    began = whole.begin()
    uses.read(right, site)
    if is_a(left, list | deque):
        right = in_chosen_order(right)
    uses.change(left, site)
    return whole.take_effect(began, IN_PLACE[name], (left, right), {})


def iterate(iterable: Any, site: str) -> Any:
    kind = kinds[type(iterable)]
    if kind is PLAIN or not tracing():
        return iterable
    if kind is VALUE:
        return in_chosen_order(iterable)
    return read_before_each(iterable, site)


def read_before_each(iterable: Iterable[T], site: str) -> Iterator[T]:
    use(iterable, site)
    own_order = iter(iterable)
    ordered = in_chosen_order(iterable)
    previous = ABSENT
    for item in own_order if ordered is iterable else ordered:
        if item is previous and tracing():
            run.current.spin = None  # the loop moves on, though its variable does not show it
        if kinds[type(iterable)] is OPAQUE and tracing():
            name_part(item, iterable)
        yield (previous := item)
        use(iterable, site)
        if ordered is not iterable:
            next(own_order)  # which raises if the set has changed size


async def resuming(generator: object, step: Awaitable[T], site: str) -> T:
    """An asynchronous generator is busy from the start of a step to its end, and other tasks may run between."""
    try:
        use(generator, site)
        return await step
    finally:
        use(generator, site)


class AsyncItems:
    def __init__(self, generator: Any, site: str) -> None:
        self.generator = generator
        self.site = site

    def __aiter__(self) -> "AsyncItems":
        return self

    def __anext__(self) -> Awaitable[object]:
        return resuming(self.generator, anext(self.generator), self.site)


def iterate_async(iterable: Any, site: str) -> object:
    return AsyncItems(iterable, site) if type(iterable) is AsyncGeneratorType and tracing() else use(iterable, site)


def delegate(awaited: Any, site: str) -> Any:
    """For `await` and `yield from`. Waiting for a future adds a callback to it."""
    cls = type(awaited)
    if cls is CoroutineType or not tracing():
        return awaited
    if cls.__name__ in ("async_generator_asend", "async_generator_athrow"):
        return resuming(gc.get_referents(awaited)[0], awaited, site)
    if kinds[cls] is OPAQUE or cls is GeneratorType:
        objects.write(awaited, None, site)
    elif kinds[cls] in (CONTAINER, VIEW) and hasattr(cls, "__iter__"):
        return read_before_each(awaited, site)
    return awaited


class Manager:
    """Sends `__enter__` and `__exit__` the way of other calls."""

    def __init__(self, target: Any, site: str) -> None:
        self.target = target
        self.site = site

    def __enter__(self) -> object:
        return calls.callee(self.target.__enter__, self.site)()

    def __exit__(self, *exception: object) -> object:
        return calls.callee(self.target.__exit__, self.site)(*exception)


def manager(target: object, site: str) -> object:
    is_opaque = kinds[type(target)] is OPAQUE or type(target).__module__ == "_thread"
    return Manager(target, site) if is_opaque and hasattr(target, "__enter__") and tracing() else target


HOOKS: dict[str, object] = {
    **{hook.__name__: hook for hook in (read_attribute, write_attribute, read_global, read_cell, get_item, load)},
    **{hook.__name__: hook for hook in (augment, before_assignment, new, new_cell, use, use_deeply, compare)},
    **{hook.__name__: hook for hook in (combine, in_place, iterate, delegate, manager, untraced, calls.callee)},
    **{hook.__name__: hook for hook in (read_imported, match_subject, unpack, iterate_async, result)},
    "attribute": Attribute,
    "item": Item,
    "cell": lambda capture, site: Cell(cell_of(capture), capture, site),
    "global": lambda variable, site: Global(sys._getframe(1).f_globals, variable, site),
    "globals": own_globals,
    "slice": lambda start, stop, step, site: slice(start, stop, step),
    "definitions": False,  # whether the reading of a definition is a step
}
BY_NAME = {hook_name(name): hook for name, hook in HOOKS.items()}
