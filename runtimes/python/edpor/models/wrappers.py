"""`functools.wraps`. Functions have no names of their own, so all its uses would conflict with each other."""

import functools
from types import FunctionType
from typing import Any

from ..tracing import uses
from ..tracing.calls import call_silently
from ..tracing.inspection import identity
from ..tracing.objects import existing
from .frames import program_site
from .state import replaces

real_update_wrapper = functools.update_wrapper


@replaces(functools, "update_wrapper")
def update_wrapper(wrapper: Any, wrapped: Any, *arguments: Any, **keywords: Any) -> object:
    """No other task has a function whose decorators have not returned."""
    if type(wrapper) is not FunctionType or identity(wrapper) in existing or type(wrapped) is not FunctionType:
        return real_update_wrapper(wrapper, wrapped, *arguments, **keywords)
    uses.read_namespace(wrapped, program_site())
    return call_silently(real_update_wrapper, wrapper, wrapped, *arguments, **keywords)
