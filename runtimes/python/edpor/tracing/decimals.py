"""Arithmetic on decimals reads the current context, which a task shares with the tasks that it starts.

Any code that is not traced may do such arithmetic. So with the refinement `decimal`, each use of it reads the context.
"""

import contextvars
import decimal

from ..run.scheduler import run
from ..run.wire import READ
from .objects import access, is_named, name_of


def find_variable() -> contextvars.ContextVar[decimal.Context]:
    empty = contextvars.Context()
    empty.run(decimal.getcontext)
    return next(iter(empty))


CURRENT = find_variable()
"""`getcontext` would make a context where there is none, and later tasks would then share it."""


def read_context(site: str = "decimal") -> None:
    if is_named(run.current.context):
        access(READ, name_of(run.current.context), None, site)
    access(READ, name_of(CURRENT.get(decimal.DefaultContext)), None, site)
