"""Tells which instances of extensions may have called back traced code from a slot, as in `instance[key]`.

A hook announces such a use and has its effect within one instruction of the traced code, so that identifies it.
"""

import os
import sys
from types import FrameType

from ..run.scheduler import run
from .inspection import identity

HOOKS_FOLDER = os.path.dirname(__file__)


def traced_caller(frame: FrameType) -> FrameType:
    while frame.f_back and frame.f_code.co_filename.startswith(HOOKS_FOLDER):
        frame = frame.f_back
    return frame


def note_use(name: str) -> None:
    task, frame = run.current, traced_caller(sys._getframe())
    use = frame.f_code, frame.f_lasti, task.use_began
    latest = task.extensions_in_use.get(identity(frame))
    if latest is None or latest[:3] != use:
        latest = task.extensions_in_use[identity(frame)] = (*use, set())
    latest[3].add(name)


def callers_of(callback: FrameType) -> list[str]:
    caller = callback.f_back
    if caller is None or not caller.f_code.co_filename.startswith(HOOKS_FOLDER):
        return []
    frame = traced_caller(caller)
    latest = run.current.extensions_in_use.get(identity(frame))
    return sorted(latest[3]) if latest and latest[:2] == (frame.f_code, frame.f_lasti) else []
