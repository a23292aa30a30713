"""`print`, logging and warnings. Their order is no state, unless they go where the program can read them back."""

import logging
import sys
import warnings
from functools import partial
from typing import Any, ClassVar

from ..run import wire
from ..tracing import objects, uses, whole
from ..tracing.calls import muted, words
from ..tracing.inspection import identity
from ..tracing.objects import CONTAINER, access, adopt, kinds
from ..tracing.registry import models, module_models
from ..tracing.scope import Code, kind_of_file
from . import locks
from .failures import failures, passes_through_program
from .state import replacements, replaces

LOGGERS, FILTERS = "the settings of logging", "the filters of warnings"
CONFIGURING = words("setLevel addHandler removeHandler addFilter removeFilter setFormatter setStream disable")
CONFIGURING |= words("basicConfig dictConfig fileConfig")
NEW_LOGGER = {"handlers": [], "filters": [], "level": logging.NOTSET, "propagate": True, "disabled": False}


class Output:
    terminals: ClassVar[dict[int, object]] = {}
    """The standard streams, as they have been outside a run."""
    sessions_warnings: object = None
    caplog_handler: object = None  # if the test can read it
    undelivered: list[tuple[logging.Handler, logging.LogRecord]] | None = None  # during a call of logging


def note_terminals() -> None:
    streams = [sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__]
    streams += [getattr(stream, "buffer", None) for stream in streams]
    Output.terminals.update((identity(stream), stream) for stream in streams if stream is not None)
    Output.sessions_warnings = recorded_warnings()


def is_terminal(stream: object) -> bool:
    return identity(stream) in Output.terminals


def write_to(stream: object, site: str) -> None:
    if not is_terminal(stream) and kinds[type(stream)] is objects.OPAQUE:
        adopt(stream, "the captured output")  # unless the program has made it
        uses.change(stream, site)


@models(print)
def print_values(site: str, *values: object, file: Any = None, **options: Any) -> None:
    if file is None:
        access(wire.READ, "sys", "stdout", site)
        file = sys.stdout
    began = whole.begin()
    uses.read_deeply(values, site)
    write_to(file, site)
    whole.end(began)
    print(*values, file=file, **options)


# Logging. It holds real locks, so its own code takes no steps, and records are delivered after it has returned.

real_handle = logging.Handler.handle


def handle_later(handler: Any, record: logging.LogRecord) -> object:
    is_pytests = type(handler).__module__ == "_pytest.logging" and handler is not Output.caplog_handler
    only_shows = type(handler).emit is logging.StreamHandler.emit and is_terminal(handler.stream)
    if Output.undelivered is None or is_pytests or only_shows:
        return real_handle(handler, record)
    Output.undelivered.append((handler, record))
    return True


replacements.append((logging.Handler, "handle", handle_later))


def deliver(handler: Any, record: logging.LogRecord, site: str) -> None:
    uses.use_all(site, record.args)
    emit = getattr(handler.emit, "__code__", None)
    if emit and kind_of_file(emit.co_filename) is Code.TRACED:
        with muted():
            passes = handler.filter(record)
        if passes:
            locks.acquire_again(site, handler)
            try:
                handler.emit(passes if isinstance(passes, logging.LogRecord) else record)
            finally:
                locks.release_once(site, handler)
        return
    began = whole.begin()
    for kept in getattr(handler, "watcher", ()):  # of `assertLogs`
        if kinds[type(kept)] is CONTAINER:
            uses.change(kept, site)
    write_to(getattr(handler, "stream", None), site)
    whole.end(began)
    with muted():
        real_handle(handler, record)


def all_loggers() -> list[logging.Logger]:
    return [
        logging.root,
        *(each for each in logging.root.manager.loggerDict.values() if isinstance(each, logging.Logger)),
    ]


def copy_of(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value[:] if type(value := settings[name]) is list else value for name in NEW_LOGGER}


def put_loggers_back(saved: dict[logging.Logger, dict[str, Any]], disabled_level: int) -> None:
    for logger in all_loggers():
        vars(logger).update(saved.get(logger) or copy_of(NEW_LOGGER))
    logging.disable(disabled_level)  # which also empties the loggers' caches


def call_logging(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    name = function.__name__
    if LOGGERS not in objects.undo:
        saved = {logger: copy_of(vars(logger)) for logger in all_loggers()}
        objects.undo[LOGGERS] = partial(put_loggers_back, saved, logging.root.manager.disable)
    error = sys.exc_info()[1]
    if name == "exception" and error and "/concurrent/futures/" in site and passes_through_program(error):
        failures.report(error)  # `concurrent.futures` only logs the exception of a callback
    access(wire.WRITE if name in CONFIGURING else wire.READ, LOGGERS, None, site)
    if name == "emit":
        write_to(getattr(getattr(function, "__self__", None) or arguments[0], "stream", None), site)
    undelivered: list[tuple[logging.Handler, logging.LogRecord]] = []
    Output.undelivered = undelivered
    try:
        with muted():
            result = function(*arguments, **keywords)
    finally:
        Output.undelivered = None
    for handler, record in undelivered:
        deliver(handler, record, site)
    return result


module_models["logging"] = call_logging


# Warnings


def recorded_warnings() -> object:
    return getattr(vars(warnings)["_showwarnmsg_impl"], "__self__", None)


@models(warnings.warn)
def warn(site: str, message: Any, category: Any = None, stacklevel: int = 1, *source: Any, **options: Any) -> None:
    began = whole.begin()
    access(wire.READ, FILTERS, None, site)
    if (recorded := recorded_warnings()) is not Output.sessions_warnings:
        uses.change(recorded, site)
    whole.end(began)
    with muted():
        warnings.warn(message, category, stacklevel + 1, *source, **options)


def change_filters(real: Any, /, *arguments: Any, **keywords: Any) -> object:
    access(wire.WRITE, FILTERS, None, "warnings")
    with muted():
        return real(*arguments, **keywords)


for method in ("__enter__", "__exit__"):
    replaces(warnings.catch_warnings, method)(partial(change_filters, getattr(warnings.catch_warnings, method)))
for setter in (warnings.simplefilter, warnings.filterwarnings, warnings.resetwarnings):
    models(setter)(partial(lambda real, site, *given, **named: change_filters(real, *given, **named), setter))
