"""`functools.wraps`. pytest-asyncio wraps the test anew in each run, which would take a dozen steps."""

import functools
import sys
from typing import Any

from ..tracing.calls import call_silently
from .state import replaces

real_update_wrapper = functools.update_wrapper


@replaces(functools, "update_wrapper")
def update_wrapper(*arguments: Any, **keywords: Any) -> object:
    if sys._getframe(2).f_globals.get("__name__") == "pytest_asyncio.plugin":  # past `dispatch`
        return call_silently(real_update_wrapper, *arguments, **keywords)
    return real_update_wrapper(*arguments, **keywords)
