"""Weak references, through which one task can see that another has let go of an object."""

import sys
import weakref
from functools import partial
from types import FrameType
from typing import Any

from ..tracing import lifetimes
from ..tracing.calls import call_untraced
from ..tracing.objects import WEAK_MODULES
from ..tracing.registry import models, models_methods
from ..tracing.scope import is_programs_own, is_programs_site
from .callbacks import with_traced
from .frames import program_site
from .state import replaces

LOOKS = {
    weakref.WeakSet: "__len__ __iter__ pop",
    weakref.WeakKeyDictionary: "__len__ __iter__ keys values items keyrefs popitem copy",
    weakref.WeakValueDictionary: "__len__ __iter__ keys values items valuerefs popitem copy"
    " __getitem__ __delitem__ __contains__ get pop setdefault",
    weakref.finalize: "__call__ detach peek",
}
"""The methods whose result depends on whether an object has gone."""
ADDITIONS = {
    weakref.WeakSet: "add",
    weakref.WeakKeyDictionary: "__setitem__ setdefault",
    weakref.KeyedRef: "__init__",  # for each value of a WeakValueDictionary
}


def make_reference(maker: Any, site: str, /, *arguments: Any, **keywords: Any) -> object:
    if maker is weakref.finalize or is_programs_site(site):
        arguments = with_traced(site, 1, arguments)
    reference = call_untraced(site, maker, arguments, keywords)
    if is_programs_site(site):
        lifetimes.note_weak_reference(arguments[0].__self__ if maker is weakref.WeakMethod else arguments[0])
    return reference


for maker in (weakref.ref, weakref.proxy, weakref.WeakMethod, weakref.finalize):
    models(maker)(partial(make_reference, maker))


@models_methods(weakref.ref, "__call__")
def follow_reference(site: str, reference: Any) -> object:
    if is_programs_site(site):
        lifetimes.look_weakly(site)
    return reference()


def is_called_by_program() -> bool:
    """asyncio has weak containers of its own."""
    frame: FrameType | None = sys._getframe(2)
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (*WEAK_MODULES, "edpor"):
        frame = frame.f_back
    return frame is not None and is_programs_own(frame.f_globals.get("__file__") or "")


def look(real: Any, /, *arguments: Any, **keywords: Any) -> object:
    if is_called_by_program():
        lifetimes.look_weakly(program_site())
    return real(*arguments, **keywords)


def add(real: Any, container: object, instance: object, /, *arguments: Any, **keywords: Any) -> object:
    result = real(container, instance, *arguments, **keywords)
    if is_called_by_program():
        lifetimes.note_weak_reference(instance)
    return result


for model, table in ((look, LOOKS), (add, ADDITIONS)):
    for cls, methods in table.items():
        for method in methods.split():
            replaces(cls, method)(partial(model, getattr(cls, method)))
