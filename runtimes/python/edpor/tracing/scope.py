"""Which code is traced, and what is assumed of the rest."""

import enum
import linecache
import os
import sysconfig
from functools import cache


class Code(enum.Enum):
    TRACED = enum.auto()
    """Rewritten, so that it reports its own accesses."""
    TRUSTED = enum.auto()
    """Keeps no state that the program's course depends on, or is the runtime's own."""
    SILENT = enum.auto()
    """Output and diagnostics. Nothing in such a call is a step, as it may hold a real lock."""
    READER = enum.auto()
    """Reads its arguments, and changes nothing."""
    OPAQUE = enum.auto()
    """May change its receiver and its arguments."""
    SOURCELESS = enum.auto()
    """Made by `exec`, so it cannot be rewritten."""


def modules(kind: Code, names: str) -> dict[str, Code]:
    return dict.fromkeys(names.split(), kind)


STANDARD_LIBRARY = {
    **modules(Code.TRACED, "asyncio queue threading concurrent contextlib collections functools copy sched"),
    **modules(Code.TRACED, "_collections_abc unittest/mock socket socketserver selectors heapq logging/handlers"),
    **modules(Code.TRUSTED, "asyncio/events asyncio/mixins asyncio/coroutines asyncio/base_futures asyncio/base_tasks"),
    **modules(Code.TRUSTED, "asyncio/format_helpers asyncio/exceptions typing abc enum types signal inspect runpy"),
    **modules(Code.TRUSTED, "unittest/async_case importlib contextvars annotationlib"),
    **modules(Code.SILENT, "logging warnings _py_warnings traceback linecache pdb bdb"),
    **modules(Code.READER, "unittest json re string textwrap pprint reprlib dataclasses base64 ipaddress urllib/parse"),
    **modules(Code.READER, "datetime _pydatetime decimal fractions statistics uuid encodings codecs platform numbers"),
}
TOOLS = {
    **modules(Code.TRUSTED, "_pytest pytest pluggy pytest_asyncio xdist execnet coverage pytest_cov pygments"),
    **modules(Code.TRUSTED, "typing_extensions.py iniconfig packaging"),
}
TRACED_TOOLS = tuple(os.path.join("_pytest", name) for name in ("logging.py", "monkeypatch.py"))
"""A test reads and changes its own state through these."""

RUNTIME_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep
LIBRARY_FOLDER = os.path.normpath(sysconfig.get_path("stdlib")) + os.sep


@cache
def library_module(filename: str) -> str | None:
    """The standard module in this file, as in `asyncio/events`."""
    if filename.startswith("<frozen "):
        return filename.removeprefix("<frozen ").removesuffix(">").replace(".", "/")
    path = os.path.normpath(filename)  # the first modules keep any `..` of the interpreter's own path
    inside = path.removeprefix(LIBRARY_FOLDER)
    return None if inside == path or "-packages" + os.sep in inside else inside.removesuffix(".py")


@cache
def kind_of_file(filename: str) -> Code:
    if module := library_module(filename):
        return STANDARD_LIBRARY.get(module) or STANDARD_LIBRARY.get(module.partition("/")[0], Code.OPAQUE)
    if filename.startswith(RUNTIME_FOLDER):
        return Code.TRUSTED
    if not os.path.isfile(filename):
        return Code.SOURCELESS
    _, installed, inside = os.path.normpath(filename).rpartition("-packages" + os.sep)
    if not installed or inside in TRACED_TOOLS:
        return Code.TRACED
    return TOOLS.get(inside.partition(os.sep)[0], Code.TRACED)


@cache
def is_programs_own(filename: str) -> bool:
    return (
        kind_of_file(filename) is Code.TRACED and not library_module(filename) and not filename.endswith(TRACED_TOOLS)
    )


@cache
def is_programs_site(site: str) -> bool:
    return is_programs_own(site.rpartition(":")[0])


@cache
def is_waiting_machinery(site: str) -> bool:
    """Whether a write here only serves a wait: it keeps asyncio's tasks, futures and timeouts, or a list of waiters."""
    filename, _, line = site.rpartition(":")
    package, _, module = (library_module(filename) or "").partition("/")
    if package == "asyncio" and module in ("locks", "queues", "streams"):
        return any(name in linecache.getline(filename, int(line)) for name in ("_waiter", "getter", "putter"))
    return site == "asyncio" or (package == "asyncio" and module in ("tasks", "futures", "timeouts", "base_events"))
