"""State that the interpreter or the library keeps in C for the whole process, or for an exception."""

import abc
import os
import sys
from typing import Any

from ..run.scheduler import run
from ..tracing import uses, whole
from ..tracing.inspection import identity, own_attributes
from ..tracing.objects import Changes, existing
from ..tracing.registry import models_methods
from ..tracing.scope import Code, kind_of_file
from .frames import program_site
from .state import replaces

Environment: Any = type(os.environ)
real_register, real_get_variable = abc.ABCMeta.register, Environment.__getitem__


@replaces(abc.ABCMeta, "register")
def register_subclass(base: abc.ABCMeta, subclass: type) -> type:
    """`isinstance` is no step, so nothing would race with this."""
    Changes.irreversible |= identity(base) in existing
    if len(run.main.children) > 1:
        run.leave_unchecked("runtime", f"a class is registered with an ABC at {program_site()} while other tasks exist")
    return real_register(base, subclass)


@replaces(Environment, "__getitem__")
def get_variable(environment: object, name: str) -> object:
    """The library reads the environment without being given it. Traced code has announced its own read."""
    if kind_of_file(sys._getframe(2).f_code.co_filename) is Code.OPAQUE:
        uses.read(environment, program_site())
    return real_get_variable(environment, name)


@models_methods(BaseException, "add_note")
def add_note(site: str, error: Any, note: str) -> None:
    began = whole.begin()
    uses.write_attribute(error, "__notes__", site)
    uses.change(own_attributes(error).get("__notes__"), site)
    whole.take_effect(began, vars(BaseException)["add_note"], (error, note), {})
    uses.adopt_deeply(own_attributes(error)["__notes__"])


@models_methods(BaseException, "with_traceback")
def set_traceback(site: str, error: BaseException, traceback: Any) -> BaseException:
    uses.write_attribute(error, "__traceback__", site)
    return BaseException.with_traceback(error, traceback)
