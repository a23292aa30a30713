"""Futures and tasks. They are written in C, so each is one location."""

import asyncio
from typing import Any

from ..run import wire
from ..tracing import uses
from ..tracing.calls import module_models
from ..tracing.objects import access, name_of, write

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
