"""C code that calls what it is given, as `map` and `sorted` do. If that is C code too, no hook would see the call."""

import functools
import itertools
import operator
from functools import partial
from types import MethodDescriptorType
from typing import Any

from ..tracing import uses, whole
from ..tracing.calls import READING_METHODS, call_on_instance, call_untraced, callee, use_container, use_receiver
from ..tracing.hooks import get_item, tracing
from ..tracing.objects import CONTAINER, VALUE, kinds
from ..tracing.registry import models, models_methods, module_models
from ..tracing.sets import in_chosen_order
from ..tracing.walk import BOUND_IN_C

PLACE_OF_CALLBACK = {"starmap": 0, "takewhile": 0, "dropwhile": 0, "filterfalse": 0, "accumulate": 1, "groupby": 1}
MOST_CHAINED = 16  # each use of a chain reads all its arguments
READING_KEYS = (len, abs, str, repr, int, float, bool, sum, min, max, tuple, list, sorted)
CACHE = type(functools.cache(int))


def traced(site: str, callback: Any) -> Any:
    """What to give C code in the place of the callback."""
    return callback if not callable(callback) or callee(callback, site) is callback else partial(relay, site, callback)


def relay(site: str, callback: Any, /, *arguments: Any, **keywords: Any) -> Any:
    return callee(callback, site)(*arguments, **keywords)


def with_traced(site: str, place: int, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(traced(site, each) if number == place else each for number, each in enumerate(arguments))


def call_with_callback_first(function: Any, site: str, /, *arguments: Any, **keywords: Any) -> Any:
    is_iterable = function is iter and len(arguments) == 1
    return call_untraced(site, function, arguments if is_iterable else with_traced(site, 0, arguments), keywords)


for consumer in (map, filter, iter, functools.reduce):
    models(consumer)(partial(call_with_callback_first, consumer))


def call_itertools(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    name = function.__name__
    if function is itertools.chain and len(arguments) > MOST_CHAINED:
        return call_itertools(site, itertools.chain.from_iterable, arguments)
    if name in ("from_iterable", "starmap") and arguments:
        arguments = (*arguments[:-1], call_untraced(site, map, (partial(open_item, site), arguments[-1]), {}))
    if name in PLACE_OF_CALLBACK:
        arguments = with_traced(site, PLACE_OF_CALLBACK[name], arguments)
        keywords = {key: each if key == "initial" else traced(site, each) for key, each in keywords.items()}
    return call_untraced(site, function, arguments, keywords)


module_models["itertools"] = call_itertools


def open_item(site: str, iterable: object) -> object:
    """An item that C code is about to iterate over."""
    if not tracing():
        return iterable
    uses.read(iterable, site)
    return in_chosen_order(iterable)


@models_methods(CACHE, "__call__")
def call_cached(site: str, cache: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """Only the cache knows whether its function will be called, so one in C is announced each time."""
    began = whole.begin()
    if type(function := cache.__wrapped__) in BOUND_IN_C:
        use_receiver(site, function)
    return call_on_instance(site, cache, cache, arguments, keywords, began)


# Keys. The usual ones are announced first, so `min(table, key=table.get)` stays one operation, as it is in CPython.


def with_traced_key(site: str, items: object, keywords: dict[str, Any]) -> dict[str, Any]:
    key: Any = keywords.get("key")
    if type(key) is operator.attrgetter:
        names = ".".join(key.__reduce__()[1]).split(".")
        uses.read_deeply(items, site, lambda _: names)
        if not hasattr(type(items), "__next__"):
            return keywords
    elif type(key) in BOUND_IN_C and kinds[type(key.__self__)] is CONTAINER and key.__name__ in READING_METHODS:
        use_receiver(site, key)
        return keywords
    elif key is None or type(key) is operator.itemgetter or any(key is reader for reader in READING_KEYS):
        return keywords  # the items are read in depth anyway
    elif type(key) is MethodDescriptorType and kinds[key.__objclass__] is VALUE:
        return keywords
    return {**keywords, "key": traced(site, key)}


def call_with_key(function: Any, site: str, /, *arguments: Any, **keywords: Any) -> Any:
    if "key" not in keywords:
        return call_untraced(site, function, arguments, keywords)
    began = whole.begin()
    keywords = with_traced_key(site, arguments[0] if len(arguments) == 1 else arguments, keywords)
    return call_untraced(site, function, arguments, keywords, began)


for ranking in (sorted, min, max):
    models(ranking)(partial(call_with_key, ranking))
module_models["_bisect"] = lambda site, function, *given, **named: call_with_key(function, site, *given, **named)


@models_methods(list, "sort")
def sort(site: str, items: list[Any], /, *arguments: Any, **keywords: Any) -> None:
    began = whole.begin()
    keywords = with_traced_key(site, items, keywords)
    uses.use_results(keywords.get("key"), uses.read_deeply)
    use_container(site, items, "sort", arguments, keywords)
    whole.take_effect(began, list.sort, (items, *arguments), keywords)


# The getters of `operator`


@models_methods(operator.attrgetter, "__call__")
def get_attributes(site: str, getter: Any, target: object) -> object:
    found = [functools.reduce(callee(getattr, site), path.split("."), target) for path in getter.__reduce__()[1]]
    return found[0] if len(found) == 1 else tuple(found)


@models_methods(operator.itemgetter, "__call__")
def get_items(site: str, getter: Any, target: object) -> object:
    found = [get_item(target, key, site) for key in getter.__reduce__()[1]]
    return found[0] if len(found) == 1 else tuple(found)


@models_methods(operator.methodcaller, "__call__")
def call_by_name(site: str, caller: Any, target: object) -> object:
    maker, arguments = caller.__reduce__()
    call = partial(maker, *arguments)  # with keywords, the maker is a `partial` that has them and the name
    method = callee(getattr, site)(target, call.args[0])
    return callee(method, site)(*call.args[1:], **call.keywords)


@models(operator.getitem)
def get_one_item(site: str, container: object, key: object) -> object:
    return get_item(container, key, site)


if call := getattr(operator, "call", None):  # since Python 3.11
    models(call)(relay)
