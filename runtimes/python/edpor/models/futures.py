"""Futures and tasks. Those of asyncio are written in C, so each is one location."""

import asyncio
import concurrent.futures
from functools import partial
from typing import Any
from weakref import WeakSet

from ..run import wire
from ..tracing import uses
from ..tracing.inspection import identity
from ..tracing.objects import access, name_of, write
from ..tracing.registry import module_models
from .failures import failures
from .state import replaces

QUESTIONS = {"done", "cancelled", "result", "exception", "cancelling", "get_name", "get_stack", "print_stack"}
CONSTANTS = {"get_loop", "get_coro", "get_context"}


def call_asyncio(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    future, name = getattr(function, "__self__", None), function.__name__
    if isinstance(future, asyncio.Future) and name in QUESTIONS:
        access(wire.READ, name_of(future), None, site)
    elif isinstance(future, asyncio.Future) and name not in CONSTANTS:
        write(future, None, site)
        while name == "cancel" and isinstance(future := getattr(future, "_fut_waiter", None), asyncio.Future):
            write(future, None, site)
    result = function(*arguments, **keywords)
    if isinstance(function, type):
        uses.adopt_deeply(result)
    return result


module_models["_asyncio"] = call_asyncio


# A future of `concurrent.futures` is traced, but does not note whether anyone has seen its exception.

ThreadFuture = concurrent.futures.Future
asked: WeakSet[object] = WeakSet()
real_set_exception = ThreadFuture.set_exception


@replaces(ThreadFuture, "set_exception")
def set_exception(future: Any, exception: BaseException | None) -> None:
    real_set_exception(future, exception)
    if exception is not None and future not in asked:
        failures.unretrieved[identity(future)] = future


def ask(real: Any, future: object, /, *arguments: Any, **keywords: Any) -> object:
    """Whoever cancels a future has no more use for its outcome."""
    asked.add(future)
    failures.unretrieved.pop(identity(future), None)
    return real(future, *arguments, **keywords)


for question in ("result", "exception", "cancel", "_get_snapshot"):
    if hasattr(ThreadFuture, question):
        replaces(ThreadFuture, question)(partial(ask, getattr(ThreadFuture, question)))
