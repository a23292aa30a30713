"""Finds the program's own code on the stack."""

import sys
from collections.abc import Iterator
from functools import cache, partial
from types import CodeType, FrameType

from ..tracing.scope import is_programs_own

callback_runners: dict[str, CodeType] = {}  # by their files


@cache
def may_matter(filename: str | None) -> bool:
    """A frame's globals tell that far more cheaply than its code, which raises an audit event."""
    return filename is None or filename in callback_runners or is_programs_own(filename)


def program_frames(start: FrameType | None = None) -> Iterator[FrameType]:
    """Innermost first. In a callback these end at the loop, as whoever runs the loop has no part in the callback."""
    frame: FrameType | None = start or sys._getframe(1)
    while frame:
        if may_matter(frame.f_globals.get("__file__")):
            code = frame.f_code
            if is_programs_own(code.co_filename):
                yield frame
            elif code is callback_runners.get(code.co_filename):
                return
        frame = frame.f_back


def program_site() -> str:
    for frame in program_frames():
        return f"{frame.f_code.co_filename}:{frame.f_lineno}"
    return "asyncio"


def label_of(callback: object) -> str:
    """The name of the function, or of the coroutine that it resumes."""
    if isinstance(callback, partial):
        in_context = getattr(callback.func, "__qualname__", "") == "Context.run"
        return label_of(callback.args[0] if in_context else callback.func)
    name = getattr(callback, "__qualname__", None)
    return (name if isinstance(name, str) else type(callback).__name__).rpartition("<locals>.")[2] + "()"
